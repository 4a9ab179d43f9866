"""Small-strain damping that is nearly flat in frequency.

The stress is the hysteretic stress plus a few high-passed copies of it (a generalised Maxwell body). Filtering the
stress, not the strain, keeps the damping ratio as the soil softens and adds no strength. Any causal damping
stiffens the soil a little with frequency; a small coupling mass takes most of that back, so that a weakly shaken
column resonates where the usual frequency-independent solution does.
"""

import functools

import numpy as np
from numpy.typing import NDArray

MECHANISMS = 3
# The band in which the damping is flat, and the corners of the mechanisms, as fractions of the top frequency.
_BAND = (0.025, 1.5)
_CORNERS = np.array([0.027, 0.2, 1.5])


@functools.cache
def mechanisms(dt: float, fmax: float) -> tuple[NDArray, NDArray]:
    """Decay and weight of each state ``e``, which steps as ``e = decay e + weight (change of stress)``."""
    decay = np.exp(-2 * np.pi * fmax * _CORNERS * dt)
    frequencies = fmax * np.geomspace(*_BAND, 50)
    weight = np.linalg.lstsq(_high_pass(frequencies, dt, decay).imag, np.ones(len(frequencies)))[0]
    return decay.round(6), weight.round(6)


def _high_pass(frequency: NDArray, dt: float, decay: NDArray) -> NDArray:
    delay = np.exp(-2j * np.pi * frequency[..., None] * dt)
    return (1 - delay) / (1 - decay * delay)


def response(frequency: NDArray, dt: float, fmax: float) -> NDArray:
    """The sum of the states for a harmonic stress of 1. Its imaginary part is near 1 across the band."""
    decay, weight = mechanisms(dt, fmax)
    return (_high_pass(np.asarray(frequency), dt, decay) * weight).sum(axis=-1)


def stiffening(fundamental: NDArray, dt: float, fmax: float) -> tuple[NDArray, NDArray]:
    """``a, b`` such that the real part of ``response`` is near a + b omega², from each fundamental up to ``fmax``."""
    frequency = fmax * np.minimum(fundamental / fmax, 0.5)[:, None] ** np.linspace(1, 0, 12)
    x, y = (2 * np.pi * frequency) ** 2, response(frequency, dt, fmax).real
    spread = x - x.mean(axis=-1, keepdims=True)
    slope = (spread * y).sum(axis=-1) / (spread**2).sum(axis=-1)
    return y.mean(axis=-1) - slope * x.mean(axis=-1), slope
