"""Bring lines to one form however they were drawn: arcs as arcs, and no vertex that says nothing."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import EXACT_M, SHORTEST_M, Edges, angle, bulge_through, dot, firsts, norm, unit

_ON_CIRCLE_M = 2 * EXACT_M
# Coarser steps are more likely a row of fittings than a curve, unless the chords stay very close to the circle.
_FINE_STEP, _COARSE_STEP, _COARSE_SAG_M = np.radians(10.5), np.radians(23), 0.05
_WIDEST = np.radians(300)  # a bulge cannot describe a whole circle
_SHORT_CHORD_M = 0.2


def without_repeats(edges: Edges) -> Edges:
    """Less the edges of no length. A line that has no others keeps one."""
    real = edges.length > EXACT_M / 100
    starts = real.copy()
    # The first edge of a line stands in for its first real one.
    leading = firsts(edges.line, ~real)
    starts[leading], bulge = False, edges.bulge * real[:, None]
    starts[~edges.runs_on], bulge[~edges.runs_on] = True, bulge[leading]
    return edges.fused(starts, bulge)


def with_arcs(edges: Edges) -> Edges:
    """Each run of three or more chords of one circle becomes an arc."""
    chord, length, straight = edges.chord, edges.length, edges.sweep == 0
    # Entry i is about the vertex between edges i and i + 1.
    turn = angle(chord[:-1], chord[1:])
    longer, span = np.maximum(length[:-1], length[1:]), np.maximum(length[:-1] + length[1:], 1e-12)
    step = 2 * turn * longer / span
    gentle = (step <= _FINE_STEP) | ((step <= _COARSE_STEP) & (longer * step / 8 <= _COARSE_SAG_M))
    smooth = edges.runs_on[1:] & straight[:-1] & straight[1:] & gentle & (turn > 1e-4)
    curvature = unit(np.cross(chord[:-1], chord[1:])) * (2 * turn / span)[:, None]
    alike = norm(curvature[1:] - curvature[:-1]) <= 0.1 * norm(curvature[1:] + curvature[:-1])
    # Rounding hides the curvature of short chords, which are known by their equal lengths instead.
    even = (longer <= 0.55 * span) & (longer < _SHORT_CHORD_M)
    alike |= even[:-1] & even[1:] & (dot(curvature[1:], curvature[:-1]) > 0)
    linked = np.diff(np.r_[0, smooth[:-1] & smooth[1:] & alike, 0])

    starts, bulge, done = np.ones(len(chord), bool), edges.bulge.copy(), 0
    for first, last in zip(np.flatnonzero(linked > 0), np.flatnonzero(linked < 0) + 2, strict=True):
        pending = [(max(int(first), done), int(last))]
        while pending:
            start, stop = pending.pop()
            if stop - start < 3:
                continue
            points = edges.points[np.r_[edges.ends[start:stop, 0], edges.ends[stop - 1, 1]]]
            if turn[start : stop - 1].sum() < _WIDEST and (found := _arc_through(points)) is not None:
                starts[start + 1 : stop], bulge[start], done = False, found, max(done, stop)
            else:
                pending += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
    edges = edges.fused(starts, bulge)
    flat = norm(edges.bulge) * norm(edges.chord) / 2 < EXACT_M / 2
    return replace(edges, bulge=edges.bulge * ~flat[:, None])


def _arc_through(points: NDArray) -> NDArray | None:
    """The bulge of the arc from the first point to the last, if all the others lie on it."""
    start, inner, stop = points[0], points[1:-1], points[-1]
    # The points near the middle fix the circle best.
    weights = (norm(inner - start) * norm(inner - stop)) ** 2
    bulge = weights @ bulge_through(start, inner, stop) / max(weights.sum(), 1e-300)
    arc = Edges(points, np.array([[0, len(points) - 1]]), bulge[None], np.zeros(1, int))
    radial = inner - arc.centre
    off = np.hypot(norm(radial) - arc.radius, dot(radial, unit(np.cross(stop - start, bulge))))
    return bulge if (off <= _ON_CIRCLE_M).all() else None


def without_collinear(edges: Edges) -> Edges:
    """Douglas and Peucker's simplification to a millimetre, of all straight runs at once."""
    start, stop = edges.points[edges.ends[:, 0]], edges.points[edges.ends[:, 1]]
    straight, index = edges.sweep == 0, np.arange(len(edges.line))
    kept = ~(edges.runs_on & straight & np.roll(straight, 1))
    kept |= _offset(start, np.roll(start, 1, axis=0), stop) > EXACT_M
    loose = index[~kept]
    while len(loose):
        anchors = np.r_[index[kept], len(index)]
        run = np.searchsorted(anchors, loose) - 1
        offset = _offset(start[loose], start[anchors[run]], stop[anchors[run + 1] - 1])
        worst = firsts(run, -offset)
        worst = worst[offset[worst] > EXACT_M]
        kept[loose[worst]] = True
        loose = loose[np.isin(run, run[worst]) & ~kept[loose]]
    return edges.fused(kept, edges.bulge)


def _offset(point: NDArray, start: NDArray, stop: NDArray) -> NDArray:
    along = unit(stop - start)
    return norm(point - start - np.clip(dot(point - start, along), 0, norm(stop - start))[:, None] * along)


def without_slivers(edges: Edges) -> Edges:
    """The two nodes of each edge shorter than a centimetre become one: the busier, which stays where it is."""
    while (short := norm(edges.chord) < SHORTEST_M).any():
        target, taken = np.arange(len(edges.points)), set()
        weight = np.where(edges.degree == 2, 0, edges.degree)
        for first, second in edges.ends[short].tolist():
            # One move a node in each pass, or a finely drawn curve would shrink to a point.
            if first not in taken and second not in taken:
                taken |= {first, second}
                target[[first, second]] = first if weight[first] >= weight[second] else second
        edges = replace(edges, ends=target[edges.ends])
        edges = edges.only(edges.ends[:, 0] != edges.ends[:, 1])
    return edges


def in_quarters(edges: Edges) -> Edges:
    """Arcs in equal parts of at most 90 degrees. One that is over by rounding alone is eased rather than halved."""
    parts = np.maximum(np.ceil(edges.sweep / (np.pi / 2) - 2e-3), 1).astype(int)
    parts[edges.length < parts * 1.2 * SHORTEST_M] = 1
    edge = np.repeat(np.arange(len(parts)), parts - 1)
    edges = edges.cut(edge, (1 + np.arange(len(edge)) - np.searchsorted(edge, edge)) / parts[edge])
    return replace(edges, bulge=unit(edges.bulge) * np.minimum(norm(edges.bulge), np.tan(np.pi / 8))[:, None])
