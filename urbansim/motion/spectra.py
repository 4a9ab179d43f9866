"""Elastic response spectra."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.motion.measures import long_period_high_pass
from urbansim.motion.record import Record
from urbansim_solvers.oscillator import Peaks, peak_responses

PERIODS_S = np.geomspace(0.05, 10, 96)
# Looking this often in the shortest period misses a peak by 1.2 % at the most.
_LOOKS_PER_PERIOD = 20


def response_spectra(horizontals: NDArray, dt_s: float, periods_s: NDArray = PERIODS_S, damping: float = 0.05) -> Peaks:
    """Of accelerations ``[..., 2, sample]``, in their unit; the leading axes become one."""
    looks = int(np.ceil(round(_LOOKS_PER_PERIOD * dt_s / min(periods_s), 6)))
    return peak_responses(horizontals.reshape(-1, *horizontals.shape[-2:]), dt_s, 2 * np.pi / periods_s, damping, looks)


def pseudo_acceleration(acceleration: NDArray, dt_s: float, periods_s: NDArray, damping: float = 0.05) -> NDArray:
    """ω² times the peak displacement at each period, in the unit of ``acceleration[sample]``."""
    peaks = response_spectra(np.array([acceleration, acceleration]), dt_s, periods_s, damping)
    return (2 * np.pi / periods_s) ** 2 * peaks.displacement[0, 0]


def spectra_table(record: Record, damping: float) -> pd.DataFrame:
    """A row for each horizontal component and period. Acceleration and ``sva`` are absolute.

    The mean is removed. Absolute velocity needs the ground's own, so it is taken after JMA's high-pass filter.
    """
    horizontals = 100 * record.acceleration_m_s2[:2]
    horizontals = horizontals - horizontals.mean(axis=1, keepdims=True)
    peaks = response_spectra(horizontals, record.dt_s, PERIODS_S, damping)
    steady = response_spectra(long_period_high_pass(horizontals, record.dt_s), record.dt_s, PERIODS_S, damping)
    return pd.DataFrame(
        {
            "component": np.repeat(["north", "east"], len(PERIODS_S)),
            "period_s": np.tile(PERIODS_S, 2),
            "sa_cm_s2": peaks.absolute_acceleration.ravel(),
            "sv_cm_s": peaks.velocity.ravel(),
            "sd_cm": peaks.displacement.ravel(),
            "sva_cm_s": steady.absolute_velocity.ravel(),
        }
    )
