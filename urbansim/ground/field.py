"""The motion field of one-dimensional soil columns on a bedrock motion."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from urbansim import geography
from urbansim.ground.columns import build_columns, count_elements
from urbansim.ground.model import GroundModel
from urbansim.ground.parameters import Soil
from urbansim.motion.field import Histories, MotionField
from urbansim.motion.record import Level
from urbansim.motion.signals import integrate
from urbansim_solvers import soil_column
from urbansim_solvers.soil_column.solve import steps_per_sample

_SAMPLES_PER_BLOCK = 3_000_000


@dataclass(frozen=True)
class ColumnField:
    """A ``MotionField``. Each horizontal component goes up on its own; the vertical passes unchanged.

    Points take the column at the nearest node of a grid, or with a spacing of 0 their own.
    """

    bedrock: MotionField
    model: GroundModel
    soil: Soil
    spacing_m: float
    fmax_hz: float
    poll: Callable[[], None] = lambda: None
    low_cut_hz: float = 0.1
    level: ClassVar[Level] = "surface"

    def __post_init__(self) -> None:
        if self.bedrock.level != "outcrop":
            raise ValueError(
                f"soil columns stand on an outcrop motion; a {self.bedrock.level} motion must be deconvolved first"
            )

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.bedrock.band_hz[0], min(self.bedrock.band_hz[1], self.fmax_hz)

    @property
    def continuous(self) -> bool:
        return self.bedrock.continuous and not self.spacing_m

    def sites(self, longitude: NDArray, latitude: NDArray) -> tuple[NDArray, NDArray]:
        """Where each point's column stands. The grid is fixed to the globe, not to the points."""
        if not self.spacing_m:
            return longitude, latitude
        east, north = (self.spacing_m / metres for metres in geography.metres_per_degree(np.rint(latitude)))
        return np.rint(longitude / east) * east, np.rint(latitude / north) * north

    def sampling(self, longitude: NDArray, latitude: NDArray) -> tuple[NDArray, NDArray]:
        return self.bedrock.sampling(longitude, latitude)

    def element_steps(self, longitude: NDArray, latitude: NDArray) -> NDArray:
        """Each point's share of the work of its column."""
        sites, site, sharing = np.unique(
            np.column_stack(self.sites(longitude, latitude)), axis=0, return_inverse=True, return_counts=True
        )
        elements = count_elements(self.model.strata(*sites.T), self.fmax_hz).sum(axis=1)
        dt, samples = self.sampling(longitude, latitude)
        return 2 * (elements / sharing)[site] * samples * [steps_per_sample(each, self.fmax_hz) for each in dt.tolist()]

    def acceleration(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """Below the bedrock's top the motion is that of the top."""
        # A bedrock that varies smoothly is taken at each column's own place, so that its buildings share it.
        beneath = self.sites(longitude, latitude) if self.bedrock.continuous else (longitude, latitude)
        for below in self.bedrock.acceleration(*beneath):
            wanted = np.column_stack([below.source, *self.sites(longitude[below.points], latitude[below.points])])
            sites, site = np.unique(wanted, axis=0, return_inverse=True)
            # Sixteen sites fill the kernel's lanes.
            size = 16 * max(1, _SAMPLES_PER_BLOCK // (16 * below.values.shape[-1]))
            for start in range(0, len(sites), size):
                here = (site >= start) & (site < start + size)
                values, facts = self._carry_up(below, sites[start : start + size], depth_m)
                yield Histories(below.points[here], site[here] - start, values, below.dt_s, facts)

    def displacement(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """Valid above twice ``low_cut_hz``: any permanent offset is filtered out."""
        for block in self.acceleration(longitude, latitude, depth_m):
            yield replace(block, values=integrate(block.values, block.dt_s, 2, self.low_cut_hz))

    def _carry_up(self, below: Histories, sites: NDArray, depth_m: float) -> tuple[NDArray, dict[str, NDArray]]:
        source, strata = sites[:, 0].astype(int), self.model.strata(sites[:, 1], sites[:, 2])
        columns = build_columns(strata, self.fmax_hz, self.soil)
        response = soil_column.solve(
            columns[np.repeat(np.arange(len(sites)), 2)],
            below.values[:, :2].reshape(-1, below.values.shape[-1]),
            below.dt_s,
            self.fmax_hz,
            (2 * source[:, None] + np.arange(2)).ravel(),
            depth=depth_m,
            poll=self.poll,
        )
        horizontals = response.acceleration.reshape(len(sites), 2, -1)
        facts = {
            "soil_depth_m": columns.depth,
            "soil_period_s": columns.period,
            "soil_peak_strain": response.peak_strain.reshape(len(sites), -1).max(axis=1),
            "soil_extrapolated": strata.extrapolated,
        }
        return np.concatenate([horizontals, below.values[source, 2:]], axis=1, dtype=np.float32), facts
