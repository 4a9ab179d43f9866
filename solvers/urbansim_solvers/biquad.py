"""A second-order recursive filter. scipy.signal has one, but loading it would cost every rank a second."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import kernel


def biquad(numerator: NDArray, denominator: NDArray, values: NDArray) -> NDArray[np.float64]:
    """As ``scipy.signal.lfilter`` along the last axis, for three coefficients each with ``denominator[0]`` = 1."""
    filtered = np.array(values, float, order="C")
    _filter(np.array([numerator, denominator], float), filtered.reshape(-1, filtered.shape[-1]))
    return filtered


@kernel
def _filter(c: NDArray, rows: NDArray) -> None:
    for row in rows:
        first = second = 0.0
        for n in range(len(row)):
            x, y = row[n], c[0, 0] * row[n] + first
            first, second, row[n] = c[0, 1] * x - c[1, 1] * y + second, c[0, 2] * x - c[1, 2] * y, y
