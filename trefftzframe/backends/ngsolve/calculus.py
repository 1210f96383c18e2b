"""The calculus, in NGSolve's coefficient functions."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import ngsolve as ngs
from attrs import frozen

from trefftzframe.backends.deferred import (
    TWO_VALUES,
    Deferred,
    Function,
    Integrals,
    arguments_of,
    derivative,
    lift,
    value_at,
)
from trefftzframe.core.errors import InputError


class Place(NamedTuple):
    """A domain, with the side that a jump or an average has chosen, or the boundary region."""

    domain: str
    side: int | None = None
    region: int = 0

    def restrict(self, value: Any) -> Any:
        """A function of NGSolve, or one of its derivatives, on this side."""
        if self.domain == "interior" and self.side is None:
            raise InputError(TWO_VALUES)
        return value.Other() if self.side else value


@frozen
class Domain:
    """The cells or a set of facets; ``marker`` switches exterior facets on and off."""

    name: str
    dimension: int
    marker: Any = None

    height = Deferred(lambda place: place.restrict(ngs.specialcf.mesh_size))

    @property
    def normal(self) -> Deferred:
        return Deferred(lambda _: ngs.specialcf.normal(self.dimension))

    def integral(self, integrand: Deferred) -> Integrals:
        return Integrals({self.name: integrand if self.marker is None else self.marker * integrand})

    def jump(self, value: Any) -> Any:
        return _on(value, 0) - _on(value, 1) if self.name == "interior" else value

    def average(self, value: Any) -> Any:
        return 0.5 * (_on(value, 0) + _on(value, 1)) if self.name == "interior" else value


def _on(value: Any, side: int) -> Deferred:
    return Deferred(lambda place: value_at(value, Place("interior", side)), arguments_of(value))


@frozen
class NGSolveCalculus:
    """``coefficient`` gives the expression for a name."""

    dimension: int
    coefficient: Callable[[str], Deferred]

    @property
    def cells(self) -> Domain:
        return Domain("cells", self.dimension)

    @property
    def interior(self) -> Domain:
        return Domain("interior", self.dimension)

    def boundary(self, marker: str | None = None) -> Domain:
        weight = None if marker is None else self.coefficient(marker)
        return Domain("boundary", self.dimension, weight)

    def grad(self, function: Function) -> Deferred:
        return derivative(function, 1)

    def div(self, function: Function) -> Deferred:
        return lift(ngs.Trace, derivative(function, 1))

    def laplace(self, function: Function) -> Deferred:
        return derivative(function, 2)

    def dot(self, left: Deferred, right: Deferred) -> Deferred:
        return left * right

    def inner(self, left: Deferred, right: Deferred) -> Deferred:
        return lift(_inner, left, right)


def function(components: list[Any], vector: bool, *arguments: str) -> Function:
    """The expression for scalar proxies or grid functions, or for a choice of them by place."""

    @cache  # a compiled expression evaluates each distinct object once
    def scalar(component: int, place: Place, order: int) -> Any:
        own = components[component]
        own = own if isinstance(own, ngs.CF) else own(place)
        if order == 2:
            hessian = place.restrict(own.Operator("hesse"))
            return ngs.Trace(hessian.Reshape((own.space.mesh.dim,) * 2))
        return place.restrict(ngs.Grad(own) if order else own)

    scalars: list[Any] = [partial(scalar, i) for i in range(len(components))]
    return Function(scalars if vector else scalars[0], _stack, frozenset(arguments))


def _stack(components: list[Any]) -> Any:
    return ngs.CF(tuple(components), dims=(len(components), *components[0].shape))


def _inner(left: Any, right: Any) -> Any:
    return ngs.InnerProduct(left, right) if getattr(left, "shape", ()) else left * right
