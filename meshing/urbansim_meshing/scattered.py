"""Linear interpolation between scattered points in a plane, continued without a jump beyond them."""

import numpy as np
import shapely
from numpy.typing import NDArray


class Scattered:
    """Inside the points' hull, weights on a Delaunay triangle. Outside, those of the nearest place on the hull."""

    def __init__(self, points: NDArray) -> None:
        """``points`` are ``[point, 2]`` and distinct."""
        from scipy.spatial import Delaunay, QhullError

        self.points = points
        try:
            mesh = Delaunay(points)
            triangles, edges = mesh.simplices, mesh.convex_hull
        except (QhullError, ValueError):
            # One or two points, or all in a line.
            order = np.argsort(points[:, np.ptp(points, axis=0).argmax()])
            triangles, edges = (
                np.empty((0, 3), int),
                np.column_stack([order[:-1], order[1:]] if len(order) > 1 else [[0], [0]]),
            )
        outlines = shapely.polygons(points[triangles])
        self._triangles, self._edges = triangles[shapely.area(outlines) > 0], edges
        # Not Delaunay's own search: on an edge, its answer depends on the point asked for before.
        self._faces = shapely.STRtree(outlines[shapely.area(outlines) > 0])
        self._rim = shapely.STRtree(shapely.linestrings(points[edges]))

    def weights(self, at: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Point numbers ``[at, 3]``, their weights, and each place's distance outside the hull."""
        index, weight, outside = np.zeros((len(at), 3), int), np.zeros((len(at), 3)), np.zeros(len(at))
        places = shapely.points(at)
        inside, face = _first_matches(self._faces.query(places, "intersects"))
        index[inside] = self._triangles[face]
        corners = self.points[index[inside]] - at[inside, None]
        after, before = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
        areas = np.abs(after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0])
        weight[inside] = areas / areas.sum(axis=1, keepdims=True)

        beyond = np.setdiff1d(np.arange(len(at)), inside)
        index[beyond, :2] = self._edges[_first_matches(self._rim.query_nearest(places[beyond]))[1]]
        start, end = self.points[index[beyond, 0]], self.points[index[beyond, 1]]
        span, offset = end - start, at[beyond] - start
        along = np.clip((offset * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-300), 0, 1)
        weight[beyond, 0], weight[beyond, 1] = 1 - along, along
        outside[beyond] = np.hypot(*(offset - along[:, None] * span).T)
        return index, weight, outside


def _first_matches(pairs: NDArray) -> tuple[NDArray, NDArray]:
    pairs = pairs[:, np.lexsort(pairs[::-1])]
    asked, first = np.unique(pairs[0], return_index=True)
    return asked, pairs[1, first]
