"""The sides of a grid. Each face there has a flat column of its own element's soil beside it: the free field."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.ground_volume import kernel
from urbansim_solvers.ground_volume.grid import Grid
from urbansim_solvers.ground_volume.strip import Cells, Strip
from urbansim_solvers.simd import WIDTH


class Sides:
    """For the plan's nodes from ``first`` up to ``last``, which are numbered here from ``offset``.

    Every rank steps the whole free field, which is as many columns as there are round the edge.
    """

    def __init__(self, grid: Grid, dt: float, first: int, last: int, offset: int) -> None:
        (rows, across), row = grid.vs.shape[:2], grid.elevation.shape[1]
        north = row * (len(grid.elevation) > 1)
        # Each face's element, its normal's axis and sign, and its two nodes from the element's first.
        faces = [
            (y, x, 0, sign, end, end + north) for x, sign, end in ((0, -1, 0), (across - 1, 1, 1)) for y in range(rows)
        ]
        for y, sign, end in ((0, -1, 0), (rows - 1, 1, north)) if north else ():
            faces += [(y, x, 1, sign, end, end + 1) for x in range(across)]
        y, x, normal, sign, *ends = np.array(faces).T
        padded = [np.pad(each, (0, -len(faces) % WIDTH), "edge") for each in (y, x)]
        cells = Cells(padded[0], padded[1], np.ones(len(padded[0]), bool), 0, 0)
        self.field = Strip(grid, cells, dt, slice(None))

        node, column = (y * row + x + np.array(ends)).ravel(), np.tile(np.arange(len(faces)), 2)
        node, column = node[(node >= first) & (node < last)] - offset, column[(node >= first) & (node < last)]
        self._rows = np.column_stack([node, column, normal[column], sign[column]])
        at, square = (y[column], x[column]), normal[column, None, None] == np.arange(3)
        speeds = np.where(square, grid.vp[at][..., None], grid.vs[at][..., None])
        each = (grid.spacing / 4 * np.diff(cells.corners(grid)[0])[column] * grid.density[at])[..., None] * speeds
        self.dashpots = node, np.pad(each, ((0, 0), (1, 0), (0, 0))) + np.pad(each, ((0, 0), (0, 1), (0, 0)))
        self._gains = np.ascontiguousarray(each.transpose(1, 2, 0) / dt, np.float32)
        self._per_side, self._before = np.float32(1 / (4 * grid.spacing)), self.field.motion[1].copy()

    def step(self, ground: NDArray, motion: NDArray) -> None:
        """Advance the free field, and load the grid's nodes with it."""
        increments = self.field.motion[1]
        self._before[:] = increments
        self.field.sweep(0, self.field.blocks, ground)
        kernel.load_sides(
            self._rows, self._gains, self._per_side, self.field.stresses, self._before, increments, motion
        )
