"""Damage rates of map cells: the share of a cell's analysed buildings whose θ̂ reaches a target drift."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from urbansim import geography

_KEY = ["row", "column"]


def drift_label(drift: float) -> str:
    """0.02 as "1/50"."""
    return f"1/{1 / drift:.4g}"


def rate_column(drift: float) -> str:
    return "rate_" + drift_label(drift).replace("/", "_").replace(".", "p")


def cell_sums(
    longitude: NDArray, latitude: NDArray, size_deg: tuple[float, float], values: pd.DataFrame
) -> pd.DataFrame:
    """Totals of ``values``, and the count, in each cell. ``size_deg`` is latitude by longitude."""
    row, column = geography.cell_index(latitude, size_deg[0]), geography.cell_index(longitude, size_deg[1])
    return values.assign(buildings=1, row=row, column=column).groupby(_KEY).sum()


def cell_means(sums: Iterable[pd.DataFrame], size_deg: tuple[float, float]) -> pd.DataFrame:
    """A row for each occupied cell: its edges, its building count, and the mean of each value."""
    total = pd.concat(sums).groupby(_KEY).sum()
    count = total.pop("buildings")
    row, column = (total.index.get_level_values(name).to_numpy() for name in _KEY)
    height, width = size_deg
    edges = {"south": row * height, "west": column * width, "north": (row + 1) * height, "east": (column + 1) * width}
    means = total.div(count, axis=0).reset_index(drop=True)
    return pd.concat([pd.DataFrame(edges).round(9).assign(buildings=count.to_numpy()), means], axis=1)


def with_mesh_codes(cells: pd.DataFrame, level: int) -> pd.DataFrame:
    longitude, latitude = (cells["west"] + cells["east"]) / 2, (cells["south"] + cells["north"]) / 2
    codes = geography.mesh_code(longitude.to_numpy(), latitude.to_numpy(), level).astype(str)
    return cells.assign(mesh_code=codes)[["mesh_code", *cells.columns]]


def cell_outlines(cells: pd.DataFrame) -> NDArray[np.object_]:
    return shapely.box(*(cells[edge].to_numpy() for edge in ("west", "south", "east", "north")))
