"""Newton's method on the joints, over the ranks, with a line search and step cutting."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.partition import bisect
from urbansim_solvers.buried_pipes.chains import SLOPE_SHARE
from urbansim_solvers.buried_pipes.core import PetscCore, ScipyCore
from urbansim_solvers.buried_pipes.frame import EA, FIBRE, Frame
from urbansim_solvers.buried_pipes.members import Members
from urbansim_solvers.buried_pipes.reduction import Reduction
from urbansim_solvers.ranks import World

_SEARCHES = 12
_MEMBER_COST = 8.0  # in stations: a member's fixed work, with its joint's
_ANCHOR_M = 1e-3  # an anchor is as stiff as this much pipe


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-8  # the strain that a joint's unbalanced force or moment would cause
    max_iterations: int = 25
    max_cuts: int = 8  # halvings of a step
    backend: Literal["scipy", "petsc"] = "scipy"
    petsc_options: str = ""


class Solver:
    """Every rank gives the whole frame and takes its part. Every method but ``lag`` and ``snapshot`` is collective.

    ``stations`` are the frame's stations that this rank has, and ``points`` where it needs the ground's displacement.
    """

    def __init__(self, frame: Frame, world: World, settings: Settings) -> None:
        self.world, self.settings = world, settings
        part = bisect(frame.joints[frame.ends].mean(axis=1), np.diff(frame.starts) + _MEMBER_COST, world.size)
        own, self.joints, self.stations = frame.part(np.flatnonzero(part == world.rank))
        self.points = np.vstack([own.positions, own.joints])
        self._members = Members(own, settings.tolerance)

        def by_joint(values: NDArray, combine: np.ufunc, initial: float) -> NDArray:
            result = np.full(len(frame.joints), initial)
            combine.at(result, frame.ends, values[:, None])
            return result

        shared = by_joint(part, np.maximum, -1.0) > by_joint(part, np.minimum, np.inf)
        self._shared, self._shared_count = shared[self.joints], int(shared.sum())
        self._shared_place = (np.cumsum(shared) - 1)[self.joints[self._shared]]
        axial, fibre = (
            by_joint(frame.section[:, EA], np.minimum, np.inf),
            by_joint(frame.section[:, FIBRE], np.maximum, 0.0),
        )
        scale = np.repeat(np.column_stack([1 / axial, fibre]), 3, axis=1) / settings.tolerance
        self._scale, self._shared_scale = scale[self.joints] * ~self._shared[:, None], scale[shared].ravel()
        self._anchors = np.where(own.anchored, axial[self.joints] / _ANCHOR_M, 0.0)
        self._anchored = np.flatnonzero(own.anchored)

        self._reduction = Reduction(own.ends, self._shared)
        names, pairs = self.joints[self._reduction.core], self._reduction.pairs
        self._core = (
            PetscCore(names, pairs, world, settings.petsc_options)
            if settings.backend == "petsc"
            else ScipyCore(names, pairs, world)
        )
        self._kept = {name: np.zeros((len(self.joints), 6)) for name in ("motion", "drift", "ground")}
        self._ground = np.zeros_like(self.points)
        self.time, self.iterations, self.cuts = 0.0, 0, 0
        self._stop = self.stop_asked = False
        # The elastic matrix comes first, whether or not a checkpoint follows, so that a restart changes nothing.
        self._direction(self._residual(self._kept["motion"], self._kept["ground"], fresh=True)[0])

    def close(self) -> None:
        self._core.close()

    @property
    def peaks(self) -> NDArray:
        """``[PEAKS, station]``."""
        return self._members.kept["peaks"]

    def lag(self, joints: NDArray) -> NDArray:
        """How far the ground has moved past the pipe, at places in ``self.joints``."""
        return np.asarray(self._kept["ground"][joints, :3] - self._kept["motion"][joints, :3])

    def snapshot(self, stations: NDArray) -> NDArray:
        """``[station, SNAPSHOT]``, for places in ``self.stations``."""
        return self._members.snapshot(stations, self._kept["motion"])

    def state(self) -> dict[str, NDArray]:
        """This rank's: arrays ``[station, ·]`` and ``[joint, ·]``, as their names say."""
        stations = {f"station.{name}": values.T for name, values in self._members.kept.items()}
        joints = {f"joint.{name}": values for name, values in self._kept.items()}
        return {**stations, **joints, "station.target": self._ground[: len(self.stations)]}

    def restore(self, whole: dict[str, NDArray], time: float) -> None:
        """From the states of any ranks, put together over the whole frame."""
        for name, values in self.state().items():
            values[:] = whole[name][self.stations if name.startswith("station") else self.joints]
        self._ground[len(self.stations) :], self.time = self._kept["ground"][:, :3], time

    def advance(self, ground: NDArray, time: float, stop: bool = False) -> bool:
        """Take the ground to ``ground[point, 3]``. If that fails, the state is that of the last part that converged.

        If any rank says ``stop``, all then have ``stop_asked``.
        """
        self._stop = stop
        begun, began, done, size, smallest = self._ground, self.time, 0.0, 1.0, 0.5**self.settings.max_cuts
        while done < 1:
            share = done + size
            target = ground if share == 1 else begun + share * (ground - begun)
            if self._step(target, size, time if share == 1 else began + share * (time - began)):
                done = share
                size *= 2 if done % (2 * size) == 0 else 1
            elif size > smallest:
                size, self.cuts = size / 2, self.cuts + 1
            else:
                return False
        return True

    def _step(self, target: NDArray, size: float, time: float) -> bool:
        kept, ground = self._kept, np.zeros_like(self._kept["ground"])
        ground[:, :3] = target[len(self.stations) :]
        self._members.predict(target, size)
        joints = kept["motion"] + size * kept["drift"] + ground - kept["ground"]
        residual, _, unbalanced = self._residual(joints, ground, fresh=True)
        for _ in range(self.settings.max_iterations):
            if np.isnan(unbalanced):
                return False
            self.iterations += 1
            joints, residual, unbalanced = self._search(joints, ground, residual, self._direction(residual))
            if not unbalanced:
                self._members.commit(size, time)
                kept["drift"] = (joints - kept["motion"] - ground + kept["ground"]) / size
                kept["motion"], kept["ground"], self._ground, self.time = joints, ground, target, time
                return True
        return False

    def _direction(self, residual: NDArray) -> NDArray:
        return self._reduction.expand(
            self._core.solve(*self._reduction.reduce(self._members.blocks, self._anchors, residual))
        )

    def _residual(
        self, joints: NDArray, ground: NDArray, fresh: bool, work: tuple[NDArray, float] | None = None
    ) -> tuple[NDArray, NDArray, float]:
        """This rank's share of the unbalanced forces; the energy's slopes; and how many are too large, or NaN.

        ``work`` is a direction, and this rank's share of the slope at its start. The slopes are there and here.
        """
        forces, held = np.zeros_like(joints), self._anchored
        failed = self._members.respond(joints, fresh, forces)
        forces[held, :3] += self._anchors[held, None] * (joints[held, :3] - ground[held, :3])
        sums = np.zeros(4 + 6 * self._shared_count)
        sums[0] = (
            np.nan if failed or not np.isfinite(forces.sum()) else np.count_nonzero(np.abs(forces) * self._scale > 1)
        )
        sums[1:4] = self._stop, *((work[1], np.einsum("ij,ij", forces, work[0])) if work else (0, 0))
        sums[4:].reshape(-1, 6)[self._shared_place] = forces[self._shared]
        sums = self.world.total(sums)
        self.stop_asked = bool(sums[1])
        return -forces, sums[2:4], sums[0] + np.count_nonzero(np.abs(sums[4:]) * self._shared_scale > 1)

    def _search(
        self, start: NDArray, ground: NDArray, residual: NDArray, step: NDArray
    ) -> tuple[NDArray, NDArray, float]:
        """As a member's own line search, with the members in equilibrium at every trial."""
        work, share, side = (step, -float(np.einsum("ij,ij", residual, step))), 1.0, 0
        low, high = [0.0, 0.0], [1.0, 0.0]
        for trial in range(_SEARCHES):
            joints = start + share * step
            residual, (first, slope), unbalanced = self._residual(joints, ground, False, work)
            enough = -SLOPE_SHARE * first
            if not unbalanced > 0 or first >= 0 or (slope <= enough and (not trial or slope >= -enough)):
                break
            low[1] = low[1] or first
            moved, other = (high, low) if slope > 0 else (low, high)
            moved[:] = share, slope
            other[1] /= 2 if side == np.sign(slope) else 1
            share, side = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1]), int(np.sign(slope))
        return joints, residual, unbalanced
