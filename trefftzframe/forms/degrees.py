"""The pass that finds the polynomial degree of an integrand on straight cells."""

from typing import NamedTuple

from trefftzframe.forms.scalars import Scalar, fold

#: What a function that is no polynomial adds to the degree of its operand.
SPARE = 2


class Degree(NamedTuple):
    """The degree of a value.

    Attributes:
        estimate: The degree of a rule that suits all of it.
        exact: The degree of those of its terms that are polynomials; ``None`` if none is.
        polynomial: Whether all are.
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
    # A kink is as rough under any rule, so more points would buy little.
    spare = 0 if node.kind in ("abs", "sign", "max") else SPARE
    return Degree(max(first.estimate, last.estimate) + spare, None, False)
