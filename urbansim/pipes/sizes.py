"""A pipe's outer diameter and wall from whatever is known of its size."""

import functools
import math
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from urbansim.pipes.input_options import Material, PipeInventoryParameters

SCHEDULES = ("sgp", "sch40")
_INCH_MM = 25.4
# Inch sizes and waterworks sizes whose A size is not simply 25 times the inches.
_A_SIZES = {12.5: 15, 13: 15, 18.75: 20, 30: 32, 31.25: 32, 37.5: 40, 62.5: 65, 75: 80, 87.5: 90}


@functools.cache
def _jis() -> NDArray:
    lines = resources.files(__package__).joinpath("data", "jis_steel_pipe.csv").read_text("utf-8").splitlines()
    return np.genfromtxt([line for line in lines if not line.startswith("#")], delimiter=",", names=True)


def _row(column: str, millimetres: float) -> np.void | None:
    return next(iter(_jis()[np.abs(_jis()[column] - millimetres) < 0.06]), None)


def _steel_outer_mm(nominal_mm: float) -> float | None:
    quarters = 4 * nominal_mm / _INCH_MM
    size = round(quarters) * 25 / 4 if abs(quarters - round(quarters)) < 0.005 else round(nominal_mm, 2)
    if (row := _row("nominal", _A_SIZES.get(size, size))) is not None:
        return float(row["outer"])
    # From 350A up, the table's outer diameter is the size in inches.
    return size / 25 * _INCH_MM if size >= 350 and size % 50 == 0 else None


def section(
    material: Material,
    nominal_m: float | None,
    outer_m: float | None,
    inner_m: float | None,
    wall: float | str | None,
    parameters: PipeInventoryParameters,
) -> tuple[float, float, float, bool]:
    """Outer diameter and wall in metres, nominal size in millimetres or NaN, and whether the wall is assumed.

    ``wall`` may name one of ``SCHEDULES``.
    """
    steel, ratio = material == "steel", parameters.wall_ratio[material]
    schedule, wall_m = (wall, None) if isinstance(wall, str) else (None, wall)
    if outer_m and inner_m and not wall_m:
        wall_m = (outer_m - inner_m) / 2
    # A column headed "diameter" that says 216.3 holds outer diameters; 406.4 may just be 16 inches.
    if nominal_m and not outer_m and (row := _row("outer", 1e3 * nominal_m)) is not None:
        inches = 1e3 * nominal_m / _INCH_MM
        if steel and abs(inches - round(inches)) > 0.01:
            nominal_m, outer_m = row["nominal"] / 1e3, nominal_m
    if steel and nominal_m and not outer_m and (outer_mm := _steel_outer_mm(1e3 * nominal_m)):
        outer_m = outer_mm / 1e3
    if not (outer_m or inner_m or nominal_m):
        if steel and not wall:
            return parameters.outer_diameter_m, parameters.wall_m, math.nan, True
        outer_m = parameters.outer_diameter_m

    bore = inner_m or nominal_m or 0.0
    row = _row("outer", 1e3 * outer_m) if steel and outer_m else None
    if not wall_m and schedule and row is not None and np.isfinite(row[schedule]):
        wall_m = float(row[schedule]) / 1e3
    assumed = not wall_m
    if not wall_m:
        about = outer_m or bore / (1 - 2 * ratio)
        walls = _jis()[np.isfinite(_jis()["sgp"])]
        tabled = steel and 1e3 * about <= walls["outer"][-1] + 0.06
        wall_m = float(np.interp(1e3 * about, walls["outer"], walls["sgp"])) / 1e3 if tabled else ratio * about
    nominal_mm = 1e3 * nominal_m if nominal_m else math.nan if row is None else float(row["nominal"])
    return round(outer_m or bore + 2 * wall_m, 7), round(wall_m, 7), round(nominal_mm, 2), assumed
