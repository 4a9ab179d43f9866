"""Bilinear kinematic hardening: a linear spring beside an elastic-perfectly-plastic one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined
from urbansim_solvers.simd import Lanes, fma, load, maximum, minimum, store

ELASTIC, HARDENING = range(2)


@dataclass(frozen=True)
class Bilinear:
    """The post-yield stiffness ratio is each spring's own ``hardening``."""

    max_tangent = 1.0

    def shape(self) -> NDArray[np.float32]:
        return np.zeros(0, np.float32)

    def start(self, state: NDArray[np.float32], hardening: NDArray[np.float64]) -> None:
        state[..., HARDENING, :] = hardening

    def released(self, state: NDArray[np.float32], x: NDArray[np.float32]) -> NDArray[np.float32]:
        elastic, hardening = state[..., ELASTIC, :], state[..., HARDENING, :]
        shear = elastic + hardening * (x - elastic)
        # Far along a hardening branch, unloading yields in reverse before the force reaches zero.
        reversed_yield = np.abs(elastic - shear) > 1
        return np.where(reversed_yield, np.sign(shear) * (1 / np.maximum(hardening, 1e-9) - 1), x - shear)


@inlined
def widen(w: NDArray, at: int, shape: NDArray, high: Lanes, low: Lanes, new_high: Lanes, new_low: Lanes) -> None:
    """This rule has no memory of its peaks."""


@inlined
def force(w: NDArray, at: int, shape: NDArray, x: Lanes, dx: Lanes, high: Lanes, low: Lanes) -> Lanes:
    elastic = minimum(maximum(load(w, at + ELASTIC) + dx, -1.0), 1.0)
    store(w, at + ELASTIC, elastic)
    return fma(load(w, at + HARDENING), x - elastic, elastic)
