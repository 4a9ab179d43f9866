"""Catalogue the records and make the motion field. Samples are read again when a building needs them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from urbansim.errors import InputError, some, suggestion
from urbansim.formats.records.assembly import SURFACE_DEPTH_M, Sensor, group
from urbansim.formats.records.reading import read_channels, reread
from urbansim.motion.record import Level, Record
from urbansim.motion.stations import NearestRecord, Station
from urbansim.pipeline.inputs import Inputs
from urbansim.scenario import Scenario
from urbansim_solvers.ranks import World

# A baseline offset this large a share of the peak pushes buildings over like a steady wind.
_OFFSET_SHARE = 0.02
_ENDING_SHARE = 0.3


@dataclass(frozen=True)
class Shaking:
    field: NearestRecord
    stations: list[dict[str, Any]]  # for the summary, in the field's order
    set_aside: list[str]
    warnings: list[str]


def catalogue(inputs: Inputs, world: World) -> Shaking:
    scenario, motion = inputs.scenario, inputs.scenario.motion
    with world.together():
        own = []
        for path in world.share(inputs.records):
            world.poll()
            own += [replace(channel, values=np.empty(0)) for channel in read_channels(path, motion)]
    channels = [channel for part in world.gather(own) for channel in part]
    sensors, set_aside, warnings = world.on_root(lambda: _choose(group(channels, motion), scenario))

    def load(index: int) -> Record:
        record = reread(sensors[index], motion)
        inputs.confirm_unchanged(channel.path for channel in sensors[index].channels)
        first, last = _window(sensors[index], scenario)
        start = record.start and record.start + timedelta(seconds=first * record.dt_s)
        return replace(record, acceleration_m_s2=motion.scale * record.acceleration_m_s2[:, first:last], start=start)

    with world.together():
        described = {}
        for index in world.share(range(len(sensors))):
            world.poll()
            described[index] = _describe(sensors[index], load(index), inputs)
    described = {index: entry for part in world.allgather(described) for index, entry in part.items()}
    descriptions = [described[index][0] for index in range(len(sensors))]
    warnings += [warning for index in range(len(sensors)) for warning in described[index][1]]
    stations = [
        Station(each["name"], each["longitude_deg"], each["latitude_deg"], each["dt_s"], each["samples"])
        for each in descriptions
    ]
    level: Level = "within" if any(each["level"] == "within" for each in descriptions) else "surface"
    return Shaking(NearestRecord(stations, load, level), descriptions, set_aside, warnings)


def _window(sensor: Sensor, scenario: Scenario) -> tuple[int, int]:
    if not scenario.motion.window_s:
        return 0, sensor.samples
    dt = sensor.channels[0].dt_s
    first, last = (round(time / dt) for time in scenario.motion.window_s)
    if min(last + 1, sensor.samples) - first < 2:
        problem = f"this leaves nothing of {sensor.name}, which lasts {sensor.samples * dt:g} s"
        raise InputError(problem, "Count the window from the record's first sample.", scenario.path, "motion.window_s")
    return first, last + 1


def _describe(sensor: Sensor, record: Record, inputs: Inputs) -> tuple[dict[str, Any], list[str]]:
    warnings = []
    if not record.pga_m_s2:
        warnings.append(f"{sensor.name} shows no horizontal motion at all.")
    elif np.abs(record.acceleration_m_s2[:2].mean(axis=1)).max() > _OFFSET_SHARE * record.pga_m_s2:
        warnings.append(f"{sensor.name} has a baseline offset, which is applied to the buildings as it stands.")
    if np.abs(record.acceleration_m_s2[:2, -round(0.5 / record.dt_s) - 1 :]).max() > _ENDING_SHARE * record.pga_m_s2:
        warnings.append(
            f"{sensor.name} ends during strong shaking, so peaks may be missed and residual drifts are rough."
        )
    return {
        "name": sensor.name,
        "station": sensor.station,
        "level": record.level,
        "depth_m": record.depth_m,
        "profile": sensor.facts.profile,
        "longitude_deg": record.longitude_deg,
        "latitude_deg": record.latitude_deg,
        "start_utc": record.start.isoformat() if record.start else None,
        "dt_s": record.dt_s,
        "samples": record.acceleration_m_s2.shape[1],
        "pga_cm_s2": 100 * record.pga_m_s2,
        "files": list(dict.fromkeys(inputs.name(channel.path) for channel in sensor.channels)),
    }, warnings


def _choose(sensors: list[Sensor], scenario: Scenario) -> tuple[list[Sensor], list[str], list[str]]:
    """The sensors to use, one a station; what was set aside; and warnings."""

    def refuse(problem: str, remedy: str, place: str = "motion.records") -> InputError:
        return InputError(problem, remedy, scenario.path, place)

    names = sorted({name for sensor in sensors for name in (sensor.station, sensor.name)})
    strays = []
    for name in scenario.motion.stations:
        if name not in names:
            # Not an error, because one table may serve every task of an array over records.
            strays.append(f"No record is from '{name}' of [motion.stations]. {suggestion(name, names)}")

    usable, set_aside = defaultdict(list), []
    surfaced = {sensor.station for sensor in sensors if sensor.stated_level != "within" and sensor.horizontals}
    for sensor in sensors:
        # Soil columns can carry a borehole record up, but a surface record of the same place is the better start.
        if sensor.stated_level == "within" and (sensor.station in surfaced or not scenario.ground):
            set_aside.append(f"{sensor.name} (a borehole sensor)")
        elif not sensor.horizontals:
            set_aside.append(f"{sensor.name} (no horizontal component)")
        else:
            usable[sensor.station].append(sensor)
    if not usable:
        remedy = (
            f"Give horizontal motion from a depth of {SURFACE_DEPTH_M:g} m or less: of KiK-net, NS2 and EW2. "
            "A borehole record needs a [ground] section."
        )
        raise refuse(f"there is no surface record, only {some(set_aside)}", remedy)
    for station, found in usable.items():
        if len(found) > 1:
            files = some(dict.fromkeys(sensor.channels[0].path.name for sensor in found))
            if len({sensor.name for sensor in found}) == 1:
                raise refuse(
                    f"{station} has records of {len(found)} earthquakes ({files})",
                    "Narrow the pattern to one earthquake.",
                )
            remedy = f'Narrow the pattern, or give depth_m under [motion.stations."{found[0].name}"] and the like.'
            raise refuse(f"{some(sensor.name for sensor in found)} may each be the surface sensor ({files})", remedy)

    chosen = [found[0] for found in usable.values()]
    if len(chosen) > 1 and (unplaced := [sensor.station for sensor in chosen if None in sensor.position]):
        remedy = f'Use one record, or give latitude_deg and longitude_deg under [motion.stations."{unplaced[0]}"].'
        raise refuse(f"there are {len(chosen)} records, but no position for {some(unplaced)}", remedy)
    return chosen, set_aside, strays + [f"{note}." for sensor in chosen for note in sensor.notes()] + _doubts(chosen)


def _doubts(sensors: list[Sensor]) -> list[str]:
    doubts = []
    if unstated := [sensor.name for sensor in sensors if sensor.stated_level is None]:
        doubts.append(f"No sensor depth is stated for {some(unstated)}: taken as the surface.")
    spans = [
        (start, start + timedelta(seconds=s.samples * s.channels[0].dt_s), s.name)
        for s in sensors
        if (start := s.channels[0].start)
    ]
    if spans:
        first, last = min(spans, key=lambda span: span[1]), max(spans)
        # Waves take minutes to cross a network; later than that is another earthquake.
        if last[0] - first[1] > timedelta(minutes=5):
            doubts.append(
                f"The records seem to be of different earthquakes: {first[2]} starts at "
                f"{first[0]:%Y-%m-%d %H:%M} and {last[2]} at {last[0]:%Y-%m-%d %H:%M} UTC."
            )
    if len({sensor.channels[0].event for sensor in sensors} - {""}) > 1:
        doubts.append("The records' headers name different earthquakes.")
    return doubts
