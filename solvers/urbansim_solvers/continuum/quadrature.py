"""Rules on the unit interval, and their products."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import norm
from urbansim_meshing.splines import Mesh


@dataclass(frozen=True)
class Rule:
    places: NDArray
    weights: NDArray

    @property
    def modes(self) -> NDArray:
        """``[degree, point]``: the rule's own orthogonal polynomials, times its weights."""
        root = np.sqrt(self.weights)[:, None]
        powers = np.polynomial.legendre.legvander(2 * self.places - 1, len(self.places) - 1)
        return np.asarray((root * np.linalg.qr(root * powers)[0]).T)


def gauss(count: int) -> Rule:
    places, weights = np.polynomial.legendre.leggauss(count)
    return Rule((places + 1) / 2, weights / 2)


def simpson(count: int) -> Rule:
    """It has points on both faces, and with 5, 9 or 13 gets a wall's fully plastic moment exactly."""
    weights = np.where(np.arange(count) % 2, 4.0, 2.0)
    weights[[0, -1]] = 1
    return Rule(np.linspace(0, 1, count), weights / weights.sum())


def product(rules: Sequence[Rule]) -> tuple[list[NDArray], NDArray]:
    """The grid, and its points' weights."""
    return [rule.places for rule in rules], functools.reduce(np.kron, [rule.weights for rule in rules])


def full(mesh: Mesh) -> list[Rule]:
    return [gauss(degree + 1) for degree in mesh.degrees]


@dataclass(frozen=True)
class Surface:
    """A mesh of faces at its Gauss points. Arrays begin ``[element, point]``."""

    cells: NDArray
    values: NDArray
    slopes: NDArray
    weights: NDArray  # [point]
    positions: NDArray
    normals: NDArray
    areas: NDArray

    @classmethod
    def of(cls, faces: Mesh) -> "Surface":
        grid, weights = product(full(faces))
        values, slopes = faces.basis(grid)
        nodes = faces.nodes[faces.cells]
        across = np.cross(slopes[:, :, 0] @ nodes, slopes[:, :, 1] @ nodes)
        size = norm(across)
        return cls(faces.cells, values, slopes, weights, values @ nodes, across / size[..., None], weights * size)

    def fitted(self, field: NDArray) -> tuple[NDArray, NDArray]:
        """The faces' nodes, and the values there ``[node, ...]`` that best fit ``field[element, point, ...]``."""
        nodes, local = np.unique(self.cells, return_inverse=True)
        design = np.zeros((*self.areas.shape, len(nodes)))
        np.put_along_axis(design, local.reshape(len(self.cells), 1, -1), self.values, axis=2)
        flat = np.linalg.lstsq(design.reshape(-1, len(nodes)), field.reshape(self.areas.size, -1))[0]
        return nodes, flat.reshape(len(nodes), *field.shape[2:])
