"""The file in which a sweep keeps its finished runs: a header, then one line of JSON per run."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock

from trefftzframe.mesh.arguments import as_path
from trefftzframe.output.files import PathLike, unwritable, write_atomically
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.launch import rank_and_size

KIND, VERSION = "trefftzframe sweep", 1


class Checkpoint:
    """Opens or starts the file of a sweep over the named parameters.

    Attributes:
        rows: The runs that the file held.
    """

    def __init__(self, path: PathLike, names: list[str]) -> None:
        self._path, self._names = as_path(path), names
        self._header = {"format": KIND, "version": VERSION, "parameters": sorted(names)}
        # Ranks that share their solves all come with the same file and the same rows.
        self._shared = rank_and_size()[1] > 1
        with self._turn():
            self.rows = self._read()
            # Rewriting drops a line that an interruption has cut, and finds a bad path at once.
            text = "".join(json.dumps(row) + "\n" for row in [self._header, *self.rows])
            write_atomically(self._path, lambda draft: draft.write_text(text, encoding="ascii"))

    def add(self, row: dict[str, Any]) -> None:
        """Append a run unless another rank has done so, and wait until it is on the disk."""
        with self._turn():
            if self._shared and self._point(row) in map(self._point, self._read()):
                return
            with self._path.open("a", encoding="ascii") as file:
                file.write(json.dumps(row) + "\n")
                file.flush()
                os.fsync(file.fileno())

    def _point(self, row: dict[str, Any]) -> str:
        return json.dumps([row.get(name) for name in self._names])

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Keeps the other ranks from the file. A rank waits only while another is at it."""
        real = Path(os.path.realpath(self._path))
        try:
            real.parent.stat()  # the lock would create a missing folder
            with FileLock(real.parent / f".{real.name}.lock") if self._shared else nullcontext():
                yield
        except OSError as error:
            raise unwritable(self._path, error) from error

    def _read(self) -> list[dict[str, Any]]:
        if not self._path.is_file() or not self._path.stat().st_size:
            return []
        try:
            *lines, last = self._path.read_bytes().split(b"\n")
            lines += [last] if _is_json(last) else []
            header, *rows = [dict(json.loads(line)) for line in lines if line.strip()]
        except (OSError, TypeError, ValueError):
            header, rows = {}, []
        if header.get("format") != KIND:
            raise InputError(f"{self._path} is damaged, or no checkpoint of a sweep: name another")
        if header.get("version") != VERSION:
            raise InputError(f"{self._path} has a newer format: update trefftzframe")
        if header != self._header:
            raise InputError(
                f"{self._path} belongs to a sweep over {header.get('parameters')}, "
                f"not over {sorted(self._names)}: name another file"
            )
        return rows


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
