"""Expressions that wait for a place, for backends whose own ones cannot be restricted to a side."""

import operator
from collections.abc import Callable
from typing import Any

from attrs import frozen

from trefftzframe.core.errors import InputError

TWO_VALUES = "on an interior facet a function has two values: put it inside jump or average"


def lift(operation: Callable[..., Any], *operands: Any) -> "Deferred":
    """The expression that applies ``operation`` to the values of the operands."""
    return Deferred(lambda place: operation(*(value_at(operand, place) for operand in operands)))


def value_at(expression: Any, place: Any) -> Any:
    """The value of an expression or of a plain number."""
    return expression.at(place) if isinstance(expression, Deferred) else expression


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return lambda a, b: lift(operation, a, b), lambda a, b: lift(operation, b, a)


class Deferred:
    """An expression: ``at(place)`` gives its value in the backend's own type."""

    __array_ufunc__ = __iter__ = None

    def __init__(self, at: Callable[[Any], Any]) -> None:
        self.at = at

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)

    def __neg__(self) -> "Deferred":
        return -1 * self

    def __pow__(self, exponent: float) -> "Deferred":
        return lift(operator.pow, self, exponent)

    def __abs__(self) -> "Deferred":
        return (self * self) ** 0.5

    def __getitem__(self, index: Any) -> "Deferred":
        return lift(operator.getitem, self, index)


#: ``scalar(place, order)``: a scalar function's value (order 0), gradient (1) or Laplacian (2).
Scalar = Callable[[Any, int], Any]


class Function(Deferred):
    """A test, trial or known function: the only expressions that have derivatives.

    Args:
        scalars: Its components, or a scalar alone.
        stack: Joins the values of a vector's components.
    """

    def __init__(self, scalars: list[Scalar] | Scalar, stack: Callable[[list[Any]], Any]) -> None:
        self._scalars, self._stack = scalars, stack
        super().__init__(derivative(self, 0).at)

    def __getitem__(self, index: int) -> "Function":
        if not isinstance(self._scalars, list):
            raise InputError("a scalar has no components; a componentwise form gets scalars")
        return Function(self._scalars[index], self._stack)


def derivative(function: Any, order: int) -> Deferred:
    """A function's value (order 0), gradient (1) or Laplacian (2)."""
    if not isinstance(function, Function):
        raise InputError(
            "only test, trial and known functions have derivatives: write out the product rule"
        )
    scalars, stack = function._scalars, function._stack
    if isinstance(scalars, list):
        return Deferred(lambda place: stack([scalar(place, order) for scalar in scalars]))
    return Deferred(lambda place: scalars(place, order))


@frozen(eq=False)
class Integrals:
    """A sum of integrals, with one integrand for each domain."""

    integrands: dict[str, Deferred]
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Integrals":
        if not isinstance(other, Integrals):
            return self if other == 0 else NotImplemented  # sum() starts from 0
        both = self.integrands.keys() & other.integrands.keys()
        sums = {domain: self.integrands[domain] + other.integrands[domain] for domain in both}
        return Integrals(self.integrands | other.integrands | sums)

    __radd__ = __add__

    def __rmul__(self, factor: float) -> "Integrals":
        return Integrals({domain: factor * f for domain, f in self.integrands.items()})

    def __neg__(self) -> "Integrals":
        return -1 * self

    def __sub__(self, other: "Integrals") -> "Integrals":
        return self + -other
