"""Pipe networks: against OpenSeesPy on one core; growth with length; a million beams; two ranks against one.

The networks are street grids of 100 m blocks with beams of 1 m, under a wave that makes most axial springs slip.
Each measurement is a process of its own, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.common import machine, verdict
from tests.solvers.pipe_frames import street_grid, wave
from tests.verification import opensees_pipes
from urbansim.pipeline.launch import limit_threads
from urbansim.pipeline.run import peak_memory_bytes
from urbansim_solvers.buried_pipes import Settings, Solver
from urbansim_solvers.ranks import World

TIMES, ROUNDS = np.linspace(0, 1.2, 31)[1:], 3
PEER_SETUPS = [(system, algorithm) for system in ("BandSPD", "SparseSYM") for algorithm in ("KrylovNewton", "Newton")]


def ground(points: np.ndarray, time: float) -> np.ndarray:
    return wave(points, time, 0.15, 400.0)


def ours(across: int) -> dict:
    """Neither side is charged for making the ground's motion or its model."""
    world, frame = World.launched(), street_grid(across, 100.0)
    settings = Settings(backend="petsc" if world.size > 1 else "scipy")
    warm = Solver(street_grid(3, 9.0), world, settings)
    warm.advance(ground(warm.points, 0.1), 0.1)
    solver, seconds = Solver(frame, world, settings), 0.0
    for now in TIMES:
        moved = ground(solver.points, now)
        world.total(np.zeros(1))
        started = time.perf_counter()
        assert solver.advance(moved, now)
        seconds += time.perf_counter() - started
    peak = max(world.allgather(float(solver.peaks[0].max())))
    return (
        {"seconds": seconds, "beams": len(frame.beams), "bytes": peak_memory_bytes(), "peak": peak}
        if world.is_root
        else {}
    )


def theirs(across: int, *setup: str) -> dict:
    frame = street_grid(across, 100.0)
    peaks, seconds = opensees_pipes.peaks(frame, np.array([ground(frame.positions, now) for now in TIMES]), *setup)
    return {"seconds": seconds, "peak": float(peaks["strain"].max())}


def measured(*arguments: object, ranks: int = 1) -> dict:
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, sys.executable, "-m", "benchmarks.pipes", *map(str, arguments)], capture_output=True, text=True
    )
    lines = [line for line in done.stdout.splitlines() if line.startswith('{"')]
    return json.loads(lines[0]) if lines else {"seconds": np.inf, "error": done.stderr[-300:]}


def in_turns(*sides: tuple[tuple[object, ...], int]) -> list[dict]:
    """Each side's round of median time. In turns, so that a change in the machine's speed falls on all."""
    rounds = [[measured(*arguments, ranks=ranks) for arguments, ranks in sides] for _ in range(ROUNDS)]
    return [sorted(side, key=lambda each: each["seconds"])[ROUNDS // 2] for side in zip(*rounds, strict=True)]


def main() -> bool:
    limit_threads()
    print(f"{machine()}; {len(TIMES)} steps; median of {ROUNDS} rounds")
    tried = {setup: measured("theirs", 3, *setup)["seconds"] for setup in PEER_SETUPS}
    best = min(tried, key=tried.__getitem__)
    us, them = in_turns((("ours", 4), 1), (("theirs", 4, *best), 1))
    print(
        f"{us['beams']:,} beams: {us['seconds']:.3f} s; "
        f"OpenSeesPy ({', '.join(best)}, its fastest of {len(tried)}) {them['seconds']:.2f} s"
    )
    agreement, ratio = abs(us["peak"] / them["peak"] - 1), them["seconds"] / us["seconds"]
    met = [
        verdict(
            "Speed over OpenSeesPy",
            f"{ratio:.0f}, peaks {agreement:.0e} apart",
            "30 or more",
            ratio >= 30 and agreement < 0.02,
        )
    ]

    small, large = in_turns((("ours", 23), 1), (("ours", 71), 1))
    for each in (small, large):
        print(
            f"{each['beams']:,} beams: {each['seconds']:.1f} s, "
            f"{1e9 * each['seconds'] / each['beams'] / len(TIMES):.0f} ns a beam-step, {each['bytes'] / 1e9:.2f} GB"
        )
    time_ratio, memory_ratio = (
        10 * large[key] / small[key] * small["beams"] / large["beams"] for key in ("seconds", "bytes")
    )
    met.append(verdict("Ten times the length, time", f"{time_ratio:.1f}", "12 or less", time_ratio <= 12))
    met.append(verdict("Ten times the length, memory", f"{memory_ratio:.1f}", "12 or less", memory_ratio <= 12))
    met.append(
        verdict(
            "A million beams",
            f"{large['bytes'] / 1e9:.2f} GB",
            "4 or less",
            large["bytes"] <= 4e9 and large["beams"] >= 1e6,
        )
    )

    one, two = in_turns((("ours", 40), 1), (("ours", 40), 2))
    gain = one["seconds"] / two["seconds"]
    print(
        f"{one['beams']:,} beams: SciPy on one rank {one['seconds']:.1f} s, "
        f"PETSc on two {two['seconds']:.1f} s, peaks {abs(one['peak'] - two['peak']):.0e} apart"
    )
    return all([*met, verdict("Two ranks over one", f"{gain:.2f}", "1.6 or more", gain >= 1.6)])


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(not main())
    print(json.dumps({"ours": ours, "theirs": theirs}[sys.argv[1]](int(sys.argv[2]), *sys.argv[3:])), flush=True)
