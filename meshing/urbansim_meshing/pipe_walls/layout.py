"""What a stretch of pipework is generated from: its centrelines and sizes, and the proportions of its fittings."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from urbansim_meshing.line_edges import EVERY, Edges, dot, norm

# The backfill reaches this many outer radii from the axis, where bends leave room.
BACKFILL = 2.0
INNER, OUTER, SOIL = range(3)  # the surfaces that are generated


@dataclass(frozen=True)
class Shape:
    degree: int = 2
    around: int = 16  # elements; a multiple of four
    fillet: float = 0.5  # how far the rounding of a crotch reaches, in radii of the smaller pipe; 0 is sharp
    reducer: float = 1.0  # its length, in the larger diameter

    @property
    def quarter_breaks(self) -> NDArray:
        return np.linspace(0, 1, self.around // 4 + 1)


@dataclass(frozen=True)
class Layout:
    """Arcs are of at most 90 degrees. ``edges.line`` indexes the sizes."""

    edges: Edges
    outer_radius: NDArray
    wall: NDArray

    def radii(self, edge: int) -> NDArray:
        """Of the surfaces INNER, OUTER and SOIL."""
        line = self.edges.line[edge]
        outer = self.outer_radius[line]
        return np.array([outer - self.wall[line], outer, self.backfill * outer])

    @property
    def backfill(self) -> float:
        room = 0.8 * self.edges.radius / self.outer_radius[self.edges.line]
        return float(np.fmin.reduce(room, initial=BACKFILL))

    def nearest(self, point: NDArray) -> tuple[int, float]:
        """The edge that passes nearest, and the fraction along it."""
        edges, shares = self.edges, np.full(len(self.edges.line), 0.5)
        for _ in range(5):
            step = dot(point - edges.at(EVERY, shares), edges.tangent(EVERY, shares)) / edges.length
            shares = (shares + step).clip(0, 1)
        edge = int(norm(edges.at(EVERY, shares) - point).argmin())
        return edge, float(shares[edge])

    def around(self, point: NDArray, reach: float) -> Self:
        """What lies within ``reach`` of a point, along the pipes. A stub under a tenth of a radius long is left off."""
        edges, (home, share) = self.edges, self.nearest(point)
        graph = sparse.coo_array((edges.length, edges.ends.T.astype(np.int32)), (len(edges.points),) * 2).tocsr()
        to_ends = edges.length[home] * np.array([[share], [1 - share]])
        distance = (csgraph.dijkstra(graph, False, edges.ends[home]) + to_ends).min(axis=0)
        # Each edge keeps what is before `first` and after `last`; the home edge, what is between them.
        left = (reach - distance[edges.ends]) / edges.length[:, None]
        first, last = left[:, 0], 1 - left[:, 1]
        first[home], last[home] = share - reach / edges.length[home], share + reach / edges.length[home]
        least = 0.1 * self.outer_radius[edges.line] / edges.length
        parted = (last - first > least) | (np.arange(len(first)) == home)
        edge, place = np.tile(np.arange(len(first)), 2), np.append(first, last)
        wanted = parted[edge] & (place > least[edge]) & (place < 1 - least[edge])
        numbered = replace(edges, line=np.arange(len(first))).cut(edge[wanted], place[wanted])
        old = numbered.line
        before = np.cumsum(numbered.length) - numbered.length / 2 - (np.cumsum(edges.length) - edges.length)[old]
        middle = before / edges.length[old]
        between = parted[old] & (first[old] < middle) & (middle < last[old])
        return replace(self, edges=replace(numbered, line=edges.line[old]).only(between == (old == home)))
