"""Which column of a footprint file holds what."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from urbansim import text, units
from urbansim.errors import InputError, some
from urbansim.formats.table import split_unit
from urbansim.scenario.schema import COLUMN_UNITS, Columns

# In order of preference, compared without case or punctuation. Ten-letter forms are Shapefile's cut names.
NAMES = {
    "id": """id 建物id buildingid bldgid bldid 建物番号 建物コード 家屋番号 gmlid osmid uid objectid fid
        管理番号 番号""",
    "structure": """structure 構造 構造種別 構造種類 構造形式 建物構造 主要構造 主体構造 構造区分 structuretype
        buildingstructuretype buildingst structuret structuraltype struct kozo kouzou construction
        constructiontype buildingstructure material buildingmaterial""",
    "kind": "kind 建物区分 種別 分類 class buildingclass type",
    "storeys": """storeys stories 地上階数 階数 建物階数 地上階 storeysaboveground storeysabo numberofstories
        numberofstoreys numberofst numberoffloors numstories numstoreys nstories nstoreys numfloors floorcount
        floors buildinglevels levels storey story kaisu kaisuu""",
    "height": """height 計測高さ 高さ 建物高さ 建物の高さ 建物高 measuredheight measuredhe buildingheight
        bldgheight 最高高さ takasa""",
    "year": """yearbuilt 建築年 建築年次 建築年度 建築年月 建築年月日 建設年 建設年度 竣工年 竣工年月 竣工年度
        竣工 築年 築年月 建年 yearofconstruction yearofcons constructionyear builtyear buildyear built yrbuilt
        year startdate""",
    "footprint_area": """footprint footprintarea 建築面積 図形面積 buildingfootprintarea buildingroofedgearea
        planarea area 面積""",
    "floor_area": "floorarea totalfloorarea totalfloor 延床面積 延べ床面積 延べ面積 延面積 grossfloorarea gfa",
    "geometry": "geometry wkt geom thegeom wktgeom geojson wkb footprint polygon shape 形状 ジオメトリ",
    "x": "longitude lon lng long 経度 東経 easting east x x座標",
    "y": "latitude lat 緯度 北緯 northing north y y座標",
}
PLACES = ("geometry", "x", "y")


@dataclass(frozen=True)
class Match:
    heading: str
    to_si: float = 1.0


def match_columns(headings: Sequence[str], mapped: Columns, path: Path | None = None) -> dict[str, Match]:
    """The column for each field that has one. With a ``path``, a mapped column that is absent is an error."""
    matches = {}
    for field, column in mapped:
        if not column:
            continue
        heading = next(
            (
                h
                for h in sorted(headings, key=lambda h: h != column.name)
                if text.name_key(h) == text.name_key(column.name)
            ),
            None,
        )
        if heading is not None:
            known = COLUMN_UNITS.get(field, {})
            matches[field] = Match(
                heading, (units.factor(column.unit, known) if column.unit else split_unit(heading, known)[1]) or 1.0
            )
        elif path:
            remedy = f"Correct buildings.columns.{field}; the file has {some(headings, 30)}."
            raise InputError(f"there is no column '{column.name}'", remedy, path)
    # Geometry comes first, so that a bare "footprint" is an outline and "footprint_m2" an area.
    for field in sorted(NAMES, key=lambda field: field != "geometry"):
        if getattr(mapped, field) is None:
            taken = {match.heading for match in matches.values()}
            if found := _recognise(field, [heading for heading in headings if heading not in taken]):
                matches[field] = found
    return matches


def _recognise(field: str, headings: list[str]) -> Match | None:
    candidates: dict[str, Match] = {}
    for heading in headings:
        name, to_si = split_unit(
            heading, COLUMN_UNITS.get(field, {"階": 1, "年": 1, "西暦": 1, "和暦": 1, "度": 1, "deg": 1, "m": 1})
        )
        for key in (name, name.removeprefix("bldg"), name.removeprefix("uro")):
            candidates.setdefault(key, Match(heading, to_si or 1.0))
    return next((candidates[name] for name in NAMES[field].split() if name in candidates), None)
