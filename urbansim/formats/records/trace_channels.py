"""Join SAC and miniSEED in time, and settle their unit, clock and direction. Neither format says them reliably."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from urbansim.errors import some
from urbansim.formats.records import channel_table, nied, station_xml
from urbansim.formats.records.channel import (
    DOWN,
    FIRST_HORIZONTAL,
    NOMINAL_DEG,
    SECOND_HORIZONTAL,
    UP,
    Axis,
    Channel,
    episodes,
    stated_unit,
)
from urbansim.formats.records.response import Instrument
from urbansim.formats.records.seismological import Piece, Pieces
from urbansim.motion.record import Level
from urbansim.scenario.schema import Motion

_KIKNET_CHANNEL = re.compile(r"(NS|EW|UD|[NEU](?=[-_]?[12]))[-_]?([12]?)")
_AXES: dict[str, Axis] = {
    **dict.fromkeys(("NS", "N"), 0.0),
    **dict.fromkeys(("EW", "E"), 90.0),
    **dict.fromkeys(("UD", "Z", "U"), UP),
    **dict.fromkeys("1RX", FIRST_HORIZONTAL),
    **dict.fromkeys("2TY", SECOND_HORIZONTAL),
}
_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration", 50: "volts"}
# win2sac_32 removes the sensitivity, but not the response, and writes nm/s or nm/s² (HinetPy's manual).
_NANO = 1e-9
Rows = dict[tuple[str, str], list[channel_table.Row]]
Assumed = tuple[str, ...]


def channels(
    pieces: list[Piece], rows: list[channel_table.Row], epochs: dict[str, list[station_xml.Epoch]], motion: Motion
) -> tuple[list[Channel], list[str]]:
    """The channels, without samples, and notes of those not used."""
    table: Rows = defaultdict(list)
    for row in rows:
        table[row.station.upper(), row.component.upper()].append(row)
    instruments = defaultdict(list)
    for piece in pieces:
        instruments[piece.network, piece.station or piece.path.stem, _named(piece)[0]].append(piece)
    found, unused = [], []
    for members in instruments.values():
        for start, _, together in episodes((piece.start, piece.end, piece) for piece in members):
            for code in dict.fromkeys(piece.id for piece in together):
                if channel := _channel([p for p in together if p.id == code], start, table, epochs, motion):
                    found.append(channel)
                else:
                    unused.append(code)
    note = f"{len(unused):,} channel(s) not used (their StationXML unit is no ground motion): {some(unused)}"
    return found, [note] if unused else []


def _named(piece: Piece) -> tuple[str, Axis | None, Level | None]:
    """The instrument's label, the direction and the level, as far as the names tell them."""
    code = piece.code.upper()
    borehole = nied.is_borehole(piece.station, piece.network)
    if kiknet := _KIKNET_CHANNEL.fullmatch(code.replace("-", "")):
        lower = kiknet[2] == "1"
        return "borehole" if lower else "", _AXES[kiknet[1]], "within" if lower or borehole else "surface"
    label, axis = piece.code[:-1], _AXES.get(code[-1:])
    if axis is None and "." in piece.station:
        label, axis = nied.component(piece.code) or (label, axis)
    return f"{piece.location}.{label}".strip("."), axis, "within" if borehole else None


def _channel(
    own: list[Piece], start: datetime, table: Rows, epochs: dict[str, list[station_xml.Epoch]], motion: Motion
) -> Channel | None:
    first = replace(own[0], whole_numbers=all(piece.whole_numbers for piece in own))
    for piece in own:
        if (piece.dt_s, piece.sac) != (first.dt_s, first.sac):
            problem = f"the sampling or the header changes at {piece.start:%Y-%m-%d %H:%M:%S}"
            raise piece.refuse(problem, f"Use the data from one side of the change. It begins in {first.path.name}.")
    last = max(piece.end for piece in own) - timedelta(seconds=first.dt_s)
    epoch = station_xml.in_force(epochs[first.id], first.start, last) if first.id in epochs else None
    rows = table.get((first.station.upper(), first.code.upper()))
    row = channel_table.agreed(rows) if rows and first.kind == "SAC" else None
    # win2sac_32 writes no network, and the station as the channel table has it: E.AYHM.
    from_win = first.kind == "SAC" and bool(row or re.fullmatch(r"[A-Z]{1,2}\.\w+", first.station))

    in_counts = first.whole_numbers and _quantity(first) is None
    if epoch and in_counts:
        instrument, assumed = epoch.instrument(first.dt_s)
    elif from_win:
        instrument, assumed = _converted_win(first, row, motion)
    elif epochs and in_counts:
        problem = "the samples are counts, but no StationXML describes this channel"
        raise first.refuse(problem, "Add its StationXML, or leave the file out of motion.records.")
    else:
        instrument, assumed = _as_stated(first, epoch, motion)
    if instrument is None:
        return None

    ahead = timedelta(0)
    if first.kind == "SAC" and (from_win or nied.is_borehole(first.station, first.network)):
        ahead, said = nied.clock(motion)
        if said and not from_win:
            ahead, said = timedelta(0), ("the clock is taken as UTC (set motion.win_utc_offset_h = 9 for Japan time)",)
        assumed += said

    label, named, level = _named(first)
    position, depth = _place(first, epoch, row)
    store = Pieces(own, start, instrument)
    return Channel(
        first.path,
        first.station or first.path.stem,
        _axis(first, named, epoch),
        first.dt_s,
        np.empty(0),
        store.samples,
        sensor=label,
        level=level,
        start=start - ahead,
        latitude_deg=position[0] if position else None,
        longitude_deg=position[1] if position else None,
        depth_m=depth,
        notes=tuple(dict.fromkeys(note for piece in own for note in piece.notes)),
        network=first.network,
        nominal_deg=named if isinstance(named, float) else NOMINAL_DEG.get(named or ""),
        assumed=assumed,
        store=store,
    )


def _quantity(piece: Piece) -> str | None:
    return _QUANTITIES.get(int(piece.sac.get("idep", 0)))


def _place(
    piece: Piece, epoch: station_xml.Epoch | None, row: channel_table.Row | None
) -> tuple[tuple[float, float] | None, float | None]:
    """Latitude and longitude, and the depth."""
    if epoch:
        return (float(epoch.channel.latitude), float(epoch.channel.longitude)), float(epoch.channel.depth)
    if "stla" in piece.sac and "stlo" in piece.sac:
        return (piece.sac["stla"], piece.sac["stlo"]), piece.sac.get("stdp")
    return row.position if row else None, piece.sac.get("stdp")


def _axis(piece: Piece, named: Axis | None, epoch: station_xml.Epoch | None) -> Axis:
    sac = piece.sac
    if epoch and epoch.axis is not None:
        return epoch.axis
    if sac.get("cmpinc") in (0, 180) and named in (UP, None):
        return UP if sac["cmpinc"] == 0 else DOWN
    if "cmpaz" in sac and named != UP and (sac.get("cmpinc") == 90 or sac["cmpaz"] != 0):
        return sac["cmpaz"] % 360
    if named is None:
        problem = f"no direction can be told from the channel code '{piece.code}'"
        raise piece.refuse(problem, "End it in N, E, Z, 1 or 2.")
    return named


def _as_stated(piece: Piece, epoch: station_xml.Epoch | None, motion: Motion) -> tuple[Instrument, Assumed]:
    """Samples that are acceleration already, in the scenario's unit."""
    if (quantity := _quantity(piece)) not in (None, "acceleration"):
        raise piece.refuse(f"this is {quantity}, not acceleration", "Convert it to acceleration first.")
    assumed = []
    if piece.whole_numbers:
        if piece.sac.get("scale", 1) not in (0, 1):
            remedy = "Add the station's StationXML to the records, or multiply the samples by it and save them again."
            raise piece.refuse(f"the samples are counts, with a scale of {piece.sac['scale']:g}", remedy)
        if motion.units is None:
            remedy = 'If they are counts, add the StationXML to the records. If not, set units = "..." under [motion].'
            raise piece.refuse("the samples are whole numbers of no stated unit", remedy)
        assumed.append(f"the samples are whole numbers, which may be raw counts, but are taken as {motion.units}")
    elif epoch:
        assumed.append("the samples are not counts, so the StationXML's response is not removed")
    if re.fullmatch(r"[BHESL]H.", piece.code.upper()) or nied.is_hinet(piece.station, piece.network):
        assumed.append("the name is a velocity sensor's, but the samples are taken as acceleration")
    return Instrument(stated_unit(motion, piece.path), counts=piece.whole_numbers), tuple(assumed)


def _converted_win(piece: Piece, row: channel_table.Row | None, motion: Motion) -> tuple[Instrument, Assumed]:
    """SAC from win2sac_32. Only the channel table, or the network, tells velocity from acceleration."""
    quantity = _quantity(piece)
    if row and isinstance(row.instrument, str):
        raise piece.refuse(f"this channel cannot be used ({row.instrument})", "Leave the file out of motion.records.")
    known = row.instrument if row and isinstance(row.instrument, Instrument) else None
    velocity = known and known.response
    if known and quantity in (None, "velocity" if velocity else "acceleration") and (velocity or not motion.units):
        limit = known.full_scale and known.full_scale * abs(known.gain) / _NANO
        said = f"the samples are taken as {'nm/s' if velocity else 'nm/s²'}, as win2sac_32 writes them"
        return Instrument(_NANO, known.response, full_scale=limit, scaled_counts=True), (said,)
    if not known and quantity in (None, "acceleration") and not motion.units and nied.is_mesonet(piece.station):
        said = "the samples are taken as nm/s², as win2sac_32 writes them (set motion.units if they are not)"
        return Instrument(_NANO, scaled_counts=True), (said,)
    if not known and (quantity == "velocity" or (quantity is None and not motion.units)):
        remedy = "Add the WIN channel table to the records. If the samples are acceleration, set units under [motion]."
        raise piece.refuse("this may be velocity, from a sensor whose response is not known", remedy)
    return _as_stated(piece, None, motion)
