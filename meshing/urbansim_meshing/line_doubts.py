"""The places where a line network may not be what its author meant."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from urbansim_meshing.line_edges import EVERY, Edges, angle, firsts


class Doubt(NamedTuple):
    kind: str
    point: NDArray  # x and y come first
    line: int
    other: int
    measure: float = 0.0  # a distance in metres or an angle in degrees


class _Incidence:
    """The edge ends, as ``2 * edge + end``, at each node."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges
        self.sides = np.argsort(edges.ends.ravel(), kind="stable")
        self.offsets = np.r_[0, np.cumsum(edges.degree)]

    def edges_within(self, node: int, reach: float) -> set[int]:
        """Those that begin no further than ``reach`` along the network."""
        found, queue = set(), [(0.0, node)]
        while queue:
            walked, node = heapq.heappop(queue)
            for side in self.sides[self.offsets[node] : self.offsets[node + 1]].tolist():
                edge, end = divmod(side, 2)
                if edge not in found and walked + self.edges.length[edge] <= reach:
                    heapq.heappush(queue, (walked + self.edges.length[edge], self.edges.ends[edge, 1 - end]))
                found.add(edge)
        return found

    def pairs(self) -> NDArray:
        """``[pair, 2]``: every two edge ends that share a node."""
        found, degree = [np.empty((0, 2), int)], self.edges.degree
        for count in np.unique(degree[degree > 1]).tolist():
            choices = np.array(list(itertools.combinations(range(count), 2)))
            found.append(self.sides[self.offsets[:-1][degree == count, None, None] + choices].reshape(-1, 2))
        return np.vstack(found)


def loose_ends(edges: Edges, system: NDArray, tolerance: float, reach: float) -> Iterator[Doubt]:
    """Dead ends near a line of their own system, or on a line of another."""
    incidence, nodes = _Incidence(edges), np.flatnonzero(edges.degree == 1)
    own = edges.line[incidence.sides[incidence.offsets[nodes]] // 2]
    at, edge, _, distance = edges.near(edges.points[nodes], max(reach, tolerance))
    foreign = system[own[at]] != system[edges.line[edge]]
    wanted = (edges.ends[edge] != nodes[at, None]).all(axis=1) & (~foreign | (distance <= tolerance))
    seen: set[int] = set()
    for hit in np.flatnonzero(wanted)[np.argsort(distance[wanted], kind="stable")]:
        node = int(nodes[at[hit]])
        if node not in seen and edge[hit] not in incidence.edges_within(node, 2 * reach):
            # Two ends that face each other are one gap.
            facing = [end for end in edges.ends[edge[hit]] if _gap(edges, end, node) <= 1.01 * distance[hit]]
            seen.update([node, *facing])
            kind = "different_systems" if foreign[hit] else "near_miss"
            yield Doubt(kind, edges.points[node], own[at[hit]], edges.line[edge[hit]], distance[hit])


def _gap(edges: Edges, one: int, other: int) -> float:
    return float(np.linalg.norm(edges.points[one] - edges.points[other]))


def crossings(edges: Edges, system: NDArray, clearance: float) -> Iterator[Doubt]:
    """Lines of one system that touch in plan without a node, and are not drawn clear above one another."""
    one, other = shapely.STRtree(edges.plan).query(edges.plan)
    apart = (edges.ends[one, :, None] != edges.ends[other, None, :]).all(axis=(1, 2))
    wanted = (one < other) & apart & (system[edges.line[one]] == system[edges.line[other]])
    one, other = one[wanted], other[wanted]
    touching = shapely.intersects(edges.plan[one], edges.plan[other])
    one, other = one[touching], other[touching]
    shared = shapely.intersection(edges.plan[one], edges.plan[other])
    place = shapely.point_on_surface(shared)
    levels = [
        edges.at(edge, np.nan_to_num(shapely.line_locate_point(edges.plan[edge], place, normalized=True)))[:, 2]
        for edge in (one, other)
    ]
    xy, along, seen = np.column_stack([shapely.get_x(place), shapely.get_y(place)]), shapely.length(shared), set()
    for hit in np.flatnonzero((np.abs(levels[0] - levels[1]) <= clearance) & np.isfinite(xy[:, 0])):
        lines = edges.line[one[hit]], edges.line[other[hit]]
        if (key := tuple(np.round(xy[hit], 2))) not in seen:
            seen.add(key)
            yield Doubt("unjoined_overlap" if along[hit] > 0 else "crossing", xy[hit], *lines)


def odd_nodes(edges: Edges, depth: NDArray, step: float, acute: float, kink: float) -> Iterator[Doubt]:
    """Branches at a very small angle, corners that took no elbow, and lines that meet at different stated depths."""
    sides = _Incidence(edges).pairs()
    node, lines = edges.ends.ravel()[sides[:, 0]], edges.line[sides // 2]
    between = angle(edges.outward[sides[:, 0]], edges.outward[sides[:, 1]])
    rise = np.abs(depth[lines[:, 0]] - depth[lines[:, 1]])
    for kind, found, measure, rank in (
        ("acute_branch", (edges.degree[node] > 2) & (between < acute), np.degrees(between), between),
        ("sharp_corner", (edges.degree[node] == 2) & (np.pi - between > kink), 180 - np.degrees(between), between),
        ("depth_step", rise > step, rise, -rise),
    ):
        for pair in np.flatnonzero(found)[firsts(node[found], rank[found])]:
            yield Doubt(kind, edges.points[node[pair]], lines[pair, 0], lines[pair, 1], measure[pair])


def tight_bends(edges: Edges, diameter: NDArray) -> Iterator[Doubt]:
    """Arcs that no pipe of that diameter could follow."""
    middle = edges.at(EVERY, 0.5)
    tight = edges.radius < diameter[edges.line] / 2
    for edge in np.flatnonzero(tight & ~(edges.runs_on & np.roll(tight, 1))):
        yield Doubt("tight_bend", middle[edge], edges.line[edge], edges.line[edge], edges.radius[edge])
