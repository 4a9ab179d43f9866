"""The three-dimensional ground: against OpenSeesPy, against this machine's memory, at size, and on two ranks."""

import json
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import machine, verdict
from tests.verification.ground_cases import hill, in_opensees
from urbansim.pipeline.launch import limit_threads, mpiexec_command
from urbansim.pipeline.run import peak_memory_bytes
from urbansim_solvers.ground_volume import Solver, kernel
from urbansim_solvers.ground_volume.input import Clock, base_motion
from urbansim_solvers.ranks import World
from urbansim_solvers.soil_column.columns import LINEAR

ELASTIC, YIELDING = (1800, 200, 375, 0, LINEAR, 0.2), (1800, 200, 375, 0.02, 0.001, 0.2)
ROUNDS = 5


def shaking(grid, steps):
    clock = Clock.of(grid, 0.02)
    return base_motion(6 * np.sin(np.outer((9, 7, 12), 0.02 * np.arange(steps))), clock, np.zeros(3))[:steps], clock.dt


def timed(grid, warm, steps, world):
    """Element-steps a second, after the sliders have woken; and the bytes that one of them must move."""
    ground, dt = shaking(grid, warm + steps)
    solver = Solver(grid, dt, world)
    solver.advance(ground[:warm])
    # Memory is counted as if every slider had slipped.
    solver.state()["slips"] *= 1
    world.allgather(None)
    started = time.perf_counter()
    solver.advance(ground[warm:])
    rate = grid.vs.size * steps / max(world.allgather(time.perf_counter() - started))
    state, levels = solver.state(), grid.elevation.size / grid.vs.size
    # Constants and slips are read; displacements, increments, forces, peaks and damping are also written back.
    moved = kernel.ELEMENT_ROWS + 2 + levels * (kernel.NODE_ROWS + 18)
    moved += (2 * state["memory"].size + 32 * kernel.SHEARS * state["awake"].sum()) / grid.vs.size
    return rate, 4 * moved


def bandwidth():
    """Bytes a second, read and written, of adding one large array to another in place."""
    first, second, best = np.ones(1 << 26, np.float32), np.ones(1 << 26, np.float32), np.inf
    for _ in range(5):
        started = time.perf_counter()
        first += second
        best = min(best, time.perf_counter() - started)
    return 3 * first.nbytes / best


def child(count, warm, steps):
    world = World.launched()
    grid = hill(count, [4, 8], YIELDING)
    rate = timed(grid, warm, steps, world)[0]
    if world.is_root:
        print(json.dumps([grid.unknowns, rate, peak_memory_bytes()]))


def apart(ranks, *arguments):
    launcher = [mpiexec_command(ranks, [])[0], "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "benchmarks.ground_volume", *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def main() -> bool:
    limit_threads()
    print(machine())
    met = []
    # OpenSeesPy's soil is elastic in both, which is its fastest.
    for name, soil in (("elastic", ELASTIC), ("yielding", YIELDING)):
        small = hill(12, [4, 8], soil)
        ground, dt = shaking(small, 60)
        theirs = max(
            small.vs.size * len(ground) / in_opensees(small, ground, dt, [0], brick)[1]
            for brick in ("SSPbrick", "stdBrick")
        )
        same = np.median([timed(small, 200, 1000, World())[0] for _ in range(ROUNDS)])
        (large, moved), available = timed(hill(200, [4, 8], soil), 150, 60, World()), bandwidth()
        print(
            f"{name}: OpenSeesPy {theirs:.3g} element-steps a second; "
            f"ours {same:.3g} on that grid, {large:.3g} on 480,000 elements"
        )
        print(
            f"  which moves at least {large * moved / 1e9:.1f} GB/s, "
            f"{large * moved / available:.0%} of the {available / 1e9:.1f} measured"
        )
        met.append(
            verdict(
                f"Ours over OpenSeesPy, {name}",
                f"{min(same, large) / theirs:.0f}",
                "100 or more",
                min(same, large) >= 100 * theirs,
            )
        )

    one, two = np.transpose([[apart(ranks, 200, 150, 150)[1] for ranks in (1, 2)] for _ in range(ROUNDS)])
    print(f"one rank: {one.round(-5)}; two: {two.round(-5)}")
    met.append(
        verdict("Two ranks over one, median", f"{np.median(two / one):.2f}", "1.7 or more", np.median(two / one) >= 1.7)
    )
    unknowns, rate, memory = apart(1, 507, 20, 10)
    print(f"{unknowns:,} unknowns, two thirds of the elements yielding: {rate:.3g} element-steps a second")
    return verdict("Their memory", f"{memory / 1e9:.1f} GB", "8 or less", unknowns >= 1e7 and memory <= 8e9) and all(
        met
    )


if __name__ == "__main__":
    sys.exit(child(*map(int, sys.argv[1:])) if sys.argv[1:] else not main())
