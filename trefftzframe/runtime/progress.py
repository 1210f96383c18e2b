"""Lets long work say what it is at, without knowing who listens."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(stage: str) -> None:
    """Tell the progress line of the present stage, if one is shown."""
    if (show := listener.get()) is not None:
        show(stage)
