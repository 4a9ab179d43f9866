"""Nonlinear waves in three-dimensional ground: explicit finite elements on a grid that follows the terrain."""

from urbansim_solvers.ground_volume.grid import Grid
from urbansim_solvers.ground_volume.solver import Probes, Solver

__all__ = ["Grid", "Probes", "Solver"]
