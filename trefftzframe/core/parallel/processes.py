"""The processes of an MPI run, and how they fail together. One process never loads MPI."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
)
#: Marks an error of which all ranks know.
_SHARED = "_raised_on_all_ranks"
_interrupted = threading.Event()


def launched() -> tuple[int, int]:
    """The rank and the number of ranks according to the launcher; (0, 1) without one."""
    for rank, size in _LAUNCHERS:
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def rank_and_size() -> tuple[int, int]:
    """This process's rank and the number of ranks, found out without loading MPI."""
    mpi = _running_mpi()
    return launched() if mpi is None else (mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size)


def is_first_process() -> bool:
    """Whether this process is the one that prints and writes files."""
    return rank_and_size()[0] == 0


def collect(value: Any) -> list[Any]:
    """The ``value`` of each rank. It raises the error with which another has left `together`."""
    return _meet(value, None)


@contextmanager
def together() -> Iterator[None]:
    """Raise on every rank what this block raises on one. All ranks must enter it.

    The block may call :func:`collect`: a rank that has failed answers the others' next call
    with its error. Any other communication must directly follow such a call.
    """
    with _deferred_interrupt():
        try:
            yield
        except Exception as error:
            if not hasattr(error, _SHARED):
                _meet(None, error)
            raise
        _meet(None, None)


def on_first_process(action: Callable[[], object]) -> None:
    """Run ``action`` on rank 0 while the others wait, and raise its error on all."""
    with together():
        if is_first_process():
            action()


def _meet(value: Any, error: Exception | None) -> list[Any]:
    if rank_and_size()[1] == 1 or (world := _world()) is None:
        return [value]
    mine = (value, error is not None, _interrupted.is_set())
    values, failed, interrupted = zip(*world.allgather(mine), strict=True)
    if any(interrupted):
        _interrupted.clear()
        raise KeyboardInterrupt
    if not any(failed):
        return list(values)
    if not all(failed):
        first = failed.index(True)
        news = world.bcast(_portable(error) if world.rank == first else None, root=first)
        if error is None:
            error = news
            error.add_note(f"It was raised on MPI rank {first}.")
    assert error is not None
    setattr(error, _SHARED, True)
    raise error


@contextmanager
def _deferred_interrupt() -> Iterator[None]:
    """Ctrl-C finds each rank somewhere else, so it waits until they next meet."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if (
        rank_and_size()[1] == 1
        or not usual
        or threading.current_thread() != threading.main_thread()
    ):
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


@cache
def _world() -> Any:
    """The communicator of all ranks, or ``None`` without mpi4py."""
    _end_all_on_uncaught_error()
    return import_module("mpi4py.MPI").COMM_WORLD if find_spec("mpi4py") else None


@cache
def _end_all_on_uncaught_error() -> None:
    """The other ranks would wait for ever for one that leaves with a traceback."""
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        try:
            report(*error)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            if (mpi := _running_mpi()) is not None:
                mpi.COMM_WORLD.Abort(1)
            signal.raise_signal(signal.SIGTERM)  # before MPI starts, only a signal alerts mpiexec

    sys.excepthook = report_and_abort


def _running_mpi() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() else None


if launched()[1] > 1:
    _end_all_on_uncaught_error()
