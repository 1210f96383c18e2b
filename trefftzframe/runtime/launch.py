"""Detects an MPI launcher such as mpiexec. Without one, this module never loads MPI."""

import os
import stat
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from trefftzframe.runtime.side_effects import abort_ranks_on_uncaught_error

_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_ID", "MPI_LOCALNRANKS"),
)
#: Variables of launchers that do not put the number of ranks into the environment.
_WITHOUT_SIZE = ("PMI_PORT", "PMIX_RANK")


def launched() -> tuple[int, int]:
    """The rank and the number of ranks according to the environment, which may be out of date."""
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return int(rank), int(size)
    return 0, 1


def running_world() -> Any:
    """``MPI.COMM_WORLD``, or ``None`` unless MPI is running."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running else None


def started_world() -> Any:
    """Like :func:`running_world`, but first start MPI if a launcher is detected.

    Starting MPI waits for all ranks.
    """
    if running_world() is None and not _is_socket(os.environ.get("PMI_FD", "")):
        # A rank's subprocess inherits the variable but not the socket, and MPI would abort.
        os.environ.pop("PMI_FD", None)
    if (launched()[1] > 1 or any(name in os.environ for name in _WITHOUT_SIZE)) and find_spec(
        "mpi4py"
    ):
        import_module("mpi4py.MPI")
    if (world := running_world()) is not None and world.size > 1:
        abort_ranks_on_uncaught_error(running_world)
    return world


def rank_and_size() -> tuple[int, int]:
    """This process's rank and the number of ranks, found out without starting MPI."""
    world = running_world()
    return launched() if world is None else (world.rank, world.size)


def isolation() -> str | None:
    """An error message if the environment reports several ranks but MPI only one; else None."""
    if launched()[1] == 1 or rank_and_size()[1] > 1:
        return None
    name = next(size for rank, size in _LAUNCHERS if {rank, size} <= os.environ.keys())
    return (
        f"{name} says that {launched()[1]} ranks were started, but this process is alone. If the "
        "launcher belongs to another MPI library than DOLFINx's, use the mpiexec that came with "
        f"DOLFINx; if one process is meant, unset {name}"
    )


def _is_socket(descriptor: str) -> bool:
    try:
        return stat.S_ISSOCK(os.fstat(int(descriptor)).st_mode)
    except (OSError, ValueError):
        return False


if launched()[1] > 1:
    abort_ranks_on_uncaught_error(running_world)
