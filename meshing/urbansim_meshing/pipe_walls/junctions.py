"""Tees, wyes and crosses whose legs lie in one plane.

Smaller branches of a straight run are let into its side. Any other junction is a hub of its largest size, whose legs
meet in half ellipses; reducers then follow. Two unequal cylinders meet in a curve that no NURBS holds, so each patch
is a map onto the true surface, interpolated on the mesh's own knots. Sharp hubs and all mouths come out exact.

Local axes: x along the first leg, z normal to the plane.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import angle, dot, norm, unit
from urbansim_meshing.pipe_walls.layout import BACKFILL, OUTER, SOIL, Layout, Shape
from urbansim_meshing.pipe_walls.tubes import MITRE_RAD, QUARTER, Mouth, Patch
from urbansim_meshing.splines import GeometryError, Nurbs, greville, open_knots
from urbansim_meshing.splines.nurbs import b_splines

_SHARPEST_RAD = math.radians(19.9)
_LET_IN = 0.85  # a branch wider than this share of the run leaves too thin a strip above its hole
_COLLAR = 0.5  # radii of plain pipe beyond the backfill's crotch
_UP = np.array([0.0, 0, 1])


@dataclass(frozen=True)
class _Leg:
    side: int  # 2 * edge + its end at the junction
    heading: float
    radii: NDArray
    length: float = 0.0

    @property
    def axis(self) -> NDArray:
        return np.array([math.cos(self.heading), math.sin(self.heading), 0])

    @property
    def left(self) -> NDArray:
        return np.cross(_UP, self.axis)


@dataclass(frozen=True)
class _Map:
    """The upper half of a patch: positions for a surface, at angles round the leg and fractions along it."""

    leg: _Leg
    at: Callable[[int, NDArray, NDArray], NDArray]
    circular: bool = True  # whether the first axis is a quarter circle's


def junction(layout: Layout, node: int, shape: Shape) -> tuple[list[Patch], dict[int, Mouth]]:
    """Its patches; and the mouth of each leg, by ``2 * edge + end``."""
    edges = layout.edges
    sides = np.flatnonzero(edges.ends.ravel() == node)
    if len(sides) > 4:
        raise GeometryError(f"{len(sides)} pipes meet at one point")
    directions = edges.outward[sides]
    # A leg that curves is replaced by its chord, which depends on its length.
    for _ in range(2):
        axes = _plane(directions)
        headings = np.arctan2(directions @ axes[1], directions @ axes[0]) % (2 * np.pi)
        headings[0] = 0
        legs = [_Leg(int(sides[n]), float(headings[n]), layout.radii(sides[n] // 2)) for n in np.argsort(headings)]
        if np.diff([*np.sort(headings), 2 * np.pi]).min() < _SHARPEST_RAD:
            raise GeometryError("two legs of a junction are under 20 degrees apart")
        turn, maps = _let_in(legs, shape) or (0.0, list(_hub(legs, shape)))
        made = {each.leg.side: each.leg for each in maps}
        shares = np.minimum(1, [made[side].length / edges.length[side // 2] for side in sides.tolist()])
        directions = unit(edges.at(sides // 2, np.abs(sides % 2 - shares)) - edges.points[node])
    if angle(directions, edges.outward[sides]).max() > 2 * MITRE_RAD:
        raise GeometryError("a bend begins within a junction")
    axes = np.array([[math.cos(turn), math.sin(turn), 0], [-math.sin(turn), math.cos(turn), 0], _UP]) @ axes

    origin = edges.points[node]
    step = 2 * np.pi * max(leg.radii[OUTER] for leg in legs) / shape.around
    spans = max(2, math.ceil(max(leg.length for leg in made.values()) / (1.5 * step)))
    patches = [_patch(each, half, spans, shape, origin, axes) for each in maps for half in (1, -1)]
    mouths = {
        side: Mouth(leg.length, origin + leg.length * leg.axis @ axes, leg.axis @ axes, axes[2], leg.radii)
        for side, leg in made.items()
    }
    return patches, mouths


def _plane(directions: NDArray) -> NDArray:
    normal = np.linalg.svd(directions)[2][2]
    if (tilt := np.arcsin(np.abs(directions @ normal).max())) > MITRE_RAD:
        raise GeometryError(f"a junction's legs are {math.degrees(tilt):.0f} degrees out of one plane")
    first = unit(directions[0] - (directions[0] @ normal) * normal)
    return np.array([first, np.cross(normal, first), normal])


def _graded(shares: NDArray) -> NDArray:
    """Shorter elements by the crotch. A quadratic, so that it costs no exactness."""
    return shares * (0.35 + 0.65 * shares)


def _reach(fillet: float, radius: float, crotch: float) -> float:
    """In an acute crotch a full fillet would run far along the legs, and fold their elements."""
    return fillet * radius * math.sin(crotch) ** 2


def _rounded(points: NDArray, pipes: Sequence[tuple[NDArray, float]], reach: float) -> NDArray:
    """How far to move points on either of two cylinders, each an axis and a radius, to fill their crotch smoothly.

    The fillet is a parabola in the distances from the two, and fades where they are tangent.
    """
    radial = [points - (points @ axis)[..., None] * axis for axis, _ in pipes]
    gap = np.abs(norm(radial[0]) - pipes[0][1] - norm(radial[1]) + pipes[1][1])
    first, second = map(unit, radial)
    width = reach * (1 - dot(first, second))
    lift = (width - gap).clip(0) ** 2 / np.maximum(4 * width, 1e-300)
    return np.asarray((lift / np.maximum(1 + dot(first, second), 1e-9))[..., None] * (first + second))


def _hub(legs: list[_Leg], shape: Shape) -> Iterator[_Map]:
    radii = max((leg.radii for leg in legs), key=lambda each: each[OUTER])
    gaps = np.diff([leg.heading for leg in legs], append=2 * np.pi)

    def at(leg: _Leg, hand: int, gap: float, surface: int, round_: NDArray, along: NDArray) -> NDArray:
        across, up = radii[surface] * np.cos(round_), radii[surface] * np.sin(round_)
        crotch = across / math.tan(gap / 2)
        points = np.stack(np.broadcast_arrays(crotch + _graded(along) * (leg.length - crotch), hand * across, up), -1)
        if gap < math.pi:
            other = np.array([math.cos(gap), hand * math.sin(gap), 0])
            pipes = [(axis, radii[surface]) for axis in (np.array([1.0, 0, 0]), other)]
            points += _rounded(points, pipes, _reach(shape.fillet, radii[OUTER], min(gap, math.pi / 2)))
        return np.asarray(points @ np.array([leg.axis, leg.left, _UP]))

    for leg, after, before in zip(legs, gaps, np.roll(gaps, 1), strict=True):
        crotch = (BACKFILL + shape.fillet) * max(0.4, 1 / math.tan(min(after, before) / 2))
        made = _Leg(leg.side, leg.heading, radii, radii[OUTER] * (crotch + _COLLAR))
        for hand, gap in ((1, after), (-1, before)):
            yield _Map(made, functools.partial(at, made, hand, gap))


def _let_in(legs: list[_Leg], shape: Shape) -> tuple[float, list[_Map]] | None:
    """The heading of the run, which becomes the x axis, and the maps; None unless the junction is of this kind."""
    pairs = [
        pair for pair in itertools.combinations(legs, 2) if abs(pair[1].heading - pair[0].heading - math.pi) < MITRE_RAD
    ]
    if not pairs:
        return None
    run = max(pairs, key=lambda pair: max(leg.radii[OUTER] for leg in pair))
    radii, turn = max((leg.radii for leg in run), key=lambda each: each[OUTER]), run[0].heading
    turn += (run[1].heading - turn - math.pi) / 2
    others = [leg for leg in legs if leg.side not in (run[0].side, run[1].side)]
    hands = [1 if math.sin(leg.heading - turn) > 0 else -1 for leg in others]
    if len(set(hands)) < len(hands) or any((leg.radii > _LET_IN * radii).any() for leg in others):
        return None

    branches, extent = {}, {1: 0.0, -1: 0.0}
    for hand, leg in zip(hands, others, strict=True):
        cos, sin = math.cos(leg.heading - turn), abs(math.sin(leg.heading - turn))
        wide, narrow = BACKFILL * radii[OUTER], (BACKFILL + shape.fillet * (1 + abs(cos))) * leg.radii[OUTER]
        crotch = wide + (BACKFILL * abs(cos) + shape.fillet * (1 + abs(cos))) * leg.radii[OUTER]
        length = crotch / sin + _COLLAR * leg.radii[OUTER]
        branches[hand] = _Leg(leg.side, leg.heading - turn, leg.radii, length)
        for way in extent:
            extent[way] = max(extent[way], (narrow + wide * max(0, way * cos)) / sin)
    ends = {
        way: _Leg(leg.side, heading, radii, max(extent[way], radii[OUTER]) + _COLLAR * radii[OUTER])
        for way, leg, heading in zip((1, -1), run, (0, math.pi), strict=True)
    }
    return turn, list(_Saddle(radii, ends, branches, shape.fillet).maps())


@dataclass(frozen=True)
class _Saddle:
    """A run with holes in its sides. Places on it are developed: x, and the angle up from +y."""

    radii: NDArray
    ends: dict[int, _Leg]  # by the sign of x
    branches: dict[int, _Leg]  # by the sign of y
    fillet: float

    def maps(self) -> Iterator[_Map]:
        for (hand, branch), (way, end) in itertools.product(self.branches.items(), self.ends.items()):
            yield _Map(branch, functools.partial(self._branch, hand, way))
            yield _Map(end, functools.partial(self._front, hand, way))
            if len(self.branches) == 1:
                yield _Map(end, functools.partial(self._back, hand, way))
        if len(self.branches) == 2:
            yield _Map(self.ends[1], self._crown, circular=False)

    def _hole(self, hand: int, way: int, surface: int, round_: NDArray | float) -> NDArray:
        branch, wide = self.branches[hand], self.radii[surface]
        rise = np.arcsin(branch.radii[surface] * np.sin(round_) / wide)
        x = (way * branch.radii[surface] * np.cos(round_) + wide * np.cos(rise) * branch.axis[0]) / abs(branch.axis[1])
        return np.stack([x, np.pi / 2 + hand * (rise - np.pi / 2)], axis=-1)

    def _mouth(self, hand: int, way: int, round_: NDArray | float) -> NDArray:
        rise = np.pi / 2 + hand * (np.asarray(round_) - np.pi / 2)
        return np.stack([np.full_like(rise, way * self.ends[way].length), rise], axis=-1)

    def _sharp(self, surface: int, places: NDArray) -> NDArray:
        x, rise = np.moveaxis(places, -1, 0)
        return np.stack([x, self.radii[surface] * np.cos(rise), self.radii[surface] * np.sin(rise)], axis=-1)

    def _filleted(self, surface: int, points: NDArray) -> NDArray:
        moved = points.copy()
        for hand, branch in self.branches.items():
            pipes = (self.ends[1].axis, self.radii[surface]), (branch.axis, branch.radii[surface])
            reach = _reach(self.fillet, branch.radii[OUTER], branch.heading)
            moved += (hand * points[..., 1:2] > 0) * _rounded(points, pipes, reach)
        return moved

    def _ruled(self, surface: int, first: NDArray, last: NDArray, along: NDArray) -> NDArray:
        return self._filleted(surface, self._sharp(surface, first + _graded(along)[..., None] * (last - first)))

    def _branch(self, hand: int, way: int, surface: int, round_: NDArray, along: NDArray) -> NDArray:
        branch, hole = self.branches[hand], self._sharp(surface, self._hole(hand, way, surface, round_))
        rest = _graded(along) * (branch.length - hole @ branch.axis)
        return self._filleted(surface, hole + rest[..., None] * branch.axis)

    def _front(self, hand: int, way: int, surface: int, round_: NDArray, along: NDArray) -> NDArray:
        return self._ruled(surface, self._hole(hand, way, surface, round_), self._mouth(hand, way, round_), along)

    def _back(self, hand: int, way: int, surface: int, round_: NDArray, along: NDArray) -> NDArray:
        behind, share = np.array([0, np.pi / 2 * (1 + hand)]), (round_ / (np.pi / 2))[..., None]
        meeting = behind + share * (self._hole(hand, way, surface, np.pi / 2) - behind)
        return self._ruled(surface, meeting, self._mouth(-hand, way, round_), along)

    def _crown(self, surface: int, first: NDArray, second: NDArray) -> NDArray:
        """The diamond between two holes' tops and the tops of the two mouths."""
        u, v = (
            ((1 - b) * _graded(a) + b * (1 - _graded(1 - a)))[..., None] for a, b in ((first, second), (second, first))
        )
        near, far = (self._hole(hand, 1, surface, np.pi / 2) for hand in (1, -1))
        ahead, behind = (self._mouth(1, way, np.pi / 2) for way in (1, -1))
        places = (1 - u) * ((1 - v) * near + v * behind) + u * ((1 - v) * ahead + v * far)
        return self._filleted(surface, self._sharp(surface, places))


def _patch(source: _Map, half: int, spans: int, shape: Shape, origin: NDArray, axes: NDArray) -> Patch:
    along = open_knots(np.linspace(0, 1, spans + 1), shape.degree)
    round_ = open_knots(shape.quarter_breaks, shape.degree) if source.circular else along
    first, second = greville(round_), greville(along)
    weights = np.ones((len(first), len(second)))
    if source.circular:
        weights *= (b_splines(QUARTER.knots[0], first) @ QUARTER.weights)[:, None]
        x, y, _ = QUARTER.at(first).T
        first = np.arctan2(y, x)
    nets = [source.at(surface, first[:, None], second[None]) * (1, 1, half) @ axes for surface in range(SOIL + 1)]
    surfaces = [Nurbs.through((round_, along), origin + net, weights) for net in nets]
    # The last elements are the most regular, and so tell which way the patch faces.
    inner, outer = nets[0][-2:, -2:], nets[1][-2:, -2:]
    if np.linalg.det([inner[1, 0] - inner[0, 0], inner[0, 1] - inner[0, 0], outer[0, 0] - inner[0, 0]]) < 0:
        surfaces = [surface.reversed(0) for surface in surfaces]
    return Patch(tuple(surfaces), source.leg.side // 2)
