"""NURBS curves, surfaces and volumes of any degree, on open knot vectors.

Every refinement is a change to a larger spline space, so one collocation at that space's Greville points does them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline


def open_knots(breaks: ArrayLike, degree: int) -> NDArray:
    """As smooth as the degree allows."""
    return np.pad(np.asarray(breaks, float), degree, "edge")


def degree_of(knots: NDArray) -> int:
    return int((knots == knots[0]).sum()) - 1


def greville(knots: NDArray) -> NDArray:
    windows = np.lib.stride_tricks.sliding_window_view(knots[1:-1], degree_of(knots))
    return np.asarray(windows.mean(axis=1).clip(knots[0], knots[-1]))


def b_splines(knots: NDArray, places: ArrayLike) -> NDArray:
    """``[place, function]``."""
    return np.asarray(BSpline.design_matrix(np.asarray(places, float), knots, degree_of(knots)).toarray())


def transfer(old: NDArray, new: NDArray) -> NDArray:
    """The matrix that takes coefficients on the knots ``old`` to those of the same function on ``new``."""
    places = greville(new)
    return np.linalg.solve(b_splines(new, places), b_splines(old, places))


def extraction(knots: NDArray) -> tuple[NDArray, NDArray]:
    """Each span's first function, and its functions in Bernstein polynomials: ``[span, function, polynomial]``."""
    degree, breaks = degree_of(knots), np.unique(knots)
    bezier = transfer(knots, np.pad(np.repeat(breaks, degree), 1, "edge"))
    first, local = np.searchsorted(knots, breaks[:-1], "right") - 1 - degree, np.arange(degree + 1)
    return first, bezier[degree * np.arange(len(first))[:, None, None] + local, (first[:, None] + local)[..., None]]


def _along(axis: int, matrix: NDArray, values: NDArray) -> NDArray:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


@dataclass(frozen=True, eq=False)
class Nurbs:
    knots: tuple[NDArray, ...]  # for each parametric axis
    points: NDArray  # [*counts, 3]
    weights: NDArray  # [*counts]

    def __post_init__(self) -> None:
        counts = tuple(len(knots) - degree_of(knots) - 1 for knots in self.knots)
        if self.weights.shape != counts or self.points.shape[:-1] != counts:
            raise ValueError(f"these knots need {counts} control points, not {self.points.shape[:-1]}")

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(map(degree_of, self.knots))

    @property
    def _homogeneous(self) -> NDArray:
        return np.concatenate([self.points * self.weights[..., None], self.weights[..., None]], axis=-1)

    @classmethod
    def _projected(cls, knots: Sequence[NDArray], homogeneous: NDArray) -> Self:
        return cls(tuple(knots), homogeneous[..., :-1] / homogeneous[..., -1:], homogeneous[..., -1])

    @classmethod
    def through(cls, knots: Sequence[NDArray], points: NDArray, weights: NDArray) -> Self:
        """The patch that takes these positions and weights at the grid of its Greville points."""
        values = np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)
        for axis, each in enumerate(knots):
            values = _along(axis, np.linalg.inv(b_splines(each, greville(each))), values)
        return cls._projected(knots, values)

    @classmethod
    def between(cls, first: "Nurbs", last: "Nurbs") -> Self:
        """Ruled between two patches on the same knots, along a new last axis."""
        return cls(
            (*first.knots, open_knots((0, 1), 1)),
            np.stack([first.points, last.points], axis=-2),
            np.stack([first.weights, last.weights], axis=-1),
        )

    def at(self, *places: ArrayLike) -> NDArray:
        """Positions on the grid of each axis's parameters."""
        values = self._homogeneous
        for axis, (knots, each) in enumerate(zip(self.knots, places, strict=True)):
            values = _along(axis, b_splines(knots, each), values)
        return np.asarray(values[..., :-1] / values[..., -1:])

    def _on(self, axis: int, knots: NDArray) -> Self:
        values = _along(axis, transfer(self.knots[axis], knots), self._homogeneous)
        return self._projected([*self.knots[:axis], knots, *self.knots[axis + 1 :]], values)

    def inserted(self, axis: int, knots: ArrayLike) -> Self:
        old, added = self.knots[axis], np.asarray(knots, float)
        new = np.sort(np.append(old, added))
        if ((added <= old[0]) | (added >= old[-1])).any() or (
            np.unique(new, return_counts=True)[1][1:-1] > degree_of(old)
        ).any():
            raise ValueError("a knot must lie inside the patch, and appear at most as often as the degree")
        return self._on(axis, new)

    def elevated(self, axis: int, by: int) -> Self:
        """With the same continuity at each knot."""
        if by < 0:
            raise ValueError(f"a degree of {self.degrees[axis]} cannot be lowered")
        breaks, counts = np.unique(self.knots[axis], return_counts=True)
        return self._on(axis, np.repeat(breaks, counts + by))

    def refined(self, axis: int, degree: int, knots: ArrayLike) -> Self:
        """k-refinement: the degree is raised first, so that the new knots are as smooth as it allows."""
        return self.elevated(axis, degree - self.degrees[axis]).inserted(axis, knots)

    def reversed(self, axis: int) -> Self:
        knots = list(self.knots)
        knots[axis] = knots[axis][0] + knots[axis][-1] - knots[axis][::-1]
        return type(self)(tuple(knots), np.flip(self.points, axis), np.flip(self.weights, axis))
