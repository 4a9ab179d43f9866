"""Tell a record file's format from its content, and read it."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from urbansim import text
from urbansim.errors import InputError
from urbansim.formats.patterns import expand
from urbansim.formats.records import assembly, jma, knet, peer, plain_csv, seismological
from urbansim.formats.records.channel import Channel
from urbansim.motion.record import Record
from urbansim.scenario.schema import Motion
from urbansim.units import GRAVITY

# Over twice the strongest shaking ever recorded.
_MAX_ACCELERATION_G = 10


def read_channels(path: Path, motion: Motion) -> list[Channel]:
    try:
        with path.open("rb") as file:
            kind = seismological.format_of(file.read(512))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and permissions.", path) from None
    if kind:
        channels = seismological.read(path, kind, motion)
    else:
        source = text.read_text(path, motion.encoding)
        if knet.recognises(source[:2000]):
            channels = knet.read(path, source)
        elif jma.recognises(source[:2000]):
            channels = jma.read(path, source, motion)
        elif peer.recognises(source[:2000]):
            channels = peer.read(path, source)
        else:
            channels = plain_csv.read(path, motion)
    for channel in channels:
        if channel.samples < 2:
            raise InputError("there are fewer than two samples", "Check that the file is complete.", path)
        if (peak := np.abs(channel.values).max() / GRAVITY) > _MAX_ACCELERATION_G:
            remedy = "Check the unit: gal read as m/s2 is 100 times too large, and raw counts must be converted."
            raise InputError(f"the acceleration reaches {peak:,.0f} g", remedy, path)
    return channels


def reread(sensor: assembly.Sensor, motion: Motion) -> Record:
    """The record of a sensor whose channels were kept without their samples."""
    paths = dict.fromkeys(channel.path for channel in sensor.channels)
    wanted = {(c.path, c.station, c.sensor, c.axis) for c in sensor.channels}
    channels = [
        c for path in paths for c in read_channels(path, motion) if (c.path, c.station, c.sensor, c.axis) in wanted
    ]
    return assembly.Sensor(channels, sensor.facts).record()


def read_records(
    *patterns: str | PathLike[str],
    units: str | None = None,
    dt_s: float | None = None,
    stations: Mapping[str, Mapping[str, Any]] | None = None,
) -> list[Record]:
    """One record for each sensor and earthquake in the files, folders or wildcards given.

    The keyword arguments are the keys of that name under ``[motion]``. Borehole sensors are included, with
    the level "within".
    """
    return [sensor.record() for sensor in read_sensors(*patterns, units=units, dt_s=dt_s, stations=stations or {})]


def read_sensors(*patterns: str | PathLike[str], **keys: Any) -> list[assembly.Sensor]:
    try:
        motion = Motion.model_validate({"records": [fspath(each) for each in patterns], **keys})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(first["msg"].removeprefix("Value error, "), place=".".join(map(str, first["loc"]))) from None
    channels = (channel for path in expand(motion.records, Path()) for channel in read_channels(path, motion))
    return assembly.group(channels, motion)
