"""Elastic response spectra."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.oscillator import peak_displacement


def pseudo_acceleration(acceleration: NDArray, dt_s: float, periods_s: NDArray, damping: float = 0.05) -> NDArray:
    """ω² times the peak displacement at each period, in the unit of ``acceleration[sample]``."""
    omega = 2 * np.pi / np.asarray(periods_s, float)
    return omega**2 * peak_displacement(acceleration, dt_s, omega, damping)
