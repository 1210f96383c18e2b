"""Writes a file whole or not at all, also when several processes write it at once."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from trefftzframe.mesh.arguments import as_path
from trefftzframe.runtime.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_atomically(path: PathLike, write: Callable[[Path], object]) -> None:
    """Let ``write`` fill a draft beside ``path``, which then takes its place and its permissions.

    Raises:
        InputError: The file cannot be written. An older file of that name is left as it was.
    """
    target = Path(os.path.realpath(as_path(path)))
    draft = target.parent / f".{uuid4().hex}.part"
    try:
        old = target.stat() if target.exists() else None
        if old and not stat.S_ISREG(old.st_mode):
            raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
        draft.touch(0o600 if old else 0o666, exist_ok=False)  # the old file may be private
        try:
            write(draft)
            with draft.open("ab") as file:
                os.fsync(file.fileno())
            if old:
                _inherit(draft, old)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def unwritable(path: PathLike, error: OSError) -> InputError:
    """The error to raise for a failed write."""
    return InputError(
        f"cannot write {path} ({error.strerror or error}): check that its folder exists, "
        "is writable and has room"
    )


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Only root may give a file away, and some file systems know no owners or modes."""
    if hasattr(os, "chown"):
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, *owner)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
