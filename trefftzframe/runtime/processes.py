"""The processes that share a solve, and how they fail together."""

import pickle
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attrs import frozen

from trefftzframe.runtime.launch import rank_and_size, started_world

#: Marks an error with the team whose ranks all know of it.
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
        """The ``value`` of each rank. It raises the error with which another left `together`."""
        return self._meet(value, None)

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
                    self._meet(None, error)
                raise
            self._meet(None, None)

    def _meet(self, value: Any, error: Exception | None) -> list[Any]:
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
            news, origin = self.communicator.bcast(sent, root=first)
            if error is None:
                error = news
                error.add_note(f"It was raised on MPI rank {origin}.")
        assert error is not None
        setattr(error, _SHARED, self.communicator.py2f())
        raise error


def world() -> Team:
    """All ranks of the run. Under a launcher, the first call starts MPI."""
    return Team(started_world())


def is_first_process() -> bool:
    """Whether this process is rank 0 of the whole run, and so the one that prints."""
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
    """Ctrl-C finds each rank somewhere else, so it waits until they next meet."""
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
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:  # a user's error may hold anything
        return RuntimeError(f"{type(error).__name__}: {error}")
