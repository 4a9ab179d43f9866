"""How a run says where it is: log lines by default, a bar on a terminal."""

import contextlib
import logging
import time
from collections.abc import Iterator

log = logging.getLogger("urbansim")
_LOG_INTERVAL_S = 30.0


class Progress:
    """Times each stage, and logs it if ``shown``. Rank 0's progress stands for all."""

    def __init__(self, shown: bool = True) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}
        self._stage = ""
        self._next_line = 0.0

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        self._stage, self._next_line = name, started + _LOG_INTERVAL_S
        with self._display(name):
            yield
        self.seconds[name] = time.perf_counter() - started
        self.say(f"{name}: done in {self.seconds[name]:.1f} s")

    def _display(self, name: str) -> contextlib.AbstractContextManager[object]:
        self.say(f"{name}: started")
        return contextlib.nullcontext()

    def advance(self, fraction: float) -> None:
        if time.perf_counter() > self._next_line:
            self._next_line = time.perf_counter() + _LOG_INTERVAL_S
            self.say(f"{self._stage}: {fraction:.0%}")

    def say(self, message: str) -> None:
        if self.shown:
            log.info(message)
