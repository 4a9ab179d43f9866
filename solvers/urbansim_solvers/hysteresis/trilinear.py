"""Degrading trilinear rule for concrete: cracking, yielding, peak-oriented reloading.

On each side the unloading stiffness falls as (peak / cracking displacement)^-exponent. Once the force has
changed sign the spring aims at the earlier peak on the other side, or at the cracking point. This is the
Takeda family's rule in the form of OpenSees' Hysteretic material without pinching or damage.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined
from urbansim_solvers.simd import Lanes, any_lane, fma, load, maximum, minimum, store, where

FORCE, CROSSING, UNLOAD_HIGH, UNLOAD_LOW, PEAK_FORCE_HIGH, PEAK_FORCE_LOW, HARDENING = range(7)


@dataclass(frozen=True)
class DegradingTrilinear:
    """Cracks at (1, 1) and yields at (``yield_x``, ``yield_force``).

    Past yield the slope is each spring's own ``hardening``, as a fraction of the initial stiffness.
    """

    yield_x: float
    yield_force: float
    unloading_exponent: float
    max_tangent = 1.0

    def shape(self) -> NDArray[np.float32]:
        cracked_slope = (self.yield_force - 1) / (self.yield_x - 1)
        return np.array([cracked_slope, self.yield_x, self.yield_force, self.unloading_exponent], np.float32)

    def start(self, state: NDArray[np.float32], hardening: NDArray[np.float64]) -> None:
        state[..., UNLOAD_HIGH : PEAK_FORCE_LOW + 1, :] = 1
        state[..., HARDENING, :] = hardening

    def released(self, state: NDArray[np.float32], x: NDArray[np.float32]) -> NDArray:
        shear = state[..., FORCE, :]
        return x - shear / np.where(shear > 0, state[..., UNLOAD_HIGH, :], state[..., UNLOAD_LOW, :])


@inlined
def _degrade(w: NDArray, at: int, side: int, shape: NDArray, old_peak: Lanes, new_peak: Lanes) -> None:
    old, new = maximum(old_peak, 1.0), maximum(new_peak, 1.0)
    peak_force = minimum(1.0 + (new - 1.0) * shape[0], shape[2] + (new - shape[1]) * load(w, at + HARDENING))
    moved = new > old
    # SIMD units have no power function. One step's factor (old/new)^exponent is close to 1, so a series
    # for the logarithm and a Padé form for the exponential give it to 1e-4 even if the peak doubles.
    u = (new - old) / (new + old)
    y = u * (1.0 + u * u * (1 / 3 + u * u * (1 / 5 + u * u * (1 / 7)))) * shape[3]
    unloading = load(w, at + UNLOAD_HIGH + side)
    degraded = unloading - unloading * (y + y) / (1.0 + y + y * y * (1 / 3))
    # Unloading softer than the secant would create energy.
    store(w, at + UNLOAD_HIGH + side, where(moved, maximum(degraded, peak_force / new), unloading))
    store(w, at + PEAK_FORCE_HIGH + side, where(moved, peak_force, load(w, at + PEAK_FORCE_HIGH + side)))


@inlined
def widen(w: NDArray, at: int, shape: NDArray, high: Lanes, low: Lanes, new_high: Lanes, new_low: Lanes) -> None:
    _degrade(w, at, 0, shape, high, new_high)
    _degrade(w, at, 1, shape, 0.0 - low, 0.0 - new_low)


@inlined
def force(w: NDArray, at: int, shape: NDArray, x: Lanes, dx: Lanes, high: Lanes, low: Lanes) -> Lanes:
    previous = load(w, at + FORCE)
    unloading = where(previous > 0.0, load(w, at + UNLOAD_HIGH), load(w, at + UNLOAD_LOW))
    trial = fma(unloading, dx, previous)
    positive = trial > 0.0
    crossed = positive ^ (previous > 0.0)
    crossing = load(w, at + CROSSING)
    if any_lane(crossed):
        crossing = where(crossed, x - trial / unloading, crossing)
        store(w, at + CROSSING, crossing)
    peak = where(positive, maximum(high, 1.0), minimum(low, -1.0))
    peak_force = where(positive, load(w, at + PEAK_FORCE_HIGH), 0.0 - load(w, at + PEAK_FORCE_LOW))
    reloading = peak_force * (x - crossing) / (peak - crossing)
    bounded = where(positive, minimum(trial, reloading), maximum(trial, reloading))
    shear = where(crossed, reloading, bounded)
    store(w, at + FORCE, shear)
    return shear
