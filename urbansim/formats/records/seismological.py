"""SAC and miniSEED, through ObsPy. Neither says its unit reliably, so the scenario must."""

import re
import warnings
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from urbansim.errors import InputError, some
from urbansim.formats.records.channel import DOWN, FIRST_HORIZONTAL, SECOND_HORIZONTAL, UP, Axis, Channel, stated_unit
from urbansim.motion.record import Level
from urbansim.scenario.schema import Motion

_NIED_CHANNEL = re.compile(r"(NS|EW|UD|[NEU](?=[-_]?[12]))[-_]?([12]?)")
_AXES: dict[str, Axis] = {
    "NS": 0.0,
    "EW": 90.0,
    "UD": UP,
    "N": 0.0,
    "E": 90.0,
    "Z": UP,
    "U": UP,
    **dict.fromkeys("1RX", FIRST_HORIZONTAL),
    **dict.fromkeys("2TY", SECOND_HORIZONTAL),
}
# MeSO-net (E.AYHM, OK.AOCM) and Hi-net (N.AAKH) sensors are all down boreholes. miniSEED cuts names to five.
_BOREHOLE_STATION = re.compile(r"E\.\w{3}M?|OK\.\w{2}(\wM)?|N\.\w{3}H?")
_SAC_QUANTITY = {6: "displacement", 7: "velocity", 50: "volts"}


def format_of(head: bytes) -> str | None:
    """ObsPy's name for the format. It is never left to guess: one of its formats is a pickle."""
    if re.match(rb"[\d \0]{6}[DRQM][ \0]", head) and b"\0" in head[:64]:
        return "MSEED"
    if head[304:308] in (b"\6\0\0\0", b"\0\0\0\6", b"\7\0\0\0", b"\0\0\0\7"):
        return "SAC"
    return None


def read(path: Path, kind: str, motion: Motion) -> list[Channel]:
    import obspy

    with warnings.catch_warnings(record=True) as caught, path.open("rb") as file:
        warnings.simplefilter("always")
        try:
            stream = obspy.read(file, format=kind, check_compression=False)
            if kind == "MSEED":
                stream.merge(method=-1)
        except Exception as error:  # ObsPy raises many types, bare Exception among them
            raise InputError(f"damaged {kind} ({str(error).splitlines()[0]})", "Export the file again.", path) from None
    damage = [str(each.message) for each in caught if each.category.__name__ == "InternalMSEEDWarning"]
    if kind == "MSEED" and stream and path.stat().st_size % min(trace.stats.mseed.record_length for trace in stream):
        damage.append("it ends in the middle of a block")
    if damage:
        raise InputError(f"damaged miniSEED ({damage[0]})", "Export the file again.", path)
    # Logs and state-of-health channels ride along in a recorder's files.
    skipped = [
        trace
        for trace in stream
        if trace.data.dtype.kind == "S" or re.fullmatch("LOG|ACE|OCF|[LVU][CEKMO].", trace.stats.channel)
    ]
    traces = [trace for trace in stream if not any(trace is other for other in skipped)]
    if not traces:
        raise InputError("it holds no ground motion", "Leave it out of motion.records.", path)
    notes = (
        (f"{path.name}: channels not used: {some(dict.fromkeys(t.stats.channel for t in skipped))}",) if skipped else ()
    )
    for trace in traces:
        if len(pieces := [other for other in stream if other.id == trace.id]) > 1:
            problem = f"a gap or overlap at {pieces[0].stats.endtime}"
            raise InputError(problem, "Cut the record to one unbroken stretch.", path, f"channel {trace.id}")
    try:
        return [_channel(trace, path, motion, notes) for trace in traces]
    except (OverflowError, ValueError) as error:
        raise InputError(f"damaged {kind} header ({error})", "Export the file again.", path) from None


def _channel(trace: Any, path: Path, motion: Motion, notes: tuple[str, ...]) -> Channel:
    stats, place = trace.stats, f"channel {trace.id}"
    sac, code = stats.get("sac", {}), stats.channel.upper()
    if quantity := _SAC_QUANTITY.get(int(sac.get("idep", 0))):
        raise InputError(f"this is {quantity}, not acceleration", "Convert it to acceleration first.", path, place)
    values = np.asarray(trace.data, float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError("samples are missing or are not numbers", "Export the file again.", path, place)

    level: Level | None = None
    if nied := _NIED_CHANNEL.fullmatch(code.replace("-", "")):
        axis, sensor = _AXES.get(nied[1]), "borehole" if nied[2] == "1" else ""
        level = "within" if nied[2] == "1" else "surface"
    else:
        axis, sensor = _AXES.get(code[-1:]), f"{stats.location}.{code[:-1]}".strip(".")
    if sac.get("cmpinc") in (0, 180) and axis in (UP, None):
        axis = UP if sac["cmpinc"] == 0 else DOWN
    elif "cmpaz" in sac and axis != UP and (sac.get("cmpinc") == 90 or sac["cmpaz"] != 0):
        axis = float(sac["cmpaz"]) % 360
    if axis is None:
        raise InputError(
            f"no direction can be told from the channel code '{code}'", "End it in N, E, Z, 1 or 2.", path, place
        )

    depth = float(sac["stdp"]) if "stdp" in sac else None
    if _BOREHOLE_STATION.fullmatch(stats.station) or _BOREHOLE_STATION.fullmatch(f"{stats.network}.{stats.station}"):
        level = "within"
    if not (0 < stats.delta <= 1 and abs(sac.get("stla", 0)) <= 90 and abs(sac.get("stlo", 0)) <= 360):
        raise InputError(
            "the sampling interval or the station's position is impossible", "Correct the header.", path, place
        )
    if (values == np.round(values)).all():
        if sac.get("scale", 1) not in (0, 1):
            remedy = "Multiply the samples by it, or remove the instrument's response, and save them again."
            raise InputError(f"the samples are counts, with a scale of {sac['scale']:g}", remedy, path, place)
        notes += (f"{path.name} holds whole numbers, which may be raw counts, but is taken as {motion.units}",)
    if re.fullmatch(r"[BHESL]H.", code):
        notes += (f"{path.name}: {code} is a velocity sensor's code, but its samples are taken as acceleration",)
    return Channel(
        path,
        stats.station or path.stem,
        axis,
        float(f"{stats.delta:.7g}"),
        (values - values.mean()) * stated_unit(motion, path),
        len(values),
        sensor=sensor,
        level=level,
        start=stats.starttime.datetime.replace(tzinfo=UTC),
        latitude_deg=float(sac["stla"]) if "stla" in sac and "stlo" in sac else None,
        longitude_deg=float(sac["stlo"]) if "stla" in sac and "stlo" in sac else None,
        depth_m=depth,
        notes=notes,
    )
