"""Straight and circular edges, as a line network holds them while it is being built."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

SHORTEST_M = 0.01
EXACT_M = 0.001  # what drawings are rounded to
_CHORDS = 16  # that stand for an arc in searches
EVERY = slice(None)
Which = NDArray | slice


def norm(vectors: NDArray) -> NDArray:
    return np.sqrt(dot(vectors, vectors))


def dot(first: NDArray, second: NDArray) -> NDArray:
    return np.einsum("...i,...i", first, second)


def unit(vectors: NDArray) -> NDArray:
    """A zero vector stays zero."""
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def angle(first: NDArray, second: NDArray) -> NDArray:
    return np.arctan2(norm(np.cross(first, second)), dot(first, second))


def components(count: int, pairs: ArrayLike) -> NDArray[np.int64]:
    """A number for each item, shared by the items that ``pairs`` link."""
    first, second = np.asarray(pairs, np.int64).reshape(-1, 2).T
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def firsts(keys: NDArray, rank: NDArray) -> NDArray:
    """For each distinct key, the index of its item of lowest rank."""
    order = np.lexsort((rank, keys))
    return order[np.unique(keys[order], return_index=True)[1]]


@dataclass(frozen=True)
class Edges:
    """A line's edges are consecutive and in order along it. Points that no edge uses are allowed.

    An arc's bulge points from the middle of its chord to its own middle and has the length tan(sweep / 4), so it
    is the same in both directions and survives a small move of either end. A straight edge's is zero.
    """

    points: NDArray  # [node, 3]
    ends: NDArray  # [edge, 2]
    bulge: NDArray  # [edge, 3]
    line: NDArray  # [edge]

    @cached_property
    def chord(self) -> NDArray:
        return self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]

    @cached_property
    def sweep(self) -> NDArray:
        return 4 * np.arctan(norm(self.bulge))

    @cached_property
    def length(self) -> NDArray:
        return norm(self.chord) / np.sinc(self.sweep / (2 * np.pi))

    @cached_property
    def degree(self) -> NDArray:
        return np.bincount(self.ends.ravel(), minlength=len(self.points))

    @cached_property
    def _axes(self) -> tuple[NDArray, NDArray]:
        along = unit(self.chord)
        return along, unit(self.bulge - dot(self.bulge, along)[:, None] * along)

    @cached_property
    def radius(self) -> NDArray:
        """NaN for a straight edge."""
        return self.length / np.where(self.sweep > 0, self.sweep, np.nan)

    @cached_property
    def centre(self) -> NDArray:
        return self.points[self.ends].mean(axis=1) - (self.radius * np.cos(self.sweep / 2))[:, None] * self._axes[1]

    @cached_property
    def runs_on(self) -> NDArray:
        """Whether each edge continues the one before it, in the same line and with nothing else attached."""
        start = self.ends[1:, 0]
        follows = (self.line[1:] == self.line[:-1]) & (start == self.ends[:-1, 1]) & (self.degree[start] == 2)
        return np.r_[False, follows][: len(self.line)]

    @cached_property
    def outward(self) -> NDArray:
        """``[2 * edge + end, 3]``: the direction in which each edge leaves each of its nodes."""
        return np.stack([self.tangent(EVERY, 0.0), -self.tangent(EVERY, 1.0)], axis=1).reshape(-1, 3)

    @cached_property
    def passages(self) -> tuple[NDArray, NDArray, NDArray]:
        """The nodes that have two edges; those as ``2 * edge + end``, ``[node, 2]``; and the angle turned there."""
        node = self.ends.ravel()
        order = np.argsort(node, kind="stable")
        sides = order[self.degree[node[order]] == 2].reshape(-1, 2)
        return node[sides[:, 0]], sides, angle(-self.outward[sides[:, 0]], self.outward[sides[:, 1]])

    @cached_property
    def plan(self) -> NDArray:
        """Each edge from above, as a shapely line."""
        counts = np.where(self.sweep > 0, _CHORDS + 1, 2)
        edge = np.repeat(np.arange(len(counts)), counts)
        fraction = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / (counts[edge] - 1)
        return shapely.linestrings(self.at(edge, fraction)[:, :2], indices=edge)

    def at(self, edge: Which, fraction: NDArray | float) -> NDArray:
        """The point so far along each edge."""
        along, out = (axis[edge] for axis in self._axes)
        sweep = self.sweep[edge]
        reach = self.length[edge] * fraction * np.sinc(sweep * fraction / (2 * np.pi))
        lean = (sweep * (1 - fraction) / 2)[:, None]
        return self.points[self.ends[edge, 0]] + reach[:, None] * (np.cos(lean) * along + np.sin(lean) * out)

    def tangent(self, edge: Which, fraction: NDArray | float) -> NDArray:
        lean = (self.sweep[edge] * (0.5 - fraction))[:, None]
        return np.cos(lean) * self._axes[0][edge] + np.sin(lean) * self._axes[1][edge]

    def part_bulge(self, edge: Which, start: NDArray | float, stop: NDArray | float) -> NDArray:
        """The bulge of the stretch between two fractions of each edge."""
        sweep = self.sweep[edge]
        middle = (sweep * (start + stop - 1) / 2)[:, None]
        radial = np.sin(middle) * self._axes[0][edge] + np.cos(middle) * self._axes[1][edge]
        return np.tan(sweep * (stop - start) / 4)[:, None] * radial

    def near(self, points: NDArray, reach: float) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Each point and edge within ``reach`` of each other, with the nearest fraction and the distance."""
        sag = self.length * self.sweep / (8 * _CHORDS**2)
        tree = shapely.STRtree(shapely.points(points[:, :2]))
        edge, point = tree.query(self.plan, "dwithin", reach + 1.1 * sag)
        along, out = (axis[edge] for axis in self._axes)
        straight = dot(points[point] - self.points[self.ends[edge, 0]], along) / np.maximum(self.length[edge], 1e-12)
        radial = points[point] - self.centre[edge]
        curved = 0.5 + np.arctan2(dot(radial, along), dot(radial, out)) / np.maximum(self.sweep[edge], 1e-12)
        fraction = np.clip(np.where(self.sweep[edge] > 0, curved, straight), 0, 1)
        distance = norm(self.at(edge, fraction) - points[point])
        close = distance <= reach
        return point[close], edge[close], fraction[close], distance[close]

    def only(self, edge: Which) -> Self:
        return replace(self, ends=self.ends[edge], bulge=self.bulge[edge], line=self.line[edge])

    def cut(self, edge: NDArray, fraction: NDArray, node: NDArray | None = None) -> Self:
        """Divided at these places: by the nodes given, or by new ones."""
        count, points = len(self.line), self.points
        if node is None:
            node, points = len(points) + np.arange(len(edge)), np.vstack([points, self.at(edge, fraction)])
        edge, start = np.r_[np.arange(count), edge], np.r_[np.zeros(count), fraction]
        order = np.lexsort((start, edge))
        edge, start, node = edge[order], start[order], np.r_[self.ends[:, 0], node][order]
        last = np.diff(edge, append=-1) != 0
        ends = np.column_stack([node, np.where(last, self.ends[edge, 1], np.roll(node, -1))])
        bulge = self.part_bulge(edge, start, np.where(last, 1.0, np.roll(start, -1)))
        return replace(self, points=points, ends=ends, bulge=bulge, line=self.line[edge])

    def fused(self, starts: NDArray, bulge: NDArray) -> Self:
        """With one edge for each run, from an edge that ``starts`` marks up to the next such."""
        first = np.flatnonzero(starts)
        last = np.r_[first[1:], len(starts)][: len(first)] - 1
        ends = np.column_stack([self.ends[first, 0], self.ends[last, 1]])
        return replace(self, ends=ends, bulge=bulge[first], line=self.line[first])


def bulge_through(start: NDArray, through: NDArray, stop: NDArray) -> NDArray:
    """Of the arc that passes through a point between its ends."""
    along = unit(stop - start)
    out = unit(through - start - dot(through - start, along)[..., None] * along)
    return np.tan(angle(through - start, stop - through) / 2)[..., None] * out


def from_vertices(vertices: NDArray, through: NDArray, line: NDArray) -> Edges:
    """``through`` is a point on the arc from each vertex to the next of its line, or NaN where that is straight."""
    start = np.flatnonzero(line[1:] == line[:-1])
    bulge = np.nan_to_num(bulge_through(vertices[start], through[start], vertices[start + 1]))
    return Edges(vertices, np.column_stack([start, start + 1]), bulge, line[start])
