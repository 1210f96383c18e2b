"""All that the package changes outside itself. A user would miss each of these."""

import signal
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np

from trefftzframe.runtime.errors import warn


@cache
def abort_ranks_on_uncaught_error(running_world: Callable[[], Any]) -> None:
    """On several MPI ranks, extend ``sys.excepthook``: the others would wait for ever."""
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        try:
            report(*error)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            if (world := running_world()) is None:
                signal.raise_signal(signal.SIGTERM)  # until MPI runs, only a signal alerts mpiexec
            elif world.size > 1:
                world.Abort(1)

    sys.excepthook = report_and_abort


def accept_late_petsc_options(petsc4py: Any, petsc: Any) -> None:
    """After a solve has started PETSc, let ``petsc4py.init`` still pass its options on.

    A running PETSc would ignore that call, and cannot be restarted.
    """

    @wraps(petsc4py.init)
    def late_init(args: Any = None, arch: str | None = None, comm: Any = None) -> None:
        petsc4py.lib.ImportPETSc(arch)  # refuses another build than the one that runs
        if comm is not None:
            warn("PETSc runs already, so comm is ignored: call petsc4py.init before any solve")
        words = petsc4py.lib.getInitArgs(args)[1:]
        petsc.Options().insertString(" ".join(f'"{w}"' if " " in w else w for w in words))
        if "-log_view" in words:
            petsc.Log.begin()

    vars(petsc4py)["init"] = late_init


def keep_freed_memory() -> None:
    """Make glibc reuse the memory of freed arrays, so that new ones need no fresh pages.

    It does so for arrays up to the largest that has been freed, if that is below 32 MiB.
    """
    np.empty(31 << 20, dtype=np.uint8)
