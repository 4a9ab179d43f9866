"""The moves made at one temperature, and how burn-in shapes them.

A walk is a Gaussian step. A leap is an autoregressive step about a fitted Student's t, which at full length is an
independent draw from it; where the posterior is close to the fit it decorrelates in a few moves instead of hundreds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

WALK, LEAP = 0, 1
_ACCEPTANCE = (0.25, 0.3)
_FREEDOM = 12.0
_GAIN = 0.25


@dataclass
class Proposals:
    """Every field is an array, so that a checkpoint holds it exactly."""

    precision: NDArray  # [walk or leap, parameter, parameter]
    centre: NDArray
    log_size: NDArray  # [walk or leap, block]
    # Since the last fit, about `centre`: the numbers of samples and of accepted moves; sums; sums of products.
    counts: NDArray
    sums: NDArray
    products: NDArray
    _factors: dict[tuple[int, int], tuple[NDArray, NDArray, NDArray]] = field(default_factory=dict)

    @classmethod
    def initial(cls, start: NDArray, scale: NDArray, blocks: int) -> "Proposals":
        size = len(start)
        precision = np.array([np.diag(scale**-2.0)] * 2)
        return cls(precision, start.copy(), np.zeros((2, blocks)), np.zeros(2), np.zeros(size), np.zeros((size, size)))

    def arrays(self) -> dict[str, NDArray]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def propose(
        self, x: NDArray, kind: int, number: int, blocks: Sequence[NDArray], rng: np.random.Generator
    ) -> tuple[NDArray, float]:
        """A move of one block, and the logarithm of its Hastings ratio."""
        block, size, moved = blocks[number], math.exp(self.log_size[kind, number]), x.copy()
        colour, whiten, pull = self._factor(kind, number, block)
        noise = rng.standard_normal(len(block))
        if kind == WALK:
            moved[block] += 2.38 * size / math.sqrt(len(block)) * (colour @ noise)
            return moved, 0.0
        here = whiten @ (pull @ (x - self.centre))
        spread, power = _FREEDOM + here @ here, (_FREEDOM + len(block)) / 2
        there = math.sqrt(1 - size**2) * here + size * math.sqrt(spread / (2 * rng.standard_gamma(power))) * noise
        moved[block] += colour @ (there - here)
        return moved, power * math.log((_FREEDOM + there @ there) / spread)

    def _factor(self, kind: int, number: int, block: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """For the block given the rest: a root of its covariance, that root's inverse, and its offset from its mean."""
        if (kind, number) not in self._factors:
            own = self.precision[kind][np.ix_(block, block)]
            whiten = np.linalg.cholesky(own).T
            self._factors[kind, number] = (
                np.linalg.inv(whiten),
                whiten,
                np.linalg.solve(own, self.precision[kind][block]),
            )
        return self._factors[kind, number]

    def tune(self, kind: int, number: int, acceptance: float, pace: float) -> None:
        """Lengthen a move that is accepted too often, and shorten one that is not."""
        size = self.log_size[kind, number] + pace * _GAIN * (acceptance - _ACCEPTANCE[kind])
        self.log_size[kind, number] = min(size, 0.0 if kind == LEAP else 3.0)

    def note(self, x: NDArray, moved: bool) -> None:
        offset = x - self.centre
        self.counts += (1, moved)
        self.sums += offset
        self.products += np.outer(offset, offset)

    @property
    def mean(self) -> NDArray:
        return np.asarray(self.centre + self.sums / max(self.counts[0], 1))

    def fit(self, centre: NDArray, curvature: NDArray | None, from_samples: bool) -> None:
        """Walks follow the local curvature where it is known. Leaps follow the samples, as far as there are enough."""
        samples, moves = self.counts
        covariance = np.linalg.inv(curvature) if curvature is not None else self._walked()
        if from_samples and samples:
            seen = self.products / samples - np.outer(self.sums, self.sums) / samples**2
            trust = moves / (moves + 2 * len(centre) ** 2)
            covariance = trust * seen + (1 - trust) * covariance
        fitted = np.linalg.inv(covariance)
        self.precision = np.array(
            [(each + each.T) / 2 for each in (fitted if curvature is None else curvature, fitted)]
        )
        if curvature is None:
            self.log_size[WALK] = 0
        self.centre, self._factors = centre.copy(), {}
        for gathered in (self.counts, self.sums, self.products):
            gathered.fill(0)

    def _walked(self) -> NDArray:
        return np.asarray(np.linalg.inv(self.precision[WALK]) * math.exp(2 * self.log_size[WALK, 0]))
