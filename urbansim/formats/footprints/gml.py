"""PLATEAU CityGML and GSI's BldA (基盤地図情報 建築物), streamed. Namespaces vary, so local names are matched."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from urbansim.errors import InputError
from urbansim.formats import xml_stream
from urbansim.formats.footprints.features import Features, Part
from urbansim.formats.xml_stream import Element, local_name
from urbansim.scenario.schema import Buildings

SUFFIXES = (".gml", ".xml", ".citygml")
# The best source of an outline first.
_OUTLINES = (
    "lod0FootPrint",
    "lod0RoofEdge",
    "GroundSurface",
    "lod1Solid",
    "lod1MultiSurface",
    "RoofSurface",
    "lod2Solid",
    "area",
)
_ATTRIBUTES = (
    "buildingID", "class", "type", "usage", "yearOfConstruction", "measuredHeight", "storeysAboveGround",
    "buildingStructureType", "buildingStructureOrgType", "fireproofStructureType", "totalFloorArea",
)  # fmt: skip
_UNKNOWN = {
    "measuredHeight": "-9999",
    "storeysAboveGround": "9999",
    "yearOfConstruction": "0001",
    "buildingStructureType": "611",
}
_GSI_SYSTEMS = {"fguuid:jgd2000.bl": "EPSG:4612", "fguuid:jgd2011.bl": "EPSG:6668", "fguuid:jgd2024.bl": "EPSG:6668"}


def read(part: Part, options: Buildings, size: int) -> Iterator[Features]:
    rows: list[tuple[int, dict[str, Any], shapely.Geometry | None]] = []
    system, dimension, first = None, None, 1
    for element in xml_stream.elements(part.path, ("Envelope", "Building", "BldA"), options.encoding):
        if system is None:
            named = next((node for node in element.iter("{*}*") if node.get("srsName")), None)
            system, dimension = (None, None) if named is None else (named.get("srsName"), named.get("srsDimension"))
        if local_name(element) == "Envelope":
            continue
        ordinates = 2 if local_name(element) == "BldA" or dimension == "2" else 3
        rows.append((element.sourceline, _attributes(element), _outline(element, ordinates)))
        xml_stream.release(element)
        if len(rows) == size:
            yield _features(rows, first, system, options, part.path)
            rows, first = [], first + size
    if rows:
        yield _features(rows, first, system, options, part.path)


def _features(
    rows: list[tuple[int, dict[str, Any], Any]], first: int, system: str | None, options: Buildings, path: Path
) -> Features:
    lines, attributes, outlines = zip(*rows, strict=True)
    try:
        crs = pyproj.CRS.from_user_input(options.crs or _GSI_SYSTEMS.get(system or "", system or "EPSG:6697"))
    except pyproj.exceptions.CRSError:
        raise InputError(f"srsName '{system}' is not known", "Set crs under [buildings].", path) from None
    cells = pd.DataFrame(list(attributes), columns=_ATTRIBUTES, dtype=object)
    mapped = {column.name for _, column in options.columns if column}
    cells = cells[[name for name in _ATTRIBUTES if name in mapped or cells[name].notna().any()]]
    # GML follows the axis order of the CRS's own definition.
    north_first = crs.axis_info[0].direction == "north"
    return Features(
        cells, np.array(outlines, object), crs.srs, np.array(lines), "line", first + np.arange(len(rows)), north_first
    )


def _attributes(building: Element) -> dict[str, Any]:
    """The building's own values; where it has none, those of its tallest part."""
    values = _own_attributes(building)
    parts = [_own_attributes(part) for part in building.iter("{*}BuildingPart")]
    if parts:
        tallest = max(
            parts, key=lambda part: np.nan_to_num(pd.to_numeric(part.get("measuredHeight", 0), errors="coerce"))
        )
        values = {
            name: value for name, value in tallest.items() if name not in ("buildingID", "totalFloorArea")
        } | values
    own_id = next((value for key, value in building.attrib.items() if key.endswith("}id")), None)
    return {"buildingID": building.findtext("{*}fid") or own_id} | values


def _own_attributes(building: Element) -> dict[str, str]:
    nested = (
        building.iterfind("{*}*/{*}BuildingIDAttribute/{*}*"),
        building.iterfind("{*}*/{*}BuildingDetailAttribute/{*}*"),
        building.iterfind("{*}*/{*}BuildingDetails/{*}*"),
    )
    values: dict[str, str] = {}
    for nodes in (building, *nested):
        for node in nodes:
            name, value = local_name(node), (node.text or "").strip()
            if name in _ATTRIBUTES and value not in ("", _UNKNOWN.get(name)):
                # A size in another unit keeps its unit, so that it is not understood rather than misread.
                unit = node.get("uom", "m").rpartition(":")[2]
                values.setdefault(name, value if unit in ("m", "m2", "9001", "#m") else f"{value} {unit}")
    return values


def _outline(building: Element, ordinates: int) -> shapely.Geometry | None:
    """The plan of the best geometry there is; None if it is absent or unreadable."""
    for name in _OUTLINES:
        # A building's own outline already covers its parts.
        sources = building.findall(f"{{*}}{name}") or list(building.iter(f"{{*}}{name}"))
        faces = [face for source in sources for face in source.iter("{*}Polygon", "{*}PolygonPatch")]
        try:
            polygons = [_polygon(face, ordinates) for face in faces]
        except (ValueError, shapely.errors.GEOSException):
            return None
        if len(polygons) == 1:
            return polygons[0]
        if polygons:
            # Walls are lines in plan, and drop out.
            return shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    return None


def _polygon(face: Element, ordinates: int) -> shapely.Polygon:
    def ring(boundary: Element) -> np.ndarray:
        lists = list(boundary.iter("{*}posList", "{*}pos"))
        width = int(lists[0].get("srsDimension", ordinates)) if lists else ordinates
        points = np.array(" ".join(node.text or "" for node in lists).split(), float).reshape(-1, width)[:, :2]
        if not np.isfinite(points).all():
            raise ValueError("a coordinate is not a number")
        return points

    (shell,) = (ring(boundary) for boundary in face.iterfind("{*}exterior"))
    return shapely.Polygon(shell, [ring(boundary) for boundary in face.iterfind("{*}interior")])
