"""What a fixed-point driver iterates, and what it returns."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array


class FixedPointMap(Protocol):
    """A map S on arrays. A subclass must define ``__call__``; the rest has defaults."""

    def __call__(self, x: Array) -> Array:
        """Return S(x), as a new array.

        Args:
            x: An iterate.
        """

    @property
    def constant(self) -> bool:
        """Whether S ignores its argument, so that one step solves the problem."""
        return False

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """Return the inner products that measure the iteration. Only :meth:`adapt` may change them.

        Args:
            x: An iterate.
            others: The iterates to multiply it with.
        """
        return np.array([np.vdot(x, other) for other in others])

    def norm(self, x: Array) -> float:
        """Return the norm that belongs to :meth:`inner`.

        Args:
            x: An iterate, or the difference of two.
        """
        return float(np.sqrt(np.maximum(self.inner(x, [x])[0], 0)))

    def noise(self, x: Array) -> float:
        """Return a guess at the norm of a change that cannot be told from round-off.

        Args:
            x: The iterate near which the change is taken.
        """
        return 1e-15 * self.norm(x)

    def frozen_at(self, x: Array, strength: float = 1.0) -> Callable[[Array], Array]:
        """Return a cheaper stand-in for y ↦ S(strength · y), such as one that reuses factors.

        It has the same fixed points, equals that map at x, and resembles it nearby.

        Args:
            x: The iterate at which it is exact.
            strength: The share of the nonlinearity, which continuation raises to 1.
        """
        return lambda y: self(strength * y)

    def adapt(self, x: Array) -> bool:
        """Fit the discretisation to an iterate, and return whether S has changed.

        It changes only finitely often.

        Args:
            x: The iterate.
        """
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
