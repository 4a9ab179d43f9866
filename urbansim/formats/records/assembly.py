"""Join channels into one record for each sensor and earthquake, turned to north, east and up."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from urbansim.errors import InputError, some
from urbansim.formats.records.channel import DOWN, FIRST_HORIZONTAL, SECOND_HORIZONTAL, UP, Channel
from urbansim.motion.record import Level, Record
from urbansim.scenario.schema import Motion, StationFacts

# A sensor in a pit or vault this shallow still records the surface.
SURFACE_DEPTH_M = 3.0
_SQUARENESS_DEG = 5.0


@dataclass(frozen=True)
class Sensor:
    """The channels of one instrument in one earthquake. Only ``record`` needs their samples."""

    channels: list[Channel]
    facts: StationFacts

    @property
    def station(self) -> str:
        return self.channels[0].station

    @property
    def name(self) -> str:
        """The station, with the instrument's label if it has one."""
        return f"{self.station}.{self.channels[0].sensor}".rstrip(".")

    @property
    def depth_m(self) -> float | None:
        return self.channels[0].depth_m if self.facts.depth_m is None else self.facts.depth_m

    @property
    def stated_level(self) -> Level | None:
        """What the files or the scenario say. Nothing turns a borehole sensor into a surface one."""
        depths = [depth for depth in (self.facts.depth_m, *(c.depth_m for c in self.channels)) if depth is not None]
        levels = {channel.level for channel in self.channels}
        if "within" in levels or max(depths, default=0) > SURFACE_DEPTH_M:
            return "within"
        if self.facts.level:
            return self.facts.level
        return "surface" if depths or "surface" in levels else None

    @property
    def position(self) -> tuple[float | None, float | None]:
        """Longitude and latitude."""
        source = self.channels[0] if self.facts.latitude_deg is None else self.facts
        return source.longitude_deg, source.latitude_deg

    @property
    def horizontals(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.axis not in (UP, DOWN)]

    def _offsets(self) -> list[int]:
        starts = [channel.start for channel in self.channels if channel.start]
        return [round((c.start - min(starts)).total_seconds() / c.dt_s) if c.start else 0 for c in self.channels]

    @property
    def samples(self) -> int:
        return max(offset + channel.samples for offset, channel in zip(self._offsets(), self.channels, strict=True))

    def _azimuth(self, channel: Channel) -> float:
        nominal = {FIRST_HORIZONTAL: 0.0, SECOND_HORIZONTAL: 90.0}.get(str(channel.axis), channel.axis)
        return float(nominal) + (self.facts.azimuth_deg or 0.0)

    def notes(self) -> list[str]:
        """What had to be assumed of this sensor."""
        notes = list(dict.fromkeys(note for channel in self.channels for note in channel.notes))
        if len(self.horizontals) == 1:
            notes.append(f"{self.name} has one horizontal component, so buildings are shaken in that direction only")
        if self.facts.azimuth_deg is None and any(isinstance(c.axis, str) for c in self.horizontals):
            notes.append(
                f"{self.name} does not say which way it points: its first axis is taken as north (set azimuth_deg)"
            )
        if (short := (self.samples - min(c.samples for c in self.channels)) * self.channels[0].dt_s) > 5:
            notes.append(f"{self.name} has a component {short:.0f} s shorter than the record, filled with zeros")
        return notes

    def check(self) -> None:
        first = self.channels[0]
        for channel in self.channels:
            if abs(channel.dt_s / first.dt_s - 1) > 1e-6:
                problem = f"sampled every {channel.dt_s:g} s, but {first.path.name} every {first.dt_s:g} s"
                raise InputError(problem, "Resample the components of a record alike.", channel.path)
        files = some(dict.fromkeys(channel.path.name for channel in self.channels), 8)
        azimuths = [self._azimuth(channel) for channel in self.horizontals]
        skewed = len(azimuths) == 2 and abs((azimuths[1] - azimuths[0]) % 180 - 90) > _SQUARENESS_DEG
        if skewed or len(azimuths) > 2 or len(self.channels) - len(azimuths) > 1:
            axes = ", ".join(f"{c.axis:g}°" if isinstance(c.axis, float) else c.axis for c in self.channels)
            problem = f"the components of {self.name} ({axes}) are repeated or not at right angles"
            raise InputError(problem, f"Give each component once. They come from {files}.", first.path)

    def record(self) -> Record:
        """Components that start late or end early are filled with zeros."""
        values = np.zeros((3, self.samples))
        for offset, channel in zip(self._offsets(), self.channels, strict=True):
            if channel.axis in (UP, DOWN):
                direction = np.array([0, 0, 1 if channel.axis == UP else -1])
            else:
                angle = np.radians(self._azimuth(channel))
                direction = np.round([np.cos(angle), np.sin(angle), 0], 15)
            values[:, offset : offset + channel.samples] += np.outer(direction, channel.values)
        start = min((channel.start for channel in self.channels if channel.start), default=None)
        longitude, latitude = self.position
        level = self.stated_level or "surface"
        return Record(self.station, values, self.channels[0].dt_s, level, start, latitude, longitude, self.depth_m)


def group(channels: Iterable[Channel], motion: Motion) -> list[Sensor]:
    """Sensors in order of station, instrument and time."""
    instruments = defaultdict(list)
    for channel in channels:
        instruments[channel.station, channel.sensor, channel.event].append(channel)
    sensors = []
    for (station, label, _), members in sorted(instruments.items()):
        facts = motion.stations.get(f"{station}.{label}") or motion.stations.get(station) or StationFacts()
        facts = facts.model_copy(update={"level": facts.level or motion.level})
        if members[0].level == "surface":
            # The file's word stands: a depth given for the whole station is that of its borehole sensor.
            facts = facts.model_copy(update={"depth_m": None})
        sensors += [Sensor(together, facts) for together in _simultaneous(members)]
    for sensor in sensors:
        sensor.check()
    return sensors


def _simultaneous(channels: list[Channel]) -> list[list[Channel]]:
    """Channels belong together if each starts in the first half of the earliest."""
    groups: list[list[Channel]] = []
    for channel in sorted(channels, key=lambda c: (c.start.timestamp() if c.start else 0, str(c.axis), c.path)):
        first = groups[-1][0] if groups else None
        if first and not (
            first.start
            and channel.start
            and channel.start - first.start > timedelta(seconds=first.samples * first.dt_s / 2)
        ):
            groups[-1].append(channel)
        else:
            groups.append([channel])
    return groups
