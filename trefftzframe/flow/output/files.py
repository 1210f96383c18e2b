"""Writes a file whole or not at all, and once for all MPI ranks."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from trefftzframe.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """The path with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path must be a string or a Path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def write_atomically(path: PathLike, write: Callable[[Path], object]) -> None:
    """Let ``write`` fill a draft beside ``path``, which then takes its place.

    Raises:
        InputError: The file cannot be written. An older file of that name is left as it was.
    """
    target = Path(os.path.realpath(as_path(path)))

    def replace() -> None:
        draft = target.parent / f".{uuid4().hex}.part"
        try:
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
            with draft.open("xb") as file:
                try:
                    write(draft)
                    os.fsync(file.fileno())
                    file.close()
                    draft.replace(target)
                finally:
                    draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot write {path} ({error.strerror or error}): check that its folder exists, "
                "is writable and has room"
            ) from error

    on_first_process(replace)


def on_first_process(action: Callable[[], object]) -> None:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized() or mpi.COMM_WORLD.size == 1:
        action()
        return
    failure = None
    if mpi.COMM_WORLD.rank == 0:
        try:
            action()
        except Exception as error:
            failure = error
    if failure := mpi.COMM_WORLD.bcast(failure):
        raise failure
