"""Which column of a pipe file or side table holds what, and in which unit."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from urbansim import text, units
from urbansim.errors import InputError
from urbansim.formats.table import split_unit
from urbansim.pipes.input_options import PipeColumns

# In order of preference, compared without case or punctuation. Odd short forms are Shapefile's cut names.
NAMES = {
    "id": "id pipeid 管路id 管路番号 管番号 管渠番号 管理番号 施設番号 linkid gmlid handle name 番号 objectid fid",
    "layer": "layer レイヤ レイヤー レイヤ名 レイヤー名 画層 画層名",
    "system": "system utility 事業種別 事業区分 占用種別",
    "material": "material pipematerial pipemateri 管種 管種名 管材 管材質 材質 材料 管渠材質 kanshu kansyu mat matl",
    "outer_diameter": "outerdiameter outsidediameter outerdiamiter outerdiame outerdiam outerdia od 外径 管外径",
    "inner_diameter": "innerdiameter insidediameter innerdiamiter innerdiame innerdiam innerdia bore 内径 管内径",
    "diameter": """nominal nominaldiameter nominalsize nominaldia nominala 呼び径 呼径 口径 管径 管口径 dn diameter
        pipediameter diam dia size pipesize koukei kokei 直径""",
    "wall": "wall wallthickness wallthickn wallthick thickness 肉厚 管厚 厚さ 板厚 schedule",
    "cover": "cover coverdepth depthofcover 土被り 土被 土かぶり 土被り深さ 平均土被り dokaburi dp",
    "depth": "depth centredepth centerdepth burialdepth 管中心深さ 中心深さ 埋設深さ 埋設深 埋設深度 深さ 深度",
}
LENGTHS = ("outer_diameter", "inner_diameter", "diameter", "wall", "cover", "depth")
_BRACKETS = re.compile(r"[(\[].*[)\]]")
# Millimetre sizes below 50, where inches are the other reading.
_SERVICE_SIZES_MM = (10, 13, 15, 16, 20, 25, 30, 32, 40, 21.7, 27.2, 34, 42.7, 48.6)


class Match(NamedTuple):
    heading: str
    to_si: float | None


def as_text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None or cell is pd.NA else str(cell).strip()


def _split(heading: str) -> tuple[str, float | None]:
    glued = re.sub(r"(?<=[径厚り被深度])(?=[cm]?m$)", "_", text.plain(heading))
    name, to_si = split_unit(glued, units.PIPE_LENGTH)
    return (name, to_si) if to_si else (text.name_key(_BRACKETS.sub("", glued)), None)


def match_columns(headings: Sequence[str], mapped: PipeColumns) -> dict[str, Match]:
    """The column for each field that has one."""
    matches = {}
    for field, column in mapped:
        if column and (alike := [each for each in headings if text.name_key(each) == text.name_key(column.name)]):
            heading = column.name if column.name in alike else alike[0]
            matches[field] = Match(
                heading, units.factor(column.unit, units.PIPE_LENGTH) if column.unit else _split(heading)[1]
            )
    taken = {match.heading for match in matches.values()}
    free = {_split(each)[0]: Match(each, _split(each)[1]) for each in reversed(headings) if each not in taken}
    for field, names in NAMES.items():
        unsettled = field not in matches and getattr(mapped, field) is not False
        if unsettled and (found := next((free[name] for name in names.split() if name in free), None)):
            matches[field] = found
    return matches


def bare_unit(field: str, heading: str, numbers: Sequence[float], path: Path) -> str:
    """The unit of a column's plain numbers, where only one makes pipes of them."""
    values = np.array([number for number in numbers if 0 < number < 9999])
    if not len(values):
        return "m"
    middle, bracket = float(np.median(values)), _BRACKETS.search(text.plain(heading))
    if bracket and bracket[0][1:-1].upper() not in ("A", "Φ"):
        possible = {}
    elif field in ("cover", "depth"):
        possible = {"m": middle <= 20}
    elif field == "wall":
        possible = {"m": middle < 0.1, "mm": middle >= 1.5}
    else:
        metric = np.isin(values, _SERVICE_SIZES_MM) | (values >= 50)
        possible = {"m": middle < 2, "mm": middle >= 50 or bool(metric.mean() > 0.9)}
    if unit := next((name for name, fits in possible.items() if fits), None):
        return unit
    remedy = f'State it under [pipes.columns]: {field} = {{ name = "{heading}", unit = "..." }}.'
    raise InputError(f"the unit of values such as {middle:g} cannot be told", remedy, path, f"column '{heading}'")
