"""Shake an inventory: every building, era and sample, northwards and eastwards."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.buildings.inventory import ERAS, accepted
from urbansim.buildings.models.design import DesignModel
from urbansim.buildings.models.families import Family, families
from urbansim.buildings.models.storey_models import StoreyModels
from urbansim.buildings.parameters import Parameters
from urbansim.buildings.uncertainty import Samples, fit_lognormal, point_estimate
from urbansim.motion.field import SITE_FACTS, Histories, MotionField
from urbansim.motion.measures import FIXED_FILTER, MEASURES, measure_many
from urbansim_solvers.hysteresis import Bilinear, BilinearSlip, DegradingTrilinear
from urbansim_solvers.shear_chain import Chains, Response, solve, substeps_needed

# Of a building in one era. All but the last two are at mean parameters; NaN marks a numerical failure.
QUANTITIES = (
    "period_s",
    "time_step_s",
    "peak_drift",
    "residual_drift",
    "critical_storey",
    "peak_floor_acceleration_m_s2",
    "theta_hat",
    "dispersion",
)
SITE_QUANTITIES = (*MEASURES, *SITE_FACTS)
MAX_SUBSTEPS = 4096
DIRECTIONS = 2
# Measured cost of a storey-step under each rule, relative to bilinear. It only balances the ranks.
_RULE_COST: dict[type, float] = {Bilinear: 1.0, BilinearSlip: 1.15, DegradingTrilinear: 1.75}
_STOREYS_PER_SOLVE = 500_000


def blank_response(count: int) -> dict[str, NDArray]:
    by_era = {name: np.full((count, len(ERAS)), np.nan) for name in QUANTITIES}
    return by_era | {name: np.full(count, np.nan) for name in SITE_QUANTITIES}


@dataclass(frozen=True)
class Analysis:
    """How an inventory is turned into responses. ``refinement`` divides every automatic time step."""

    parameters: Parameters
    motion: MotionField
    designs: Mapping[str, DesignModel] = field(default_factory=dict)
    samples: Samples = field(default_factory=point_estimate)
    refinement: int = 1
    fixed_filter: tuple[float, float, float] = FIXED_FILTER

    def __post_init__(self) -> None:
        if self.motion.level == "within":
            raise ValueError("buildings stand on the surface, and this motion is from inside the ground")

    def cost(self, table: pd.DataFrame) -> NDArray[np.float64]:
        """Work for each building, in bilinear storey-steps."""
        cost = np.zeros(len(table))
        longitude, latitude = _positions(table)
        for family in families(table, self.parameters, self.designs):
            dt, length = self.motion.sampling(longitude[family.rows], latitude[family.rows])
            for part in self._batches(family.models, len(family.rows)):
                chains = self._sampled(family.models, part)
                needed = substeps_needed(chains, np.repeat(dt[part], len(self.samples)))
                steps = np.where(needed > MAX_SUBSTEPS, 0, needed).reshape(len(part), -1).sum(axis=1)
                per_step = DIRECTIONS * self.refinement * chains.storeys * _RULE_COST[type(chains.rule)]
                cost[family.rows[part]] += steps * length[part] * per_step
        return cost

    def respond(self, table: pd.DataFrame, poll: Callable[[], None] = lambda: None) -> dict[str, NDArray]:
        """Each of QUANTITIES as ``[building, era]``, and each of SITE_QUANTITIES as ``[building]``.

        NaN stands also for eras without weight, rejected buildings, and what the motion does not know of a site.
        """
        result = blank_response(len(table))
        for block in self._blocks(table):
            for name, by_source in (
                measure_many(block.values, block.dt_s, self.fixed_filter) | dict(block.facts)
            ).items():
                result[name][block.points] = by_source[block.source]
            for family, histories in self._families(table, block):
                for part in self._batches(family.models, len(histories.points)):
                    values = self._respond(family.models, part, histories, poll)
                    for name in QUANTITIES:
                        result[name][np.ix_(histories.points[part], family.eras)] = values[name][:, None]
        return result

    def sway(self, table: pd.DataFrame, times_s: Sequence[float], poll: Callable[[], None]) -> tuple[NDArray, NDArray]:
        """Displacement from the ground ``[time, level, north or east]``, and the drift below it ``[time, level]``.

        Levels run through each building in turn, from its ground level to its roof. Buildings have their
        mean parameters and their likeliest era.
        """
        levels = table["storeys"].to_numpy() + 1
        ground_level = np.cumsum(levels) - levels
        result = np.zeros((len(times_s), levels.sum(), DIRECTIONS), np.float32)
        drift = np.zeros(result.shape[:2], np.float32)
        for family, histories in (each for block in self._blocks(table) for each in self._families(table, block, True)):
            chains = family.models.chains
            frames = np.minimum(np.rint(np.divide(times_s, histories.dt_s)), histories.values.shape[-1] - 1).astype(int)
            response, _ = self._solve(chains, histories, histories.source, poll, frames.tolist())
            storeys = response.history.reshape(len(frames), len(chains), DIRECTIONS, -1).swapaxes(2, 3)
            floors = ground_level[histories.points, None] + 1 + np.arange(chains.storeys)
            result[:, floors] = np.nan_to_num(np.cumsum(storeys, axis=2), nan=0, posinf=0, neginf=0)
            drift[:, floors] = np.abs(storeys).max(axis=3) / family.models.height_m
        return result, drift

    def _blocks(self, table: pd.DataFrame) -> Iterator[Histories]:
        """The motion, with rows of ``table`` as its points. It may be costly to make, so it is the outer loop."""
        usable = np.flatnonzero(accepted(table))
        for block in self.motion.acceleration(*_positions(table.iloc[usable])):
            yield replace(block, points=usable[block.points], values=np.ascontiguousarray(block.values, np.float32))

    def _families(
        self, table: pd.DataFrame, block: Histories, likeliest_era: bool = False
    ) -> Iterator[tuple[Family, Histories]]:
        """The block's buildings by family, each with the block narrowed to its own members."""
        for family in families(table.iloc[block.points], self.parameters, self.designs, likeliest_era=likeliest_era):
            yield family, replace(block, points=block.points[family.rows], source=block.source[family.rows])

    def _batches(self, models: StoreyModels, count: int) -> Iterator[NDArray]:
        size = max(1, _STOREYS_PER_SOLVE // (len(self.samples) * models.chains.storeys))
        return (np.arange(start, min(start + size, count)) for start in range(0, count, size))

    def _sampled(self, models: StoreyModels, members: NDArray) -> Chains:
        strength, damping = (np.tile(z, len(members)) for z in (self.samples.strength_z, self.samples.damping_z))
        return models.sampled(np.repeat(members, len(self.samples)), strength, damping)

    def _solve(
        self,
        chains: Chains,
        histories: Histories,
        source: NDArray,
        poll: Callable[[], None],
        frames: Sequence[int] = (),
    ) -> tuple[Response, NDArray]:
        """The response of each chain north, then east, and each chain's time step (NaN if too stiff to try)."""
        needed = substeps_needed(chains, histories.dt_s)
        feasible = needed <= MAX_SUBSTEPS
        substeps = needed * self.refinement
        both = np.repeat(np.arange(len(chains)), DIRECTIONS)
        ground = histories.values.reshape(-1, histories.values.shape[-1])
        channel = (histories.values.shape[1] * source[:, None] + np.arange(DIRECTIONS)).ravel()
        response = solve(
            chains[both],
            ground,
            histories.dt_s,
            channel,
            substeps=(substeps * feasible)[both],
            frames=frames,
            poll=poll,
        )
        return response, np.where(feasible, histories.dt_s / substeps, np.nan)

    def _respond(
        self, models: StoreyModels, members: NDArray, histories: Histories, poll: Callable[[], None]
    ) -> dict[str, NDArray]:
        source = np.repeat(histories.source[members], len(self.samples))
        response, step = self._solve(self._sampled(models, members), histories, source, poll)
        shape = (len(members), len(self.samples), DIRECTIONS, -1)
        height = models.height_m[members][:, None, None, :]
        drift = (response.peak.reshape(shape) / height).max(axis=2)
        median, dispersion = fit_lognormal(drift.max(axis=2), self.samples.weight)
        return {
            "period_s": 2 * np.pi / models.chains.omega[members, 0],
            "time_step_s": step.reshape(shape[:2]).min(axis=1),
            "peak_drift": drift[:, 0].max(axis=1),
            "residual_drift": np.abs(response.residual.reshape(shape) / height)[:, 0].max(axis=(1, 2)),
            "critical_storey": drift[:, 0].argmax(axis=1) + 1,
            "peak_floor_acceleration_m_s2": response.peak_acceleration.reshape(shape)[:, 0].max(axis=(1, 2)),
            "theta_hat": median,
            "dispersion": dispersion,
        }


def _positions(table: pd.DataFrame) -> tuple[NDArray, NDArray]:
    return table["longitude"].to_numpy(), table["latitude"].to_numpy()
