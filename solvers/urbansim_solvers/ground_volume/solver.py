"""Step a grid through an input motion, on any number of ranks, with the same result to the bit.

Each rank has a run of blocks. It also steps the elements of the row before its own, so that it needs only its
neighbours' displacements and adds every force in the same order as one rank would.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.terrain import ABSENT_M
from urbansim_solvers.ground_volume import kernel
from urbansim_solvers.ground_volume.grid import Grid
from urbansim_solvers.ground_volume.sides import Sides
from urbansim_solvers.ground_volume.strip import Cells, Strip, yields
from urbansim_solvers.ranks import World
from urbansim_solvers.simd import WIDTH

# Of a step, over an elastic element's, for a damped one and for one that yields.
_DAMPED_COST, _YIELDING_COST = 0.5, 3.0
_HALO_TAG = 3
State = dict[str, NDArray]


@dataclass(frozen=True)
class Probes:
    """Places to record, by rising node of the plan."""

    node: NDArray
    depth: NDArray


def costs(grid: Grid) -> NDArray:
    """Of each column of elements ``[y, x]``, in steps of an elastic one."""
    return np.asarray((1 + _DAMPED_COST * (grid.damping > 0) + _YIELDING_COST * yields(grid)).sum(axis=2))


def halo_blocks(grid: Grid) -> int:
    return (grid.elevation.shape[1] * (len(grid.elevation) > 1)) // WIDTH + 1


def most_ranks(grid: Grid) -> int:
    return max(1, grid.elevation[..., 0].size // WIDTH // (2 * halo_blocks(grid)))


def _bounds(grid: Grid, ranks: int) -> NDArray:
    """Where each working rank's blocks start, for equal costs. Each has at least two halos' worth."""
    shape, least, ranks = grid.elevation.shape[:2], 2 * halo_blocks(grid), min(ranks, most_ranks(grid))
    cost = np.zeros(shape)
    cost[: len(grid.vs), :-1] = costs(grid)
    total = np.cumsum(np.add.reduceat(cost.ravel(), np.arange(0, cost.size, WIDTH)))
    spare = np.searchsorted(total, total[-1] * np.arange(1, ranks) / ranks) - least * np.arange(1, ranks)
    spare = np.maximum.accumulate(np.append(0, spare)).clip(max=max(0, len(total) - least * ranks))
    return np.append(spare + least * np.arange(ranks), len(total))


class Solver:
    """``advance`` is collective. Ranks beyond what the grid can occupy have no nodes."""

    def __init__(self, grid: Grid, dt: float, world: World, free_field: bool = True) -> None:
        self.dt, self._world, self._halo = dt, world, halo_blocks(grid)
        bounds, (rows, row) = _bounds(grid, world.size), grid.elevation.shape[:2]
        self._grid, self.working = grid, world.rank < len(bounds) - 1
        self._first, self._last = bounds[[world.rank, world.rank + 1] if self.working else [-1, -1]].tolist()
        self._start = max(0, self._first - self._halo) if self.working else self._first
        self._neighbours = world.rank > 0, world.rank < len(bounds) - 2
        self._own = slice(self._first - self._start, self._last - self._start)
        self.nodes = slice(min(WIDTH * self._first, rows * row), min(WIDTH * self._last, rows * row))
        if not self.working:
            return
        y, x = np.divmod(np.arange(WIDTH * self._start, WIDTH * self._last), row)
        real = (y < len(grid.vs)) & (x < row - 1)
        cells = Cells(np.minimum(y, len(grid.vs) - 1), np.minimum(x, row - 2), real, 1, row * (rows > 1))
        self._sides = Sides(grid, dt, self.nodes.start, self.nodes.stop, WIDTH * self._start) if free_field else None
        moving = slice(WIDTH * self._own.start, None)
        self._strip = Strip(grid, cells, dt, moving, self._sides.dashpots if self._sides else None)
        self._buffers = np.zeros((2, 2, grid.elevation.shape[2], 3, WIDTH * self._halo), np.float32)
        self._sent: list[Any] = [None, None]

    def advance(self, ground: NDArray) -> None:
        """A step for each row of ``ground``: the input's acceleration, and its velocity times the step."""
        if not self.working:
            return
        strip, own, halo = self._strip, self._own, self._halo
        # A row's worth of blocks at each end: the first needs the rank below, and the last the rank above.
        stages = (0, own.start + halo), (own.start + halo, own.stop - halo), (own.stop - halo, own.stop)
        self._send(0)
        self._send(1)
        for step, now in enumerate(ground, 1 - len(ground)):
            arriving = [self._expect(side) for side in (0, 1)]
            if self._sides:
                self._sides.step(now, strip.motion)
            if not any(self._neighbours):
                strip.sweep(0, own.stop, now)
                continue
            self._receive(0, arriving[0])
            strip.sweep(*stages[0], now)
            if step:
                self._send(0)
            strip.sweep(*stages[1], now)
            self._receive(1, arriving[1])
            strip.sweep(*stages[2], now)
            strip.motion[2, :, :, WIDTH * own.stop :] = 0
            if step:
                self._send(1)
        for request in filter(None, self._sent):
            request.Wait()

    def _edge(self, side: int, ghost: bool) -> NDArray:
        block = (self._own.start, self._own.stop)[side] - self._halo * (bool(side) != ghost)
        return self._strip.motion[0, :, :, WIDTH * block : WIDTH * (block + self._halo)]

    def _send(self, side: int) -> None:
        if self._neighbours[side]:
            if self._sent[side]:
                self._sent[side].Wait()
            self._buffers[0, side] = self._edge(side, False)
            self._sent[side] = self._world.communicator.Isend(self._buffers[0, side], self._peer(side), _HALO_TAG)
            self._world.bytes_sent += self._buffers[0, side].nbytes

    def _peer(self, side: int) -> int:
        return self._world.rank + 2 * side - 1

    def _expect(self, side: int) -> Any:
        return self._neighbours[side] and self._world.communicator.Irecv(
            self._buffers[1, side], self._peer(side), _HALO_TAG
        )

    def _receive(self, side: int, request: Any) -> None:
        if self._neighbours[side]:
            request.Wait()
            self._edge(side, True)[:] = self._buffers[1, side]

    def reader(self, probes: Probes) -> tuple[slice, Callable[[], NDArray]]:
        """This rank's probes, and what gives their displacements ``[probe, axis]``, relative to the input's."""
        own = slice(*np.searchsorted(probes.node, (self.nodes.start, self.nodes.stop)).tolist())
        if own.start == own.stop:
            return own, lambda: np.zeros((0, 3), np.float32)
        levels = self._grid.elevation.reshape(-1, self._grid.elevation.shape[2])[probes.node[own]]
        wanted, rows = np.maximum(levels[:, -1] - probes.depth[own], levels[:, 0]), np.arange(len(levels))
        below = np.minimum((levels <= wanted[:, None]).sum(axis=1) - 1, levels.shape[1] - 2)
        share = ((wanted - levels[rows, below]) / np.diff(levels)[rows, below]).astype(np.float32)[:, None]
        motion = self._strip.motion[0]
        node = (probes.node[own] - WIDTH * self._start)[:, None]
        low, high = (np.ravel_multi_index((at[:, None], np.arange(3), node), motion.shape) for at in (below, below + 1))
        return own, lambda: motion.take(low) * (1 - share) + motion.take(high) * share

    def peaks(self) -> NDArray:
        """``[node of this rank, 3]``: the larger horizontal velocity at the surface; and, in the column of elements
        that starts there, the principal strain along the surface and the equivalent shear strain at any depth.
        """
        if not self.working:
            return np.zeros((0, 3), np.float32)
        rows = self._strip.peaks[self._own].transpose(0, 2, 1).reshape(-1, self._strip.peaks.shape[1])
        # What is left of a layer that has pinched out is not soil.
        per_height = np.moveaxis(self._strip.elements[self._own, :, kernel.PER_HEIGHT], 2, 1).reshape(len(rows), -1)
        shear = np.sqrt((rows[:, kernel.PEAK_SHEAR :] * (1 / (4 * per_height) > ABSENT_M)).max(axis=1))
        values = np.column_stack([rows[:, kernel.PEAK_SPEED] / self.dt, rows[:, kernel.PEAK_STRETCH], shear])
        values[~self._strip.cells.real[WIDTH * self._own.start :], 1:] = 0
        return values[: self.nodes.stop - self.nodes.start]

    def state(self) -> State:
        """Of this rank's blocks, as views. Those of all ranks together restore any other number."""
        if not self.working:
            return {}
        strip = self._strip
        counts = (strip.slots[self._own, :, :2] >= 0).sum(axis=1)
        state = strip.state(self._own) | {"span": np.array([self._first, self._last]), "counts": counts}
        if self._sides and self._world.is_root:
            free = self._sides.field
            state |= {f"free.{name}": values for name, values in free.state(slice(0, free.blocks)).items()}
        return state

    def needs(self, first: int, last: int) -> bool:
        """Whether ``restore`` needs the state that was saved for those blocks."""
        return self.working and (first == 0 or (first < self._last and last > self._start))

    def restore(self, states: Iterable[State]) -> None:
        for state in states:
            first, last = state["span"].tolist()
            if self._sides and first == 0:
                for name, values in self._sides.field.state(slice(0, self._sides.field.blocks)).items():
                    values[:] = state[f"free.{name}"]
            low, high = max(first, self._start), min(last, self._last)
            if low < high:
                damped, yielding = state["counts"][: low - first].sum(axis=0)
                skipped = {"motion": WIDTH * (low - first), "peaks": low - first, "memory": damped}
                for name, values in self._strip.state(slice(low - self._start, high - self._start)).items():
                    values[:] = state[name][skipped.get(name, yielding) :][: len(values)]
        if self.working:
            self._strip.motion[1, :, :, : WIDTH * self._own.start] = 0
