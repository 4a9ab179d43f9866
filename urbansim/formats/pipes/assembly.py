"""Bring the pipes of all files into one frame, one table and one graph."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from urbansim import geography
from urbansim.errors import InputError, some
from urbansim.formats.pipes import attributes, epanet, placing, summary
from urbansim.formats.pipes.drawing import Drawing
from urbansim.formats.pipes.side_table import SideTable
from urbansim.pipes import words
from urbansim.pipes.input_options import PipeInput, PipeInventoryParameters
from urbansim.pipes.network import COLUMNS, DEFAULTED, PipeNetwork
from urbansim_meshing.line_doubts import Doubt
from urbansim_meshing.line_edges import EVERY, Edges, components, from_vertices
from urbansim_meshing.line_network import LineFacts, Tolerances, build_network

Row = dict[str, Any]
# One flat frame stretches lengths by 0.3 % at this distance from its middle.
_FURTHEST_M = 500_000.0
_SAME = ("material", "outer_diameter_m", "wall_m", "depth_m")


@dataclass(frozen=True)
class _Placed:
    """Longitude, latitude and z."""

    vertices: NDArray
    through: NDArray
    pipe: NDArray  # of each vertex
    marks: NDArray


def assemble(
    drawings: list[Drawing],
    side: SideTable | None,
    options: PipeInput,
    parameters: PipeInventoryParameters,
    warnings: list[str],
    poll: Callable[[], None],
) -> PipeNetwork:
    placed = [_place(drawing, options) for drawing in drawings]
    everywhere = np.vstack([each.vertices for each in placed])
    if not len(everywhere):
        raise _nothing_usable([pipe.reason for each in drawings for pipe in each.pipes], drawings)
    # The median, so that a stray line cannot drag the frame away from the network.
    crs = geography.local_crs(*np.median(everywhere[:, :2], axis=0))

    rows: list[Row] = []
    pieces, labels, marks = [], [], []
    for drawing, place in zip(drawings, placed, strict=True):
        poll()
        edges = _in_frame(drawing, place, crs)
        own = _rows(drawing, edges, crs, side, options, parameters)
        labels.append(_labels(drawing, edges, options.snap_m, first=2 * len(rows)))
        pieces.append(replace(edges, line=edges.line + len(rows)))
        marks += [(kind, note, *at[:2]) for (kind, note, _), at in zip(drawing.marks, place.marks, strict=True)]
        marks += [mark for row in own for mark in row.pop("marks")]
        rows += own
    warnings += [f"{drawing.path.name}: {warning}" for drawing in drawings for warning in drawing.warnings]
    warnings += side.report([row["id"] for row in rows]) if side else []
    _settle_ids(rows, warnings)
    _settle_systems(rows, warnings)

    table = pd.DataFrame(rows)
    usable = np.flatnonzero(table["reason"] == "")
    if not len(usable):
        raise _nothing_usable(list(table["reason"]), drawings)
    limits = Tolerances(
        options.snap_m,
        max(parameters.near_miss_m, 2 * options.snap_m),
        parameters.depth_step_m,
        math.radians(parameters.kink_deg),
        math.radians(parameters.acute_branch_deg),
    )
    facts = _facts(table.iloc[usable], np.vstack(labels)[usable], parameters)
    graph, found = build_network(_gathered(pieces, usable), facts, limits, poll)
    graph = replace(graph, line=usable[graph.line].astype(np.int64))
    found = [doubt._replace(line=usable[doubt.line], other=usable[doubt.other]) for doubt in found]
    found = _settle_overlaps(rows, found, set(graph.line.tolist()), options.snap_m)
    if not len(graph.line):
        raise _nothing_usable([row["reason"] for row in rows], drawings)

    for row in rows:
        row.update(status="rejected" if row["reason"] else "ok", notes="; ".join(dict.fromkeys(row["notes"])))
    table = pd.DataFrame(rows, columns=COLUMNS)
    doubts = summary.doubt_table(found, marks, list(table["id"]), crs)
    skipped = sum((drawing.skipped for drawing in drawings), Counter())
    return PipeNetwork(table, crs, graph, doubts, summary.summarise(table, graph, doubts, skipped, warnings))


def _nothing_usable(reasons: list[str], drawings: list[Drawing]) -> InputError:
    counted = some(f"{reason} ({count:,})" for reason, count in Counter(reasons).most_common())
    return InputError(f"no pipe can be used: {counted}", "Check the file, and crs and unit.", drawings[0].path)


def _place(drawing: Drawing, options: PipeInput) -> _Placed:
    drawn = {}
    for at, pipe in enumerate(drawing.pipes):
        if pipe.vertices is not None and len(pipe.vertices) > 1:
            drawn[at] = pipe.vertices, np.full_like(pipe.vertices, np.nan) if pipe.through is None else pipe.through
        elif not pipe.reason:
            pipe.reason = "it has fewer than two points"
    owner = np.repeat(np.array(list(drawn), int), [len(vertices) for vertices, _ in drawn.values()])
    points = [pair[which] for which in (0, 1) for pair in drawn.values()] + [mark[2] for mark in drawing.marks]
    earth = placing.to_earth(np.vstack([np.empty((0, 3)), *points]), drawing, options)
    vertices, through, marks = np.split(earth, [len(owner), 2 * len(owner)])

    heights = vertices[:, 2]
    if options.z == "ignore":
        if len(heights) and np.ptp(np.nan_to_num(heights)) > options.snap_m:
            drawing.warnings.append('it has heights, which are ignored. Set z = "elevation" or "depth" to use them.')
        earth[:, 2] = 0
    elif options.z == "depth":
        if (heights > 0).any() and (heights < 0).any():
            raise InputError("z has both signs, so it is not a depth", "Correct z under [pipes].", drawing.path)
        if (np.abs(heights) > words.DEPTH_M[1]).any():
            problem = f"z reaches {np.nanmax(np.abs(heights)):.0f} m, so it is not a depth"
            raise InputError(problem, "Correct z under [pipes].", drawing.path)
        earth[:, 2] = -np.abs(earth[:, 2])
    if options.z != "ignore" and (flat := len(drawn) - len(np.unique(owner[heights != 0]))):
        drawing.warnings.append(f"{flat:,} lines lie at z = 0, and do not join lines that have heights.")
    lost = np.unique(owner[~(np.abs(vertices) <= (180, 90, 1e4)).all(axis=1)])
    for at in lost:
        drawing.pipes[at].reason = "its coordinates are not on the Earth"
    kept = ~np.isin(owner, lost)
    return _Placed(vertices[kept], through[kept], owner[kept], marks)


def _in_frame(drawing: Drawing, place: _Placed, crs: str) -> Edges:
    both = placing.transform(np.vstack([place.vertices, place.through]), placing.LONGITUDE_LATITUDE, crs)
    vertices, through = np.split(both, 2)
    far = np.unique(place.pipe[~(np.hypot(*vertices[:, :2].T) <= _FURTHEST_M)])
    if len(far) > len(np.unique(place.pipe)) / 10:
        problem = f"{len(far):,} of its lines reach over {_FURTHEST_M / 1000:.0f} km from the middle of the network"
        raise InputError(problem, 'Check crs under [pipes]; for millimetres, set unit = "mm".', drawing.path)
    for at in far:
        drawing.pipes[at].reason = f"it reaches over {_FURTHEST_M / 1000:.0f} km from the middle of the network"
    kept = ~np.isin(place.pipe, far)
    return from_vertices(vertices[kept], through[kept], place.pipe[kept])


def _rows(
    drawing: Drawing,
    edges: Edges,
    crs: str,
    side: SideTable | None,
    options: PipeInput,
    parameters: PipeInventoryParameters,
) -> list[Row]:
    count = len(drawing.pipes)
    length = np.bincount(edges.line, edges.length, count).astype(float)
    misdrawn = epanet.check_lengths(drawing, length, options, parameters.length_mismatch)
    if not any(pipe.stated_length_m for pipe in drawing.pipes):
        placing.check_scale(length, drawing, options)
    depth = np.full(count, np.nan)
    if options.z == "depth":
        depth = np.bincount(edges.line, -edges.at(EVERY, 0.5)[:, 2] * edges.length, count) / np.maximum(length, 1e-12)
    rows = attributes.describe(drawing, depth, side, options, parameters)
    shapes = _shapes(edges, count, crs)
    closed = shapely.is_closed(shapes) & (shapely.length(shapes) > 0)
    for at, (row, pipe) in enumerate(zip(rows, drawing.pipes, strict=True)):
        row.update(length_m=math.nan if shapes[at] is None else length[at], geometry=shapes[at], marks=[])
        remarks = {}
        if misdrawn[at]:
            remarks["length_mismatch"] = f"drawn {length[at]:.1f} m long, but stated as {pipe.stated_length_m:.1f} m"
        if closed[at]:
            remarks["closed_line"] = "a closed line, which may be an outline or a symbol"
        for kind, remark in remarks.items():
            row["notes"].append(remark)
            middle = shapes[at].interpolate(0.5, normalized=True) if shapes[at].length else shapes[at].centroid
            row["marks"].append((kind, f"{row['id']} is {remark}", middle.x, middle.y))
    if closed.sum() > count / 4:
        drawing.warnings.append(f"{closed.sum():,} of its {count:,} lines are closed, as outlines are. Check layers.")
    return rows


def _shapes(edges: Edges, count: int, crs: str) -> NDArray:
    """Each line in longitude and latitude, with arcs in steps of a few degrees."""
    shapes = np.full(count, None, object)
    if len(edges.line):
        steps = 1 + (edges.sweep / math.radians(4)).astype(int)
        counts = steps + (np.diff(edges.line, append=-1) != 0)
        edge = np.repeat(np.arange(len(counts)), counts)
        fraction = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / steps[edge]
        points = np.where((fraction == 1)[:, None], edges.points[edges.ends[edge, 1]], edges.at(edge, fraction))
        places = placing.transform(points[:, :2], crs, placing.LONGITUDE_LATITUDE)
        shapely.linestrings(places, indices=edges.line[edge], out=shapes)
    return shapes


def _labels(drawing: Drawing, edges: Edges, tolerance: float, first: int) -> NDArray:
    """``[pipe, 2]``: numbers from ``first`` for the nodes that the file names, else -1."""
    numbers: dict[str, int] = {}
    named = [[numbers.setdefault(n, len(numbers)) for n in pipe.nodes or ()] or [-1, -1] for pipe in drawing.pipes]
    labels = np.array(named, np.int64).reshape(-1, 2)
    if not numbers:
        return labels
    places = np.full((len(numbers), 3), np.nan)
    for end, outer in enumerate((np.diff(edges.line, prepend=-1) != 0, np.diff(edges.line, append=-1) != 0)):
        places[labels[edges.line[outer], end]] = edges.points[edges.ends[outer, end]]
    # A valve or pump that is drawn with no length does not break the pipe.
    links = [(numbers[one], numbers[other]) for one, other in drawing.links if one in numbers and other in numbers]
    short = [(one, other) for one, other in links if math.dist(places[one], places[other]) <= tolerance]
    return first + components(len(numbers), short)[labels]


def _settle_ids(rows: list[Row], warnings: list[str]) -> None:
    counts, seen = Counter(row["id"] for row in rows), Counter[str]()
    for row in rows:
        if counts[name := row["id"]] > 1:
            seen[name] += 1
            while f"{name}#{seen[name]}" in counts:
                seen[name] += 1
            row["id"] = f"{name}#{seen[name]}"
            row["notes"].append("its id is shared by other lines or parts")
    if seen:
        warnings.append(f"Lines that share an id get #1, #2 ... after it, and share its side-table row: {some(seen)}.")


def _settle_systems(rows: list[Row], warnings: list[str]) -> None:
    """Pipes that name no system belong to the only one there is."""
    named = sorted({row["system"] for row in rows} - {""})
    unnamed = [row for row in rows if not row["system"]]
    for row in unnamed:
        row["system"] = named[0] if len(named) == 1 else "unnamed"
    if unnamed and named:
        fate = f"are taken to be {named[0]}" if len(named) == 1 else f"join none of {some(named)}"
        warnings.append(f"{len(unnamed):,} pipes name no system and {fate}. A rule can give them one.")


def _facts(table: pd.DataFrame, labels: NDArray, parameters: PipeInventoryParameters) -> LineFacts:
    outer, nominal = table["outer_diameter_m"].to_numpy(), table["nominal_mm"].to_numpy()
    return LineFacts(
        system=pd.factorize(table["system"])[0],
        labels=labels,
        size=np.where(np.isnan(nominal), outer - 2 * table["wall_m"].to_numpy(), nominal / 1e3),
        diameter_m=outer,
        elbow_radius_m=parameters.elbow_radius_diameters * outer,
        depth_m=np.where(table["depth_defaulted"], np.nan, table["depth_m"]),
        rank=table[[f"{name}_defaulted" for name in DEFAULTED]].to_numpy().sum(axis=1),
    )


def _gathered(pieces: list[Edges], usable: NDArray) -> Edges:
    """The usable lines of all files, numbered from 0."""
    offsets = np.cumsum([0] + [len(each.points) for each in pieces])
    edges = Edges(
        np.vstack([each.points for each in pieces]),
        np.vstack([each.ends + offset for each, offset in zip(pieces, offsets, strict=False)]),
        np.vstack([each.bulge for each in pieces]),
        np.concatenate([each.line for each in pieces]),
    )
    edges = edges.only(np.isin(edges.line, usable))
    return replace(edges, line=np.searchsorted(usable, edges.line))


def _settle_overlaps(rows: list[Row], found: list[Doubt], drawn: set[int], tolerance: float) -> list[Doubt]:
    """Reject the pipes that were left without an edge. A duplicate that says nothing new is no doubt."""
    doubts = []
    for doubt in found:
        row, twin = rows[doubt.line], rows[doubt.other]
        if doubt.kind == "overlap" and doubt.line in drawn:
            row["notes"].append(f"the stretch that it shares with {twin['id']} is analysed once")
        elif doubt.kind == "overlap" and row["length_m"] <= 2 * tolerance:
            continue
        elif doubt.kind == "overlap":
            row["reason"] = "it duplicates another pipe"
            row["notes"].append(f"it lies on {twin['id']}")
            if all(row[name] == twin[name] for name in _SAME):
                continue
            doubt = doubt._replace(kind="conflicting_duplicate")
        doubts.append(doubt)
    for at, row in enumerate(rows):
        if at not in drawn and not row["reason"]:
            row["reason"] = "it is so short that snapping leaves nothing of it"
    return doubts
