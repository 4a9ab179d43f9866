"""The Python interface to whole runs."""

import collections
import json
import subprocess
import tempfile
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from urbansim.errors import InputError, RunError, suggestion
from urbansim.formats import atomic, hdf5
from urbansim.pipeline.check import inspect
from urbansim.pipeline.folder import HDF5, REPORT, SUMMARY
from urbansim.pipeline.launch import join_world, mpiexec_command
from urbansim.pipeline.progress import Progress, log
from urbansim.pipeline.run import execute
from urbansim.scenario.loading import format_setting, load_scenario


@dataclass(frozen=True)
class Results:
    """A finished run folder. ``docs/outputs.md`` describes the summary and the tables' columns."""

    folder: Path
    summary: dict[str, Any]

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    def buildings(self) -> pd.DataFrame:
        """A row for every building read, as in ``buildings.csv``."""
        table = hdf5.read_table(self.folder / HDF5, "buildings")
        for name in {"year", "critical_storey"} & set(table):
            table[name] = table[name].astype("Int32").replace(0, pd.NA)
        return table

    def cells(self) -> pd.DataFrame:
        """Damage rates on the latitude and longitude grid."""
        return hdf5.read_table(self.folder / HDF5, "cells")

    def mesh(self) -> pd.DataFrame:
        """Damage rates by JIS mesh code; empty outside Japan."""
        return hdf5.read_table(self.folder / HDF5, "mesh")

    def pipes(self) -> pd.DataFrame:
        """A row for every pipe read, as in ``pipes.csv``."""
        return hdf5.read_table(self.folder / HDF5, "pipes")

    def pipe_beams(self) -> pd.DataFrame:
        """The peaks of every beam of the continuous pipes."""
        return hdf5.read_table(self.folder / HDF5, "pipe_beams")

    def pipe_hot_spots(self) -> pd.DataFrame:
        """As in ``pipe_hot_spots.csv``."""
        return hdf5.read_table(self.folder / HDF5, "pipe_hot_spots")

    def pipe_levels(self) -> pd.DataFrame:
        """Each hot spot as beams, a shell and a solid, as in ``pipe_levels.csv``."""
        return hdf5.read_table(self.folder / HDF5, "pipe_levels")

    def imaging(self, table: Literal["samples", "fit", "shaking"]) -> pd.DataFrame:
        """A table of the folder ``imaging``; empty if the run had none."""
        if table not in (known := ("samples", "fit", "shaking")):
            raise InputError(f"there is no imaging table '{table}'", suggestion(table, known))
        return hdf5.read_table(self.folder / HDF5, f"imaging_{table}")

    def scenario(self) -> dict[str, Any]:
        """The scenario that was run, with every default filled in."""
        return dict(hdf5.read_document(self.folder / HDF5, "scenario"))


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a finished run."""
    path = Path(folder)
    summary = atomic.read_json(path / SUMMARY) if path.is_dir() else None
    if not isinstance(summary, dict):
        raise InputError("there is no finished run here", "Check the path, or finish the run with --resume.", path)
    hdf5.check_version(summary.get("format_version"), path / SUMMARY)
    return Results(path, summary)


def check(scenario: str | PathLike[str], *, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Validate all input as ``urbansim check`` does, and return what ``--json`` prints."""
    return inspect(load_scenario(scenario, settings), Progress())


def run(
    scenario: str | PathLike[str],
    output: str | PathLike[str],
    *,
    ranks: int = 1,
    resume: bool = False,
    overwrite: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> Results:
    """Run a scenario file into the folder ``output``. ``settings`` replace its keys: ``{"motion.scale": 2}``.

    ``ranks`` above 1 launches that many processes. A script that is itself started by mpiexec or srun uses
    those ranks instead, and every one of them must make this call.
    """
    if ranks < 1:
        raise InputError(f"ranks is {ranks}", "Give 1 or more.")
    world = join_world()
    loaded = world.on_root(lambda: load_scenario(scenario, settings))
    if ranks == 1 or world.size > 1:
        try:
            summary = execute(loaded, Path(output), world, Progress(world.is_root), resume=resume, overwrite=overwrite)
        except BaseException:
            if world.size > 1 and not world.failed_together:
                traceback.print_exc()
                world.abort(1)
            raise
        return Results(Path(output), summary)

    flags = [flag for flag, wanted in (("--resume", resume), ("--overwrite", overwrite)) if wanted]
    flags += [f"--set={format_setting(*setting)}" for setting in (settings or {}).items()]
    command = mpiexec_command(ranks, ["run", "--json", f"--output={fspath(output)}", *flags, "--", fspath(scenario)])
    status, printed, last_lines = _launch(command)
    if status == 2 and printed.startswith("{"):
        raise InputError(json.loads(printed)["error"])
    if status:
        raise RunError(f"the ranks ended with status {status}:\n{last_lines}")
    return open_results(output)


def _launch(command: list[str]) -> tuple[int, str, str]:
    """Run the ranks with their progress sent to our log: exit status, standard output, and the log's end."""
    lines = collections.deque[str](maxlen=30)
    with tempfile.TemporaryFile("w+") as printed:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=printed, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as ranks:
            try:
                for line in ranks.stderr or ():
                    log.info(line.rstrip())
                    lines.append(line)
            except BaseException:
                ranks.terminate()
                raise
        printed.seek(0)
        return ranks.returncode, printed.read(), "".join(lines)
