"""The errors that the package raises on purpose, and the checks of arguments."""

import math
import sys
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

#: The modules that may stand between a user's call and a warning.
_BETWEEN = ("trefftzframe.", "attr.", "contextlib", "functools")


class InputError(ValueError):
    """The mesh, the data or a setting is wrong. The message names the cause and the cure."""


class Indefinite(InputError):
    """A form lacks the positive energy that a computed penalty needs."""


class InputWarning(UserWarning):
    """The input is legal, but likely a mistake. The message names the cause and the cure."""


class BackendUnavailable(ImportError):
    """A backend or linear solver is missing, broken, or cannot run here."""


class NotConverged(RuntimeError):
    """A solve failed: the iteration did not settle, or one of its steps had no solution.

    Attributes:
        history: The norm of each completed step's change.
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
    """The steps diverge or stall. ``solve`` adds what the user has not tried yet."""


class SingularMatrix(NotConverged):
    """A global linear system could not be solved accurately."""


class Undetermined(SingularMatrix):
    """The matrix has a null vector. The message says which, and the cure."""


class RankLoss(NotConverged):
    """The local operator of some cell does not have full rank."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. It has the attributes of :class:`NotConverged`."""

    def __init__(self, history: Sequence[float] = (), last_iterate: Any = None) -> None:
        super().__init__(f"interrupted after {len(history)} steps")
        self.history = tuple(history)
        self.last_iterate = last_iterate


def warn(message: str) -> None:
    """Give an :class:`InputWarning` at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def require_positive(name: str, value: Any) -> None:
    """Raise :class:`InputError` unless ``value`` is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")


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
