"""Japanese borehole logs (ボーリング交換用データ), DTD 2.10 to 4.00."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj

from urbansim.errors import InputError
from urbansim.formats import xml_stream
from urbansim.formats.soil.context import VS_RANGE_M_S, Context, soil_class
from urbansim.formats.table import parse_number
from urbansim.formats.xml_stream import Element
from urbansim.ground.parameters import SoilClass
from urbansim.ground.profile import Layer, Profile

# The element that describes a layer, and its child that names the soil, in DTD 2.10, 3.00 and 4.00.
_SOIL_NAMES = {
    "土質岩種区分": "土質岩種区分1",
    "岩石土区分": "岩石土名",
    "工学的地質区分名現場土質名": "工学的地質区分名現場土質名",
}
_DATUMS = {0: "EPSG:4301", 1: "EPSG:4612", 2: "EPSG:6668"}
_SPT_DRIVE_MM = 300

Interval = tuple[float, float, float]  # top, bottom, velocity


def read(path: Path, context: Context) -> Profile:
    roots = list(xml_stream.elements(path, ["ボーリング情報"]))
    if not roots:
        raise InputError(
            "this is not a borehole log: it has no ボーリング情報", "Leave it out, or give the BED file.", path
        )
    root, notes = roots[0], []
    shear, compression = (_velocities(root, test, path) for test in ("S波試験", "P波試験"))
    blows, soils = _blow_counts(root, path), _soils(root, path)
    if not (shear or blows):
        remedy = "Leave it out, or write its layers and Vs in a layer table."
        raise InputError("it has neither a PS log (S波試験) nor SPT blow counts (標準貫入試験)", remedy, path)

    # Each SPT stands for the ground half way to its neighbours.
    tested = np.array([depth for depth, _ in blows])
    spt_edges = [*((tested[1:] + tested[:-1]) / 2), *(tested[-1:] + 0.5)]
    foot = max(
        [
            *(bottom for _, bottom, _ in shear),
            *([] if shear and shear[-1][1] > max(tested, default=0) - 1 else spt_edges[-1:]),
        ]
    )
    unlogged = [edge for edge in spt_edges if _at(shear, edge) is None]
    edges = np.unique(np.round([0, foot, *unlogged, *(edge for each in shear for edge in each[:2]), *soils], 2))
    layers: list[Layer] = []
    for top, bottom in itertools.pairwise(edges[edges <= round(foot, 2)].tolist()):
        middle = (top + bottom) / 2
        name = next((name for depth, name in soils.items() if depth > middle), "")
        kind, vs = soil_class(name), _at(shear, middle)
        if vs is None and blows and middle <= spt_edges[-1]:
            depth, n = blows[int(np.abs(tested - middle).argmin())]
            vs = _vs_from_n(n, depth, kind, context)
            notes.append("Vs is estimated from SPT N" + (" where the PS log has none" if shear else ""))
        elif vs is None:
            vs = min(shear, key=lambda each: max(each[0] - middle, middle - each[1]))[2]
            notes.append("a gap in the PS log is filled from the nearest layer")
        layer = Layer.of_class(
            kind,
            context.default_curves,
            context.soil,
            name="",
            thickness_m=bottom - top,
            vs_m_s=vs,
            vp_m_s=_at(compression, middle),
        )
        if layers and (layers[-1].kind, layers[-1].vs_m_s) == (kind, vs):
            layer = replace(layer, thickness_m=layers.pop().thickness_m + layer.thickness_m)
        layers.append(layer)

    # The bedrock starts where the ground is stiff for good: a gravel lens over clay is not bedrock.
    bedrock = max((n + 1 for n, layer in enumerate(layers) if layer.vs_m_s < context.bedrock_vs_m_s), default=0)
    if bedrock == len(layers):
        assumed, note = context.assumed_bedrock(layers)
        layers.append(assumed)
        notes.append(note)
    notes += context.doubts(layers[:bedrock])
    levels = [_number(each, "孔内水位", path) for each in root.iter("孔内水位")]
    water = next(
        (level for level in reversed(levels) if level is not None and 0 <= level < 999), context.soil.water_table_m
    )
    name = (root.findtext(".//ボーリング名") or "").strip() or path.stem
    return Profile(name, tuple(layers), bedrock, water, *_position(root, path), tuple(dict.fromkeys(notes)))


def _number(element: Element, field: str, path: Path, prefix: str | None = None) -> float | None:
    child = element.find(f"{element.tag}_{field}" if prefix is None else prefix + field)
    if child is None or not (child.text or "").strip():
        return None
    if (value := parse_number(child.text)) is None:
        raise InputError(
            f"{child.tag} is '{child.text.strip()[:30]}', not a number", "Correct it.", path, f"line {child.sourceline}"
        )
    return value


def _at(intervals: list[Interval], depth: float) -> float | None:
    return next((velocity for top, bottom, velocity in intervals if top <= depth <= bottom), None)


def _velocities(root: Element, test: str, path: Path) -> list[Interval]:
    intervals = []
    for element in root.iter(test):
        top, bottom, velocity = (_number(element, field, path) for field in ("上端深度", "下端深度", "速度"))
        if not velocity or velocity < 0:
            continue
        # An open last layer is the half-space.
        bottom = (top or 0) + 1 if bottom is None else bottom
        if (
            top is None
            or not 0 <= top <= bottom
            or (test == "S波試験" and not VS_RANGE_M_S[0] <= velocity <= VS_RANGE_M_S[1])
        ):
            raise InputError(
                f"{test} has an impossible depth or velocity",
                "Give depths in m and velocities in m/s.",
                path,
                f"line {element.sourceline}",
            )
        intervals.append((top, bottom, velocity))
    return sorted(intervals)


def _blow_counts(root: Element, path: Path) -> list[tuple[float, float]]:
    """The depth of each test's middle, and its N for a full drive."""
    # DTD 4.00 changed the penetration from centimetres to millimetres.
    to_mm = 1 if root.get("DTD_version", "").startswith("4") else 10
    counts = {}
    for element in root.iter("標準貫入試験"):
        depth, blows, driven = (_number(element, field, path) for field in ("開始深度", "合計打撃回数", "合計貫入量"))
        if depth is not None and blows is not None and min(depth, blows) >= 0:
            driven_mm = _SPT_DRIVE_MM if driven is None else max(driven * to_mm, 1)
            counts[depth + _SPT_DRIVE_MM / 2000] = blows * _SPT_DRIVE_MM / driven_mm
    return sorted(counts.items())


def _soils(root: Element, path: Path) -> dict[float, str]:
    """The soil's name by the depth of its bottom, from the top down."""
    soils = {}
    for tag, field in _SOIL_NAMES.items():
        for element in root.iter(tag):
            if (bottom := _number(element, "下端深度", path)) and bottom > 0:
                # Fill may be described further in a second name.
                names = [element.findtext(f"{tag}_{field}") or "", element.findtext(f"{tag}_{field[:-1]}2") or ""]
                soils[bottom] = next((name for name in names if soil_class(name) != "unknown"), "")
    return dict(sorted(soils.items()))


def _vs_from_n(n: float, depth_m: float, kind: SoilClass, context: Context) -> float:
    law, soil = context.soil.vs_from_n, context.soil
    return round(
        law.factor
        * float(np.clip(n, *soil.n_range)) ** law.n_power
        * depth_m**law.depth_power
        * soil.vs_multiplier[kind]
    )


def _position(root: Element, path: Path) -> tuple[float | None, float | None]:
    where = root.find(".//経度緯度情報")
    parts = (
        []
        if where is None
        else [[_number(where, unit, path, f"{axis}_") for unit in "度分秒"] for axis in ("経度", "緯度")]
    )
    if not parts or not (parts[0][0] and parts[1][0]):
        return None, None
    longitude, latitude = (sum((part or 0) / 60**n for n, part in enumerate(angle)) for angle in parts)
    datum = _number(where, "測地系", path, "")
    if datum not in _DATUMS or abs(latitude) > 90 or abs(longitude) > 180:
        remedy = (
            "測地系 must be 0 (Tokyo), 1 (JGD2000) or 2 (JGD2011), and the position in degrees, minutes and seconds."
        )
        raise InputError("the position or its datum cannot be used", remedy, path, f"line {where.sourceline}")
    return pyproj.Transformer.from_crs(_DATUMS[int(datum)], "OGC:CRS84", always_xy=True).transform(longitude, latitude)
