"""The complete wavefield of a point source in flat anelastic layers, by wavenumber integration.

Axes are north, east and down for moment tensors, and north, east and up for motion. Time goes as exp(+iωt).
"""

from urbansim_solvers.layered.frequencies import Frequencies
from urbansim_solvers.layered.greens import Integrands, TooClose, greens_functions, wavenumber_step
from urbansim_solvers.layered.medium import Medium
from urbansim_solvers.layered.radiation import radiate, triangle
from urbansim_solvers.layered.table import GreensTable

__all__ = [
    "Frequencies",
    "GreensTable",
    "Integrands",
    "Medium",
    "TooClose",
    "greens_functions",
    "radiate",
    "triangle",
    "wavenumber_step",
]
