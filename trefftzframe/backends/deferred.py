"""Expressions that wait for a place, for backends whose own ones cannot be restricted to a side."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

from attrs import frozen

from trefftzframe.core.errors import InputError

TWO_VALUES = "on an interior facet a function has two values: put it inside jump or average"
INCOMPLETE = "each term of a form must have its test and its trial function"


def lift(operation: Callable[..., Any], *operands: Any) -> "Deferred":
    """The expression that applies ``operation`` to the values of the operands.

    Raises:
        InputError: The result would not be linear in the test and the trial function.
    """
    return Deferred(
        lambda place: operation(*(value_at(operand, place) for operand in operands)),
        _arguments(operation, operands),
    )


def arguments_of(expression: Any) -> frozenset[str]:
    """Which of ``"test"`` and ``"trial"`` an expression is known to be linear in."""
    return expression.arguments if isinstance(expression, Deferred) else frozenset()


def _arguments(operation: Callable[..., Any], operands: tuple[Any, ...]) -> frozenset[str]:
    """Any operation but a sum, a quotient and a power is taken for a product."""
    each = [arguments_of(x) for x in operands if isinstance(x, Deferred) or x != 0]
    joined = frozenset[str]().union(*each)
    if operation in (operator.add, operator.sub):
        if len(set(each)) > 1:
            raise InputError(INCOMPLETE)
    elif joined and (operation is operator.pow or (operation is operator.truediv and each[-1])):
        raise InputError("abs, ** and division do not apply to test and trial functions")
    elif sum(map(len, each)) > len(joined):
        raise InputError("a form must be linear in its test and its trial function")
    return joined


def value_at(expression: Any, place: Any) -> Any:
    """The value of an expression or of a plain number."""
    return expression.at(place) if isinstance(expression, Deferred) else expression


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return lambda a, b: lift(operation, a, b), lambda a, b: lift(operation, b, a)


class Deferred:
    """An expression: ``at(place)`` gives its value in the backend's own type.

    A backend that labels its test and trial functions with ``arguments`` has linearity checked.
    """

    __array_ufunc__ = __iter__ = None

    def __init__(self, at: Callable[[Any], Any], arguments: frozenset[str] = frozenset()) -> None:
        self.at, self.arguments = at, arguments

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)

    def __neg__(self) -> "Deferred":
        return -1 * self

    def __pow__(self, exponent: float) -> "Deferred":
        # NGSolve takes the logarithm of the base unless the exponent is an int.
        whole = isinstance(exponent, Real) and exponent == int(exponent)
        return lift(operator.pow, self, int(exponent) if whole else exponent)

    def __abs__(self) -> "Deferred":
        return (self * self) ** 0.5

    def __getitem__(self, index: Any) -> "Deferred":
        return Deferred(lambda place: _entry(self.at(place), index), self.arguments)


def _entry(value: Any, index: Any) -> Any:
    """One index into a matrix gives a row, also where the backend would flatten the matrix."""
    row = len(getattr(value, "shape", ())) == 2 and not isinstance(index, tuple)
    return value[index, :] if row else value[index]


#: ``scalar(place, order)``: a scalar function's value (order 0), gradient (1) or Laplacian (2).
Scalar = Callable[[Any, int], Any]


class Function(Deferred):
    """A test, trial or known function: the only expressions that have derivatives.

    Args:
        scalars: Its components, or a scalar alone.
        stack: Joins the values of a vector's components.
        arguments: See :class:`Deferred`.
    """

    def __init__(
        self,
        scalars: list[Scalar] | Scalar,
        stack: Callable[[list[Any]], Any],
        arguments: frozenset[str] = frozenset(),
    ) -> None:
        self._scalars, self._stack, self.arguments = scalars, stack, arguments
        self.at = derivative(self, 0).at

    def __getitem__(self, index: int) -> "Function":
        if not isinstance(self._scalars, list):
            raise InputError("a scalar has no components; a componentwise form gets scalars")
        return Function(self._scalars[index], self._stack, self.arguments)


def derivative(function: Any, order: int) -> Deferred:
    """A function's value (order 0), gradient (1) or Laplacian (2)."""
    if not isinstance(function, Function):
        raise InputError(
            "only test, trial and known functions have derivatives: write out the product rule"
        )
    scalars, stack, arguments = function._scalars, function._stack, function.arguments
    if isinstance(scalars, list):
        return Deferred(
            lambda place: stack([scalar(place, order) for scalar in scalars]), arguments
        )
    return Deferred(lambda place: scalars(place, order), arguments)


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
