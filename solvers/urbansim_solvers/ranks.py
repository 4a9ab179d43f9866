"""MPI ranks that succeed or fail together. A process that no launcher started never loads MPI."""

import contextlib
import itertools
import os
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

K = TypeVar("K")
T = TypeVar("T")
_STOP_TAG = 7
_DEAL_BYTES = 20  # a request and its answer, pickled
_POLL_INTERVAL_S = 0.002


class LaunchError(Exception):
    """The launcher started several tasks, but MPI did not join them."""


class _StoppedByPeer(Exception):
    pass


def tasks_launched(environment: Mapping[str, str] = os.environ) -> int | None:
    """How many tasks the launcher says it started: 0 if it does not say, None without a launcher."""
    for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PALS_APPSIZE"):
        if name in environment:
            return int(environment[name])
    # A batch script has SLURM_NTASKS too, and `srun --pty bash` is one shell whatever its step's size.
    in_step = "SLURM_STEP_ID" in environment or environment.get("SLURM_PROCID", "0") != "0"
    if (in_step or "SLURM_STEP_NUM_TASKS" in environment) and "SLURM_PTY_PORT" not in environment:
        return int(environment.get("SLURM_STEP_NUM_TASKS") or environment.get("SLURM_NTASKS") or 0)
    return 0 if "PMIX_RANK" in environment or "PMI_RANK" in environment else None


class World:
    """A communicator, or a lone process. ``together``, ``on_root`` and the gathers are collective."""

    def __init__(self, communicator: Any = None) -> None:
        self._mpi = communicator
        self.rank: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1
        self.bytes_sent = 0
        self.failed_together = False
        self._pending: BaseException | None = None
        self._saving = False
        self._next_poll = 0.0
        self._deals = 0
        self._serve: Callable[[], None] | None = None

    @classmethod
    def launched(cls) -> "World":
        """The ranks that mpiexec or srun started."""
        tasks = tasks_launched()
        if tasks is None or tasks == 1:
            return cls()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise LaunchError(f"no MPI library could be loaded ({str(error).splitlines()[0]})") from None
        if tasks > 1 and MPI.COMM_WORLD.Get_size() == 1:
            raise LaunchError(f"the launcher started {tasks} tasks, but this one believes it is rank 0 of 1")
        return cls(MPI.COMM_WORLD.Dup())

    @property
    def communicator(self) -> Any:
        """For libraries that take one; None in a lone process."""
        return self._mpi

    @property
    def interrupted(self) -> bool:
        return self._pending is not None

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, items: Sequence[T]) -> Sequence[T]:
        """This rank's part of equally costly items."""
        return items[self.rank :: self.size]

    def interrupt(self, error: BaseException) -> None:
        """Have the next ``poll`` raise ``error``. Safe in a signal handler."""
        self._pending = error

    def poll(self) -> None:
        """Raise if the work should stop. Call it often inside ``together``; it is cheap."""
        if self._pending and not self._saving:
            raise self._pending
        if self._mpi and time.monotonic() > self._next_poll:
            self._next_poll = time.monotonic() + _POLL_INTERVAL_S
            if self._mpi.iprobe(tag=_STOP_TAG):
                raise _StoppedByPeer
            if self._serve:
                self._serve()

    def deal(self, count: int) -> Iterator[int]:
        """Each of ``range(count)``, in order, to whichever rank is free: a faster node takes more.

        Every rank must exhaust it, inside ``together``. Rank 0 deals whenever it polls.
        """
        self._deals += 1
        if self.size == 1:
            yield from range(count)
        elif self.is_root:
            yield from self._deal_and_work(count, _STOP_TAG + self._deals)
        else:
            yield from self._ask_and_work(count, _STOP_TAG + self._deals)

    def _deal_and_work(self, count: int, tag: int) -> Iterator[int]:
        numbers, sent_home = itertools.count(self.size), set[int]()

        def serve() -> None:
            while self._mpi.iprobe(tag=tag):
                asker, number = self._mpi.recv(tag=tag), next(numbers)
                self._mpi.send(number, asker, tag)
                if number >= count:
                    sent_home.add(asker)

        self._serve, number = serve, 0
        while number < count:
            yield number
            number = next(numbers)
        self._wait_until(lambda: len(sent_home) >= min(self.size, count) - 1)

    def _ask_and_work(self, count: int, tag: int) -> Iterator[int]:
        number = self.rank
        while number < count:
            yield number
            self._mpi.send(self.rank, 0, tag)
            self.bytes_sent += _DEAL_BYTES
            self._wait_until(lambda: self._mpi.iprobe(source=0, tag=tag))
            number = self._mpi.recv(source=0, tag=tag)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self.poll()
            time.sleep(0.0005)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Run rank-local work; an exception on any rank is raised on all. No collectives inside."""
        if not self._mpi:
            self.poll()
            yield
            return
        failure = None
        notices = []
        try:
            self.poll()
            yield
        except _StoppedByPeer:
            pass
        except Exception as error:
            failure = _portable(error, self.rank)
            notices = [self._mpi.isend(None, peer, _STOP_TAG) for peer in range(self.size) if peer != self.rank]
        self._serve = None
        failures = self.allgather(failure)
        for peer, error_there in enumerate(failures):
            if error_there and peer != self.rank:
                self._mpi.recv(source=peer, tag=_STOP_TAG)
        for notice in notices:
            notice.wait()
        if first := next(filter(None, failures), None):
            self.failed_together = True
            raise first

    def abort(self, status: int) -> None:
        """End every rank at once: for an error outside ``together``, of which the others know nothing."""
        if self._mpi:
            self._mpi.Abort(status)

    def on_root(self, work: Callable[[], T]) -> T:
        """Run ``work`` on rank 0 and give every rank its result."""
        with self.together():
            result = work() if self.is_root else None
        return self._exchange("bcast", result) if self._mpi else result  # type: ignore[return-value]

    @contextlib.contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """An interruption is raised only afterwards, so that a checkpoint can be saved first. Collective."""
        self._saving = True
        try:
            yield
        finally:
            self._saving = False
        with self.together():
            pass

    def before_stopping(self, work: Callable[[], object]) -> None:
        """``on_root``, uninterrupted."""
        with self.uninterrupted():
            self.on_root(work)

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0; an empty list elsewhere."""
        return (self._exchange("gather", value) or []) if self._mpi else [value]

    def allgather(self, value: T) -> list[T]:
        return self._exchange("allgather", value) if self._mpi else [value]

    def total(self, values: Any) -> Any:
        """The sum of every rank's array. It does not sleep, so it suits ranks that work in step."""
        if not self._mpi:
            return values
        result = values.copy()
        self._mpi.Allreduce(values, result)
        self.bytes_sent += values.nbytes
        return result

    def merged(self, own: Mapping[K, T]) -> dict[K, T]:
        """Every rank's entries, on every rank."""
        return {key: value for part in self.allgather(own) for key, value in part.items()}

    def _exchange(self, collective: str, value: Any) -> Any:
        from mpi4py import MPI

        self.bytes_sent += len(MPI.pickle.dumps(value))
        # MPI spins while it waits, which would slow working ranks on a shared core.
        arrival, started = self._mpi.Ibarrier(), time.monotonic()
        while not arrival.Test():
            time.sleep(min(0.001, (time.monotonic() - started) / 20))
        return getattr(self._mpi, collective)(value)


def _portable(error: Exception, rank: int) -> Exception:
    """``error`` with its traceback as a note, in a form that survives the trip to other ranks."""
    from mpi4py import MPI

    where = f"Raised on rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}"
    try:
        copy: Exception = MPI.pickle.loads(MPI.pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(where)
    return copy
