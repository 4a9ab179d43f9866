"""Columns of hexahedra on a square plan. SI units; the axes are x, y and up."""

import math
from dataclasses import dataclass

from numpy.typing import NDArray

from urbansim_solvers.soil_column import damping
from urbansim_solvers.soil_column.columns import STEPS_PER_PERIOD

# The stiffness is bounded by twice its horizontal part plus twice its vertical part, and this much is to spare.
STABILITY = 2.2


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes are ``[y, x, level]`` and elements ``[y, x, layer]``, from the base up.

    With one row of nodes it is a section that goes on for ever in y, and has one row of elements.
    """

    spacing: float
    elevation: NDArray
    density: NDArray
    vs: NDArray
    vp: NDArray
    damping: NDArray  # at small strain
    reference_strain: NDArray
    hmax: NDArray
    period: NDArray  # [y, x]: of the soil there
    fmax: float

    @property
    def unknowns(self) -> int:
        return 3 * self.elevation.size

    def longest_step(self) -> float:
        """Only the plan limits it. However thin a layer is, a coupling mass keeps it stable, as in the columns."""
        step = 1 / (STEPS_PER_PERIOD * self.fmax)
        stiffening = 1 + 2 * self.damping * damping.mechanisms(step, self.fmax)[1].sum()
        return min(step, self.spacing / math.sqrt(STABILITY * float((self.vp**2 * stiffening).max())))
