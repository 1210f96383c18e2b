"""The file in which a sweep keeps its finished runs: a header, then one line of JSON per run."""

import json
import os
from typing import Any

from trefftzframe.core.errors import InputError
from trefftzframe.core.parallel.processes import on_first_process, together
from trefftzframe.mesh.arguments import as_path
from trefftzframe.output.files import PathLike, write_atomically

KIND, VERSION = "trefftzframe sweep", 1


class Checkpoint:
    """Opens or starts the file of a sweep over the named parameters.

    Attributes:
        rows: The runs that the file held.
    """

    def __init__(self, path: PathLike, names: list[str]) -> None:
        self._path = as_path(path)
        header = {"format": KIND, "version": VERSION, "parameters": sorted(names)}
        with together():
            self.rows = self._read(header)
        # Rewriting drops a line that an interruption has cut, and finds a bad path at once.
        text = "".join(json.dumps(row) + "\n" for row in [header, *self.rows])
        write_atomically(self._path, lambda draft: draft.write_text(text, encoding="ascii"))

    def add(self, row: dict[str, Any]) -> None:
        """Append a run, and wait until it is on the disk."""

        def append() -> None:
            with self._path.open("a", encoding="ascii") as file:
                file.write(json.dumps(row) + "\n")
                file.flush()
                os.fsync(file.fileno())

        on_first_process(append)

    def _read(self, expected: dict[str, Any]) -> list[dict[str, Any]]:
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
        if header != expected:
            raise InputError(
                f"{self._path} belongs to a sweep over {header.get('parameters')}, "
                f"not over {expected['parameters']}: name another file"
            )
        return rows


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
