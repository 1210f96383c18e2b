"""The calculus in UFL."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import ufl
from attrs import frozen
from ufl import classes

from trefftzframe.core.errors import InputError


def _binary(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def apply(left: Any, right: Any) -> "Term":
        return Term(operation(_ufl(left), _ufl(right)))

    return apply, lambda right, left: apply(left, right)


@frozen(eq=False)
class Term:
    """A UFL expression. Unwrapped, a matrix has no rows and NumPy's numbers take it apart."""

    value: Any
    __array_ufunc__ = __iter__ = None

    __add__, __radd__ = _binary(operator.add)
    __sub__, __rsub__ = _binary(operator.sub)
    __mul__, __rmul__ = _binary(operator.mul)
    __truediv__, __rtruediv__ = _binary(operator.truediv)

    def __pow__(self, exponent: Any) -> "Term":
        return Term(self.value ** _ufl(exponent))

    def __neg__(self) -> "Term":
        return Term(-self.value)

    def __abs__(self) -> "Term":
        return Term(abs(self.value))

    def __getitem__(self, index: Any) -> "Term":
        if not self.value.ufl_shape:
            raise InputError("a scalar has no components; a componentwise form gets scalars")
        indices = index if isinstance(index, tuple) else (index,)
        given = [range(size)[i] for size, i in zip(self.value.ufl_shape, indices, strict=False)]
        return Term(self.value[(*given, ...)])


@frozen(eq=False)
class Domain:
    """The cells or exterior facets; ``weight`` switches facets on and off."""

    measure: Any
    weight: Any = 1

    @property
    def normal(self) -> Term:
        return Term(ufl.FacetNormal(self.measure.ufl_domain()))

    @property
    def height(self) -> Term:
        mesh = self.measure.ufl_domain()
        return Term(abs(ufl.JacobianDeterminant(mesh)) / classes.FacetJacobianDeterminant(mesh))

    def integral(self, integrand: Any) -> Any:
        if _ufl(integrand).ufl_shape:
            raise InputError("an integrand must be a scalar: use dot or inner")
        return self.weight * _ufl(integrand) * self.measure

    def jump(self, value: Any) -> Any:
        return value

    def average(self, value: Any) -> Any:
        return value


class InteriorFacets(Domain):
    """The first side is UFL's ``"+"``."""

    @property
    def normal(self) -> Term:
        return Term(super().normal.value("+"))

    def jump(self, value: Any) -> Term:
        return Term(_on("+", _ufl(value)) - _on("-", _ufl(value)))

    def average(self, value: Any) -> Term:
        return Term(0.5 * (_on("+", _ufl(value)) + _on("-", _ufl(value))))


@frozen(eq=False)
class UflCalculus:
    """An expression is a :class:`Term`, and an integral is a ``ufl.Form``."""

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

    def coefficient(self, name: str) -> Term:
        return Term(self.known[name])

    def grad(self, function: Term) -> Term:
        return Term(ufl.grad(_differentiable(function)))

    def div(self, function: Term) -> Term:
        return Term(ufl.div(_differentiable(function)))

    def laplace(self, function: Term) -> Term:
        return Term(ufl.div(ufl.grad(_differentiable(function))))

    def dot(self, left: Any, right: Any) -> Term:
        return Term(ufl.dot(_ufl(left), _ufl(right)))

    def inner(self, left: Any, right: Any) -> Term:
        return Term(ufl.inner(_ufl(left), _ufl(right)))


def _ufl(value: Any) -> Any:
    return value.value if isinstance(value, Term) else ufl.as_ufl(value)


def _differentiable(term: Term) -> Any:
    """UFL could do more, but a form that runs here must run on every backend."""
    function = _ufl(term)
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
