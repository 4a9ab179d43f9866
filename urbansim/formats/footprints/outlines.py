"""Bring each building's outline or position to longitude and latitude, and judge whether it is usable."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from urbansim import geography, text
from urbansim.errors import InputError
from urbansim.formats.footprints.columns import DEGREES, Match
from urbansim.formats.footprints.features import Features
from urbansim.formats.table import parse_number
from urbansim.scenario.schema import Buildings

_LONGITUDE_LATITUDE = "OGC:CRS84"
_AREA_OF_USE_MARGIN_DEG = 1.0
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@dataclass(frozen=True)
class Outlines:
    geometry: NDArray  # valid polygons, points, or None
    longitude: NDArray
    latitude: NDArray
    area_m2: NDArray  # NaN for points
    notes: dict[str, NDArray]  # each with the buildings it is true of
    rejections: dict[str, NDArray]


def locate(features: Features, columns: dict[str, Match], options: Buildings, path: Path) -> Outlines:
    try:
        crs = pyproj.CRS.from_user_input(options.crs or features.crs or _LONGITUDE_LATITUDE).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError("its coordinate system is not known", "Set crs under [buildings].", path) from None
    geometry, notes = _east_first(features, columns, options, crs, path)
    if crs.is_geographic:
        x, y = np.nan_to_num(np.abs(shapely.bounds(geometry)[:, :2])).T
        present = (x > 0) | (y > 0)
        if present.any() and ((x > 360) | (y > 360))[present].mean() > 0.5:
            problem = f"coordinates such as ({x[present][0]:.1f}, {y[present][0]:.1f}) are not degrees"
            remedy = 'State their system under [buildings], as in crs = "EPSG:6677", or write decimal degrees.'
            raise InputError(problem, remedy, path, f"{features.number_name} {features.numbers[present][0]}")
        # No latitude is above 90, so for Japan and America the order shows in the numbers.
        swapped = (y > 90) & (y <= 180) & (x <= 90)
        geometry[swapped] = _swapped(geometry[swapped])
        notes["latitude and longitude were the wrong way round"] = swapped
    at_origin = (shapely.bounds(geometry) == 0).all(axis=1)
    if not crs.equals(_LONGITUDE_LATITUDE, ignore_axis_order=True):
        try:
            geometry = geography.reproject(geometry, crs, _LONGITUDE_LATITUDE)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"'{crs.name}' cannot be placed on the Earth", "Set crs under [buildings].", path
            ) from None

    absent = shapely.is_missing(geometry) | shapely.is_empty(geometry) | at_origin
    xy, owner = shapely.get_coordinates(geometry, return_index=True)
    off_earth = np.isin(np.arange(len(geometry)), owner[~(np.abs(xy) <= (180, 90)).all(axis=1)])
    geometry[absent | off_earth] = None
    geometry, repaired = _polygons_or_points(geometry)
    notes["the outline was broken and has been repaired"] = repaired
    shapeless = shapely.is_missing(geometry)

    centre = shapely.centroid(geometry)
    longitude, latitude = shapely.get_x(centre), shapely.get_y(centre)
    area = shapely.area(geometry) * np.prod(geography.metres_per_degree(latitude), axis=0)
    if (use := crs.area_of_use) and use.west < use.east:
        margin = _AREA_OF_USE_MARGIN_DEG
        outside = (np.abs(longitude - np.clip(longitude, use.west, use.east)) > margin) | (
            np.abs(latitude - np.clip(latitude, use.south, use.north)) > margin
        )
        notes[f"far outside the area of {crs.name}: check crs and axis_order"] = outside
    rejections = {
        "no outline or position": absent,
        "the coordinates are not on the Earth": off_earth,
        "the geometry is a line or has no area": shapeless,
    }
    return Outlines(geometry, longitude, latitude, np.where(area > 0, area, np.nan), notes, rejections)


def _swapped(geometry: NDArray) -> NDArray:
    return shapely.transform(geometry, lambda xy: xy[:, ::-1])


def _east_first(
    features: Features, columns: dict[str, Match], options: Buildings, crs: pyproj.CRS, path: Path
) -> tuple[NDArray, dict[str, NDArray]]:
    """The file's own geometry, or that in a table's cells, with its coordinate columns standing in."""
    geometry = features.geometry
    if geometry is None:
        geometry = np.full(len(features.numbers), None, object)
        if "geometry" in columns:
            cells = features.attributes[columns["geometry"].heading]
            _check_srid(cells, crs, options, path)
            geometry[:] = [_parse(cell) for cell in cells]
    geometry = shapely.force_2d(geometry)
    if options.axis_order == "north_east" or (features.north_first and not options.axis_order):
        geometry = _swapped(geometry)
    lacking = shapely.is_missing(geometry)
    if not ("x" in columns and "y" in columns and lacking.any()):
        return geometry, {}
    xy = _coordinates(features, columns, options, crs, path)
    usable = lacking & np.isfinite(xy).all(axis=1)
    geometry[usable] = shapely.points(xy[usable])
    return geometry, {"no readable outline: placed at its coordinates": usable & ("geometry" in columns)}


def _coordinates(
    features: Features, columns: dict[str, Match], options: Buildings, crs: pyproj.CRS, path: Path
) -> NDArray:
    cells = (features.attributes[columns[axis].heading] for axis in "xy")
    xy = np.array([[parse_number(str(cell), features.decimal) for cell in column] for column in cells], float).T
    if columns["x"].known_as in DEGREES["x"].split():
        # Registers write a missing latitude or longitude as 0.
        xy[(xy == 0).any(axis=1)] = np.nan
        if crs.is_projected and not (np.abs(xy) > 180).any():
            project = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
            return np.column_stack(project.transform(*xy.T.tolist()))
    # Surveyors in Japan call the northing X; GIS programs call the easting X.
    elif columns["x"].known_as in ("x", "x座標"):
        if crs.is_projected and crs.axis_info[0].direction == "north" and not options.axis_order:
            problem = f"in {crs.name}, the column '{columns['x'].heading}' may be north or east"
            remedy = 'Under [buildings], set axis_order = "north_east" if it is the northing, or else "east_north".'
            raise InputError(problem, remedy, path, "header")
        if options.axis_order == "north_east":
            return xy[:, ::-1]
    return xy


def _check_srid(cells: Iterable[object], crs: pyproj.CRS, options: Buildings, path: Path) -> None:
    """PostGIS puts a system in front of its WKT."""
    for prefix in {cell.partition(";")[0] for cell in cells if isinstance(cell, str) and cell.startswith("SRID=")}:
        if not options.crs and prefix[5:] != str(crs.to_epsg() or 4326):
            remedy = f'Set crs = "EPSG:{prefix[5:20]}" under [buildings].'
            raise InputError(f"the outlines are marked {prefix[:20]}", remedy, path)


def _parse(cell: object) -> shapely.Geometry | None:
    """WKT, GeoJSON or hexadecimal WKB."""
    if not isinstance(cell, str | bytes) or not cell:
        return None
    if isinstance(cell, bytes) or cell.startswith(("00", "01")):
        return shapely.from_wkb(cell, on_invalid="fix")
    if not cell.startswith("{"):
        return shapely.from_wkt(text.plain(cell).rpartition(";")[2], on_invalid="fix")
    try:
        feature = json.loads(cell)
        return shapely.geometry.shape(feature.get("geometry") or feature)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, shapely.errors.ShapelyError):
        return None


def _polygons_or_points(geometry: NDArray) -> tuple[NDArray, NDArray]:
    """Valid polygons and single points, None for anything else, and which polygons needed repair."""
    kind = shapely.get_type_id(geometry)
    broken = np.isin(kind, _POLYGONS) & ~shapely.is_valid(geometry)
    others = ~np.isin(kind, (*_POLYGONS, shapely.GeometryType.POINT, shapely.GeometryType.MISSING))
    for row in np.flatnonzero(broken | others):
        shape = geometry[row]
        if kind[row] == shapely.GeometryType.MULTIPOINT:
            geometry[row] = shape.centroid
            continue
        # Drawings often hold an outline as a closed line.
        if shapely.get_dimensions(shape) == 1:
            shape = shapely.build_area(shape)
        parts = shapely.get_parts(
            shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
        )
        areas = parts[shapely.area(parts) > 0]
        geometry[row] = shapely.union_all(areas) if len(areas) else None
    return geometry, broken & ~shapely.is_missing(geometry)
