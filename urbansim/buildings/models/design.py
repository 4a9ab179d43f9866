"""The user's own storey models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim.buildings.models.storey_models import StoreyModels
from urbansim.buildings.parameters import Design
from urbansim_solvers.hysteresis import Bilinear
from urbansim_solvers.shear_chain import Chains


@dataclass(frozen=True)
class DesignModel:
    """One building with bilinear kinematic springs. Arrays are ``[storey]``, lowest first."""

    mass_kg: NDArray
    height_m: NDArray
    stiffness_n_m: NDArray
    yield_force_n: NDArray
    hardening: NDArray
    damping: float

    @property
    def period_per_height_s_m(self) -> float:
        """By Dunkerley's estimate, which is a little long."""
        return float(
            2 * np.pi * np.sqrt((np.cumsum(self.mass_kg[::-1])[::-1] / self.stiffness_n_m).sum()) / self.height_m.sum()
        )


def designed_buildings(models: Sequence[DesignModel], design: Design) -> StoreyModels:
    """Models with the same number of storeys, side by side."""

    def stacked(name: str) -> NDArray:
        return np.array([getattr(model, name) for model in models])

    stiffness = stacked("stiffness_n_m")
    # A yield force given as 1e30 or more, to keep a storey elastic, must still fit single precision.
    limit = np.minimum(stacked("yield_force_n") / stiffness, 1e6 * stacked("height_m"))
    chains = Chains.build(Bilinear(), stacked("mass_kg"), stiffness, limit, stacked("hardening"), stacked("damping"))
    return StoreyModels(chains, stacked("height_m"), design.strength_cov, design.damping_cov, False)
