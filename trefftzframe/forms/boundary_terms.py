"""Extracts from a form the terms that a boundary marker multiplies, such as Nitsche's."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.tree import BOUNDARY, Integrals, Node

#: A function as its value, its gradient and its second derivatives. What is left out is zero.
Jet = Sequence[Expression]


def jet(c: Calculus, function: Expression, value: Any = None) -> Jet:
    """A function's value, gradient and Hessian. A given ``value`` replaces only the first."""
    return function if value is None else value, c.grad(function), c.grad(c.grad(function))


def or_else(value: Expression, fallback: Expression) -> Expression:
    """The scalar ``value``, or ``fallback`` if ``value`` simplifies to zero."""
    return Node("or_else", value, fallback)


class BoundaryTerms:
    """The boundary integrand of some bilinear forms with a marker at 1, minus that at 0.

    Args:
        integrals: For each form, a function from a trial and a test function to its integrals.
        vectors: Whether the trial and the test function are vectors.
        marker: The name of the boundary coefficient that switches the terms on.
    """

    def __init__(
        self, integrals: Iterable[Callable[..., Integral]], vectors: Sequence[bool], marker: str
    ) -> None:
        self._names = "a trial function", "a test function"
        functions = [Node("placeholder", data=p) for p in zip(self._names, vectors, strict=True)]
        whole = sum((integral(*functions) for integral in integrals), Integrals(()))
        terms = sum(node for domain, node in whole.terms if domain == BOUNDARY)
        on, off = (Node("substitution", terms, value, data=[(marker, 0)]) for value in (1, 0))
        self._terms = on - off

    def __call__(self, trial: Jet, test: Jet) -> Expression:
        """The integrand, with these values and derivatives of the trial and test functions."""
        places = [(name, order) for name in self._names for order in range(3)]
        values = [value for given in (trial, test) for value in (*given, 0, 0)[:3]]
        return Node("substitution", self._terms, *values, data=places)
