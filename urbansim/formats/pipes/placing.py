"""Put a file's coordinates on the Earth, and catch a wrong unit, system or axis order where that can be told."""

import math

import numpy as np
import pyproj
from numpy.typing import NDArray

from urbansim import units
from urbansim.errors import InputError
from urbansim.formats.pipes.drawing import Drawing
from urbansim.pipes.input_options import Origin, PipeInput

LONGITUDE_LATITUDE = "OGC:CRS84"
_MARGIN_DEG, _FAR_DEG, _WIDEST_DEG = 1.0, 4.0, 5.0
_FAR_FROM_ORIGIN_M = 100_000.0
# No network of pipes is mostly made of lines as short, or as long, as these.
_TOO_SHORT_M, _LONG_M, _TOO_LONG_M = 0.5, 1000.0, 5000.0


def transform(points: NDArray, source: pyproj.CRS | str, target: pyproj.CRS | str) -> NDArray:
    """Points ``[n, 2 or 3]``, east first, in another system. Heights stay, and so does NaN."""
    moved, known = points.copy(), np.isfinite(points[:, 0])
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    moved[known, :2] = np.column_stack(transformer.transform(*points[known, :2].T.tolist()))
    return moved


def to_earth(points: NDArray, drawing: Drawing, options: PipeInput) -> NDArray:
    """Longitude, latitude and z in metres."""
    north_first = options.axis_order == "north_east" if options.axis_order else drawing.north_first
    order = [1, 0, 2] if north_first else [0, 1, 2]
    points = points[:, order]
    sample = points[np.isfinite(points).all(axis=1), :2]
    if not len(sample):
        return points
    middle = np.median(sample, axis=0)
    stated = units.factor(options.unit, units.PIPE_LENGTH) if options.unit else None
    # Metres near a system's origin are small numbers too, but no network spans many degrees.
    spread = np.diff(np.percentile(sample, (10, 90), axis=0), axis=0).max()
    in_degrees = bool((np.abs(middle) <= 180).all() and spread < _WIDEST_DEG)
    crs = _system(drawing, options, in_degrees)
    if crs is None:
        assert options.origin
        if not (unit_m := stated or (1.0 if drawing.crs else drawing.unit_m)):
            raise InputError("it does not state its unit", 'Set unit = "mm" or "m" under [pipes].', drawing.path)
        anchor = np.array([options.origin.x, options.origin.y, 0.0])[order]
        _check_reach(math.dist(middle, anchor[:2]) * unit_m, middle[order[:2]], drawing)
        return _about(options.origin, (points - anchor) * unit_m)

    if crs.is_geographic:
        if not in_degrees:
            remedy = 'State their system under [pipes], as in crs = "EPSG:6677".'
            raise InputError(f"coordinates such as {_shown(middle)} are not degrees", remedy, drawing.path)
        # No latitude is above 90, so for Japan and America the order shows in the numbers.
        if abs(middle[1]) > 90:
            points, middle = points[:, [1, 0, 2]], middle[::-1]
            drawing.warnings.append("latitude and longitude were the wrong way round, and have been exchanged.")
    else:
        own_m = crs.axis_info[0].unit_conversion_factor
        # A file that states its system has stated its unit too.
        unit_m = (stated if not drawing.crs else None) or (drawing.unit_m if drawing.is_cad else None) or own_m
        # A drawing in "feet" on a grid in survey feet is in survey feet.
        scale = 1.0 if math.isclose(unit_m, own_m, rel_tol=1e-5) else unit_m / own_m
        points, middle = points * (scale, scale, unit_m), middle * scale
    try:
        _check_area(middle, crs, drawing)
        return transform(points, crs, LONGITUDE_LATITUDE)
    except pyproj.exceptions.ProjError:
        remedy = "Set crs or origin under [pipes]."
        raise InputError(f"'{crs.name}' cannot be placed on the Earth", remedy, drawing.path) from None


def _shown(point: NDArray) -> str:
    return f"({point[0]:.1f}, {point[1]:.1f})"


def _system(drawing: Drawing, options: PipeInput, in_degrees: bool) -> pyproj.CRS | None:
    """None for local coordinates about the scenario's origin."""
    try:
        own = pyproj.CRS.from_user_input(drawing.crs).to_2d() if drawing.crs else None
    except pyproj.exceptions.CRSError:
        own = None
    given = pyproj.CRS.from_user_input(options.crs).to_2d() if options.crs else None
    # GeoJSON without a system claims to be in degrees, whatever it holds.
    credible = own is not None and (own.is_projected or (own.is_geographic and in_degrees))
    if options.origin and not credible:
        return None
    if own and given and credible:
        # The key is then there for another file of the scenario.
        if drawing.own_headings or (own.is_geographic and given.is_projected):
            given = None
        elif not own.equals(given, ignore_axis_order=True):
            drawing.warnings.append(f"it says that it is in {own.name}, but is read in {given.name}, as crs says.")
    if options.origin:
        drawing.warnings.append("it states its coordinate system, so origin does not move it.")
    if not (crs := given or own):
        remedy = (
            'Under [pipes], set crs, as in crs = "EPSG:6677"; or, for local coordinates, '
            "origin = { longitude_deg = ..., latitude_deg = ... }."
        )
        raise InputError("it does not say where on the Earth it is", remedy, drawing.path)
    return crs


def _check_reach(distance_m: float, middle: NDArray, drawing: Drawing) -> None:
    problem = f"its middle, {_shown(middle)}, is {distance_m / 1000:,.0f} km from the point that origin places"
    remedy = 'Give origin the x and y of a point in the drawing; for millimetres, set unit = "mm".'
    if distance_m > _FAR_FROM_ORIGIN_M:
        raise InputError(problem, remedy, drawing.path)
    if distance_m > _FAR_FROM_ORIGIN_M / 10:
        drawing.warnings.append(f"{problem}. {remedy}")


def _about(origin: Origin, metres: NDArray) -> NDArray:
    cosine, sine = math.cos(math.radians(origin.rotation_deg)), math.sin(math.radians(origin.rotation_deg))
    turned = metres @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    frame = f"+proj=tmerc +lat_0={origin.latitude_deg!r} +lon_0={origin.longitude_deg!r} +k=1 +ellps=WGS84 +units=m"
    return transform(turned, frame, LONGITUDE_LATITUDE)


def _check_area(middle: NDArray, crs: pyproj.CRS, drawing: Drawing) -> None:
    use = crs.area_of_use or (pyproj.CRS(code).area_of_use if (code := crs.to_epsg()) else None)
    if not use or use.west > use.east:
        return
    places = transform(np.array([middle, middle[::-1]]), crs, LONGITUDE_LATITUDE)
    beyond = np.abs(places - np.clip(places, (use.west, use.south), (use.east, use.north))).max(axis=1)
    as_read, swapped = np.nan_to_num(beyond, nan=np.inf)
    if as_read <= _MARGIN_DEG:
        return
    problem = f"coordinates such as {_shown(middle)} lie far outside the area of {crs.name}"
    if swapped <= _MARGIN_DEG / 4:
        remedy = 'They fit the other way round: check crs, and axis_order ("north_east" or "east_north") under [pipes].'
        raise InputError(problem, remedy, drawing.path)
    if as_read > _FAR_DEG:
        raise InputError(problem, 'Check crs under [pipes]; for millimetres, set unit = "mm".', drawing.path)
    drawing.warnings.append(f"{problem}. Check crs, unit and axis_order.")


def check_scale(lengths_m: NDArray, drawing: Drawing, options: PipeInput) -> None:
    """A CAD template's unit is often not the one drawn in, and the two are a thousand times apart."""
    lengths_m = lengths_m[lengths_m > 0]
    if not len(lengths_m):
        return
    middle, most = np.percentile(lengths_m, (50, 95))
    if most < _TOO_SHORT_M:
        problem, sure = f"nearly all its lines are under {most:.2g} m long, as if metres were read as millimetres", True
    elif middle > _LONG_M and drawing.is_cad:
        problem = f"half its lines are over {middle:,.0f} m long, as if millimetres were read as metres"
        sure = middle > _TOO_LONG_M
    else:
        return
    if sure and not options.unit:
        raise InputError(problem, 'Check crs, and state the unit under [pipes]: unit = "m" or "mm".', drawing.path)
    drawing.warnings.append(f"{problem}. Check unit and crs.")
