"""Vertically travelling shear waves in layered soil: nonlinear in time, or linear in frequency."""

from urbansim_solvers.soil_column.columns import Columns, element_counts
from urbansim_solvers.soil_column.solve import ColumnResponse, solve
from urbansim_solvers.soil_column.transfer import transfer_function

__all__ = ["ColumnResponse", "Columns", "element_counts", "solve", "transfer_function"]
