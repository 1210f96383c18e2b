"""The errors that the package raises on purpose, and the checks of arguments."""

import math
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

#: The modules whose stack frames a warning skips, so that it points to the user's code.
_BETWEEN = ("trefftzframe.", "attr.", "contextlib", "functools")


_given: ContextVar[set[str] | None] = ContextVar("warnings given", default=None)


class InputError(ValueError):
    """A mesh, a form, data or a setting is invalid. The message says why, and how to fix it."""


class Indefinite(InputError):
    """The penalty cannot be computed, because a form is not positive definite on some cell."""


class TooLarge(InputError):
    """A solve would need more memory than there is, or more unknowns than it may have."""


class InputWarning(UserWarning):
    """The input is valid, but probably a mistake. The message says why, and how to fix it."""


class BackendUnavailable(ImportError):
    """A backend or linear solver is not installed, fails to load, or cannot run as asked.

    The message says which, and what to install or change.
    """


class NotConverged(RuntimeError):
    """A solve failed: the iteration did not converge, or one of its steps had no solution.

    Args:
        message: The cause, and what to try.
        history: The norm of the change of the iterate in each completed step.
        last_iterate: The result of the last completed step, if there is one.

    Attributes:
        history: Those norms, as a tuple.
        last_iterate: The last iterate, or ``None`` if no step was completed. From
            :func:`~trefftzframe.solve` it is a :class:`~trefftzframe.Solution`.
    """

    def __init__(
        self, message: str, history: Sequence[float] = (), last_iterate: Any = None
    ) -> None:
        super().__init__(message)
        self.history = tuple(history)
        self.last_iterate = last_iterate


class Unsettled(NotConverged):
    """The nonlinear iteration diverges or stalls. ``solve`` adds advice to the message."""


class SingularMatrix(NotConverged):
    """A global linear system is singular, or could not be solved accurately.

    A linear solver raises it when it finds no inverse. It has the attributes of
    :class:`~trefftzframe.NotConverged`.

    Args:
        message: The cause, such as a zero pivot.
        history: The norm of the change of the iterate in each completed step.
        last_iterate: The result of the last completed step, if there is one.
    """


class Undetermined(SingularMatrix):
    """The global matrix has a null vector. The message describes it, and how to remove it."""


class RankLoss(NotConverged):
    """The local operator of some cell does not have full rank."""


class Interrupted(KeyboardInterrupt):
    """The user pressed Ctrl-C during a solve. The exception keeps the progress so far.

    The arguments are kept as attributes, as in :class:`~trefftzframe.NotConverged`.

    Args:
        history: The norm of the change of the iterate in each completed step.
        last_iterate: The result of the last completed step, or ``None`` if there is none. From
            :func:`~trefftzframe.solve` it is a solution, which can be passed as ``initial``.
    """

    def __init__(self, history: Sequence[float] = (), last_iterate: Any = None) -> None:
        super().__init__(f"interrupted after {len(history)} steps")
        self.history = tuple(history)
        self.last_iterate = last_iterate

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.history, self.last_iterate)


def warn(message: str) -> None:
    """Give an :class:`InputWarning` at the line of the user's code that led here.

    Args:
        message: What is doubtful, and what to do about it.
    """
    if (given := _given.get()) is not None:
        if (words := re.sub(r"[-+.\d]+(e[-+]\d+)?", "", message)) in given:
            return
        given.add(words)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def require_positive(name: str, value: Any) -> None:
    """Raise :class:`InputError` unless ``value`` is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")


@contextmanager
def each_warning_once(given: set[str]) -> Iterator[None]:
    """Within the block, drop the warnings that repeat those ``given`` but for their figures."""
    token = _given.set(given)
    try:
        yield
    finally:
        _given.reset(token)


def require_integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> None:
    """Raise :class:`InputError` unless ``value`` is an integer within the bounds."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not lowest <= value <= highest:
        bounds = f"of at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be an integer {bounds}, not {value!r}")


def require_instance(name: str, value: Any, kind: type, example: str) -> None:
    """Raise :class:`InputError` unless ``value`` is an object of this kind."""
    if isinstance(value, type) or not isinstance(value, kind):
        raise InputError(f"{name} must be an object such as {example}, not {value!r}")
