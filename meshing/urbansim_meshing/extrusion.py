"""Raise plan outlines into prisms: walls in one or more bands, and a flat roof."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray


@dataclass(frozen=True)
class Prisms:
    """A polygonal surface whose faces point outwards."""

    plan: NDArray  # [point, 2]
    point_prism: NDArray  # which outline each point belongs to
    point_level: NDArray  # 0 at the ground, up to the prism's number of bands
    quads: NDArray  # [wall, 4] point numbers
    triangles: NDArray  # [roof face, 3] point numbers


def _ranges(counts: NDArray) -> tuple[NDArray, NDArray]:
    """For ``counts`` [2, 3]: owners [0, 0, 1, 1, 1] and positions [0, 1, 0, 1, 2]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def extrude(outlines: NDArray, bands: NDArray) -> Prisms:
    """Prisms over valid shapely polygons or multipolygons, with ``bands[outline]`` rows of wall."""
    polygons, polygon_prism = shapely.get_parts(shapely.orient_polygons(outlines), return_index=True)
    rings, ring_polygon = shapely.get_rings(polygons, return_index=True)
    closed, closed_ring = shapely.get_coordinates(rings, return_index=True)
    sides = np.bincount(closed_ring, minlength=len(rings)) - 1
    corners = np.delete(closed, np.cumsum(sides + 1) - 1, axis=0)
    corner_ring, position = _ranges(sides)
    following = np.arange(len(corners)) - position + (position + 1) % sides[corner_ring]
    corner_prism = polygon_prism[ring_polygon[corner_ring]]

    # Each corner becomes a column of points, ground first.
    levels = bands[corner_prism] + 1
    foot = np.cumsum(levels) - levels
    point_corner, point_level = _ranges(levels)
    corner, band = _ranges(levels - 1)
    left, right = foot[corner] + band, foot[following[corner]] + band
    quads = np.column_stack([left, right, right + 1, left + 1])

    # Renderers fill only convex faces correctly, so roofs are triangles. They get points of their own,
    # which also keeps the eaves sharp under smooth shading.
    faces, face_polygon = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons), return_index=True)
    roof = shapely.get_coordinates(faces).reshape(-1, 4, 2)[:, :3]
    first, second = roof[:, 1] - roof[:, 0], roof[:, 2] - roof[:, 0]
    clockwise = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    roof[clockwise] = roof[clockwise, ::-1]
    roof_prism = np.repeat(polygon_prism[face_polygon], 3)
    return Prisms(
        plan=np.concatenate([corners[point_corner], roof.reshape(-1, 2)]),
        point_prism=np.concatenate([corner_prism[point_corner], roof_prism]),
        point_level=np.concatenate([point_level, bands[roof_prism]]),
        quads=quads,
        triangles=len(point_corner) + np.arange(len(roof_prism)).reshape(-1, 3),
    )
