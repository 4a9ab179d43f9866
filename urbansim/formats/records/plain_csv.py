"""A record as a plain table: a time column or a stated step, and a column for each component."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from urbansim import text, units
from urbansim.errors import InputError
from urbansim.formats.records.channel import FIRST_HORIZONTAL, SECOND_HORIZONTAL, UP, Axis, Channel, stated_unit
from urbansim.formats.table import open_table, split_unit
from urbansim.motion.record import Record
from urbansim.scenario.schema import Motion

_LONGEST_STEP_S = 0.5
_TIMES = ("time", "t", "sec", "seconds", "時間", "時刻", "経過時間")
_AXES: dict[str, Axis] = {
    **dict.fromkeys(("north", "n", "ns", "ns2", "hnn", "xns", "yns", "northsouth", "南北"), 0.0),
    **dict.fromkeys(("east", "e", "ew", "ew2", "hne", "xew", "yew", "eastwest", "東西"), 90.0),
    **dict.fromkeys(("up", "u", "ud", "ud2", "hnz", "zud", "z", "updown", "vertical", "上下"), UP),
    **dict.fromkeys(("x", "h1", "acc", "accel", "acceleration", "加速度"), FIRST_HORIZONTAL),
    **dict.fromkeys(("y", "h2"), SECOND_HORIZONTAL),
}
_EXPECTED = (
    "Records may be K-NET, KiK-net, JMA CSV, PEER AT2, WIN, SAC, miniSEED, or a table with a header such as "
    "'time_s, north_gal, east_gal, up_gal', in acceleration. "
    "If this file is not a record, narrow the pattern in motion.records; name a station table in motion.station_table."
)


def _axis(heading: str) -> Axis | None:
    name = split_unit(heading, units.ACCELERATION)[0]
    return _AXES.get(name, _AXES.get(re.sub(r"acc(el(eration)?)?|加速度|成分|方向|^a(?=[xyzne]$)", "", name)))


def _is_time(heading: str) -> bool:
    return split_unit(heading, units.TIME)[0] in _TIMES


def _is_header(cells: list[str]) -> bool:
    known = sum(_axis(cell) is not None or _is_time(cell) for cell in cells)
    return any(_axis(cell) is not None for cell in cells) and 2 * known >= len(cells)


def read(path: Path, motion: Motion) -> list[Channel]:
    with open_table(path, _is_header, _EXPECTED, motion.encoding) as table:
        axes = {column: axis for column, heading in enumerate(table.header) if (axis := _axis(heading)) is not None}
        time = [column for column, heading in enumerate(table.header) if _is_time(heading)][:1]
        rows = list(table.rows)
        columns = {column: np.array([table.number(*row, column) for row in rows]) for column in (*time, *axes)}
    quantity = " ".join([text.plain(table.title), *table.header]).lower()
    if re.search("(?<!加)速度|変位|velocity|displacement", quantity) and not re.search("加速度|accel", quantity):
        raise InputError("this is velocity or displacement", "Convert it to acceleration first.", path, "header")
    if len(rows) < 2:
        raise InputError("there are fewer than two samples", "Check that the file is complete.", path)
    if time:
        seconds = columns[time[0]] * (split_unit(table.header[time[0]], units.TIME)[1] or 1.0)
        dt = _time_step(seconds, [line for line, _ in rows], path)
    elif motion.dt_s:
        dt = motion.dt_s
    else:
        raise InputError("there is no time column", "Add one named time_s, or set dt_s under [motion].", path, "header")

    unused = [name for column, name in enumerate(table.header) if column not in columns and name]
    notes = (f"{path.name}: columns not used: {', '.join(unused)}",) if unused else ()
    # One component a file, as in site_ns.csv and site_ew.csv, makes one station.
    station = re.sub(r"(?i)[-_. ](ns|ew|ud|north|east|up)$", "", path.stem) if len(axes) == 1 else path.stem
    factors = _unit_factors([table.header[column] for column in axes], table.title, motion, path)
    channels = []
    for (column, axis), unit in zip(axes.items(), factors, strict=True):
        named = _AXES.get(text.name_key(path.stem[len(station) :]), axis) if axis == FIRST_HORIZONTAL else axis
        channels.append(Channel(path, station, named, dt, columns[column] * unit, len(rows), notes=notes))
    return channels


def _unit_factors(headings: list[str], title: str, motion: Motion, path: Path) -> list[float]:
    """From the headings, else from a line above them such as "unit: gal", else from the scenario."""
    factors = [split_unit(heading, units.ACCELERATION)[1] for heading in headings]
    if all(factors):
        return list(filter(None, factors))
    if any(factors):
        raise InputError("only some of the components state a unit", "Put it in every heading.", path, "header")
    titled = re.search(r"(?i)(?:units?|単位)\s*[:=,]?\s*([^\s,;()\"]+)", text.plain(title))
    return [(units.factor(titled[1], units.ACCELERATION) if titled else None) or stated_unit(motion, path)] * len(
        headings
    )


def _time_step(seconds: NDArray, lines: list[int], path: Path) -> float:
    steps = np.diff(seconds)
    usual = np.median(steps)
    # Times printed with few digits wander a little; a lost or repeated row is a whole step out.
    uneven = np.flatnonzero(np.abs(steps - usual) >= 0.4 * abs(usual)) if usual > 0 else np.flatnonzero(steps <= 0)
    dt = (seconds[-1] - seconds[0]) / len(steps)
    if not len(uneven):
        uneven = np.flatnonzero(np.abs(seconds[1:] - seconds[0] - dt * np.arange(1, len(seconds))) > dt / 2)
    if len(uneven):
        problem = f"time goes from {seconds[uneven[0]]:g} to {seconds[uneven[0] + 1]:g} s, out of step with the rest"
        raise InputError(problem, "Sample the record evenly, with no gaps.", path, f"line {lines[uneven[0] + 1]}")
    if dt >= _LONGEST_STEP_S:
        raise InputError(
            f"the time step is {dt:g} s",
            "Name a column of milliseconds time_ms; remove a column of sample numbers, and set dt_s.",
            path,
            f"line {lines[1]}",
        )
    return float(f"{dt:.10g}")


def write_record(path: Path, record: Record) -> None:
    rows = np.vstack([record.dt_s * np.arange(record.acceleration_m_s2.shape[1]), 100 * record.acceleration_m_s2]).T
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        path, rows, ("%.10g", "%.6g", "%.6g", "%.6g"), ",", header="time_s,north_gal,east_gal,up_gal", comments=""
    )
