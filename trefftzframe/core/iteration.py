"""What a fixed-point driver iterates, and what it returns."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array


class FixedPointMap(Protocol):
    """A map S on arrays. A subclass must define ``__call__``; the rest has defaults."""

    def __call__(self, x: Array) -> Array:
        """S(x), as a new array."""

    @property
    def constant(self) -> bool:
        """Whether S ignores its argument, so that one step solves the problem."""
        return False

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """The inner products of x with each of the others. Only :meth:`adapt` may change them."""
        return np.array([np.vdot(x, other) for other in others])

    def norm(self, x: Array) -> float:
        """The norm of :meth:`inner`."""
        return float(np.sqrt(np.maximum(self.inner(x, [x])[0], 0)))

    def noise(self, x: Array) -> float:
        """The norm of a change near x that cannot be told from round-off."""
        return 1e-15 * self.norm(x)

    def frozen_at(self, x: Array, strength: float = 1.0) -> Callable[[Array], Array]:
        """A cheaper stand-in for y ↦ S(strength · y): it has the same fixed points, equals that
        map at x, and resembles it nearby.
        """
        return lambda y: self(strength * y)

    def adapt(self, x: Array) -> bool:
        """Fit the discretisation to x, and say whether S changed. It changes finitely often."""
        return False


@frozen(eq=False)
class FixedPoint:
    """The result of a converged iteration.

    Attributes:
        value: The last iterate.
        history: The norm of each step's change.
    """

    value: Array
    history: tuple[float, ...]
