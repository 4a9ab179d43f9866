"""Buildings in a CSV table, with an outline in a cell or a position in two."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from urbansim.errors import InputError
from urbansim.formats.footprints.columns import match_columns
from urbansim.formats.footprints.features import Features, Part
from urbansim.formats.table import open_table
from urbansim.scenario.schema import Buildings

SUFFIXES = (".csv", ".tsv", ".txt")
_EXPECTED = (
    "The header needs a geometry column (WKT or GeoJSON), or longitude and latitude. "
    "Name other columns under [buildings.columns], as geometry, or as x and y."
)


def read(part: Part, options: Buildings, size: int) -> Iterator[Features]:
    def is_header(cells: list[str]) -> bool:
        fields = match_columns(cells, options.columns).keys()
        return "geometry" in fields or fields >= {"x", "y"}

    with open_table(part.path, is_header, _EXPECTED, options.encoding) as table:
        for match in match_columns(table.header, options.columns).values():
            if table.header.count(match.heading) > 1:
                raise InputError(f"two columns are named '{match.heading}'", "Rename one.", part.path, "header")
        first = 1
        while rows := list(itertools.islice(table.rows, size)):
            lines, cells = zip(*rows, strict=True)
            attributes = pd.DataFrame(list(cells), columns=table.header)
            yield Features(
                attributes, None, None, np.array(lines), "line", first + np.arange(len(rows)), decimal=table.decimal
            )
            first += len(rows)
