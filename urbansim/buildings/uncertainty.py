"""Where to sample a building's strength and damping, and the lognormal that the samples fix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Samples:
    """Standard normal deviates with weights that add up to 1. The first sample is the mean."""

    strength_z: NDArray
    damping_z: NDArray
    weight: NDArray

    def __len__(self) -> int:
        return len(self.weight)


def mean_only() -> Samples:
    return Samples(np.zeros(1), np.zeros(1), np.ones(1))


def point_estimate() -> Samples:
    """Three points in each variable: the mean and ±√3 σ, weighted 2/3, 1/6, 1/6."""
    z, weight = np.array([0, -np.sqrt(3), np.sqrt(3)]), np.array([4, 1, 1]) / 6
    return Samples(np.repeat(z, 3), np.tile(z, 3), np.outer(weight, weight).ravel())


def monte_carlo(count: int, seed: int) -> Samples:
    """Every building gets the same draws, so its result does not depend on where it is solved."""
    strength, damping = np.random.default_rng(seed).standard_normal((2, count))
    return Samples(np.append(0, strength), np.append(0, damping), np.append(0, np.full(count, 1 / count)))


def fit_lognormal(values: NDArray, weight: NDArray) -> tuple[NDArray, NDArray]:
    """Median and dispersion of the lognormal with the first two moments of ``values[..., sample]``."""
    # Not a matrix product: BLAS may round a row differently according to its place in the matrix.
    mean = (values * weight).sum(axis=-1)
    variance = ((values - mean[..., None]) ** 2 * weight).sum(axis=-1)
    spread = variance / np.maximum(mean**2, np.finfo(float).tiny)
    return mean / np.sqrt(1 + spread), np.sqrt(np.log1p(spread))
