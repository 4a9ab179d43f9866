"""A mesh whose every element is a Bezier cell under an extraction operator, whatever its basis and degree.

An element's nodes, and the points of a grid in it, run with the last axis fastest. Parameters go from 0 to 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

_BATCH, _CANDIDATES = 2000, 8


def bernstein(degree: int, places: ArrayLike) -> NDArray:
    """``[value or slope, ..., polynomial]``."""
    x = np.asarray(places, float)[..., None]

    def values(p: int) -> NDArray:
        k = np.arange(p + 1)
        return np.asarray([math.comb(p, each) for each in range(p + 1)] * x**k * (1 - x) ** (p - k))

    return np.stack([values(degree), -degree * np.diff(values(degree - 1), prepend=0, append=0)])


def _product(factors: Sequence[NDArray]) -> NDArray:
    """The Kronecker product of each element's matrices."""
    result = factors[0]
    for factor in factors[1:]:
        both = result[:, :, None, :, None] * factor[:, None, :, None, :]
        result = both.reshape(len(both), result.shape[1] * factor.shape[1], result.shape[2] * factor.shape[2])
    return result


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: NDArray  # [node, 3]: control points, or Lagrange nodes
    weights: NDArray  # [node]
    cells: NDArray  # [element, its node]
    operators: tuple[NDArray, ...]  # for each axis, [element, function, Bernstein polynomial]
    patch: NDArray  # [element]
    outermost: NDArray  # [element, axis, side]: whether it lies on that side of its patch
    smooth: bool  # whether slopes are continuous within a patch

    @classmethod
    def of_cells(cls, degrees: ArrayLike, points: NDArray, weights: NDArray) -> Self:
        """Unconnected Bezier cells, as ``bezier`` gives them. Each is a patch."""
        count, cells = len(weights), np.arange(weights.size).reshape(weights.shape)
        operators = tuple(np.tile(np.eye(degree + 1), (count, 1, 1)) for degree in np.asarray(degrees))
        sides = np.ones((count, len(operators), 2), bool)
        return cls(points.reshape(-1, 3), weights.ravel(), cells, operators, np.arange(count), sides, False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(operator.shape[1] - 1 for operator in self.operators)

    def only(self, elements: NDArray | slice) -> Self:
        """The nodes keep their numbers."""
        return replace(
            self,
            cells=self.cells[elements],
            operators=tuple(operator[elements] for operator in self.operators),
            patch=self.patch[elements],
            outermost=self.outermost[elements],
        )

    def face(self, axis: int, side: int) -> Self:
        """That side, 0 or 1, of every patch."""
        mesh = self.only(self.outermost[:, axis, side])
        shape = [degree + 1 for degree in self.degrees]
        local = np.arange(math.prod(shape)).reshape(shape).take(-side, axis).ravel()
        return replace(
            mesh,
            cells=mesh.cells[:, local],
            operators=mesh.operators[:axis] + mesh.operators[axis + 1 :],
            outermost=np.delete(mesh.outermost, axis, 1),
        )

    def basis(self, grid: Sequence[ArrayLike]) -> tuple[NDArray, NDArray]:
        """Values ``[element, point, node]`` and slopes ``[element, point, axis, node]``.

        ``grid`` has each axis's parameters: the same for all elements, or a row for each.
        """
        axes = [
            bernstein(degree, np.atleast_2d(places)) @ operator.swapaxes(1, 2)
            for degree, places, operator in zip(self.degrees, grid, self.operators, strict=True)
        ]
        weights = self.weights[self.cells][:, None]
        values = weights * _product([each[0] for each in axes])
        slopes = np.stack(
            [weights * _product([each[int(n == axis)] for n, each in enumerate(axes)]) for axis in range(len(axes))], 2
        )
        total = values.sum(axis=2, keepdims=True)
        values /= total
        slopes -= values[:, :, None] * slopes.sum(axis=3, keepdims=True)
        slopes /= total[..., None]
        return values, slopes

    def at(self, grid: Sequence[ArrayLike], field: NDArray | None = None) -> NDArray:
        """``[element, point, 3]``: the positions, or another field given at the nodes."""
        return np.asarray(self.basis(grid)[0] @ (self.nodes if field is None else field)[self.cells])

    def tangents(self, grid: Sequence[ArrayLike]) -> NDArray:
        """``[element, point, axis, 3]``."""
        return np.asarray(self.basis(grid)[1] @ self.nodes[self.cells][:, None])

    def bezier(self, field: NDArray) -> tuple[NDArray, NDArray]:
        """A nodal field's coefficients on each element's own rational Bezier cell, and that cell's weights."""
        weighted = _product(self.operators).swapaxes(1, 2) * self.weights[self.cells][:, None]
        weights = weighted.sum(axis=2)
        return weighted @ field[self.cells] / weights[..., None], weights

    def quality(self) -> NDArray:
        """Each volume element's least scaled Jacobian, its corners included: 1 for a brick, 0 or less if folded."""
        grid, least = [np.linspace(0, 1, degree + 2) for degree in self.degrees], []
        for start in range(0, len(self), _BATCH):
            tangents = self.only(slice(start, start + _BATCH)).tangents(grid)
            lengths = np.linalg.norm(tangents, axis=3).prod(axis=2)
            least.append((np.linalg.det(tangents) / np.maximum(lengths, 1e-300)).min(axis=1))
        return np.concatenate(least)

    def locate(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """The element of each point in a wall, or just off it; and the parameters there, ``[axis, point, 1]``."""
        # Elements are far from cubes, so the nearest centre may be a neighbour's: look near their corners too.
        samples = self.at([[0.05, 0.5, 0.95], [0.05, 0.3, 0.7, 0.95], [0.5]])
        near = KDTree(samples.reshape(-1, 3)).query(points, _CANDIDATES)[1] // samples.shape[1]
        trial, targets = self.only(near.ravel()), np.repeat(points, _CANDIDATES, axis=0)
        places, nodes = np.full((len(trial), 3), 0.5), self.nodes[trial.cells]
        for _ in range(6):
            values, slopes = trial.basis(list(places.T[..., None]))
            miss = targets - (values @ nodes)[:, 0]
            step = np.linalg.solve((slopes[:, 0] @ nodes).swapaxes(1, 2), miss[..., None])[..., 0]
            places = (places + step).clip(-0.25, 1.25)
        outside = np.abs(places[:, :2] - 0.5).max(axis=1).reshape(-1, _CANDIDATES)
        best = np.arange(len(points)) * _CANDIDATES + outside.argmin(axis=1)
        return near.ravel()[best], places[best].T[..., None]
