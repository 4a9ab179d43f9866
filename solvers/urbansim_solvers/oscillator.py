"""Linear oscillators, stepped exactly for a ground acceleration that is linear between samples."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import kernel

# Looking this often in the shortest period misses a peak by 1.2 % at the most.
_LOOKS_PER_PERIOD = 20


def peak_displacement(ground: NDArray, dt: float, omega: NDArray, damping: float) -> NDArray[np.float64]:
    """Largest relative displacement, from rest, at each circular frequency. ``damping`` is below 1."""
    looks = int(np.ceil(_LOOKS_PER_PERIOD * dt * omega.max() / (2 * np.pi)))
    step = dt / looks
    fine = np.interp(np.arange((len(ground) - 1) * looks + 1) / looks, np.arange(len(ground)), ground)
    # In the modal coordinate q, with q' = pole q - ground, the displacement is Im(q) / Im(pole).
    pole = omega * (-damping + 1j * np.sqrt(1 - damping**2))
    decay = np.exp(pole * step)
    whole = (decay - 1) / pole
    from_end = (whole / step - 1) / pole
    peak = np.zeros(len(omega))
    _march(fine, decay, whole - from_end, from_end, np.zeros_like(pole), peak)
    return peak / pole.imag


@kernel
def _march(ground: NDArray, decay: NDArray, from_start: NDArray, from_end: NDArray, q: NDArray, peak: NDArray) -> None:
    for sample in range(len(ground) - 1):
        for i in range(len(q)):
            q[i] = decay[i] * q[i] - from_start[i] * ground[sample] - from_end[i] * ground[sample + 1]
            peak[i] = max(peak[i], abs(q[i].imag))
