"""The one thing that structures know about shaking."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from numpy.typing import NDArray

from urbansim.motion.record import Level

# What a field may know of the ground under a source.
SITE_FACTS = ("soil_depth_m", "soil_period_s", "soil_peak_strain", "soil_extrapolated")


@dataclass(frozen=True)
class Histories:
    """The motion of some of the points asked for. Points that move alike share one source."""

    points: NDArray  # indices into the points asked for
    source: NDArray  # for each of those, its row of `values`
    values: NDArray  # [source, 3, sample]: north, east, up, in SI
    dt_s: float
    facts: Mapping[str, NDArray] = field(default_factory=dict)  # any of SITE_FACTS, for each source


class MotionField(Protocol):
    """Shaking at any point. Histories come block by block, to be used and dropped."""

    @property
    def level(self) -> Level: ...

    @property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies between which the acceleration is valid."""

    @property
    def continuous(self) -> bool:
        """Whether the motion varies smoothly from place to place, so that its differences are strain."""

    def sampling(self, longitude: NDArray, latitude: NDArray) -> tuple[NDArray, NDArray]:
        """Time step and number of samples at each point, without making any history."""

    def acceleration(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """Blocks that together cover every point once."""

    def displacement(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """As ``acceleration``."""
