"""Round the corners of a line network into elbows, and name what stands at each node."""

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import EVERY, SHORTEST_M, Edges, angle, norm, unit

_SHARPEST = np.radians(150)  # beyond this an elbow would cut metres off the corner
_STRAIGHT = np.radians(0.5)
_SAME_SIZE = 0.02


def with_elbows(edges: Edges, radius: NDArray, kink: float) -> Edges:
    """Corners that turn by more than ``kink`` get the larger ``radius`` of their lines, or what their legs allow.

    An elbow is two arcs, one for each leg, so that it is the same whether one line turns there or two lines meet.
    """
    node, sides, turn = edges.passages
    edge, end = np.divmod(sides, 2)
    turn = np.minimum(turn, 3.0)
    # Each half needs a chord of a centimetre, and each leg must keep one between two elbows.
    least = 1.05 * SHORTEST_M * np.tan(turn / 2) / np.maximum(2 * np.sin(turn / 4), 1e-12)
    room = (edges.length[edge].min(axis=1) - 1.05 * SHORTEST_M) / 2
    setback = np.minimum(np.maximum(radius[edges.line[edge]].max(axis=1) * np.tan(turn / 2), least), room)
    chosen = (turn > kink) & (turn <= _SHARPEST) & (setback >= least)
    node, edge, end, setback = node[chosen], edge[chosen].ravel(), end[chosen].ravel(), np.repeat(setback[chosen], 2)

    share = setback / edges.length[edge]
    fraction = np.where(end, 1 - share, share)
    feet = edges.at(edge, fraction).reshape(-1, 2, 3)
    away = (edges.tangent(edge, fraction) * np.where(end, -1, 1)[:, None]).reshape(-1, 2, 3)
    bulge = -unit(away.sum(axis=1)) * np.tan(angle(-away[:, 0], away[:, 1]) / 4)[:, None]
    elbows = Edges(feet.reshape(-1, 3), np.arange(len(edge)).reshape(-1, 2), bulge, node)
    halves = np.stack([elbows.part_bulge(EVERY, 0.0, 0.5), elbows.part_bulge(EVERY, 0.5, 1.0)], axis=1)

    cut = edges.cut(edge, fraction)
    points, bulges = cut.points.copy(), cut.bulge.copy()
    points[node] = elbows.at(EVERY, 0.5)
    # Cutting puts the new edges where the old one stood.
    pieces = 1 + np.bincount(edge, minlength=len(edges.line))
    bulges[np.cumsum(pieces)[edge] - np.where(end, 1, pieces[edge])] = halves.reshape(-1, 3)
    return Edges(points, cut.ends, bulges, cut.line)


def node_kinds(edges: Edges, size: NDArray, kink: float) -> NDArray:
    kind = np.array(["", "end", "joint", "tee", "cross", "manifold"])[np.minimum(edges.degree, 5)]
    node, sides, turn = edges.passages
    one, other = sides.T // 2
    curved = (edges.sweep[one] > 0) | (edges.sweep[other] > 0)
    one_circle = norm(edges.centre[one] - edges.centre[other]) <= 0.02 * edges.radius[one]
    kind[node[curved & ~one_circle]] = "bend"
    kind[node[turn > np.where(curved, kink, _STRAIGHT)]] = "kink"
    kind[node[np.abs(np.log(size[edges.line[one]] / size[edges.line[other]])) > _SAME_SIZE]] = "reducer"
    return kind
