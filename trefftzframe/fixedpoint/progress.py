"""A line on standard error that rewrites itself."""

import sys
from time import monotonic
from typing import Self

from trefftzframe.runtime.processes import is_first_process
from trefftzframe.runtime.progress import listener

#: The seconds between two lines of a log that tell only of the stage.
PAUSE = 1.0


class ProgressLine:
    """Shows the latest message. It is on by default in a terminal, and for one process only."""

    def __init__(self, enabled: bool | None = None) -> None:
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._enabled = (self._terminal if enabled is None else enabled) and is_first_process()
        self._message, self._shown = "", monotonic()

    def show(self, message: str) -> None:
        self._message = message
        self._print(message)

    def _add_stage(self, stage: str) -> None:
        # A terminal's line is rewritten at no cost. A log gets a line now and then.
        if self._terminal or monotonic() - self._shown > PAUSE:
            self._print(f"{self._message}; {stage}" if self._message else stage)

    def _print(self, message: str) -> None:
        self._shown = monotonic()
        if self._enabled:
            text = f"\r{message}\x1b[K" if self._terminal else f"{message}\n"
            print(text, end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        self._token = listener.set(self._add_stage if self._enabled else listener.get())
        return self

    def __exit__(self, *_: object) -> None:
        listener.reset(self._token)
        self.clear()

    def clear(self) -> None:
        if self._terminal:
            self.show("")
