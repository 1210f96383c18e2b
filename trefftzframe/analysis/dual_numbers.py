"""Differentiates a form with respect to a coefficient, by stating it in dual numbers."""

import operator
from collections.abc import Callable
from typing import Any

from attrs import frozen

from trefftzframe.core.language.calculus import Calculus, Expression

#: Gives a root, and so ``abs``, the slope zero at its kink.
TINY = 1e-100


@frozen(eq=False)
class Dual:
    """An expression or an integral of some backend, and its derivative: ``None`` for zero."""

    value: Any
    slope: Any = None
    __array_ufunc__ = __iter__ = None

    def __add__(self, other: Any) -> "Dual":
        other = _dual(other)
        return Dual(self.value + other.value, _total(self.slope, other.slope))

    def __mul__(self, other: Any) -> "Dual":
        return _product(operator.mul, self, other)

    def __rmul__(self, other: Any) -> "Dual":
        return _product(operator.mul, other, self)

    def __pow__(self, exponent: float) -> "Dual":
        if self.slope is None:
            return Dual(self.value**exponent)
        base = self.value + TINY if 0 < exponent < 1 else self.value
        return Dual(self.value**exponent, exponent * base ** (exponent - 1) * self.slope)

    def __abs__(self) -> "Dual":
        return Dual(abs(self.value), ((self * self) ** 0.5).slope)

    def __neg__(self) -> "Dual":
        return _linear(operator.neg, self)

    def __sub__(self, other: Any) -> "Dual":
        return self + -other

    def __rsub__(self, other: Any) -> "Dual":
        return -self + other

    def __truediv__(self, other: Any) -> "Dual":
        return self * (1 / _dual(other))

    def __rtruediv__(self, other: float) -> "Dual":
        quotient = other / self.value
        return Dual(quotient, None if self.slope is None else -quotient / self.value * self.slope)

    def __getitem__(self, index: Any) -> "Dual":
        return _linear(lambda value: value[index], self)

    __radd__ = __add__


def _dual(value: Any) -> Dual:
    return value if isinstance(value, Dual) else Dual(value)


def _total(left: Any, right: Any) -> Any:
    return right if left is None else left if right is None else left + right


def _linear(operation: Callable[[Any], Any], operand: Any) -> Dual:
    x = _dual(operand)
    return Dual(operation(x.value), None if x.slope is None else operation(x.slope))


def _product(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Dual:
    a, b = _dual(left), _dual(right)
    first, second = _linear(lambda x: operation(x, b.value), a), None
    if b.slope is not None:
        second = operation(a.value, b.slope)
    return Dual(first.value, _total(first.slope, second))


@frozen
class _Domain:
    domain: Any

    normal = property(lambda self: Dual(self.domain.normal))
    height = property(lambda self: Dual(self.domain.height))

    def integral(self, integrand: Any) -> Dual:
        return _linear(self.domain.integral, integrand)

    def jump(self, value: Any) -> Dual:
        return _linear(self.domain.jump, value)

    def average(self, value: Any) -> Dual:
        return _linear(self.domain.average, value)


@frozen(eq=False)
class DualCalculus:
    """A calculus in which the coefficient ``name`` moves in the direction ``change``."""

    calculus: Calculus
    name: str
    change: Expression

    cells = property(lambda self: _Domain(self.calculus.cells))
    interior = property(lambda self: _Domain(self.calculus.interior))

    def boundary(self, marker: str | None = None) -> _Domain:
        return _Domain(self.calculus.boundary(marker))

    def coefficient(self, name: str) -> Dual:
        return Dual(self.calculus.coefficient(name), self.change if name == self.name else None)

    def grad(self, function: Dual) -> Dual:
        return _linear(self.calculus.grad, function)

    def div(self, function: Dual) -> Dual:
        return _linear(self.calculus.div, function)

    def laplace(self, function: Dual) -> Dual:
        return _linear(self.calculus.laplace, function)

    def dot(self, left: Dual, right: Dual) -> Dual:
        return _product(self.calculus.dot, left, right)

    def inner(self, left: Dual, right: Dual) -> Dual:
        return _product(self.calculus.inner, left, right)
