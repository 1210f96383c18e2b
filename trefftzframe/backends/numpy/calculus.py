"""The calculus, evaluated at the quadrature points of one patch at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from trefftzframe.backends.deferred import (
    TWO_VALUES,
    Deferred,
    Function,
    Integrals,
    derivative,
    lift,
    value_at,
)
from trefftzframe.backends.numpy.patches import Patch, Side
from trefftzframe.backends.numpy.terms import Atom, Terms
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.forms import Coefficient, Coefficients
from trefftzframe.core.spaces import Field


class Place(NamedTuple):
    """A patch, and the side that a jump or an average has chosen."""

    patch: Patch
    chosen: int | None = None

    @property
    def side(self) -> Side:
        if self.chosen is None and len(self.patch.sides) == 2:
            raise InputError(TWO_VALUES)
        return self.patch.sides[self.chosen or 0]


@frozen
class Domain:
    """The cells or a set of facets; ``weight`` switches facets on and off."""

    name: str
    weight: Any = 1

    normal = Deferred(lambda place: np.array([Terms.of(n) for n in place.patch.sides[0].normal]))
    height = Deferred(lambda place: Terms.of(place.side.height))

    def integral(self, integrand: Deferred) -> Integrals:
        return Integrals(
            {self.name: integrand if self.name != "boundary" else self.weight * integrand}
        )

    def jump(self, value: Any) -> Any:
        return self._on(value, 0) - self._on(value, 1) if self.name == "interior" else value

    def average(self, value: Any) -> Any:
        return 0.5 * (self._on(value, 0) + self._on(value, 1)) if self.name == "interior" else value

    def _on(self, value: Any, side: int) -> Deferred:
        return Deferred(lambda place: value_at(value, Place(place.patch, side)))


@frozen
class NumpyCalculus:
    """Scalars are :class:`Terms`; vectors and matrices are NumPy arrays of them."""

    dimension: int
    coefficients: Coefficients

    cells = Domain("cells")
    interior = Domain("interior")

    def boundary(self, marker: str | None = None) -> Domain:
        return Domain("boundary", 1 if marker is None else self.coefficient(marker))

    def coefficient(self, name: str) -> Any:
        known = self.coefficients[name]
        if not isinstance(known, Coefficient):
            return float(known)
        return self._function(known.vector, partial(_known, known))

    def argument(self, field: Field, is_test: bool) -> Function:
        """The test or the trial function."""
        return self._function(field.vector, partial(_unknown, is_test))

    def grad(self, function: Function) -> Deferred:
        return derivative(function, 1)

    def div(self, function: Function) -> Deferred:
        return lift(np.trace, derivative(function, 1))

    def laplace(self, function: Function) -> Deferred:
        return derivative(function, 2)

    def dot(self, left: Deferred, right: Deferred) -> Deferred:
        return lift(np.dot, left, right)

    def inner(self, left: Deferred, right: Deferred) -> Deferred:
        return lift(lambda a, b: np.dot(np.ravel(a), np.ravel(b)), left, right)

    def _function(self, vector: bool, terms: Callable[..., Terms]) -> Function:
        def scalar(component: int, place: Place, order: int) -> Any:
            values = [terms(component, place, chain) for chain in place.side.chain_rule(order)]
            return np.array(values) if order == 1 else values[0]

        if vector:
            return Function([partial(scalar, i) for i in range(self.dimension)], np.array)
        return Function(partial(scalar, 0), np.array)


def _unknown(is_test: bool, component: int, place: Place, chain: dict[Any, Any]) -> Terms:
    atoms = {Atom(place.chosen or 0, component, axes): factor for axes, factor in chain.items()}
    return Terms({(a, None) if is_test else (None, a): factor for a, factor in atoms.items()})


def _known(known: Coefficient, component: int, place: Place, chain: dict[Any, Any]) -> Terms:
    rows = place.patch.exterior if known.on_boundary else place.side.cells
    if rows is None:
        raise InputError("a boundary coefficient has values on exterior facets only")
    values = known.values[rows, component] if known.vector else known.values[rows]
    parts = [factor * place.side.evaluate(values, known.degree, a) for a, factor in chain.items()]
    return Terms.of(sum(parts[1:], parts[0]))
