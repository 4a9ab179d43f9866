"""Exact tubes along a run of edges: straight pipe, elbows, mitres and reducers, each as four quarter patches."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from urbansim_meshing.line_edges import angle, norm, unit
from urbansim_meshing.pipe_walls.layout import BACKFILL, OUTER, Layout, Shape
from urbansim_meshing.splines import GeometryError, Nurbs, open_knots

QUARTER = Nurbs(
    (open_knots((0, 1), 2),), np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 0]]), np.array([1, math.sqrt(0.5), 1])
)
MITRE_RAD = math.radians(3)  # a smaller turn needs no piece of its own
_TWIST_RAD, _SAMPLES = math.radians(8), 200
Sizes = Callable[[NDArray], NDArray]  # the length of elements wanted at points of the centreline


@dataclass(frozen=True)
class Mouth:
    """Where a junction ends, and a tube must begin."""

    length: float  # from the junction's node
    centre: NDArray
    axis: NDArray  # away from the junction
    seam: NDArray
    radii: NDArray


@dataclass(frozen=True)
class Patch:
    """The first axis goes round the pipe and the second along it, so that their cross product points outwards."""

    surfaces: tuple[Nurbs, ...]  # INNER, OUTER and SOIL
    edge: int


@dataclass(frozen=True)
class _Piece:
    edge: int
    centres: NDArray  # [sample, 3]
    tangents: NDArray  # at its two ends
    radii: NDArray  # [end, surface]
    sweep: float


def tubes(
    layout: Layout, sides: Sequence[int], mouths: tuple[Mouth | None, Mouth | None], shape: Shape, sizes: Sizes
) -> list[Patch]:
    """``sides`` are the run's edges in order, each as ``2 * edge +`` the end at which the run enters it."""
    pieces = list(_pieces(layout, sides, mouths, shape))
    # Each ring lies in the plane that halves the turn, where the cylinders on both sides of it meet.
    normals = [pieces[0].tangents[0], *(unit(a.tangents[1] + b.tangents[0]) for a, b in itertools.pairwise(pieces))]
    normals.append(pieces[-1].tangents[1])
    centres = [pieces[0].centres[0], *(piece.centres[-1] for piece in pieces)]
    seams = _seams(pieces, mouths)
    rings = []
    for number, (normal, seam) in enumerate(zip(normals, seams, strict=True)):
        tangent = pieces[number].tangents[0] if number < len(pieces) else normal
        offsets = _circle(tangent, seam)
        rings.append(offsets - (offsets @ normal / (tangent @ normal))[..., None] * tangent)
    for mouth, end, sign in zip(mouths, (0, -1), (1, -1), strict=True):
        if mouth:
            frame = _circle(sign * mouth.axis, mouth.seam)
            centres[end], rings[end] = mouth.centre, np.roll(frame, -(frame[:, 0] @ seams[end]).argmax(), axis=0)
    return [
        patch
        for n, piece in enumerate(pieces)
        for patch in _patches(piece, centres[n : n + 2], rings[n : n + 2], seams[n], shape, sizes)
    ]


def _pieces(
    layout: Layout, sides: Sequence[int], mouths: tuple[Mouth | None, Mouth | None], shape: Shape
) -> Iterator[_Piece]:
    edges = layout.edges
    for number, side in enumerate(sides):
        edge, backwards = divmod(side, 2)
        own, length = layout.radii(edge), float(edges.length[edge])
        # For each end: how much of the edge a junction takes, the radii there, and how long a transition follows.
        taken, radii, transition = [0.0, 0.0], [own, own], [0.0, 0.0]
        for end, beside in enumerate((number - 1, number + 1)):
            if 0 <= beside < len(sides):
                other = layout.radii(sides[beside] // 2)
                radii[end] = (own + other) / 2
                turn = float(angle(edges.outward[side ^ end], -edges.outward[sides[beside] ^ (1 - end)]))
                if turn > MITRE_RAD:
                    transition[end] = radii[end][OUTER] * (BACKFILL * math.tan(min(turn, 3) / 2) + 1)
                if not np.allclose(own, other, rtol=1e-6):
                    transition[end] = max(transition[end], shape.reducer * max(own[OUTER], other[OUTER]))
            elif mouth := mouths[end]:
                taken[end], radii[end] = mouth.length, mouth.radii
                if not np.allclose(own, mouth.radii, rtol=1e-6):
                    transition[end] = 2 * shape.reducer * max(own[OUTER], mouth.radii[OUTER])
        if (free := length - sum(taken)) < 0.05 * own[OUTER] and any(taken):
            raise GeometryError(f"a junction needs {sum(taken):.2f} m of a leg that is {length:.2f} m long")
        room = min(1, 0.9 * free / max(sum(transition), 1e-300))
        stops = [(taken[0], radii[0]), (length - taken[1], radii[1])]
        stops[1:1] = [
            (stops[end][0] + sign * room * transition[end], own) for end, sign in ((0, 1), (1, -1)) if transition[end]
        ]
        for (start, first), (stop, last) in itertools.pairwise(stops):
            shares = np.abs(backwards - np.linspace(start, stop, _SAMPLES) / length)
            which = np.full(_SAMPLES, edge)
            tangents = (1 - 2 * backwards) * edges.tangent(which[:2], shares[[0, -1]])
            sweep = float(edges.sweep[edge]) * (stop - start) / length
            yield _Piece(edge, edges.at(which, shares), tangents, np.array([first, last]), sweep)


def _carried(vector: NDArray, old: NDArray, new: NDArray) -> NDArray:
    """A vector square to ``old``, after the least rotation that takes ``old`` to ``new``."""
    return unit(vector - (vector @ new) / (1 + old @ new) * (old + new))


def _seams(pieces: list[_Piece], mouths: tuple[Mouth | None, Mouth | None]) -> list[NDArray]:
    """At each ring, the direction of the first seam, square to the tangent beyond it."""
    tangents = [*(piece.tangents[0] for piece in pieces), pieces[-1].tangents[1]]
    level = np.cross((0, 0, 1), tangents[0])
    start = mouths[0].seam if mouths[0] else level if norm(level) > 1e-6 else np.array([0.0, 1, 0])
    seams = [unit(start - (start @ tangents[0]) * tangents[0])]
    for piece, tangent in zip(pieces, tangents[1:], strict=True):
        seams.append(_carried(_carried(seams[-1], *piece.tangents), piece.tangents[1], tangent))
    if not mouths[1]:
        return seams
    twist = math.atan2(np.cross(seams[-1], mouths[1].seam) @ tangents[-1], seams[-1] @ mouths[1].seam)
    twist = (twist + math.pi / 4) % (math.pi / 2) - math.pi / 4
    lengths = np.cumsum([0, *(math.dist(piece.centres[0], piece.centres[-1]) for piece in pieces)])
    turns = twist * (lengths / lengths[-1] if mouths[0] else np.ones(len(lengths)))
    if np.abs(np.diff(turns)).max() > _TWIST_RAD:
        raise GeometryError(f"two junctions on one pipe lie in planes {abs(math.degrees(twist)):.0f} degrees apart")
    return list(Rotation.from_rotvec(turns[:, None] * tangents).apply(seams))


def _circle(axis: NDArray, seam: NDArray) -> NDArray:
    """``[quarter, control point, 3]`` of the unit circle round an axis."""
    spokes = np.array([seam, np.cross(axis, seam), -seam, -np.cross(axis, seam)])
    return np.asarray(QUARTER.points[:, :2] @ np.stack([spokes, np.roll(spokes, -1, axis=0)], axis=1))


def _patches(
    piece: _Piece, centres: Sequence[NDArray], rings: Sequence[NDArray], seam: NDArray, shape: Shape, sizes: Sizes
) -> Iterator[Patch]:
    steps = norm(np.diff(piece.centres, axis=0))
    count = np.append(0, np.cumsum(steps / sizes((piece.centres[1:] + piece.centres[:-1]) / 2)))
    marks = np.linspace(0, count[-1], max(1, math.ceil(count[-1] - 1e-6)) + 1)
    breaks = np.interp(marks[1:-1], count, np.linspace(0, 1, _SAMPLES))

    # [surface, quarter, round, along, 3]
    ends = [centres[end] + piece.radii[end, :, None, None, None] * rings[end] for end in (0, 1)]
    middle = (ends[0] + ends[1]) / 2
    if piece.sweep:
        # The start's own square ring is swept, whatever mitres the two ends have.
        tangent = piece.tangents[0]
        radius = math.dist(piece.centres[0], piece.centres[-1]) / (2 * math.sin(piece.sweep / 2))
        inwards = unit(piece.tangents[1] - (piece.tangents[1] @ tangent) * tangent)
        offsets = piece.radii.mean(axis=0)[:, None, None, None] * _circle(tangent, seam)
        ahead = (radius - offsets @ inwards) * math.tan(piece.sweep / 2)
        middle = piece.centres[0] + offsets + ahead[..., None] * tangent
    points = np.stack([ends[0], middle, ends[1]], axis=3)
    weights = np.outer(QUARTER.weights, [1, math.cos(piece.sweep / 2), 1])
    for quarter in points.swapaxes(0, 1):
        surfaces = (
            Nurbs(QUARTER.knots * 2, net, weights)
            .refined(0, shape.degree, shape.quarter_breaks[1:-1])
            .refined(1, shape.degree, breaks)
            for net in quarter
        )
        yield Patch(tuple(surfaces), piece.edge)
