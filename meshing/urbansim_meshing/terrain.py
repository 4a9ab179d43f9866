"""A square plan, and levels of nodes that follow the surfaces of the layers under it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

# A layer that pinches out keeps this much, so that every column has the same elements.
THINNEST_M = 0.02
ABSENT_M = 1.01 * THINNEST_M


@dataclass(frozen=True)
class Plan:
    """Nodes lie at whole multiples of the spacing, and are numbered row by row from the south-west."""

    spacing: float
    first: tuple[int, int]  # x and y, in spacings
    shape: tuple[int, int]  # rows, and nodes in a row

    @classmethod
    def covering(cls, points: NDArray, margin: float, spacing: float) -> Self:
        low, high = np.floor((points.min(axis=0) - margin) / spacing), np.ceil((points.max(axis=0) + margin) / spacing)
        across, rows = (high - low + 1).astype(int).tolist()
        return cls(spacing, (int(low[0]), int(low[1])), (rows, across))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def points(self, nodes: NDArray) -> NDArray:
        return np.asarray(self.spacing * (np.stack(np.divmod(nodes, self.shape[1])[::-1], axis=-1) + self.first))

    def places(self, points: NDArray) -> NDArray:
        """``[row or column, point]``, in nodes."""
        return np.asarray((points[:, :2] / self.spacing - self.first).T[::-1])

    def nearest(self, points: NDArray) -> NDArray:
        return np.asarray(np.ravel_multi_index(tuple(np.rint(self.places(points)).astype(int)), self.shape))

    def thinned(self, most: int) -> NDArray:
        """``[row, column]`` of evenly spaced nodes, at most so many a side."""
        every = -(-max(self.shape) // most)
        return np.arange(self.size).reshape(self.shape)[::every, ::every]


def levels(surface: NDArray, thickness: NDArray, counts: NDArray, base_m: float, base_count: int) -> NDArray:
    """``[point, level]`` from a flat base up, given layers ``[point, layer]`` from the surface down."""
    pieces = np.repeat(np.maximum(thickness, THINNEST_M) / np.maximum(counts, 1), counts, axis=1)
    soil = surface[:, None] - np.pad(np.cumsum(pieces, axis=1), ((0, 0), (1, 0)))[:, ::-1]
    shares = np.arange(base_count) / base_count
    return np.hstack([base_m + shares * (soil[:, :1] - base_m), soil])
