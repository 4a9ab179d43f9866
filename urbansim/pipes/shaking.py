"""Shaking as a load: any continuous motion field, as it is or as a travelling wave."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim import geography
from urbansim.motion.field import MotionField
from urbansim.motion.stations import NearestRecord
from urbansim.pipes.loads import Imposed
from urbansim_solvers.buried_pipes.ground import Stencils

# Steps cover the time in which a horizontal velocity passes this share of its peak, and a little more.
_STRONG_SHARE, _LEAD_S = 0.25, 1.0


class GroundMotion:
    """A field's displacement at one depth, on a grid in the network's frame, which ``extent`` surrounds."""

    def __init__(
        self, field: MotionField, crs: str, extent: NDArray, depth_m: float, spacing_m: float, poll: Callable[[], None]
    ) -> None:
        if not field.continuous:
            raise ValueError("this field jumps from place to place, and its jumps would pass for strain")
        self.field, self.extent, self.spacing_m, self._poll = field, extent, spacing_m, poll
        # A bare record is the same everywhere, and says nothing of depth.
        self.uniform = isinstance(field, NearestRecord)
        self._depth_m = 0.0 if self.uniform else depth_m
        self._crs = crs
        dt, samples = field.sampling(*geography.from_frame(extent[:1], crs))
        self.dt_s, self.samples = float(dt[0]), int(samples[0])
        self._last: tuple[bytes, tuple[NDArray, NDArray]] | None = None

    def histories(self, nodes: NDArray, samples: slice) -> tuple[NDArray, NDArray]:
        """``[sample, node, east north or up]``; and the peak of each node's larger horizontal velocity."""
        key = nodes.tobytes() + repr(samples).encode()
        if not self._last or self._last[0] != key:
            self._last = None
            values, peaks = (
                np.empty((len(range(self.samples)[samples]), len(nodes), 3), np.float32),
                np.empty(len(nodes)),
            )
            for block in (
                self.field.displacement(*geography.from_frame(nodes, self._crs), self._depth_m) if len(nodes) else ()
            ):
                self._poll()
                values[:, block.points] = block.values[:, [1, 0, 2], samples][block.source].transpose(2, 0, 1)
                peaks[block.points] = np.abs(np.diff(block.values[:, :2])).max(axis=(1, 2))[block.source] / self.dt_s
            self._last = key, (values, peaks)
        return self._last[1]

    @functools.cached_property
    def strong_s(self) -> tuple[float, float]:
        speed = np.abs(np.diff(self.histories(self.extent[:, :2], slice(None))[0][..., :2], axis=0))
        strong = np.flatnonzero((speed > _STRONG_SHARE * speed.max(axis=0)).any(axis=(1, 2)))
        first, last = strong[[0, -1]] * self.dt_s if len(strong) else (0.0, 0.0)
        return max(0.0, first - _LEAD_S), min(last + _LEAD_S, self.dt_s * (self.samples - 1))


@dataclass(frozen=True)
class Shaking:
    """With an azimuth, the motion also travels that way, and passes the middle of the network on its own clock."""

    motion: GroundMotion
    step_s: float
    window_s: tuple[float, float] | None
    azimuth_deg: float | None = None
    velocity_m_s: float = math.inf

    @property
    def label(self) -> str:
        return "wavefield" if self.azimuth_deg is None else f"wave towards {self.azimuth_deg:g}°"

    def _delays(self, points: NDArray) -> NDArray:
        angle, extent = math.radians(self.azimuth_deg or 0), self.motion.extent
        offset = points[:, :2] - (extent.min(axis=0) + extent.max(axis=0)) / 2
        return np.asarray((offset[:, 0] * math.sin(angle) + offset[:, 1] * math.cos(angle)) / self.velocity_m_s)

    @property
    def _span_s(self) -> NDArray:
        return np.minimum(self.window_s or self.motion.strong_s, self.motion.dt_s * (self.motion.samples - 1))

    @functools.cached_property
    def times(self) -> NDArray:
        (first, last), delays = self._span_s, self._delays(self.motion.extent)
        return self.step_s * np.arange(
            math.floor((first + delays.min()) / self.step_s), math.ceil((last + delays.max()) / self.step_s) + 1
        )

    def at(self, points: NDArray) -> Imposed:
        motion = self.motion
        stencils = Stencils.uniform(points) if motion.uniform else Stencils.on_grid(points, motion.spacing_m)
        # The same samples for every azimuth, so that soil columns are solved once.
        crossing = float(np.linalg.norm(np.ptp(motion.extent, axis=0))) / self.velocity_m_s + 4 * max(
            self.step_s, motion.dt_s
        )
        every = 1 if motion.uniform else max(1, math.floor(self.step_s / motion.dt_s + 1e-9))
        first, last = self._span_s + np.array([-crossing, crossing])
        dt = every * motion.dt_s
        start = max(0, math.floor(first / dt))
        histories, peaks = motion.histories(stencils.nodes, slice(every * start, math.ceil(last / motion.dt_s), every))
        lag = self._delays(points) / dt
        pgv = stencils.at(np.repeat(peaks.astype(np.float32)[None, :, None], 3, axis=2), 0, 0 * lag)[:, 0]
        return Imposed(lambda step: stencils.at(histories, round(self.times[step] / dt, 9) - start, lag), pgv.clip(0))
