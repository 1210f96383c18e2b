"""A line on standard error that rewrites itself."""

import sys
from typing import Self

from trefftzframe.core.parallel.processes import is_first_process


class ProgressLine:
    """Shows the latest message. It is on by default in a terminal, and for one process only."""

    def __init__(self, enabled: bool | None = None) -> None:
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._enabled = (self._terminal if enabled is None else enabled) and is_first_process()

    def show(self, message: str) -> None:
        if self._enabled:
            text = f"\r{message}\x1b[K" if self._terminal else f"{message}\n"
            print(text, end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal:
            self.show("")
