"""Write the pipes' own result files: tables, the hot spots' states, and lines for ParaView."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from urbansim import geography
from urbansim.formats import csv_output, hdf5, paraview
from urbansim.formats.arrow import as_arrow
from urbansim.pipeline.folder import HOT_SPOT_STATES, HOT_SPOTS_CSV, PARAVIEW, PIPES_CSV
from urbansim.pipeline.pipe_setup import Pipework
from urbansim.pipeline.pipe_stage import PipeResponse
from urbansim.pipeline.pipe_tables import BEAM_PEAKS, PipeTables, summarise, tabulate
from urbansim.pipeline.preparation import Prepared
from urbansim.pipes.model import PipeModel
from urbansim.pipes.options import PipeParameters
from urbansim_solvers.buried_pipes import SNAPSHOT

GEOMETRIES = {
    "pipes": "MultiLineString",
    "pipe_reaches": "LineString",
    "pipe_hot_spots": "Point",
    "pipe_doubts": "Point",
}
_UNITS = {"displacement": "_m", "rotation": "_rad", "ground": "_m", "slip": "_m"}


def write_pipes(
    staged: Path,
    prepared: Prepared,
    pipework: Pipework,
    found: PipeResponse,
    summary: dict[str, Any],
    poll: Callable[[], None],
) -> dict[str, pa.Table]:
    """Also completes ``summary``. Returns the tables for the files that pipes share with the rest of the city."""
    parameters, output, crs = prepared.scenario.parameters.pipes, prepared.scenario.output, str(prepared.local_crs)
    tables = tabulate(pipework, found, parameters)
    figures, warnings = summarise(pipework, found, tables)
    summary["pipes"] |= figures
    summary["warnings"][:0] = warnings
    for name, table in ((PIPES_CSV, tables.pipes), (HOT_SPOTS_CSV, tables.hot_spots)):
        csv_output.write_table(
            staged / name, as_arrow(table.drop(columns="geometry").round({"longitude": 8, "latitude": 8}))
        )
    if found.paths:
        _write_states(staged / HOT_SPOT_STATES, pipework, found, parameters)
    if output.paraview or output.animation:
        _write_lines(staged / PARAVIEW, pipework.model, tables, crs)
    if output.animation and found.frames:
        _write_animation(staged / PARAVIEW, pipework.model, found, crs, output.animation.exaggeration, poll)
    lines = tables.pipes["geometry"].to_numpy(object, copy=True)
    single = shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING
    lines[single] = shapely.multilinestrings(lines[single, None])
    layers = {f"pipe_{name}": table for name, table in vars(tables).items() if name != "pipes"}
    return {name: as_arrow(table) for name, table in (layers | {"pipes": tables.pipes.assign(geometry=lines)}).items()}


def _write_states(path: Path, pipework: Pipework, found: PipeResponse, parameters: PipeParameters) -> None:
    model, frame = pipework.model, pipework.model.frame
    positions, nodes, groups = frame.positions, frame.nodes, {}
    for number, (spot, path_to) in enumerate(zip(found.hot_spots, found.paths, strict=False), 1):
        stations, case = path_to.watch.stations, pipework.cases[path_to.case]
        member = frame.member[stations]
        pipes, first = (
            model.network.table.iloc[model.pipe[member]],
            np.flatnonzero((np.diff(stations) == 1) & (np.diff(member) == 0)),
        )
        groups[str(number)] = {
            "load": case.name,
            "time": case.load.times[path_to.watch.steps],
            "position_m": positions[stations],
            "node": np.unique(nodes[stations], return_inverse=True)[1],
            "beams": np.column_stack([first, first + 1]),
            "worst_beam": np.searchsorted(stations[first], spot.worst),
            "pipe": model.pipe[member],
            **{name: pipes[name].to_numpy(float) for name in ("outer_diameter_m", "wall_m", "depth_m")},
            "modulus_pa": pipes["material"].map(parameters.modulus_pa).to_numpy(float),
            "bend_centre_m": model.network.graph.centre[model.edge[member]],
            "axes": frame.axes[member],
            "spring_stiffness_n_m2": frame.stiffness[member],
            "spring_strength_n_m": frame.strength[member],
            **{
                name + _UNITS.get(name, ""): path_to.values[..., part if name in _UNITS else part.start]
                for name, part in SNAPSHOT.items()
            },
        }
    hdf5.write_arrays(path, {"crs": model.network.crs}, groups)


def _placed(model: PipeModel, points: NDArray, depth_m: NDArray, crs: str) -> NDArray:
    """In the frame of the buildings, at the pipes' depths below flat ground."""
    plan = geography.to_frame(np.column_stack(geography.from_frame(points, model.network.crs)), crs)
    return np.column_stack([plan, -depth_m])


def _write_lines(folder: Path, model: PipeModel, tables: PipeTables, crs: str) -> None:
    frame, jointed = model.frame, model.gauges[model.gauges.jointed]
    points = np.vstack([frame.positions, jointed.stretches().reshape(-1, 3)])
    depth = np.append(model.station_depth_m, model.gauge_depth_m[model.gauges.jointed])
    first = np.append(frame.beams, len(frame.along) + 2 * np.arange(len(jointed.pipe)))
    values = pd.concat([tables.beams, tables.reaches.tail(len(jointed.pipe))[["pipe", "joint_utilisation"]]])
    data = {name: values[name].to_numpy(np.float32) for name in (*BEAM_PEAKS, "peak_time_s", "joint_utilisation")}
    data["row"] = values["pipe"].to_numpy(np.int32)
    paraview.write_surface(
        folder / "pipes.vtp", _placed(model, points, depth, crs), [np.column_stack([first, first + 1])], data, {}
    )


def _write_animation(
    folder: Path, model: PipeModel, found: PipeResponse, crs: str, exaggeration: float, poll: Callable[[], None]
) -> None:
    stations = np.concatenate([each.watch.stations for each in found.frames])
    member = model.frame.member[stations]
    rest, first = (
        _placed(model, model.frame.positions[stations], model.station_depth_m[stations], crs),
        np.flatnonzero(np.diff(member) == 0),
    )
    files = {time: f"pipes/{number:04d}.vtp" for number, time in enumerate(found.frame_times)}
    for number, file in enumerate(files.values()):
        poll()
        now = np.concatenate([each.values[number] for each in found.frames])
        moved, membrane, bending = np.nan_to_num(now[:, :3]), now[first, 3], now[first, 4]
        data = {"strain": np.abs(membrane) + bending, "membrane": membrane, "bending": bending}
        paraview.write_surface(
            folder / file,
            rest + exaggeration * moved,
            [np.column_stack([first, first + 1])],
            data,
            {"displacement_m": moved},
        )
    paraview.write_series(folder / "pipes.pvd", files)
