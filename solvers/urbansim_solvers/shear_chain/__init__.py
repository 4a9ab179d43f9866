"""Nonlinear time histories of many shear chains (one mass and one spring a storey) at once."""

from urbansim_solvers.shear_chain.chains import Chains
from urbansim_solvers.shear_chain.solve import Response, solve
from urbansim_solvers.shear_chain.time_step import substeps_needed

__all__ = ["Chains", "Response", "solve", "substeps_needed"]
