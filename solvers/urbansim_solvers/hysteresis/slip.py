"""Bilinear and slip springs in parallel, without degradation: the rule for timber walls.

The bilinear spring is elastic-perfectly-plastic. The slip spring carries the rest of the backbone. It
unloads at the steepest slope of its own backbone, slides at zero force, and reloads along the unloading
line, so its whole memory is the two edges of the gap in which it slides.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined
from urbansim_solvers.simd import Lanes, fma, load, maximum, minimum, splat, store

ELASTIC, GAP_HIGH, GAP_LOW = range(3)


@dataclass(frozen=True)
class BilinearSlip:
    """``backbone`` is the (x, force) corners of both springs together: (1, 1) first, flat after the last.

    ``bilinear_share`` is the bilinear spring's part of the force at x = 1, where it yields.
    """

    backbone: tuple[tuple[float, float], ...]
    bilinear_share: float

    def _slip_slopes(self) -> NDArray[np.float64]:
        x, total = np.array(self.backbone).T
        return np.diff(total - self.bilinear_share, prepend=0) / np.diff(x, prepend=0)

    @property
    def max_tangent(self) -> float:
        return self.bilinear_share + float(self._slip_slopes().max())

    def shape(self) -> NDArray[np.float32]:
        """Share and unloading slope, then pairs that give the slip backbone as a sum of ramps."""
        slopes = self._slip_slopes()
        ramps = np.column_stack([np.array(self.backbone)[:, 0], -np.diff(slopes, append=0) / slopes.max()])
        return np.array([self.bilinear_share, slopes.max(), *ramps.ravel()], np.float32)

    def start(self, state: NDArray[np.float32], hardening: NDArray[np.float64]) -> None:
        """At rest the gap is closed; the backbone leaves no use for ``hardening``."""

    def released(self, state: NDArray[np.float32], x: NDArray[np.float32]) -> NDArray[np.float32]:
        share, slip = self.shape()[:2]
        elastic, high, low = (state[..., row, :] for row in (ELASTIC, GAP_HIGH, GAP_LOW))
        slack = x - elastic
        balanced = (share * slack + slip * np.clip(slack, low, high)) / (share + slip)
        # The slip spring may push the bilinear one into reverse yield on the way back.
        return np.clip(balanced, low - share / slip, high + share / slip)


@inlined
def _gap(shape: NDArray, peak: Lanes) -> Lanes:
    """Where the slip spring reaches zero force when unloaded from ``peak`` >= 0."""
    recovered = splat(0.0)
    for ramp in range(2, shape.size, 2):
        recovered = fma(minimum(peak, shape[ramp]), shape[ramp + 1], recovered)
    return peak - recovered


@inlined
def widen(w: NDArray, at: int, shape: NDArray, high: Lanes, low: Lanes, new_high: Lanes, new_low: Lanes) -> None:
    store(w, at + GAP_HIGH, _gap(shape, new_high))
    store(w, at + GAP_LOW, 0.0 - _gap(shape, 0.0 - new_low))


@inlined
def force(w: NDArray, at: int, shape: NDArray, x: Lanes, dx: Lanes, high: Lanes, low: Lanes) -> Lanes:
    elastic = minimum(maximum(load(w, at + ELASTIC) + dx, -1.0), 1.0)
    store(w, at + ELASTIC, elastic)
    contact = x - minimum(maximum(x, load(w, at + GAP_LOW)), load(w, at + GAP_HIGH))
    return fma(elastic, shape[0], contact * shape[1])
