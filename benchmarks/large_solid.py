"""The elbow of the example ``hotspots`` as ever larger solids, through PETSc on two ranks, for one step of its path."""

import dataclasses
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import urbansim
from benchmarks.common import machine, verdict
from tests.pipeline.pipe_scenarios import study_of
from urbansim.pipeline.launch import limit_threads, mpiexec_command
from urbansim.pipeline.run import peak_memory_bytes
from urbansim.pipes.refined.shell_level import solve_shell
from urbansim.pipes.refined.solid_level import solid_mesh, solve_solid
from urbansim_solvers.ranks import World

MESHES = ((16, 1), (32, 1), (48, 2), (96, 2))  # elements round the pipe, and through each of wall and backfill
SHARE = 0.1  # of the load


def on_ranks(scenario: Path) -> bool:
    world, met = World.launched(), False
    for around, layers in MESHES:
        results = urbansim.open_results(scenario.parent / "results")
        study = study_of(scenario, results, 2, "fe", solid_around=around, solid_layers=layers)
        path = study.path
        vars(study)["path"] = dataclasses.replace(path, mixes=SHARE * path.mixes[-1:], pressure_pa=path.pressure_pa[:1])
        shell, started = solve_shell(study, world.poll), time.perf_counter()
        mesh = solid_mesh(study, shell, np.array(shell.figures["place"]))
        finding, outcome = solve_solid(study, mesh, world, "", lambda: None)
        memory = sum(world.allgather(peak_memory_bytes()))
        met = outcome.status == "converged" and outcome.unknowns >= 1_000_000
        if world.is_root:
            print(
                f"{outcome.unknowns:9,} unknowns: {outcome.status}, iterations {outcome.linear_iterations}, "
                f"{time.perf_counter() - started:.0f} s, {memory / 1e9:.1f} GB, "
                f"strain {finding.figures['strain']:.4e} (the shell's {shell.figures['strain']:.4e})",
                flush=True,
            )
    return not world.is_root or verdict("Unknowns solved", f"{outcome.unknowns:,}", "a million", met)


def main() -> bool:
    print(machine(), flush=True)
    limit_threads()
    with tempfile.TemporaryDirectory() as scratch:
        scenario = urbansim.write_example("hotspots", scratch)
        urbansim.run(scenario, scenario.parent / "results", settings={"pipes.finest": "beam"})
        command = [mpiexec_command(2, [])[0], "-n", "2", sys.executable, "-m", "benchmarks.large_solid", str(scenario)]
        return not subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(not (on_ranks(Path(sys.argv[1])) if sys.argv[1:] else main()))
