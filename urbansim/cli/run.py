"""``urbansim run``."""

import os
import signal
import sys
import traceback
from pathlib import Path
from types import FrameType
from typing import Annotated, NoReturn

import typer

from urbansim.cli import common
from urbansim.cli.wording import describe_run
from urbansim.errors import InputError, Interrupted, RunError
from urbansim.pipeline.launch import join_world, limit_threads, mpiexec_command
from urbansim_solvers.ranks import World, tasks_launched

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
# mpiexec gives its ranks pipes, so they have to be told that there is a terminal behind them.
_TERMINAL = "URBANSIM_TERMINAL_COLUMNS"


def run(
    scenario: common.ScenarioArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")],
    ranks: Annotated[int | None, typer.Option(min=1, metavar="N", help="Launch N MPI ranks on this machine.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in DIR, if there is one.")] = False,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite", help="Replace the run in DIR. With --resume, keep the stages that are still valid."
        ),
    ] = False,
    assignments: common.SetOption = None,
    records: common.RecordsOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Run a scenario and write its results. Also works under mpiexec or srun."""
    limit_threads()
    if sys.stderr.isatty():
        os.environ[_TERMINAL] = str(os.get_terminal_size(sys.stderr.fileno()).columns or 80)
    with common.failures_reported(as_json):
        if ranks and ranks > 1 and not os.environ.get("URBANSIM_LAUNCHED") and tasks_launched() in (None, 1):
            _become_launcher(ranks)
        world = _join_ready_to_stop()
        try:
            with world.together(), common.loading():
                from urbansim.cli.display import progress_display
                from urbansim.pipeline.run import execute
                from urbansim.scenario import load_scenario

                if ranks and ranks != world.size:
                    remedy = "Under mpiexec or srun leave out --ranks; without them, see docs/clusters.md."
                    raise InputError(f"--ranks is {ranks}, but MPI joined {world.size}", remedy)
            loaded = world.on_root(lambda: load_scenario(scenario, common.settings_from(assignments, records)))
            progress = progress_display(world.is_root, int(os.environ.get(_TERMINAL, 0)))
            summary = execute(loaded, output, world, progress, resume=resume, overwrite=overwrite)
        except Exception as error:
            _fail(error, world, as_json)
    if world.is_root:
        print(describe_run(summary, output), file=sys.stderr if as_json else sys.stdout)
        if as_json:
            common.print_json(summary)


def _become_launcher(ranks: int) -> NoReturn:
    """Replace this process, so that a signal meant for the run reaches mpiexec and no rank is orphaned."""
    command = mpiexec_command(ranks, sys.argv[1:])
    os.environ["URBANSIM_LAUNCHED"] = "1"
    # mpiexec would forward the terminal's input, and stop a job in the background by reading it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.execv(command[0], command)


def _join_ready_to_stop() -> World:
    """Join the other ranks, with signals turned into an orderly stop from the first moment."""
    received: list[Interrupted] = []
    world = World()

    def stop(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait
        received.append(
            Interrupted(f"stopped by {signal.Signals(number).name}. Finished work is saved; add --resume to continue.")
        )
        world.interrupt(received[0])

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    world = join_world()
    # Some MPI libraries install handlers of their own as they start.
    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    if received:
        world.interrupt(received[0])
    return world


def _fail(error: Exception, world: World, as_json: bool) -> NoReturn:
    """One message for the whole run, and no rank left waiting."""
    if world.is_root or not world.failed_together:
        if not isinstance(error, InputError | RunError):
            traceback.print_exception(error)
        common.print_failure(error, as_json)
    if not world.failed_together:
        world.abort(common.status_of(error))
    raise typer.Exit(common.status_of(error))
