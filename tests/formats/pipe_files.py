"""Write small pipe files and read them back."""

import json

import ezdxf

from urbansim.formats.pipes.reading import find_pipe_files, read_network
from urbansim.pipes.input_options import PipeInput, PipeInventoryParameters
from urbansim.settings import ParameterSet

ZONE_IX = "EPSG:6677"


class _Parameters(ParameterSet):
    pipe_inventory: PipeInventoryParameters


def read(path, **keys):
    paths = path if isinstance(path, list) else [path]
    options = PipeInput.model_validate({"file": [str(each) for each in paths], **keys})
    files = find_pipe_files(options, paths[0].parent, paths[0].parent / "scenario.toml")
    return read_network(files, options, _Parameters.default().pipe_inventory)


def write_geojson(path, lines, properties=None, crs=ZONE_IX):
    features = [
        {"type": "Feature", "properties": own, "geometry": {"type": "LineString", "coordinates": [list(map(float, point)) for point in line]}}
        for line, own in zip(lines, properties or [{}] * len(lines), strict=True)
    ]  # fmt: skip
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **system, "features": features}, ensure_ascii=False), "utf-8")  # fmt: skip
    return path


def new_drawing(units=6, version="R2010"):
    document = ezdxf.new(version, units=units)
    return document, document.modelspace()


def saved(document, path, **how):
    document.saveas(path, **how)
    return path
