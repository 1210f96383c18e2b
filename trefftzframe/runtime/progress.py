"""Lets a solve say what it does: to the progress line, and to the log."""

import logging
from collections.abc import Callable
from contextvars import ContextVar

#: At INFO it tells of each choice, factorisation and change of strategy, and of the end.
log = logging.getLogger("trefftzframe")
listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(stage: str) -> None:
    """Tell the progress line of the present stage, if one is shown."""
    if (show := listener.get()) is not None:
        show(stage)
