"""The motion field of the three-dimensional ground, as it was recorded at some nodes of its plan."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from urbansim.ground.volume import Volume
from urbansim.motion.field import Histories
from urbansim.motion.record import Level
from urbansim.motion.signals import integrate
from urbansim_solvers.ground_volume import Probes
from urbansim_solvers.ground_volume.input import absolute_acceleration

_SAMPLES_PER_BLOCK = 1_000_000
_SAME_DEPTH_M = 1e-6


@dataclass(frozen=True)
class Recording:
    """The axes are x, y and up."""

    probes: Probes
    relative: Callable[[NDArray], NDArray]  # of some probes: [probe, axis, sample], from rest, and one sample over
    input_acceleration: NDArray  # [axis, sample]
    peaks: NDArray  # [node of the plan, as Solver.peaks]


@dataclass(frozen=True)
class VolumeField:
    """A ``MotionField``. A point moves as its nearest node, so strain must be taken on the plan's own grid."""

    volume: Volume
    band_hz: tuple[float, float]
    dt_s: float
    samples: int
    load: Callable[[], Recording]  # once it is solved
    low_cut_hz: float = 0.1
    level: ClassVar[Level] = "surface"
    continuous: ClassVar[bool] = True

    @functools.cached_property
    def recording(self) -> Recording:
        return self.load()

    def sampling(self, longitude: NDArray, latitude: NDArray) -> tuple[NDArray, NDArray]:
        return np.full(len(longitude), self.dt_s), np.full(len(longitude), self.samples)

    def acceleration(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        common = self.recording.input_acceleration
        return self._blocks(longitude, latitude, depth_m, lambda moved: absolute_acceleration(moved, common, self.dt_s))

    def displacement(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """Only the bedrock's motion passes through the low cut. The soil keeps any offset that yielding leaves."""
        common = integrate(self.recording.input_acceleration, self.dt_s, 2, self.low_cut_hz)
        return self._blocks(longitude, latitude, depth_m, lambda moved: moved[..., :-1] + common)

    def _blocks(
        self, longitude: NDArray, latitude: NDArray, depth_m: float, absolute: Callable[[NDArray], NDArray]
    ) -> Iterator[Histories]:
        volume, probes = self.volume, self.recording.probes
        nodes, site = np.unique(volume.nodes(longitude, latitude), return_inverse=True)
        level = np.flatnonzero(np.abs(probes.depth - depth_m) < _SAME_DEPTH_M)
        if not np.isin(nodes, probes.node[level]).all():
            raise ValueError("the ground's motion was not recorded at all these points")
        rows, size = level[np.searchsorted(probes.node[level], nodes)], max(1, _SAMPLES_PER_BLOCK // self.samples)
        for start in range(0, len(nodes), size):
            some, here = nodes[start : start + size], np.flatnonzero((site >= start) & (site < start + size))
            facts = {
                "soil_depth_m": volume.soil_depth_m[some],
                "soil_period_s": volume.soil_period_s[some],
                "soil_peak_strain": self.recording.peaks[some, 2].astype(float),
                "soil_extrapolated": volume.extrapolated[some],
            }
            values = absolute(self.recording.relative(rows[start : start + size]))[:, [1, 0, 2]]
            yield Histories(here, site[here] - start, values, self.dt_s, facts)
