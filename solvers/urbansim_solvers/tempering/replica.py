"""One replica's work between exchanges."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.tempering.proposals import LEAP, WALK, Proposals
from urbansim_solvers.tempering.target import Target

_CLIMBS, _SCOUTS_CLIMBS = 3, 6
_DAMPINGS = (0.0, 1e-3, 1e-2, 0.1, 1.0, 10.0)


class Point(NamedTuple):
    x: NDArray
    log_prior: float
    misfit: float


def dispersed(target: Target, rng: np.random.Generator, spread: float = 1.0) -> Point:
    """About that many prior widths from the start."""
    for share in [*np.geomspace(spread, spread / 100, 100), 0] if spread else [0]:
        x = target.start + share * target.scale * rng.standard_normal(len(target.start))
        if math.isfinite(prior := target.log_prior(x)) and math.isfinite(misfit := target.misfit(x)[0]):
            return Point(x, prior, misfit)
    raise ValueError("the posterior is zero at the start")


def scout(target: Target, hottest: float, rng: np.random.Generator, poll: Callable[[], None]) -> Point:
    """The peak reached from a random start, through the target's smoother versions.

    Those are climbed hot, so that what they hardly constrain goes to its prior's centre instead of chasing the rest.
    """
    point, smoothed = dispersed(target, rng, rng.uniform(0.3, 1)), target.smoothed()
    for stage, temperature in (
        *zip(smoothed, hottest / 30 / 10.0 ** np.arange(len(smoothed)), strict=True),
        (target, 1.0),
    ):
        start = Point(point.x, point.log_prior, stage.misfit(point.x)[0])
        replica = Replica(stage, start, None, max(1.0, float(temperature)), Proposals.initial(point.x, target.scale, 1))
        replica.climb(poll, _SCOUTS_CLIMBS)
        point = replica.point
    return point


class Replica:
    """A point, at a temperature, with the proposals of that temperature."""

    def __init__(self, target: Target, point: Point, memo: Any, temperature: float, proposals: Proposals) -> None:
        self.target, self.point, self.memo, self.temperature, self.proposals = (
            target,
            point,
            memo,
            temperature,
            proposals,
        )

    def _try(self, x: NDArray) -> tuple[float, Point, Any]:
        """The gain in tempered log posterior at ``x``."""
        if not (log_prior := self.target.log_prior(x)) > -math.inf:
            return -math.inf, self.point, self.memo
        misfit, memo = self.target.misfit(x, self.memo)
        there, here = (self.target.log_likelihood(each, self.temperature) for each in (misfit, self.point.misfit))
        gain = there - here + log_prior - self.point.log_prior
        return (-math.inf if math.isnan(gain) else gain), Point(x, log_prior, misfit), memo

    def step(self, rng: np.random.Generator, leap: bool, pace: float) -> bool:
        """A Metropolis-Hastings move of each block. Returns whether the whole vector's was accepted.

        A ``pace`` of zero adapts nothing.
        """
        blocks, kind, accepted = self.target.blocks, LEAP if leap else WALK, []
        for number in range(len(blocks)):
            x, hastings = self.proposals.propose(self.point.x, kind, number, blocks, rng)
            gain, point, memo = self._try(x)
            chance = math.exp(min(0.0, gain + hastings))
            accepted.append(rng.random() < chance)
            if accepted[-1]:
                self.point, self.memo = point, memo
            elif number and self.memo is None:
                self.memo = memo  # a cheap move's memo has the costly part in common with this point
            if pace:
                self.proposals.tune(kind, number, chance, pace)
        if pace:
            self.proposals.note(self.point.x, accepted[0])
        return accepted[0]

    def climb(self, poll: Callable[[], None], strides: int = _CLIMBS) -> None:
        """Levenberg-Marquardt steps to the nearest peak. They break detailed balance, so are for early burn-in."""
        for _ in range(strides):
            poll()
            if (found := self.target.curvature(self.point.x, self.temperature)) is None:
                return
            gradient, precision = found
            self.proposals.fit(self.point.x, precision, from_samples=False)
            for damping in _DAMPINGS:
                stride = np.linalg.solve(precision + damping * np.diag(np.diag(precision)), gradient)
                gain, point, memo = self._try(self.point.x + stride)
                if gain > 0:
                    self.point, self.memo = point, memo
                    break
            if gain < 1:
                return

    def refit(self) -> None:
        found = self.target.curvature(self.point.x, self.temperature)
        self.proposals.fit(self.proposals.mean, found[1] if found else None, from_samples=True)
