"""GeoJSON, GeoPackage, Shapefile and FlatGeobuf, through GDAL."""

import contextlib
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely

from urbansim import text
from urbansim.errors import InputError
from urbansim.formats.footprints.features import Features, Part
from urbansim.scenario.schema import Buildings

JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons")
SEEKABLE_SUFFIXES = (".gpkg", ".shp", ".fgb")
_SHAPEFILE_COMPANIONS = (".dbf", ".shx", ".prj", ".cpg")
_GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError, OSError)


def companions(path: Path) -> dict[str, Path]:
    """The other files of a Shapefile, by suffix."""
    suffixes = _SHAPEFILE_COMPANIONS if path.suffix.lower() == ".shp" else ()
    return {
        s: found for s in suffixes for found in (path.with_suffix(s.upper()), path.with_suffix(s)) if found.exists()
    }


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        # What GDAL warns of, such as unclosed rings, shows in the buildings' own notes.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except UnicodeDecodeError:
        raise InputError(
            "its text is not in the expected encoding", 'Set encoding under [buildings], such as "cp932".', path
        ) from None
    except _GDAL_ERRORS as error:
        problem = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(f"cannot be read ({problem})", "Check that it is complete and opens in QGIS.", path) from None


def _layer(path: Path, options: Buildings) -> str | None:
    if path.suffix.lower() != ".gpkg":
        return None
    names = [name for name, geometry in pyogrio.list_layers(path) if geometry]
    if options.layer in names or (options.layer is None and len(names) == 1):
        return options.layer or str(names[0])
    problem = f"there is no layer '{options.layer}'" if options.layer else f"there are {len(names)} layers"
    raise InputError(problem, f"Set layer under [buildings] to one of: {', '.join(names)}.", path)


def _dbf_encoding(path: Path, options: Buildings) -> str | None:
    """The scenario's word, else the .cpg file's, else UTF-8 or CP932, whichever fits the table better."""
    if path.suffix.lower() != ".shp":
        return None
    beside = companions(path)
    for needed in (".dbf", ".shx"):
        if needed not in beside:
            raise InputError(f"its {needed} file is missing", "Copy all the files of the Shapefile together.", path)
    if options.encoding:
        return options.encoding
    if ".cpg" in beside and (named := text.codec_name(beside[".cpg"].read_text("ascii", "ignore").strip())):
        return named
    with beside[".dbf"].open("rb") as file:
        head = file.read(1 << 22)
    start = int.from_bytes(head[8:10], "little")
    names = b" ".join(head[at : at + 11].partition(b"\0")[0] for at in range(32, start - 1, 32))
    # Fixed-width cells may cut a character in two, so count faults rather than demand none.
    sample = names + b" " + head[start:]
    return (
        "utf-8"
        if 10 * (decoded := sample.decode("utf-8", "replace")).count("\ufffd") <= sum(not c.isascii() for c in decoded)
        else "cp932"
    )


def split(path: Path, options: Buildings, size: int) -> list[Part]:
    with _explained(path):
        info = pyogrio.read_info(
            path, layer=_layer(path, options), encoding=_dbf_encoding(path, options), force_feature_count=True
        )
    return [Part(path, start, min(size, info["features"] - start)) for start in range(0, info["features"], size)]


def read(part: Part, options: Buildings, size: int) -> Iterator[Features]:
    path = part.path
    with _explained(path):
        if part.count is None:
            yield from _stream_json(path, options, size)
            return
        meta, fids, wkb, fields = pyogrio.raw.read(
            path,
            layer=_layer(path, options),
            encoding=_dbf_encoding(path, options),
            skip_features=part.start,
            max_features=part.count,
            return_fids=True,
            datetime_as_string=True,
        )
    if len(fids) != part.count:
        place = f"feature {part.start + len(fids)}"
        raise InputError("features are missing or marked as deleted", "Export the layer again.", path, place)
    yield _features(
        pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=range(len(fids))), wkb, fids, meta["crs"]
    )


def _stream_json(path: Path, options: Buildings, size: int) -> Iterator[Features]:
    with contextlib.ExitStack() as stack:
        if text.detect_encoding(path, options.encoding) not in ("utf-8", "utf-8-sig"):
            converted = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
            with text.open_text(path, options.encoding) as source, converted.open("w", encoding="utf-8") as target:
                shutil.copyfileobj(source, target)
            path = converted
        meta, batches = stack.enter_context(
            pyogrio.raw.open_arrow(path, batch_size=size, return_fids=True, use_pyarrow=True)
        )
        geometry = meta["geometry_name"] or "wkb_geometry"
        for batch in batches:
            # The feature number comes first, and may share its name with a property.
            fids, rest = batch.column(0).to_numpy(), batch.select(range(1, batch.num_columns))
            cells = rest.drop_columns([geometry]).to_pandas(integer_object_nulls=True).reindex(range(len(fids)))
            yield _features(cells, rest.column(geometry).to_numpy(zero_copy_only=False), fids, meta["crs"])


def _features(cells: pd.DataFrame, wkb: Any, fids: Any, crs: str | None) -> Features:
    fids = np.asarray(fids)
    # GeoPackage has placeholder systems for layers saved without one.
    crs = None if crs and "undefined" in crs.lower()[:40] else crs
    return Features(cells, None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix"), crs, fids, "feature", fids)
