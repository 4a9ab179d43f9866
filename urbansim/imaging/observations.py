"""The records, as the inversion sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from urbansim.geography import EpicentralFrame
from urbansim.imaging.processing import Processing
from urbansim.motion.record import Record
from urbansim.motion.signals import turned


@dataclass(frozen=True)
class Observations:
    """Arrays by station. Positions and directions are those of the frame about the scenario's epicentre."""

    name: NDArray
    north_m: NDArray
    east_m: NDArray
    turn: NDArray  # from the frame's azimuths to true ones
    depth_m: NDArray
    acceleration: NDArray  # [station, 3, Processing.times_s]
    present: NDArray  # [station, 3, the window's samples]

    @classmethod
    def of(
        cls, name: str, record: Record, origin: datetime, frame: EpicentralFrame, process: Processing
    ) -> "Observations":
        """One station. The record must have a start time and a position."""
        start = ((record.start or origin) - origin).total_seconds()
        north, east, turn = frame.place(np.array([record.longitude_deg]), np.array([record.latitude_deg]))
        gaps = [(start + first, start + last) for first, last in record.gaps_s]
        present = np.outer(record.usable, process.present(start, start + record.duration_s, gaps))
        acceleration = turned(process.resample(record.acceleration_m_s2, record.dt_s, start)[None], -turn)
        return cls(np.array([name]), north, east, turn, np.array([sensor_depth_m(record)]), acceleration, present[None])

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, stations: NDArray) -> "Observations":
        return Observations(*(getattr(self, field.name)[stations] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.name)


def sensor_depth_m(record: Record) -> float:
    """A sensor in a shallow vault counts as at the surface."""
    return float(record.depth_m or 0) if record.level == "within" else 0.0
