"""The files a scenario names, their hashes, and what each stage's result depends on."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from urbansim.errors import InputError, some
from urbansim.formats.footprints import gis
from urbansim.formats.footprints.reading import footprint_files
from urbansim.formats.patterns import expand
from urbansim.formats.pipes.reading import PipeFiles, find_pipe_files
from urbansim.formats.records.files import RecordFiles, find_files
from urbansim.scenario import Scenario
from urbansim_solvers.ranks import World

Dependencies = dict[str, Any]  # by scenario key or "file NAME"

_BUILT_ON = {
    "inventory": (),
    "bedrock": (),
    "imaging": ("bedrock",),
    "response": ("inventory", "bedrock", "imaging"),
    "pipes": ("bedrock", "imaging"),
    "output": ("response", "pipes"),
}


@dataclass(frozen=True)
class Inputs:
    scenario: Scenario
    motion: RecordFiles
    footprints: list[Path]
    storeys: Path | None
    profiles: list[Path]
    soil: list[Path]  # the profiles, and every other file that describes the ground
    pipes: PipeFiles | None
    pipe_files: list[Path]  # those, and a displacement map
    hashes: dict[Path, str]
    stamps: dict[Path, tuple[int, int]]
    warnings: list[str]

    def name(self, path: Path) -> str:
        """As seen from the scenario, so that a project can move as a whole."""
        absolute, folder = Path(os.path.abspath(path)), os.path.abspath(self.scenario.folder)
        nearby = absolute.is_relative_to(folder) or ".." in path.parts[len(self.scenario.folder.parts) :]
        return os.path.relpath(absolute, folder) if nearby else str(absolute)

    def beside(self, written: str) -> Path:
        return _beside(self.scenario, written)

    def confirm_unchanged(self, paths: Iterable[Path]) -> None:
        """Call it after reading files, so that no checkpoint is filed under the hash of other content."""
        for path in paths:
            try:
                changed = _stamp(path) != self.stamps[path]
            except OSError:
                changed = True
            if changed:
                raise InputError("this changed while the run was reading it", "Run again once it is final.", path)

    def dependencies(self) -> dict[str, Dependencies]:
        """What each stage depends on, beyond the stages it is built on.

        Keys left at their defaults are not listed, so that a release with a new key accepts old checkpoints.
        """
        settings = self.scenario.model_dump(mode="json", exclude_defaults=True)
        parameters = self.scenario.parameters.model_dump(mode="json")
        mix = parameters["inventory"].pop("era_mix")
        motion = {key: value for key, value in settings["motion"].items() if key not in ("records", "far_station_m")}
        buildings = {
            key: value for key, value in settings.get("buildings", {}).items() if key not in ("file", "storeys")
        }
        files = {f"file {self.name(path)}": digest for path, digest in self.hashes.items()}
        shaking = {f"file {self.name(path)}" for path in (*self.motion.records, *self.motion.descriptions, *self.soil)}
        piping = {f"file {self.name(path)}" for path in self.pipe_files}
        # One GeoPackage may hold both buildings and pipes.
        only_piping = piping - {f"file {self.name(path)}" for path in self.footprints}
        ground = dict(settings.get("ground", {}))
        spacing = {"ground.spacing_m": ground.pop("spacing_m")} if "spacing_m" in ground else {}
        for late in ("profiles", "min_variance_reduction"):
            ground.pop(late, None)
        del parameters["soil"]["trusted_strain"]
        chains, field = _imaging_dependencies(settings, parameters)
        return {
            "inventory": {
                **_flat({"buildings": buildings, "parameters": {"inventory": parameters["inventory"]}}),
                **{name: digest for name, digest in files.items() if name not in shaking | only_piping},
                "the order of buildings.file": [self.name(path) for path in self.footprints],
            },
            "bedrock": {
                **_flat({"motion": motion, "ground": ground}),
                **_flat({"parameters": {"soil": parameters["soil"]}} if self.profiles else {}),
                **{name: digest for name, digest in files.items() if name in shaking},
                "the order of ground.profiles": [self.name(path) for path in self.profiles],
            },
            **({"imaging": chains} if chains else {}),
            "response": {
                **field,
                **_flat({"analysis": settings.get("analysis", {})}),
                **_flat({"parameters": {group: parameters[group] for group in ("wood", "code", "design")}}),
                **spacing,
                # Each era is solved apart, so its weight matters here only if it is zero.
                "the eras in parameters.inventory.era_mix": [era for era, weight in mix.items() if weight],
            },
            **(
                {
                    "pipes": field
                    | spacing
                    | _pipe_dependencies(settings, parameters)
                    | {name: files[name] for name in sorted(piping)}
                    | {"the order of pipes.file": [self.name(path) for path in self.pipe_files]}
                }
                if self.pipes
                else {}
            ),
            "output": {"scenario": self.scenario.model_dump(mode="json")},
        }

    def keys(self) -> dict[str, str]:
        """A short digest for each stage, of all that it and the stages it is built on depend on."""
        keys: dict[str, str] = {}
        for stage, dependencies in self.dependencies().items():
            whole = json.dumps(
                [dependencies, [keys[earlier] for earlier in _BUILT_ON[stage] if earlier in keys]], sort_keys=True
            )
            keys[stage] = hashlib.sha256(whole.encode()).hexdigest()[:16]
        return keys


def _imaging_dependencies(settings: dict[str, Any], parameters: dict[str, Any]) -> tuple[Dependencies, Dependencies]:
    """What the chains depend on; and what only the field made from them does. So a longer chain continues a shorter."""
    if "imaging" not in settings:
        return {}, {}
    chains = _flat({"imaging": settings["imaging"], "parameters": {"imaging": parameters["imaging"]}})
    chains.pop("imaging.sampler.checkpoint_s", None)
    late = [f"imaging.{key}" for key in ("broadband", "crossover_hz", "duration_s", "sampler.steps")]
    late += [f"parameters.imaging.{key}" for key in ("borehole_spread", "neighbours", "spreading_power")]
    return chains, {key: chains.pop(key) for key in late if key in chains}


def _pipe_dependencies(settings: dict[str, Any], parameters: dict[str, Any]) -> Dependencies:
    """Not what only sorts the results, nor which library solves, since they agree to the tolerance."""
    late = ("file", "flag_strain", "max_hot_spots", "repair_rate", "solver", "petsc_options", "checkpoint_s")
    model = {
        key: value for key, value in parameters["pipes"].items() if not key.startswith(("isoyama", "ala_", "unlisted"))
    }
    model["joints"] = {material: {"spacing_m": joint["spacing_m"]} for material, joint in model["joints"].items()}
    options = {key: value for key, value in settings["pipes"].items() if key not in late}
    return _flat({"pipes": options, "parameters": {"pipe_inventory": parameters["pipe_inventory"], "pipes": model}})


def _flat(table: dict[str, Any], prefix: str = "") -> Dependencies:
    flat: Dependencies = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def find_inputs(scenario: Scenario, world: World) -> Inputs:
    motion, footprints, storeys, warnings = world.on_root(lambda: _find(scenario))
    profiles, soil = world.on_root(lambda: _find_soil(scenario))
    pipes, pipe_files = world.on_root(lambda: _find_pipes(scenario))
    beside = [companion for path in footprints for companion in gis.companions(path).values()]
    paths = [
        *motion.records,
        *motion.descriptions,
        *soil,
        *footprints,
        *beside,
        *([storeys] if storeys else []),
        *pipe_files,
    ]
    with world.together():
        own = {path: _fingerprint(path, world) for path in world.share(paths)}
    found = world.merged(own)
    stamps, hashes = {path: found[path][0] for path in paths}, {path: found[path][1] for path in paths}
    return Inputs(scenario, motion, footprints, storeys, profiles, soil, pipes, pipe_files, hashes, stamps, warnings)


def _find(scenario: Scenario) -> tuple[RecordFiles, list[Path], Path | None, list[str]]:
    records = find_files(scenario.motion, scenario.folder, scenario.path)
    if not (buildings := scenario.buildings):
        return records, [], None, []
    footprints, unknown = footprint_files(expand(buildings.file, scenario.folder, scenario.path, "buildings.file"))
    warnings = (
        [f"Not read, being of no known footprint format: {some(path.name for path in unknown)}."] if unknown else []
    )
    storeys = _existing(scenario, buildings.storeys, "buildings.storeys") if buildings.storeys else None
    return records, footprints, storeys, warnings


def _find_soil(scenario: Scenario) -> tuple[list[Path], list[Path]]:
    if not (ground := scenario.ground):
        return [], []
    profiles = expand(ground.profiles, scenario.folder, scenario.path, "ground.profiles")
    named = {
        "ground.depths": list(ground.depths.values()),
        "ground.curves": list(ground.curves.values()),
        "motion.stations": [facts.profile for facts in scenario.motion.stations.values() if facts.profile],
    }
    return profiles, [*profiles, *(_existing(scenario, written, key) for key in named for written in named[key])]


def _find_pipes(scenario: Scenario) -> tuple[PipeFiles | None, list[Path]]:
    if not (pipes := scenario.pipes):
        return None, []
    files = find_pipe_files(pipes, scenario.folder, scenario.path)
    chart = [_existing(scenario, pipes.displacement_map, "pipes.displacement_map")] if pipes.displacement_map else []
    return files, [*files.all, *chart]


def _beside(scenario: Scenario, written: str) -> Path:
    return scenario.folder / os.path.expanduser(written)


def _existing(scenario: Scenario, written: str, key: str) -> Path:
    if not _beside(scenario, written).is_file():
        remedy = f"Check the spelling; relative paths start from {scenario.folder.resolve()}."
        raise InputError(f"there is no file '{written}'", remedy, scenario.path, key)
    return _beside(scenario, written)


def _stamp(path: Path) -> tuple[int, int]:
    """Size and time of change, in microseconds: nodes sharing a file need not agree more finely."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns // 1000


def _fingerprint(path: Path, world: World) -> tuple[tuple[int, int], str]:
    digest = hashlib.sha256()
    try:
        stamp = _stamp(path)
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                world.poll()
                digest.update(block)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and permissions.", path) from None
    return stamp, digest.hexdigest()
