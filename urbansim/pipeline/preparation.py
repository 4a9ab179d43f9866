"""Everything before the solver: what ``check`` reports, and what a run goes on from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from urbansim.buildings import uncertainty
from urbansim.buildings.response import Analysis
from urbansim.formats.hdf5 import FORMAT_VERSION
from urbansim.pipeline.census import Census, take_census
from urbansim.pipeline.inputs import Inputs
from urbansim.pipeline.inventory_stage import Inventory, read_inventory
from urbansim.pipeline.motion_stage import Shaking, catalogue
from urbansim.pipeline.progress import Progress
from urbansim.scenario import Scenario, schema
from urbansim.version import __version__
from urbansim_solvers.ranks import World


@dataclass(frozen=True)
class City:
    inventory: Inventory
    census: Census
    analysis: Analysis


@dataclass(frozen=True)
class Prepared:
    inputs: Inputs
    shaking: Shaking
    city: City | None  # None for a scenario without buildings

    @property
    def scenario(self) -> Scenario:
        return self.inputs.scenario

    def summary(self) -> dict[str, Any]:
        """The parts of ``summary.json`` that need no result."""
        city, stations = self.city, self.shaking.stations
        warnings = [*self.inputs.warnings, *self.shaking.warnings]
        if city:
            warnings += [*city.census.warnings, *city.inventory.warnings]
            stations = [station | use for station, use in zip(stations, city.census.station_use, strict=True)]
        return {
            "format_version": FORMAT_VERSION,
            "urbansim_version": __version__,
            "title": self.scenario.title or self.scenario.path.name,
            "buildings": dict(city.census.buildings) if city else {"read": 0, "analysed": 0, "rejected": 0},
            "motion": {"scale": self.scenario.motion.scale, "stations": stations, "set_aside": self.shaking.set_aside},
            "local_crs": city.census.local_crs if city else None,
            "warnings": warnings,
            "assumptions": [
                entry for entry in self.scenario.parameters.listing() if city and entry["basis"] != "published"
            ],
        }


def prepare(inputs: Inputs, inventory_folder: Path, world: World, progress: Progress) -> Prepared:
    scenario = inputs.scenario
    with progress.stage("motion"):
        shaking = catalogue(inputs, world)
    if not scenario.buildings:
        return Prepared(inputs, shaking, None)
    with progress.stage("inventory"):
        inventory = read_inventory(inputs, scenario.buildings, inventory_folder, world, progress)
        census = take_census(inputs, inventory, shaking, world)
    options = scenario.analysis
    analysis = Analysis(
        scenario.parameters, shaking.field, inventory.designs, _samples(options), options.step_refinement
    )
    return Prepared(inputs, shaking, City(inventory, census, analysis))


def _samples(options: schema.Analysis) -> uncertainty.Samples:
    if options.uncertainty == "monte_carlo":
        return uncertainty.monte_carlo(options.samples, options.seed)
    return uncertainty.point_estimate() if options.uncertainty == "point_estimate" else uncertainty.mean_only()
