"""Replica exchange Monte Carlo (parallel tempering), for posteriors with several modes."""

from urbansim_solvers.tempering.sampler import Chains, Plan, sample
from urbansim_solvers.tempering.target import Target

__all__ = ["Chains", "Plan", "Target", "sample"]
