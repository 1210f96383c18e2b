"""Integrals of known functions, which have no test function: their values and their gradients."""

from collections.abc import Callable, Iterable
from inspect import signature
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.lowering import Lowering
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.scalars import ordered
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import CELLS, TEST, Domain, Integrals, Node
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError

#: A function of the calculus alone, which returns a sum of integrals.
Functional = Callable[[Calculus], Integral]
_CONSTANTS = Field("constants", 0, complex=True)


@frozen
class _Tested:
    """A functional as a linear form. The two cells at a facet each get half of its integral."""

    func: Functional

    def __call__(self, c: Calculus, v: Expression) -> Integral:
        whole = self.func(c)
        if not isinstance(whole, Integrals):
            found = "an integrand" if isinstance(whole, Node) else f"{whole!r:.40}"
            raise InputError(f"it gives {found}: return c.cells.integral(...), or such a sum")

        def tested(domain: str, integrand: Node) -> tuple[str, Node]:
            node = integrand * (v if domain == CELLS else Domain(domain).average(v))
            node.line = integrand.line
            return domain, node

        return Integrals(tuple(tested(*term) for term in whole.terms))


@frozen
class _Varied:
    """The derivative of one real part of a functional by one plain coefficient."""

    func: Functional
    lowering: Lowering
    word: str
    name: str

    def __call__(self, c: Calculus, _: Expression) -> Integral:
        whole = self.func(self.lowering.calculus(c)).part(self.word)
        return whole.mapped(lambda integrand: Node("variation", integrand, data=(self.name, TEST)))


def require_function_of_calculus(what: str, given: Any, example: str) -> None:
    """Raise :class:`InputError` for anything else, such as a function of the coordinates."""
    try:
        signature(given).bind(None)
        fits = not hasattr(given, "values")  # a MeshFunction takes one argument too
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(
            f"{what} must be a function of the calculus alone, such as lambda c: {example}, not "
            f"{given!r:.60}: give other functions in data, and read them with c.coefficient"
        )


def names_read(functional: Functional, dimension: int) -> tuple[str, ...]:
    """The coefficients that a functional asks for."""
    require_function_of_calculus("an integral", functional, "c.cells.integral(1)")
    return Form(_Tested(functional), _CONSTANTS)._tree(dimension).names


def by_cell(functional: Functional, known: Coefficients, assembler: Assembler, d: int) -> Array:
    """(owned,) each cell's share of a functional. It is real if the integrands are."""
    lowering = Lowering.of(d, known, {})
    plain = lowering.coefficients(known)
    real, imaginary = lowering.forms([Form(_Tested(functional), _CONSTANTS)])
    values = assembler.assemble(real.checked(d, plain), plain)[:, 0]
    if checked_form(imaginary, d, plain).integrands:
        values = values + 1j * assembler.assemble(imaginary.checked(d, plain), plain)[:, 0]
    return values / constant_value(d)


def gradients(
    functional: Functional, space: ProductSpace, known: Coefficients, assembler: Assembler
) -> tuple[Array, bool]:
    """For a functional that is affine in the fields of a space, which ``known`` has by their names.

    Returns:
        (2, owned, n) the gradients of its real and its imaginary part; and whether they have an
        integral over cells.

    Raises:
        InputError: It is not affine.
    """
    d, own = space.dimension, {field.name: field for field in space.fields}
    lowering = Lowering.of(d, known, own)
    plain, parts = lowering.coefficients(known), lowering.fields(own)
    rows, inside = np.zeros((2, len(assembler.partition.owned), space.size)), False
    tests = ProductSpace(d, tuple(parts.values()))
    for row, word in zip(rows, ("real", "imag"), strict=True):
        for name, part in parts.items():
            form = Form(_Varied(functional, lowering, word, name), part)
            if part.degree >= 0 and (integrands := checked_form(form, d, plain).integrands):
                if not parts.keys().isdisjoint(_sources(integrands.values())):
                    raise InputError("it is not linear in the fields")
                row[:, tests.span(part)] = assembler.assemble(form.checked(d, plain), plain)
                inside |= CELLS in integrands
    return rows, inside


def _sources(integrands: Iterable[Any]) -> set[Any]:
    return {node.data.source for node in ordered(integrands) if node.kind == "function"}
