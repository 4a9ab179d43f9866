"""A run of buildings as a file holds them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray


class Opening(Protocol):
    """What a scenario says about how to open a GIS file."""

    @property
    def layer(self) -> str | None: ...

    @property
    def encoding(self) -> str | None: ...


@dataclass(frozen=True)
class Part:
    """A stretch of a file that one rank reads: features from ``start`` (row groups, for Parquet)."""

    path: Path
    start: int = 0
    count: int | None = None  # to the end


@dataclass(frozen=True)
class Features:
    attributes: pd.DataFrame
    # Shapely objects, or None where the outline or position is among the attributes.
    geometry: NDArray | None
    crs: str | None
    numbers: NDArray  # how the user can find each in the file
    number_name: str  # line, feature or building
    default_ids: NDArray
    north_first: bool = False
    decimal: str | None = "."


def to_cells(batch: pa.RecordBatch) -> pd.DataFrame:
    """Whole numbers stay whole, and dates become text: registers hold dates, such as year 0, that Python cannot."""
    columns = {
        name: (column.cast(pa.string()) if pa.types.is_temporal(column.type) else column).to_pandas(
            integer_object_nulls=True
        )
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
    }
    return pd.DataFrame(columns, index=range(batch.num_rows))
