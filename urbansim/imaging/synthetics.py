"""The file that ``urbansim synth`` reads, and the ground velocity that it describes."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from urbansim.imaging.description import Depth, Layer, PointSource, medium_of, over_half_space
from urbansim.settings import Positive, Section
from urbansim_solvers import layered

Metres = Annotated[float, Field(ge=-2e6, le=2e6)]
_STOP_OVER_PASS = 1.1
_MAX_CYCLES, _MAX_VALUES = 10_000, 200_000_000
_RECEIVERS_AT_A_TIME = 512


class Layers(Section):
    layers: Annotated[list[Layer], AfterValidator(over_half_space)]
    reference_hz: Positive = 1.0


class Source(PointSource):
    north_m: Metres = 0.0
    east_m: Metres = 0.0


class Receiver(Section):
    name: Annotated[str, Field(min_length=1)]
    north_m: Metres
    east_m: Metres
    depth_m: Depth = 0.0


class Request(Section):
    dt_s: Annotated[float, Field(ge=1e-5, le=100)]
    duration_s: Positive
    fmax_hz: Positive
    receivers: Annotated[list[Receiver], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        names = [each.name for each in self.receivers]
        if len(set(names)) < len(names):
            raise ValueError(f"two receivers are named '{next(name for name in names if names.count(name) > 1)}'")
        if self.fmax_hz * self.dt_s > 0.5 + 1e-9:
            raise ValueError(
                f"a dt_s of {self.dt_s:g} holds nothing above {0.5 / self.dt_s:g} Hz: lower dt_s or fmax_hz"
            )
        if self.samples < 2:
            raise ValueError("duration_s must hold two steps of dt_s")
        if self.fmax_hz * self.duration_s > _MAX_CYCLES:
            raise ValueError(f"fmax_hz times duration_s may be {_MAX_CYCLES:,} at the most")
        if 3 * len(names) * (self.duration_s + 50 / self.fmax_hz) / self.dt_s > _MAX_VALUES:
            raise ValueError("this is too many samples to hold: raise dt_s, or ask for fewer receivers")
        return self

    @property
    def samples(self) -> int:
        return round(self.duration_s / self.dt_s)


class Synthesis(Section):
    medium: Layers
    source: Source
    synth: Request


def unreached(job: Synthesis) -> list[str]:
    """The receivers whose traces end before the S wave."""
    medium, source = medium_of(job.medium.layers, job.medium.reference_hz), job.source
    return [
        each.name
        for each in job.synth.receivers
        if medium.direct_s_time(
            source.depth_m, each.depth_m, np.hypot(each.north_m - source.north_m, each.east_m - source.east_m)
        )
        > job.synth.duration_s
    ]


def ground_velocity(job: Synthesis) -> NDArray[np.float32]:
    """``[receiver, north east or up, sample]`` in m/s, from the origin time. May raise ``layered.TooClose``."""
    medium, source, request = medium_of(job.medium.layers, job.medium.reference_hz), job.source, job.synth
    north, east, depth = np.array([(each.north_m, each.east_m, each.depth_m) for each in request.receivers]).T
    distance, azimuth = (
        np.hypot(north - source.north_m, east - source.east_m),
        np.arctan2(east - source.east_m, north - source.north_m),
    )
    # Twice the length asked for, so that little of a long coda wraps round, and rounding errors grow less.
    frequencies = layered.Frequencies.covering(
        0.0, 2 * request.duration_s, request.fmax_hz, _STOP_OVER_PASS * request.fmax_hz, request.dt_s
    )
    spectrum = layered.triangle(frequencies.omega, source.rise_time_s)[None]
    velocity = np.empty((len(depth), 3, request.samples), np.float32)
    for level in np.unique(depth).tolist():
        members = np.flatnonzero(depth == level)
        for part in np.array_split(members, -(-len(members) // _RECEIVERS_AT_A_TIME)):
            greens = layered.greens_functions(
                medium, source.depth_m, distance[part], level, frequencies.omega, frequencies.period_s
            )
            spectra = layered.radiate(greens, azimuth[part], source.tensor, spectrum)
            velocity[part] = frequencies.histories(spectra, request.dt_s, request.samples)
    return velocity
