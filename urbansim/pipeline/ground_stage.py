"""Read the soil into one ground model, and bring each record down to the bedrock.

The columns under the buildings are solved with the buildings, block by block, and are saved with them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from urbansim.errors import InputError, RunError, some, suggestion
from urbansim.formats import atomic
from urbansim.formats.soil import curve_table, surfaces
from urbansim.formats.soil.context import Context
from urbansim.formats.soil.reading import read_profiles
from urbansim.ground import bedrock
from urbansim.ground.columns import build_columns, column_of
from urbansim.ground.field import ColumnField
from urbansim.ground.model import GroundModel, InterpolatedGround, LayeredGround
from urbansim.ground.profile import Profile
from urbansim.motion.record import Record
from urbansim.motion.stations import NearestRecord
from urbansim.pipeline.inputs import Inputs
from urbansim.pipeline.motion_stage import Shaking
from urbansim.pipeline.progress import Progress
from urbansim.scenario import schema
from urbansim_solvers.ranks import World
from urbansim_solvers.soil_column import Columns

# Differences from the user's curves, in G/G0 and in damping, that are worth a warning.
_CURVE_ERRORS = (0.1, 0.03)
_SPIKE_RATIO = 2.0


@dataclass(frozen=True)
class StationSoil:
    origin: str  # where the soil under the station came from
    column: Columns | None = None  # None for a record that is bedrock motion already
    above_sensor: Columns | None = None  # for a borehole record


@dataclass(frozen=True)
class Ground:
    options: schema.Ground
    field: ColumnField
    stations: list[StationSoil]
    folder: Path  # of the bedrock motions
    profiles: int
    warnings: list[str]


def read_ground(inputs: Inputs, options: schema.Ground, shaking: Shaking, folder: Path, world: World) -> Ground:
    scenario, soil = inputs.scenario, inputs.scenario.parameters.soil
    with world.together():
        fits = {name: curve_table.read(inputs.beside(file)) for name, file in options.curves.items()}
        context = Context(
            soil, options.default_curves, options.bedrock_vs_m_s, {name: fit[0] for name, fit in fits.items()}
        )
        own = {}
        for path in world.share(inputs.profiles):
            world.poll()
            own[path] = read_profiles(path, context, options.depths)
    read = {path: profiles for part in world.allgather(own) for path, profiles in part.items()}
    with world.together():
        sources = [(profile, path) for path in inputs.profiles for profile in read[path]]
        profiles, warnings = [profile for profile, _ in sources], list[str]()
        model = _model(sources, inputs, options, warnings)
        stations = [
            _station_soil(each, profiles, model, inputs, options, context, warnings) for each in shaking.stations
        ]
        inputs.confirm_unchanged(inputs.soil)
    warnings += _grouped_notes(profiles)
    for name, (_, *errors) in fits.items():
        if np.greater(errors, _CURVE_ERRORS).any():
            warnings.append(
                f"Soil: the Ramberg-Osgood fit to the curves '{name}' is off by up to "
                f"{errors[0]:.2f} in G/G0 and {errors[1]:.3f} in damping."
            )

    def load(index: int) -> Record:
        if stations[index].column is None:
            return shaking.field.load(index)
        if (saved := atomic.read_arrays(folder / f"{index:05d}.npz")) is None:
            raise RunError(f"{folder}: a bedrock motion is missing or damaged. Run again with --resume.")
        station = shaking.field.stations[index]
        return Record(station.name, saved["acceleration_m_s2"], station.dt_s, "outcrop")

    outcrops = NearestRecord(shaking.field.stations, load, "outcrop")
    field = ColumnField(outcrops, model, scenario.parameters.soil, options.spacing_m, options.fmax_hz, world.poll)
    return Ground(options, field, stations, folder, len(profiles), warnings)


def _grouped_notes(profiles: Sequence[Profile]) -> list[str]:
    noted = defaultdict(list)
    for profile in profiles:
        for note in profile.notes:
            noted[note].append(profile.name)
    return [f"Soil: at {some(names)}, {note}." for note, names in noted.items()]


def _model(
    sources: Sequence[tuple[Profile, Path]], inputs: Inputs, options: schema.Ground, warnings: list[str]
) -> GroundModel:
    path, first = inputs.scenario.path, sources[0][0]
    if options.depths or (len(sources) == 1 and first.latitude_deg is None):
        if len(sources) > 1:
            raise InputError(
                f"depths need one table of layers, but there are {len(sources)} profiles",
                "Give one or the other.",
                path,
                "ground.depths",
            )
        names = [layer.name for layer in first.soil]
        for name in options.depths:
            if names.count(name) != 1:
                raise InputError(
                    f"{names.count(name)} soil layers are named '{name}'",
                    suggestion(name, names),
                    path,
                    "ground.depths",
                )
        return LayeredGround(first, {name: surfaces.read(inputs.beside(file)) for name, file in options.depths.items()})
    places: dict[tuple[float, float], Profile] = {}
    for profile, file in sources:
        if profile.longitude_deg is None or profile.latitude_deg is None:
            raise InputError(
                f"'{profile.name}' has no position",
                "Among several profiles, each needs a latitude and longitude.",
                file,
            )
        kept = places.setdefault((round(profile.longitude_deg, 6), round(profile.latitude_deg, 6)), profile)
        if kept is not profile:
            warnings.append(f"Soil: {profile.name} is not used, being at the same place as {kept.name}.")
    return InterpolatedGround(list(places.values()))


def _station_soil(
    station: dict[str, Any],
    profiles: Sequence[Profile],
    model: GroundModel,
    inputs: Inputs,
    options: schema.Ground,
    context: Context,
    warnings: list[str],
) -> StationSoil:
    name, soil, key = station["name"], context.soil, f'[motion.stations."{station["name"]}"]'
    if station["level"] == "outcrop":
        return StationSoil("none: the record is of an outcrop")
    if station["profile"]:
        own = read_profiles(inputs.beside(station["profile"]), context)
        own = [each for each in own if len(own) == 1 or each.name == station["station"]]
        if not own:
            raise InputError(
                f"none of its profiles is named {station['station']}",
                "Give the station a file of its own.",
                inputs.beside(station["profile"]),
            )
        warnings += _grouped_notes(own)
    else:
        own = [each for each in profiles if each.name == station["station"] and not options.depths]
    if station["level"] == "within":
        if not (own and station["depth_m"]):
            remedy = f"Give depth_m, and a profile that reaches it, under {key}."
            raise InputError(
                f"{name} is a borehole sensor, and its depth or its log is not known",
                remedy,
                inputs.scenario.path,
                "motion.stations",
            )
        above = column_of(own[0].down_to(station["depth_m"]), options.fmax_hz, soil)
        return StationSoil(f"the profile {own[0].name}", column_of(own[0], options.fmax_hz, soil), above)
    if own:
        return StationSoil(f"the profile {own[0].name}", column_of(own[0], options.fmax_hz, soil))

    uniform = isinstance(model, LayeredGround) and not model.bottoms
    remedy = f'Give its own profile, or level = "outcrop" for a bedrock motion, under {key}.'
    if station["latitude_deg"] is None and not uniform:
        raise InputError(
            f"{name} has no position, so the soil under it is not known",
            f"Give its position. Or: {remedy}",
            inputs.scenario.path,
            "motion.stations",
        )
    strata = model.strata(*np.array([[station["longitude_deg"] or 0.0], [station["latitude_deg"] or 0.0]]))
    if uniform:
        warnings.append(
            f"{name} is taken to stand on the same soil as the whole city, so the soil changes nothing. {remedy}"
        )
    elif strata.extrapolated[0]:
        warnings.append(
            f"{name} is outside the soil data, so it is deconvolved through the soil at their nearest edge. {remedy}"
        )
    return StationSoil(
        "the ground model" + (", extrapolated" if strata.extrapolated[0] else ""),
        build_columns(strata, options.fmax_hz, soil),
    )


def find_bedrock_motions(
    ground: Ground, shaking: Shaking, wanted: Sequence[int], world: World, progress: Progress
) -> tuple[list[dict[str, Any]], list[str]]:
    """Deconvolve the stations ``wanted``, saving each. Returns a description of each, and warnings."""
    options, described = ground.options, {}
    with world.together():
        for task in world.deal(len(wanted)):
            index, soil = wanted[task], ground.stations[wanted[task]]
            station = shaking.stations[index]
            described[index] = {"name": station["name"], "soil": soil.origin}
            if soil.column is None:
                continue
            path = ground.folder / f"{index:05d}.npz"
            if (saved := atomic.read_arrays(path)) is None:
                record = shaking.field.load(index)
                if soil.above_sensor is not None:
                    record = bedrock.to_surface(record, soil.above_sensor, options.fmax_hz)
                saved = asdict(
                    bedrock.to_outcrop(record, soil.column, options.fmax_hz, options.max_iterations, world.poll)
                )
                atomic.write_arrays(path, saved)
            described[index] |= {
                "soil_depth_m": round(float(soil.column.depth[0]), 2),
                "pga_cm_s2": round(100 * float(np.abs(saved["acceleration_m_s2"][:2]).max()), 1),
                "variance_reduction": round(float(saved["variance_reduction"].min()), 1),
                "iterations": int(saved["iterations"].max()),
                "peak_strain": round(float(saved["peak_strain"].max()), 6),
                "converged": bool(saved["variance_reduction"].min() >= options.min_variance_reduction),
            }
            progress.advance((task + 1) / len(wanted))
    described = {index: each for part in world.allgather(described) for index, each in part.items()}
    warnings = [doubt for index in wanted for doubt in _doubts(described[index], shaking.stations[index], ground)]
    return [described[index] for index in wanted], warnings


def _doubts(found: dict[str, Any], station: dict[str, Any], ground: Ground) -> list[str]:
    name, doubts = found["name"], []
    if not found.get("converged", True):
        doubts.append(
            f"The deconvolution of {name} did NOT converge: its soil reproduces only "
            f"{found['variance_reduction']:.0f} % of the record's variance. "
            "That soil may be too weak to carry the record; check its profile."
        )
    if found.get("peak_strain", 0) > ground.field.soil.trusted_strain:
        doubts.append(
            f"The soil under {name} reaches a strain of {found['peak_strain']:.1%}, so its bedrock motion is doubtful."
        )
    if station["level"] == "surface" and found.get("pga_cm_s2", 0) > _SPIKE_RATIO * station["pga_cm_s2"]:
        doubts.append(
            f"The bedrock motion of {name} peaks at {found['pga_cm_s2']:,.0f} gal, far above the record; "
            "stiff sites may be overshaken."
        )
    return doubts
