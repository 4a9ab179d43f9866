"""One sensor's three-component acceleration."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

# Where a motion stands: on the ground, on exposed bedrock, or inside the ground. It is what stops a
# motion from being amplified twice, or not at all.
Level = Literal["surface", "outcrop", "within"]


@dataclass(frozen=True, eq=False)
class Record:
    """``acceleration_m_s2`` is ``[3, sample]``: north, east, up. A component not recorded is zero.

    ``start`` is in UTC. What the source does not state is None.
    """

    station: str
    acceleration_m_s2: NDArray[np.float64]
    dt_s: float
    level: Level = "surface"
    start: datetime | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    depth_m: float | None = None

    @property
    def duration_s(self) -> float:
        return (self.acceleration_m_s2.shape[1] - 1) * self.dt_s

    @property
    def pga_m_s2(self) -> float:
        """Peak acceleration of the larger horizontal component."""
        return float(np.abs(self.acceleration_m_s2[:2]).max())
