"""The MPI ranks that share a solve, and the propagation of an error from one to all."""

import pickle
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attrs import frozen

from trefftzframe.runtime.launch import rank_and_size, started_world

#: The attribute of an exception that names the communicator on whose ranks it has been raised.
_SHARED = "_raised_on_all_ranks_of"
_interrupted = threading.Event()


@frozen(eq=False)
class Team:
    """The ranks of an mpi4py communicator, or without one this process alone."""

    communicator: Any = None

    @property
    def rank(self) -> int:
        """This process's number in the team."""
        return 0 if self.communicator is None else self.communicator.rank

    @property
    def size(self) -> int:
        """The number of processes."""
        return 1 if self.communicator is None else self.communicator.size

    def collect(self, value: Any) -> list[Any]:
        """Gather ``value`` from all ranks, on all ranks.

        If another rank has failed inside :meth:`together`, its error is raised instead.
        """
        return self._synchronise(value, None)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank what this block raises on one. All ranks must enter it.

        The block may call :meth:`collect`: a rank that has failed answers the others' next call
        with its error. Any other communication must directly follow such a call.
        """
        if self.size == 1:
            yield
            return
        with _deferred_interrupt():
            try:
                yield
            except Exception as error:
                if getattr(error, _SHARED, None) != self.communicator.py2f():
                    self._synchronise(None, error)
                raise
            self._synchronise(None, None)

    def _synchronise(self, value: Any, error: Exception | None) -> list[Any]:
        if self.size == 1:
            return [value]
        mine = (value, error is not None, _interrupted.is_set())
        values, failed, interrupted = zip(*self.communicator.allgather(mine), strict=True)
        if any(interrupted):
            _interrupted.clear()
            raise KeyboardInterrupt
        if not any(failed):
            return list(values)
        if not all(failed):
            first = failed.index(True)
            sent = (_portable(error), rank_and_size()[0]) if self.rank == first else None
            received, origin = self.communicator.bcast(sent, root=first)
            if error is None:
                error = received
                error.add_note(f"It was raised on MPI rank {origin}.")
        assert error is not None
        setattr(error, _SHARED, self.communicator.py2f())
        raise error


def world() -> Team:
    """All ranks of the run. Under a launcher, the first call starts MPI."""
    return Team(started_world())


def is_first_process() -> bool:
    """Whether this process is MPI rank 0, or runs without MPI.

    Use it to print or to write a file only once in a parallel run. It does not start MPI or
    communicate, so one rank may call it alone.
    """
    return rank_and_size()[0] == 0


def collect(value: Any) -> list[Any]:
    """:meth:`Team.collect` among all ranks."""
    return world().collect(value)


@contextmanager
def together() -> Iterator[None]:
    """:meth:`Team.together` among all ranks."""
    with world().together():
        yield


@contextmanager
def _deferred_interrupt() -> Iterator[None]:
    """Defer Ctrl-C to the ranks' next collective call, so that all stop at the same point."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() != threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: _interrupted.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _portable(error: Exception | None) -> Exception:
    """A copy of the error that can be sent to other ranks, or a stand-in if it does not pickle."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:  # a user's error may hold anything
        return RuntimeError(f"{type(error).__name__}: {error}")
