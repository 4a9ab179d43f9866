import subprocess
import sys
import tempfile
import textwrap

import pytest

from urbansim.pipeline.launch import mpiexec_command
from urbansim_solvers.ranks import tasks_launched


def on_ranks(count, script):
    """What each rank printed, by rank."""
    launcher = mpiexec_command(count, [])[:3]
    prelude = "from urbansim_solvers.ranks import World\nimport os\nworld = World.launched()\n"
    prelude += "def say(*words): os.write(1, (' '.join(map(str, (world.rank, *words))) + '\\n').encode())\n"
    done = subprocess.run(
        [*launcher, sys.executable, "-c", prelude + textwrap.dedent(script)], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return sorted(done.stdout.splitlines())


@pytest.mark.parametrize(
    ("environment", "tasks"),
    [
        ({}, None),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, None),
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, None),
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4"}, 4),
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "8"}, 8),
        ({"OMPI_COMM_WORLD_SIZE": "3"}, 3),
        ({"PMIX_RANK": "2"}, 0),
    ],
    ids=["shell", "batch script", "interactive step", "srun", "mpiexec in Slurm", "Open MPI", "PMIx"],
)
def test_launchers_are_recognised(environment, tasks):
    assert tasks_launched(environment) == tasks


def test_an_error_on_one_rank_stops_busy_ranks_and_leaves_the_world_usable():
    script = """
        try:
            with world.together():
                if world.rank == 1:
                    raise KeyError("lost")
                while True:
                    world.poll()
        except KeyError as error:
            with world.together():
                for _ in range(100_000):
                    world.poll()
            say(error, "rank 1" in error.__notes__[0], world.allgather(world.rank), world.on_root(lambda: "shared"))
    """
    assert on_ranks(3, script) == [f"{rank} 'lost' True [0, 1, 2] shared" for rank in range(3)]


def test_all_ranks_raise_the_same_error_even_one_that_cannot_be_sent():
    script = """
        try:
            with world.together():
                raise ValueError(lambda: world.rank)
        except RuntimeError as error:
            say(str(error)[:10], error.__notes__[0].splitlines()[0])
    """
    assert len({line[2:] for line in on_ranks(2, script)}) == 1


@pytest.mark.parametrize("count", [0, 2, 60])
def test_work_is_dealt_once_and_a_slow_rank_takes_less(count):
    script = f"""
        import time
        with world.together():
            mine = []
            for number in world.deal({count}):
                mine.append(number)
                # Rank 1 is still on its first task when the others have finished.
                while world.rank == 1 and not os.path.exists(done):
                    time.sleep(0.01)
                world.poll()
                if number == {count} - 1 or {count} < 3:
                    open(done, "w").close()
        everything = world.allgather(mine)
        say(sorted(sum(everything, [])) == list(range({count})), len(everything[1]))
    """
    with tempfile.TemporaryDirectory() as folder:
        printed = on_ranks(3, f"done = '{folder}/done'" + textwrap.dedent(script))
    assert printed == [f"{rank} True {min(count, 1)}" for rank in range(3)]
