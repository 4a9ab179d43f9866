"""Run independent ladders of replicas over the ranks.

Each round, a rank moves its replicas, and then neighbouring rungs are exchanged. Ranks that hold whole ladders make
their own exchanges and meet only for checkpoints; otherwise they meet every round, and all make the same exchanges.
Random numbers are keyed by round and replica, so the chain is the same on any number of ranks, and after any restart.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.ranks import World
from urbansim_solvers.tempering.ladder import Ladder
from urbansim_solvers.tempering.proposals import Proposals
from urbansim_solvers.tempering.replica import Point, Replica, dispersed, scout
from urbansim_solvers.tempering.target import Target

STEPS_PER_ROUND = 2
_FIRST_ROUNDS_APART = 50
# What happens when, as shares of the burn-in.
_CLIMB_AT = (0.0, 0.04, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3)
_SCOUT_AT, _SCOUTS = (0.0, 0.06, 0.13), 0.25  # the share of the rungs, from the hottest
_SPREAD_AT = (0.15, 0.24, 0.34)
_RESPACE_AT = (0.23, 0.33, 0.42, 0.52, 0.62)
_REFIT_AT = (0.4, 0.5, 0.6, 0.7, 0.9)
_HOPELESS = 10.0  # below the best log posterior, beyond what the volume of a mode can make up

State = Mapping[str, NDArray]


@dataclass(frozen=True)
class Plan:
    hottest: float
    replicas: int
    burn_in: int
    steps: int  # kept, after the burn-in
    chains: int = 2  # ladders that never meet, so that R-hat can tell whether they agree
    seed: int = 0
    checkpoint_s: float = 20.0

    @property
    def burning_rounds(self) -> int:
        return math.ceil(self.burn_in / STEPS_PER_ROUND)

    @property
    def rounds(self) -> int:
        return self.burning_rounds + math.ceil(self.steps / STEPS_PER_ROUND)

    def continues(self, saved: State) -> bool:
        """A chain that has gone further than this plan cannot be wound back."""
        return int(saved["round"]) <= self.rounds


@dataclass(frozen=True)
class Chains:
    """The coldest replicas after burn-in."""

    samples: NDArray  # [chain, step, parameter]
    log_posterior: NDArray  # [chain, step]
    misfit: NDArray  # [chain, step]
    burn_in: NDArray  # [chain, step, parameter]
    temperature: NDArray  # [chain, rung]
    swap_rate: NDArray  # [chain, pair]
    round_trips: NDArray  # [chain]: from the coldest rung to the hottest and back
    acceptance: NDArray  # [chain]


def sample(
    target: Target,
    plan: Plan,
    world: World,
    saved: State | None = None,
    save: Callable[[State], None] = lambda state: None,
    report: Callable[[float], None] = lambda fraction: None,
) -> Chains:
    """Collective. Rank 0 hands checkpoints to ``save``; to go on from one, give it to every rank as ``saved``."""
    with world.together():
        run = _Run(target, plan, world)
        if saved and plan.continues(saved):
            run.restore(saved)
    due = time.monotonic() + plan.checkpoint_s
    while run.round < run.rounds:
        wanted = run.go_on(due, report)
        if wanted or run.round == run.rounds:
            state = run.state()
            world.on_root(lambda state=state: save(state))  # type: ignore[misc]
            due = time.monotonic() + plan.checkpoint_s
    return run.chains()


class _Run:
    """A slot is a rung of a ladder, numbered through the ladders in turn. Only its owner has its proposals."""

    def __init__(self, target: Target, plan: Plan, world: World) -> None:
        self.target, self.plan, self.world, self.round = target, plan, world, 0
        self.burning, self.rounds = plan.burning_rounds, plan.rounds
        self.rounds_apart = _FIRST_ROUNDS_APART
        slots = plan.chains * plan.replicas
        # Neighbouring rungs share a rank, so that a swapped point usually finds its memo.
        self.own = [slot for slot in range(slots) if slot * min(world.size, slots) // slots == world.rank]
        self.ladders = [Ladder.geometric(plan.replicas, plan.hottest) for _ in range(plan.chains)]
        start = np.array(target.start, float)
        self.points = [point for chain in range(plan.chains) for point in [self._start(chain)] * plan.replicas]
        self.memos: dict[int, Any] = {}
        self.proposals = {slot: Proposals.initial(start, target.scale, len(target.blocks)) for slot in self.own}
        # The coldest point after each step: the vector, its log prior, its misfit, and whether it was a new one.
        self.trace = np.zeros((plan.chains, self.rounds * STEPS_PER_ROUND, len(start) + 3))

    def _start(self, chain: int) -> Point:
        """Chains after the first start about a prior's width away, or their agreeing would prove little."""
        return dispersed(self.target, np.random.default_rng([self.plan.seed, chain, 0, 1]), float(chain > 0))

    def _at(self, shares: tuple[float, ...]) -> bool:
        return self.round < self.burning and any(self.round == int(share * self.burning) for share in shares)

    def go_on(self, due: float, report: Callable[[float], None]) -> bool:
        """Collective: one round, or several. Returns whether rank 0's clock has passed ``due``."""
        world, rungs, first = self.world, self.plan.replicas, self.round
        if world.size == 1 or self.plan.chains % world.size:
            with world.together():
                own = {slot: self.advance(slot) for slot in self.own}
            results, late = zip(*world.allgather((own, time.monotonic() > due)), strict=True)
            self.exchange({slot: result for part in results for slot, result in part.items()})
            report(self.round / self.rounds)
            return bool(late[0])

        # Each rank has whole ladders, so they meet only for checkpoints: at a meeting all wait for the slowest.
        started = time.monotonic()
        with world.together():
            while self.round < min(first + self.rounds_apart, self.rounds):
                self.exchange({slot: self.advance(slot) for slot in self.own})
                report(self.round / self.rounds)
        steps = slice(first * STEPS_PER_ROUND, self.round * STEPS_PER_ROUND)
        news = [
            (chain, self.ladders[chain], self.points[chain * rungs : (chain + 1) * rungs], self.trace[chain, steps])
            for chain in (slot // rungs for slot in self.own[::rungs])
        ]
        now = time.monotonic()
        left_s = self.plan.checkpoint_s if now > due else due - now
        pace = (self.round - first) / max(now - started, 1e-6)
        parts, late, apart = zip(*world.allgather((news, now > due, min(left_s * pace, self.rounds))), strict=True)
        self.rounds_apart = max(1, math.ceil(apart[0]))
        for chain, ladder, points, trace in (each for part in parts for each in part):
            self.ladders[chain], self.points[chain * rungs : (chain + 1) * rungs] = ladder, points
            self.trace[chain, steps] = trace
        return bool(late[0])

    def advance(self, slot: int) -> tuple[Point, NDArray | None]:
        chain, rung = divmod(slot, self.plan.replicas)
        rng = np.random.default_rng([self.plan.seed, self.round, slot + 1])
        if self._at(_SCOUT_AT) and rung and rung >= (1 - _SCOUTS) * self.plan.replicas - 0.5:
            self.memos[slot] = None
            return scout(self.target, self.plan.hottest, rng, self.world.poll), None
        temperature = float(self.ladders[chain].temperature[rung])
        replica = Replica(self.target, self.points[slot], self.memos.get(slot), temperature, self.proposals[slot])
        if self._at(_CLIMB_AT):
            replica.climb(self.world.poll)
        if self._at(_REFIT_AT):
            replica.refit()
        fitted = self.round >= _REFIT_AT[0] * self.burning
        pace = 0.0 if self.round >= self.burning else 0.3 if self.round >= _REFIT_AT[-1] * self.burning else 1.0
        rows = []
        for step in range(self.round * STEPS_PER_ROUND, (self.round + 1) * STEPS_PER_ROUND):
            self.world.poll()
            moved = replica.step(rng, fitted and step % 4 > 0, pace)
            rows.append((*replica.point.x, *replica.point[1:], moved))
        self.memos[slot] = replica.memo
        return replica.point, None if rung else np.array(rows)

    def exchange(self, results: Mapping[int, tuple[Point, NDArray | None]]) -> None:
        rng, rungs = np.random.default_rng([self.plan.seed, self.round, 0]), self.plan.replicas
        steps, sources = slice(self.round * STEPS_PER_ROUND, (self.round + 1) * STEPS_PER_ROUND), list[int]()
        scouted = self._at(_SCOUT_AT)
        self.round += 1
        for chain, ladder in enumerate(self.ladders):
            if chain * rungs not in results:
                # Another rank's ladder. Its draws are passed over, so that the others' stay the same.
                rng.random(len(range(self.round % 2, rungs - 1, 2)))
                sources += range(chain * rungs, (chain + 1) * rungs)
                continue
            self.trace[chain, steps] = results[chain * rungs][1]
            misfits = [results[chain * rungs + rung][0].misfit for rung in range(rungs)]
            sources += (chain * rungs + ladder.exchange(misfits, self.round % 2, self.target, rng)).tolist()
            if scouted or self._at(_SPREAD_AT):
                sources[-rungs:] = self._spread_best(
                    [results[source][0] for source in sources[-rungs:]], sources[-rungs:], ladder
                )
                ladder.forget()
            if self._at(_RESPACE_AT):
                ladder.respace()
            if self.round == self.burning:
                ladder.forget()
        self.points = [results[source][0] if source in results else self.points[source] for source in sources]
        self.memos = {slot: self.memos.get(sources[slot]) for slot in self.own}

    def _spread_best(self, points: list[Point], sources: list[int], ladder: Ladder) -> list[int]:
        """Replace each point that is hopeless at its temperature by a copy of the ladder's best.

        Swaps alone would take very long to lift every point out of the lesser peaks that it has climbed.
        """
        chosen = []
        for rung, temperature in enumerate(ladder.temperature.tolist()):
            heights = [point.log_prior + self.target.log_likelihood(point.misfit, temperature) for point in points]
            hopeless = max(heights) - heights[rung] > _HOPELESS + 2 * len(self.target.start)
            chosen.append(sources[int(np.argmax(heights)) if hopeless else rung])
        return chosen

    def state(self) -> State:
        """Collective."""
        proposals = self.world.merged({slot: each.arrays() for slot, each in self.proposals.items()})
        tables = {
            "proposals": [proposals[slot] for slot in range(len(self.points))],
            "ladder": [vars(ladder) for ladder in self.ladders],
            "point": [point._asdict() for point in self.points],
        }
        columns = {
            f"{name}.{key}": np.array([row[key] for row in rows]) for name, rows in tables.items() for key in rows[0]
        }
        return {"round": np.array(self.round), "trace": self.trace[:, : self.round * STEPS_PER_ROUND].copy(), **columns}

    def restore(self, state: State) -> None:
        def row(name: str, index: int) -> dict[str, Any]:
            return {
                key.partition(".")[2]: np.array(values[index])
                for key, values in state.items()
                if key.startswith(f"{name}.")
            }

        self.round = int(state["round"])
        self.trace[:, : self.round * STEPS_PER_ROUND] = state["trace"]
        self.proposals = {slot: Proposals(**row("proposals", slot)) for slot in self.own}
        self.ladders = [dataclasses.replace(ladder, **row("ladder", n)) for n, ladder in enumerate(self.ladders)]
        points = zip(state["point.x"], state["point.log_prior"].tolist(), state["point.misfit"].tolist(), strict=True)
        self.points = [Point(*point) for point in points]

    def chains(self) -> Chains:
        burn_in = self.burning * STEPS_PER_ROUND
        kept = self.trace[:, burn_in : burn_in + self.plan.steps]
        likelihood = np.array(
            [[self.target.log_likelihood(misfit, 1.0) for misfit in row] for row in kept[..., -2].tolist()]
        )
        return Chains(
            kept[..., :-3],
            kept[..., -3] + likelihood,
            kept[..., -2],
            self.trace[:, :burn_in, :-3],
            np.array([ladder.temperature for ladder in self.ladders]),
            np.array([ladder.swap_rate for ladder in self.ladders]),
            np.array([ladder.round_trips for ladder in self.ladders]),
            kept[..., -1].mean(axis=1),
        )
