"""Read the soil into one ground model, and find the soil under each station.

The columns under the buildings are solved with the buildings, block by block, and are saved with them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from urbansim.errors import InputError, RunError, some, suggestion
from urbansim.formats import atomic
from urbansim.formats.soil import curve_table, surfaces
from urbansim.formats.soil.context import ASSUMED_BEDROCK, Context
from urbansim.formats.soil.reading import read_profiles
from urbansim.ground.columns import build_columns, column_of
from urbansim.ground.field import ColumnField
from urbansim.ground.model import GroundModel, InterpolatedGround, LayeredGround
from urbansim.ground.profile import Profile
from urbansim.motion.field import MotionField
from urbansim.motion.record import Record
from urbansim.motion.stations import NearestRecord
from urbansim.pipeline.inputs import Inputs
from urbansim.pipeline.motion_stage import Shaking
from urbansim.scenario import schema
from urbansim_solvers.ranks import World
from urbansim_solvers.soil_column import Columns

# Differences from the user's curves, in G/G0 and in damping, that are worth a warning.
_CURVE_ERRORS = (0.1, 0.03)
_BEDROCK_CONTRAST = 1.5
IN_THE_IMAGE = "none: the sensor is taken to lie in the image's layers"


@dataclass(frozen=True)
class StationSoil:
    origin: str  # where the soil under the station came from
    column: Columns | None = None  # None for a record that is bedrock motion already
    above_sensor: Columns | None = None  # for a borehole record
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ground:
    options: schema.Ground
    outcrops: NearestRecord
    field: ColumnField
    stations: list[StationSoil]
    folder: Path  # of the bedrock motions
    profiles: int
    warnings: list[str]


def read_ground(
    inputs: Inputs, options: schema.Ground, shaking: Shaking, imaged: MotionField | None, folder: Path, world: World
) -> Ground:
    """The columns stand on the ``imaged`` field if there is one, and else on the nearest station's bedrock motion."""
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
    read = world.merged(own)
    with world.together():
        sources = [(profile, path) for path in inputs.profiles for profile in read[path]]
        profiles, warnings = [profile for profile, _ in sources], list[str]()
        model = _model(sources, inputs, options, warnings)
        stations = [_station_soil(each, profiles, model, inputs, options, context) for each in shaking.stations]
        inputs.confirm_unchanged(inputs.soil)
    warnings += _grouped_notes(profiles)
    if scenario.imaging:
        warnings += _imaging_doubts(scenario.imaging.layers[0].vs_m_s, profiles, stations, shaking)
    for name, (_, *errors) in fits.items():
        if np.greater(errors, _CURVE_ERRORS).any():
            warnings.append(
                f"Soil: the Ramberg-Osgood fit to the curves '{name}' is off by up to "
                f"{errors[0]:.2f} in G/G0 and {errors[1]:.3f} in damping."
            )

    def load(index: int) -> Record:
        record = shaking.field.load(index) if imaged or stations[index].column is None else None
        if record and stations[index].column is None:
            return record
        if (saved := atomic.read_arrays(bedrock_file(folder, index))) is None:
            raise RunError(f"{folder}: a bedrock motion is missing or damaged. Run again with --resume.")
        if record:
            return replace(record, acceleration_m_s2=saved["acceleration_m_s2"], level="outcrop", depth_m=0.0)
        station = shaking.field.stations[index]
        return Record(station.name, saved["acceleration_m_s2"], station.dt_s, "outcrop")

    outcrops = NearestRecord(shaking.field.stations, load, "outcrop")
    field = ColumnField(
        imaged or outcrops, model, scenario.parameters.soil, options.spacing_m, options.fmax_hz, world.poll
    )
    return Ground(options, outcrops, field, stations, folder, len(profiles), warnings)


def bedrock_file(folder: Path, station: int) -> Path:
    return folder / f"{station:05d}.npz"


def _grouped_notes(profiles: Sequence[Profile]) -> list[str]:
    noted = defaultdict(list)
    for profile in profiles:
        for note in profile.notes:
            noted[note].append(profile.name)
    return [f"Soil: at {some(names)}, {note}." for note, names in noted.items()]


def _imaging_doubts(
    top_vs: float, profiles: Sequence[Profile], stations: Sequence[StationSoil], shaking: Shaking
) -> list[str]:
    doubts, bedrock_vs = [], np.median([each.layers[each.bedrock].vs_m_s for each in profiles])
    if max(top_vs / bedrock_vs, bedrock_vs / top_vs) > _BEDROCK_CONTRAST:
        doubts.append(
            f"The soil's bedrock has a Vs of about {bedrock_vs:g} m/s, but the image's top layer, which stands for it, "
            f"{top_vs:g}. Start imaging.layers at the stratum where the profiles end."
        )
    if unlogged := [
        each["name"] for each, soil in zip(shaking.stations, stations, strict=True) if soil.origin == IN_THE_IMAGE
    ]:
        doubts.append(
            f"{len(unlogged)} borehole sensor(s) have no profile of their own ({some(unlogged)}) "
            "and are taken to lie in the bedrock. If they are in soft soil, its amplification is counted twice."
        )
    return doubts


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


def _own_profile(
    station: dict[str, Any], profiles: Sequence[Profile], inputs: Inputs, context: Context
) -> Profile | None:
    """From the station's own file, or else of its name. Some of NIED's logs add _new to that."""
    candidates = read_profiles(inputs.beside(station["profile"]), context) if station["profile"] else profiles
    named = [each for each in candidates if each.name.removesuffix("_new") == station["station"]]
    if not station["profile"] or named:
        return named[0] if named else None
    if len(candidates) > 1:
        problem = f"none of its profiles is named {station['station']}"
        raise InputError(problem, "Give the station a file of its own.", inputs.beside(station["profile"]))
    return candidates[0]


def _from_profile(
    station: dict[str, Any], own: Profile, profiles: Sequence[Profile], inputs: Inputs, options: schema.Ground
) -> StationSoil:
    name, soil = station["name"], inputs.scenario.parameters.soil
    doubts = [] if any(own is each for each in profiles) else _grouped_notes([own])
    own_vs, city_vs = own.layers[own.bedrock].vs_m_s, np.median([each.layers[each.bedrock].vs_m_s for each in profiles])
    if max(own_vs / city_vs, city_vs / own_vs) > _BEDROCK_CONTRAST:
        doubts.append(
            f"The bedrock has a Vs of {own_vs:g} m/s under {name} but about {city_vs:g} under the city. "
            "They are taken to move alike, so end all profiles at the same stratum."
        )
    above = None
    if station["level"] == "within":
        logged = sum(layer.thickness_m for layer in own.layers[:-1])
        if station["depth_m"] > logged + 1 and own.layers[-1].name == ASSUMED_BEDROCK:
            problem = f"{name} is {station['depth_m']:g} m deep, but the profile {own.name} ends at {logged:g} m"
            raise InputError(
                problem, "Give a profile that reaches the sensor.", inputs.scenario.path, "motion.stations"
            )
        if station["depth_m"] > 1.2 * logged + 1:
            doubts.append(
                f"The last layer of {own.name} is continued from {logged:g} m "
                f"down to the sensor at {station['depth_m']:g} m."
            )
        above = column_of(own.down_to(station["depth_m"]), options.fmax_hz, soil)
    return StationSoil(f"the profile {own.name}", column_of(own, options.fmax_hz, soil), above, tuple(doubts))


def _station_soil(
    station: dict[str, Any],
    profiles: Sequence[Profile],
    model: GroundModel,
    inputs: Inputs,
    options: schema.Ground,
    context: Context,
) -> StationSoil:
    name, key = station["name"], f'[motion.stations."{station["name"]}"]'
    if station["level"] == "outcrop":
        return StationSoil("none: the record is of an outcrop")
    own = _own_profile(station, [] if options.depths else profiles, inputs, context)
    if station["level"] == "within" and not own and inputs.scenario.imaging:
        return StationSoil(IN_THE_IMAGE)
    if station["level"] == "within" and not (own and station["depth_m"]):
        problem = f"{name} is a borehole sensor, and its depth or its log is not known"
        raise InputError(
            problem,
            f"Give depth_m, and a profile that reaches it, under {key}.",
            inputs.scenario.path,
            "motion.stations",
        )
    if own:
        return _from_profile(station, own, profiles, inputs, options)

    uniform = len(profiles) == 1 and not options.depths
    remedy = f'Give its own profile, or level = "outcrop" for a bedrock motion, under {key}.'
    if station["latitude_deg"] is None and not uniform:
        problem = f"{name} has no position, so the soil under it is not known"
        raise InputError(problem, f"Give its position. Or: {remedy}", inputs.scenario.path, "motion.stations")
    strata = model.strata(*np.array([[station["longitude_deg"] or 0.0], [station["latitude_deg"] or 0.0]]))
    origin, doubts = "the ground model", []
    if uniform:
        doubts.append(
            f"{name} is taken to stand on the same soil as the whole city, so the soil changes little. {remedy}"
        )
    elif strata.extrapolated[0]:
        origin += ", extrapolated"
        doubts.append(
            f"{name} is outside the soil data by {strata.outside_m[0]:,.0f} m, and is deconvolved through "
            f"the soil at their nearest edge. {remedy}"
        )
    return StationSoil(origin, build_columns(strata, options.fmax_hz, context.soil), doubts=tuple(doubts))
