"""Shells and solids in large displacement, on Lagrange or NURBS meshes, taken along a load path by Newton's method."""

from urbansim_solvers.continuum.bedding import Bedding
from urbansim_solvers.continuum.loads import DeadLoad, Pressure
from urbansim_solvers.continuum.model import Model
from urbansim_solvers.continuum.newton import Outcome, Settings, follow
from urbansim_solvers.continuum.plasticity import Material
from urbansim_solvers.continuum.shell import Shell
from urbansim_solvers.continuum.solid import Solid

__all__ = ["Bedding", "DeadLoad", "Material", "Model", "Outcome", "Pressure", "Settings", "Shell", "Solid", "follow"]
