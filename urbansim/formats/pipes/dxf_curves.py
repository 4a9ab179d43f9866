"""The vertices and arcs of a DXF entity, in the coordinates of the drawing."""

import math
from typing import Any

import numpy as np
from ezdxf.math import OCS
from numpy.typing import NDArray

from urbansim_meshing.line_edges import from_vertices

# Curves that are not circles become chords that turn by about this much.
_STEP = math.radians(1)
_STEPS_A_SPAN = 48


def is_curve(entity: Any) -> bool:
    kind = entity.dxftype()
    if kind == "POLYLINE":
        return bool(entity.is_2d_polyline or entity.is_3d_polyline)
    if kind == "ELLIPSE":
        # A whole ellipse is a symbol, as a circle is.
        return abs(math.remainder(entity.dxf.end_param - entity.dxf.start_param, math.tau)) > 1e-6
    return kind in ("LINE", "LWPOLYLINE", "ARC", "SPLINE")


def trace(entity: Any, matrix: NDArray, in_plan: bool) -> tuple[NDArray, NDArray | None]:
    """Vertices, and a point on the arc that follows each. ``matrix`` acts on rows (x, y, z, 1)."""
    vertices, through, axes = _own(entity)
    linear, shift = axes @ matrix[:3, :3], matrix[3, :3]
    if through is not None:
        seen = linear[:2, :2] if in_plan else linear[:2]
        metric = seen @ seen.T
        if np.abs(metric - metric[0, 0] * np.eye(2)).max() <= 1e-4 * metric[0, 0]:
            return vertices @ linear + shift, through @ linear + shift
        # Stretched, or tilted and seen from above, a circle is an ellipse.
        vertices = _chords(vertices, through)
    return vertices @ linear + shift, None


def _own(entity: Any) -> tuple[NDArray, NDArray | None, NDArray]:
    """Vertices and arcs in the entity's own frame, and that frame's axes as rows."""
    kind, dxf, world = entity.dxftype(), entity.dxf, np.eye(3)
    if kind == "LINE":
        return np.array([dxf.start.xyz, dxf.end.xyz]), None, world
    if kind == "SPLINE":
        curve = entity.construction_tool()
        knots = np.unique(curve.knots()[curve.degree : curve.count + 1])
        steps = np.linspace(0, len(knots) - 1, _STEPS_A_SPAN * (len(knots) - 1) + 1)
        return _array(curve.points(np.interp(steps, np.arange(len(knots)), knots))), None, world
    if kind == "ELLIPSE":
        span = (dxf.end_param - dxf.start_param) % math.tau
        return _array(entity.vertices(dxf.start_param + np.linspace(0, span, 2 + int(span / _STEP)))), None, world

    frame = OCS(dxf.extrusion)
    axes = _array([frame.ux, frame.uy, frame.uz])
    if kind == "ARC":
        span = (dxf.end_angle - dxf.start_angle) % 360 or (360 if dxf.end_angle != dxf.start_angle else 0)
        # A bulge cannot describe a whole circle.
        angles = np.radians(dxf.start_angle + np.linspace(0, span, 5 if span > 300 else 3))
        points = dxf.center.xyz + dxf.radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        return points[::2], np.vstack([points[1::2], np.full(3, np.nan)]), axes
    if kind == "LWPOLYLINE":
        rows = np.array([(x, y, dxf.elevation, bulge) for x, y, bulge in entity.get_points("xyb")])
    else:
        # A smoothed polyline also lists the frame that its curve does not pass through.
        drawn = [each.dxf for each in entity.vertices if not each.dxf.flags & 16 or each.dxf.flags & 8]
        if entity.is_3d_polyline:
            rows, axes = np.array([(*each.location.xyz, 0.0) for each in drawn]), world
        else:
            level = dxf.elevation.z
            rows = np.array([(*each.location.vec2, level or each.location.z, each.bulge) for each in drawn])
    rows = rows.reshape(-1, 4)
    rows = np.vstack([rows, rows[:1]]) if entity.is_closed else rows
    vertices, bulge = rows[:, :3], rows[:-1, 3:]
    if not bulge.any():
        return vertices, None, axes
    # A positive bulge turns anticlockwise, so its arc lies to the right of the chord.
    right = np.cross(np.diff(vertices, axis=0), (0, 0, 1))
    through = np.where(bulge != 0, (vertices[:-1] + vertices[1:] + bulge * right) / 2, np.nan)
    return vertices, np.vstack([through, np.full(3, np.nan)]), axes


def _array(vectors: Any) -> NDArray:
    return np.array([each.xyz for each in vectors]).reshape(-1, 3)


def _chords(vertices: NDArray, through: NDArray) -> NDArray:
    edges = from_vertices(vertices, through, np.zeros(len(vertices), int))
    counts = 1 + (edges.sweep / _STEP).astype(int)
    fractions = np.concatenate([np.arange(count) / count for count in counts])
    return np.vstack([edges.at(np.repeat(np.arange(len(counts)), counts), fractions), vertices[-1]])
