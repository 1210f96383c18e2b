"""Writes a file whole or not at all, and once for all MPI ranks."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from trefftzframe.core.errors import InputError
from trefftzframe.core.parallel.processes import on_first_process
from trefftzframe.mesh.arguments import as_path

PathLike: TypeAlias = str | os.PathLike[str]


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
