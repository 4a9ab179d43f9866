"""From a record at the surface or down a borehole to the motion that the bedrock would have at an outcrop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from urbansim.motion.record import Record
from urbansim_solvers import soil_column
from urbansim_solvers.soil_column import Columns
from urbansim_solvers.soil_column.deconvolution import deconvolve

# Iteration goes on to a variance reduction of 99 %, if it can.
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Outcrop:
    """The other arrays are for north and east."""

    acceleration_m_s2: NDArray  # [3, sample]; the vertical is the record's
    variance_reduction: NDArray  # percent, of the surface motion up to the top frequency
    iterations: NDArray
    peak_strain: NDArray
    reproduced_pga_m_s2: NDArray


def to_surface(record: Record, column: Columns, fmax_hz: float) -> Record:
    """A borehole record carried up the column that stands on its sensor."""
    if record.level != "within":
        raise ValueError("only a borehole record can be carried up from a fixed base")
    horizontals = soil_column.solve(
        column[np.zeros(2, int)], record.acceleration_m_s2[:2], record.dt_s, fmax_hz, np.arange(2), fixed_base=True
    )
    values = np.vstack([horizontals.acceleration, record.acceleration_m_s2[2]])
    return replace(record, acceleration_m_s2=values, level="surface", depth_m=0.0)


def to_outcrop(
    record: Record, column: Columns, fmax_hz: float, max_iterations: int, poll: Callable[[], None] = lambda: None
) -> Outcrop:
    """Deconvolve a surface record through the column under it."""
    if record.level != "surface":
        raise ValueError("only a surface record can be deconvolved")
    found = [
        deconvolve(column, each, record.dt_s, fmax_hz, _TOLERANCE, max_iterations, poll)
        for each in record.acceleration_m_s2[:2]
    ]
    return Outcrop(
        np.vstack([*(each.outcrop for each in found), record.acceleration_m_s2[2]]),
        np.array([100 * (1 - each.misfit) for each in found]),
        np.array([each.iterations for each in found]),
        np.array([each.peak_strain for each in found]),
        np.array([np.abs(each.surface).max() for each in found]),
    )
