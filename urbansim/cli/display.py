"""Progress on standard error: a bar on a terminal, plain timed lines in a batch job."""

import contextlib
import logging
import sys
from collections.abc import Iterator

import rich.console
import rich.progress

from urbansim.pipeline.progress import Progress, log


class _Bar(Progress):
    def __init__(self, columns: int) -> None:
        super().__init__()
        self._console = rich.console.Console(stderr=True, force_terminal=True, width=columns, highlight=False)

    @contextlib.contextmanager
    def _display(self, name: str) -> Iterator[None]:
        self._bar = rich.progress.Progress(
            console=self._console, transient=True, refresh_per_second=4, redirect_stdout=False
        )
        self._task = self._bar.add_task(name, total=None)
        with self._bar:
            yield

    def advance(self, fraction: float) -> None:
        self._bar.update(self._task, total=1, completed=fraction)

    def say(self, message: str) -> None:
        self._console.print(message, markup=False)


def progress_display(shown: bool, terminal_columns: int) -> Progress:
    if shown and terminal_columns:
        return _Bar(terminal_columns)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    return Progress(shown)
