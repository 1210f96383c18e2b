"""Finds the polynomial degree of an integrand on straight cells, to choose its quadrature."""

from typing import NamedTuple

from trefftzframe.forms.scalars import Scalar, fold

#: A non-polynomial function, such as exp, counts as this many degrees more than its operand.
SPARE = 2


class Degree(NamedTuple):
    """The polynomial degree of an expression.

    Attributes:
        estimate: A suitable quadrature degree for the whole expression.
        exact: The highest degree of its polynomial terms, or ``None`` if it has none.
        polynomial: Whether all its terms are polynomials.
    """

    estimate: int
    exact: int | None
    polynomial: bool


def degree(integrands: list[Scalar]) -> Degree:
    """The degree of the sum of the integrands."""
    return _of_sum(_polynomial(0), *fold(integrands, _rule))


def _polynomial(degree: int) -> Degree:
    return Degree(degree, degree, True)


def _of_sum(*terms: Degree) -> Degree:
    exact = max((term.exact for term in terms if term.exact is not None), default=None)
    return Degree(max(t.estimate for t in terms), exact, all(t.polynomial for t in terms))


def _rule(node: Scalar, *operands: Degree) -> Degree:
    if node.kind == "function":
        return _polynomial(max(node.data.degree - len(node.data.axes), 0))
    if not any(operand.estimate for operand in operands):
        return _polynomial(0)
    first, last = operands[0], operands[-1]
    if node.kind == "add":
        return _of_sum(*operands)
    if node.kind == "multiply":
        exact = None if first.exact is None or last.exact is None else first.exact + last.exact
        return Degree(first.estimate + last.estimate, exact, first.polynomial and last.polynomial)
    exponent = node.operands[-1]
    if node.kind == "power" and exponent.kind == "number" and exponent.data > 0:
        if exponent.data.is_integer() and first.polynomial:
            return _polynomial(first.estimate * int(exponent.data))
        return Degree(round(first.estimate * exponent.data) + SPARE, None, False)
    # At a kink, a Gauss rule of higher degree gains little accuracy.
    spare = 0 if node.kind in ("abs", "sign", "max") else SPARE
    return Degree(max(first.estimate, last.estimate) + spare, None, False)
