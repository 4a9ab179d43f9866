"""One component as a file holds it."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from urbansim import text, units
from urbansim.errors import InputError
from urbansim.formats.table import parse_number
from urbansim.motion.record import Level
from urbansim.scenario.schema import Motion

JST = timezone(timedelta(hours=9))
# A horizontal axis is its azimuth in degrees from north. These stand for the others.
UP, DOWN, FIRST_HORIZONTAL, SECOND_HORIZONTAL = "up", "down", "first horizontal", "second horizontal"
Axis = float | str


@dataclass(frozen=True)
class Channel:
    path: Path
    station: str
    axis: Axis
    dt_s: float
    values: NDArray[np.float64]  # m/s²; emptied where only the description is needed
    samples: int
    sensor: str = ""  # tells apart the instruments of one station
    event: str = ""  # tells apart earthquakes where there is no start time
    level: Level | None = None
    start: datetime | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    depth_m: float | None = None
    notes: tuple[str, ...] = ()


def stated_unit(motion: Motion, path: Path) -> float:
    """The factor to m/s² for a file that does not say its unit."""
    if motion.units is None:
        remedy = f'Set units = "..." under [motion], or --units, to one of {", ".join(units.ACCELERATION)}.'
        raise InputError("the file does not say what unit its samples are in", remedy, path)
    return units.factor(motion.units, units.ACCELERATION) or 1.0


def header_number(value: str, label: str, path: Path, line: int, limits: tuple[float, float]) -> float:
    number = parse_number(value)
    if number is None or not limits[0] <= number <= limits[1]:
        problem = f"'{value}' is not a valid {label}"
        raise InputError(problem, "Restore the header, or download the file again.", path, f"line {line}")
    return number


def read_samples(lines: list[str], first_line: int, path: Path) -> NDArray[np.float64]:
    """All the numbers on blank-separated lines."""
    try:
        values = np.array(" ".join(lines).split(), float)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    found = []
    for number, line in enumerate(lines, first_line):
        # Fixed-width numbers run together when a negative one fills its field.
        for word in re.sub(r"(?<=\d)-", " -", text.plain(line)).split():
            if (value := parse_number(word)) is None:
                raise InputError(f"'{word[:40]}' is not a number", "Download the file again.", path, f"line {number}")
            found.append(value)
    return np.array(found)
