"""A run of blocks of columns, with all that the kernel needs to step them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers import simd
from urbansim_solvers.ground_volume import kernel
from urbansim_solvers.ground_volume.grid import STABILITY, Grid
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS, slider_stiffnesses
from urbansim_solvers.simd import WIDTH
from urbansim_solvers.soil_column import damping
from urbansim_solvers.soil_column.columns import LINEAR

# A brick's lumped mass resists an alternating vertical pattern with this share of itself, beside what the plan needs.
_SPARE_MASS = 0.7
_BATCH = 256  # blocks prepared at a time


@dataclass(frozen=True)
class Cells:
    """Which column of the grid's elements each lane of a strip has, and the strides to its other three corners."""

    y: NDArray
    x: NDArray
    real: NDArray  # not padding
    east: int
    north: int

    def corners(self, grid: Grid, some: slice = slice(None)) -> NDArray:
        """``[corner, cell, level]``. Without strides a column is flat, at its element's mean levels."""
        y, x, dy = self.y[some], self.x[some], int(len(grid.elevation) > 1)
        corners = np.array([grid.elevation[y + j, x + i] for j in (0, dy) for i in (0, 1)])
        return corners if self.east else np.broadcast_to(corners.mean(axis=0), corners.shape)


def yields(grid: Grid) -> NDArray:
    return np.asarray(grid.reference_strain < LINEAR / 2)


def _by_block(values: NDArray) -> NDArray:
    """``[cell, ...]`` as ``[block, ..., lane]``."""
    return np.moveaxis(values.reshape(-1, WIDTH, *values.shape[1:]), 1, -1)


class Strip:
    """Only the nodes ``moving`` are advanced; the others are held, for a neighbour's values to be put in.

    ``dashpots`` are more than the base's, as nodes and ``[node, level, axis]``.
    """

    def __init__(
        self, grid: Grid, cells: Cells, dt: float, moving: slice, dashpots: tuple[NDArray, NDArray] | None = None
    ) -> None:
        self.cells, self.blocks, layers = cells, len(cells.x) // WIDTH, grid.vs.shape[2]
        # An odd number of blocks, or the levels would crowd into the same lines of the cache.
        size = WIDTH * ((self.blocks + (cells.north + cells.east) // WIDTH + 1) | 1)
        self.motion = simd.zeros(3, layers + 1, 3, size // WIDTH).reshape(3, layers + 1, 3, size)
        self.elements = simd.zeros(self.blocks, layers, kernel.ELEMENT_ROWS)
        self._per_side = np.float32(1 / (4 * grid.spacing))
        lumped = np.zeros((3, size, layers + 1))
        for start in range(0, len(cells.x), WIDTH * _BATCH):
            self._prepare(grid, slice(start, min(start + WIDTH * _BATCH, len(cells.x))), dt, lumped)
        self.nodes = self._factored(lumped[:, : len(cells.x)], dt, moving, dashpots)

        soft = _by_block(yields(grid)[cells.y, cells.x] & cells.real[:, None])
        kinds = self.elements[:, :, kernel.VISCOUS].any(axis=2), soft.any(axis=2)
        self.slots = np.full((self.blocks, layers, 3), -1)
        for column, kind in enumerate(kinds):
            self.slots[kind, column] = np.arange(kind.sum())
        # Most blocks are of one soil, and share one table that stays in the cache.
        hmax = _by_block(grid.hmax[cells.y, cells.x])[kinds[1]]
        hmax = np.where(soft[kinds[1]], hmax, (hmax * soft[kinds[1]]).max(axis=1, keepdims=True))
        tables, self.slots[kinds[1], kernel.TABLE] = np.unique(hmax, axis=0, return_inverse=True)
        self._stiffnesses = simd.zeros(len(tables), kernel.SLIDERS)
        for start in range(0, len(tables), _BATCH):
            self._stiffnesses[start : start + _BATCH] = -slider_stiffnesses(tables[start : start + _BATCH]).swapaxes(
                1, 2
            )
        decay, weight = damping.mechanisms(dt, grid.fmax)
        self._filters, self._yields = np.array([1 - decay, weight], np.float32), YIELD_STRAINS.astype(np.float32)

        self.memory = simd.zeros(int(kinds[0].sum()), kernel.MEMORIES)
        self.slips = simd.zeros(int(kinds[1].sum()), kernel.SLIDERS, kernel.SHEARS)
        self.awake = np.zeros(len(self.slips), np.int64)
        self.peaks = simd.zeros(self.blocks, kernel.PEAK_SHEAR + layers)
        self.stresses = simd.zeros(0 if cells.east else self.blocks, layers, 5)

    def _prepare(self, grid: Grid, some: slice, dt: float, lumped: NDArray) -> None:
        """Some cells' rows of ``elements``; and their shares of each node's mass and its two links."""
        cells, h = self.cells, grid.spacing
        at, real = (cells.y[some], cells.x[some]), cells.real[some, None]
        a, b, c, d = cells.corners(grid, some)
        faces = np.array([a + b + c + d, b + d - a - c, c + d - a - b, a + d - b - c])
        sums, rises = faces[..., 1:] + faces[..., :-1], np.diff(faces)
        height, slopes, warp = rises[0] / 4, sums[1:3] / (4 * h), np.array([sums[3], *rises[1:]])
        volume, density, vs = real * h * h * height, grid.density[at], grid.vs[at]
        viscous, shear, normal = 2 * grid.damping[at] * real, density * vs**2, density * grid.vp[at] ** 2
        level_part, rising_part = damping.stiffening(1 / np.maximum(grid.period[at], dt), dt, grid.fmax)
        elastic = np.sqrt(1 - viscous**2) - viscous * level_part[:, None]
        rows = [1 / (4 * height), *slopes, elastic * shear * volume, elastic * (normal - 4 / 3 * shear) * volume]
        rows += [
            viscous / elastic,
            elastic * shear * volume / 3,
            np.where(real, grid.reference_strain[at], LINEAR),
            *warp,
        ]
        self.elements[some.start // WIDTH : some.stop // WIDTH] = _by_block(np.stack(rows, axis=-1))

        # Moduli against a difference between an element's two faces, horizontally and vertically.
        tilt, flat, tall = (slopes**2).sum(axis=0), 1 / h**2, 1 / height**2
        weights = np.array([0 * tall + 2 * flat, flat + tall, flat + tall, (2 * flat + tall) / 3])
        common = shear * (1 + tilt + (weights * warp**2).sum(axis=0) / 24)
        leaning = np.sqrt(tilt)
        moduli = common + (normal - shear) * (1 + leaning) * np.array([leaning, 1 + 0 * leaning])
        stiffest = elastic + viscous * damping.response(np.array(0.5 / dt), dt, grid.fmax).real
        speeds = np.array([shear, normal]) / density * tall
        accurate = (speeds * dt**2 - 1) / 12 + viscous * rising_part[:, None] * speeds
        stable = (STABILITY * stiffest * moduli / density * tall * dt**2 - _SPARE_MASS) / 4
        mass, links = density * volume / 8, density * volume / 4 * np.maximum(accurate, stable)
        for offset in (0, cells.east, cells.north, cells.east + cells.north):
            nodes = lumped[:, some.start + offset : some.stop + offset]
            nodes[0, :, :-1] += mass
            nodes[0, :, 1:] += mass
            nodes[1:, :, 1:] += links / dt**2
            nodes[1:, :, 0] += (real * h * h / 4 * np.sqrt(density * np.array([shear, normal])))[..., 0] / dt

    def _factored(self, lumped: NDArray, dt: float, moving: slice, dashpots: tuple[NDArray, NDArray] | None) -> NDArray:
        mass, links = lumped[0], lumped[[1, 1, 2]].transpose(1, 2, 0)
        pivots = mass[..., None] / dt**2 + links
        pivots[:, 0] -= links[:, 0] / 2
        if dashpots:
            np.add.at(pivots, dashpots[0], dashpots[1] / (2 * dt))
        held = np.ones(len(mass), bool)
        held[moving] = mass[moving, 0] == 0
        pivots[held] = np.inf
        for level in reversed(range(mass.shape[1] - 1)):
            pivots[:, level] += links[:, level + 1] - links[:, level + 1] ** 2 / pivots[:, level + 1]
        nodes = simd.zeros(self.blocks, mass.shape[1], kernel.NODE_ROWS)
        nodes[:] = _by_block(np.concatenate([lumped.transpose(1, 2, 0), 1 / pivots], axis=2))
        return nodes

    def sweep(self, first: int, last: int, ground: NDArray) -> None:
        strides, model = (self.cells.east, self.cells.north, self._per_side), (self.elements, self.nodes, self.slots)
        soil = self._filters, self.memory, self._yields, self._stiffnesses, self.slips, self.awake
        kernel.sweep(first, last, *strides, ground, self.motion, *model, *soil, self.peaks, self.stresses)

    def _slots_of(self, blocks: slice, column: int) -> slice:
        return slice(*(int((self.slots[:end, :, column] >= 0).sum()) for end in (blocks.start, blocks.stop)))

    def state(self, blocks: slice) -> dict[str, NDArray]:
        """Views of all that changes in those blocks. The first axis runs along the strip."""
        yielding = self._slots_of(blocks, kernel.YIELDING)
        return {
            "motion": np.moveaxis(self.motion[:2, :, :, WIDTH * blocks.start : WIDTH * blocks.stop], 3, 0),
            "peaks": self.peaks[blocks],
            "memory": self.memory[self._slots_of(blocks, kernel.DAMPED)],
            "slips": self.slips[yielding],
            "awake": self.awake[yielding],
        }
