"""What every model generator returns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.shear_chain import Chains


def weight_above(weight: NDArray) -> NDArray:
    """What each storey carries, from the floors' own weights ``[building, storey]``."""
    return np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]


@dataclass(frozen=True)
class StoreyModels:
    """Buildings of one family and storey count, in SI, at mean strength and damping."""

    chains: Chains
    height_m: NDArray  # [building, storey]
    strength_cov: float
    damping_cov: float
    # A stronger timber wall is stiffer too; a frame keeps its period and yields later.
    strength_scales_stiffness: bool

    def sampled(self, building: NDArray, strength_z: NDArray, damping_z: NDArray) -> Chains:
        """A chain for each entry of ``building``, at the given standard normal deviates."""
        chains = self.chains[building]
        # The floor matters only to Monte Carlo samples far out in the normal tail.
        strength = np.maximum(1 + self.strength_cov * strength_z, 0.05)[:, None]
        chains = replace(chains, damping=chains.damping * np.maximum(1 + self.damping_cov * damping_z, 0.05))
        if self.strength_scales_stiffness:
            return replace(chains, stiffness=chains.stiffness * strength, omega=chains.omega * np.sqrt(strength))
        return replace(chains, elastic_limit=chains.elastic_limit * strength)
