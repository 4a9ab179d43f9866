"""WIN channel tables: a line for each channel, with its station, component and sensitivity."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from urbansim import text, units
from urbansim.errors import InputError
from urbansim.formats.records.response import Instrument, MovingCoil
from urbansim.formats.table import parse_number

_ROW = re.compile(r"(?im)^\s*[\da-f]{1,8}\s+\d\s+\S+\s+\S+\s+\S+\s+\S+\s+\S+\s+\S+\s+([cmnu]?m|gal|rad|\*)\S*\s")
_NEEDED = 13
_NUMBERS = {
    3: ("line delay", -1e6, 1e6),
    7: ("number of converter bits", 0, 32),
    8: ("sensitivity", -1e12, 1e12),
    10: ("natural period", 0, 1e5),
    11: ("damping", 0, 1e3),
    12: ("gain in dB", -200, 200),
    13: ("number of volts a count", -1e3, 1e3),
    14: ("latitude", -90, 90),
    15: ("longitude", -180, 180),
}
_LAYOUT = (
    "A row is: hexadecimal id, flag, delay, station, component, scale, bits, sensitivity, unit, period, damping, "
    "gain, volts a count, and then latitude and longitude. Write * for a missing number."
)


@dataclass(frozen=True)
class Row:
    channel: int
    station: str
    component: str
    instrument: Instrument | str  # or why the channel cannot be turned into acceleration
    unit: str
    delay_ms: float
    position: tuple[float, float] | None  # latitude and longitude
    path: Path = field(compare=False)
    line: int = field(compare=False)


def recognises(source: str) -> bool:
    lines = [line for line in source[:200_000].split("\n") if line.strip() and not line.lstrip().startswith("#")]
    # A table of samples can have such a line only by having a unit in its ninth column.
    return any(_ROW.match(text.plain(line) + " ") for line in lines[:20])


def read(path: Path, source: str) -> list[Row]:
    lines = [(at, text.plain(line)) for at, line in enumerate(source.split("\n"), 1)]
    rows = [_row(line.split(), path, at) for at, line in lines if line and not line.startswith("#")]
    if not rows:
        raise InputError("this channel table has no rows", _LAYOUT, path)
    # Often only a station's first row has its position.
    positions = {row.station: row.position for row in reversed(rows) if row.position}
    return [replace(row, position=row.position or positions.get(row.station)) for row in rows]


def _row(cells: list[str], path: Path, line: int) -> Row:
    cells = cells[: next((at for at, cell in enumerate(cells) if cell.startswith("#")), None)]
    if len(cells) < 5 or not re.fullmatch(r"[\da-fA-F]{1,4}", cells[0]):
        raise InputError(f"'{' '.join(cells)[:60]}' is not a row of a channel table", _LAYOUT, path, f"line {line}")

    def number(column: int) -> float | None:
        if column > len(cells) or cells[column - 1] == "*":
            return None
        (label, low, high), value = _NUMBERS[column], parse_number(cells[column - 1])
        if value is None or not low <= value <= high:
            problem = f"'{cells[column - 1][:40]}' is not a valid {label}"
            raise InputError(problem, _LAYOUT, path, f"line {line}, column {column}")
        return value

    delay, bits, sensitivity, period, damping, gain_db, volts, latitude, longitude = map(number, _NUMBERS)
    unit = cells[8] if len(cells) >= _NEEDED else ""
    acceleration, speed = units.factor(unit, units.ACCELERATION), units.factor(unit, units.SPEED)
    instrument: Instrument | str
    if not sensitivity or not volts or gain_db is None:
        instrument = "no sensitivity in the channel table"
    elif not (factor := acceleration or speed):
        instrument = f"in {unit}, not acceleration or velocity"
    elif speed and not (period and damping):
        instrument = "velocity, with no natural period or damping in the channel table"
    else:
        instrument = Instrument(
            factor * volts / sensitivity / 10 ** (gain_db / 20),
            MovingCoil(period, damping) if speed and period and damping else None,
            counts=True,
            full_scale=2 ** (bits - 1) if bits else None,
        )
    position = (latitude, longitude) if latitude is not None and longitude is not None else None
    position = None if position == (0, 0) else position
    return Row(int(cells[0], 16), cells[3], cells[4], instrument, unit, delay or 0.0, position, path, line)


def agreed(rows: list[Row]) -> Row:
    """The one description of a channel that several rows, perhaps of several tables, speak of."""
    for row in rows:
        if row != rows[0]:
            problem = f"channel {row.channel:04X} is described otherwise in {rows[0].path.name}, line {rows[0].line}"
            remedy = "Keep only the row that was in force on the day of the record."
            raise InputError(problem, remedy, row.path, f"line {row.line}")
    return rows[0]
