"""The calculus in UFL."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from attrs import frozen
from ufl import classes

from trefftzframe.core.errors import InputError


@frozen(eq=False)
class Domain:
    """The cells or exterior facets; ``weight`` switches facets on and off."""

    measure: Any
    weight: Any = 1

    @property
    def normal(self) -> Any:
        return ufl.FacetNormal(self.measure.ufl_domain())

    @property
    def height(self) -> Any:
        mesh = self.measure.ufl_domain()
        return abs(ufl.JacobianDeterminant(mesh)) / classes.FacetJacobianDeterminant(mesh)

    def integral(self, integrand: Any) -> Any:
        integrand = _expression(integrand)
        if integrand.ufl_shape:
            raise InputError("an integrand must be a scalar: use dot or inner")
        return self.weight * integrand * self.measure

    def jump(self, value: Any) -> Any:
        return value

    def average(self, value: Any) -> Any:
        return value


class InteriorFacets(Domain):
    """The first side is UFL's ``"+"``."""

    @property
    def normal(self) -> Any:
        return super().normal("+")

    def jump(self, value: Any) -> Any:
        return _on("+", _expression(value)) - _on("-", _expression(value))

    def average(self, value: Any) -> Any:
        return 0.5 * (_on("+", _expression(value)) + _on("-", _expression(value)))


@frozen(eq=False)
class UflCalculus:
    """Expressions are UFL's own, and an integral is a ``ufl.Form``."""

    dx: Any
    ds: Any
    dS: Any
    known: Mapping[str, Any]

    @property
    def cells(self) -> Domain:
        return Domain(self.dx)

    @property
    def interior(self) -> Domain:
        return InteriorFacets(self.dS)

    def boundary(self, marker: str | None = None) -> Domain:
        return Domain(self.ds, 1 if marker is None else self.known[marker])

    def coefficient(self, name: str) -> Any:
        return self.known[name]

    def grad(self, function: Any) -> Any:
        return ufl.grad(_differentiable(function))

    def div(self, function: Any) -> Any:
        return ufl.div(_differentiable(function))

    def laplace(self, function: Any) -> Any:
        return ufl.div(self.grad(function))

    def dot(self, left: Any, right: Any) -> Any:
        return ufl.dot(_expression(left), _expression(right))

    def inner(self, left: Any, right: Any) -> Any:
        return ufl.inner(_expression(left), _expression(right))


def _expression(value: Any) -> Any:
    """A NumPy number times a UFL vector is an array of the components: join them again."""
    return ufl.as_tensor(value.tolist()) if isinstance(value, np.ndarray) else ufl.as_ufl(value)


def _differentiable(function: Any) -> Any:
    """UFL could do more, but a form that runs here must run on every backend."""
    whole = function.ufl_operands[0] if isinstance(function, classes.Indexed) else function
    if not isinstance(whole, classes.FormArgument):
        raise InputError(
            "only test, trial and known functions have derivatives: write out the product rule"
        )
    return function


def _on(side: str, value: Any) -> Any:
    """``value(side)``, except that what has one value already, such as the normal, keeps it."""
    if isinstance(value, classes.Restricted):
        return value
    if isinstance(value, classes.FormArgument | classes.GeometricQuantity | classes.Derivative):
        return value(side)
    if not value.ufl_operands:
        return value
    return value._ufl_expr_reconstruct_(*(_on(side, operand) for operand in value.ufl_operands))
