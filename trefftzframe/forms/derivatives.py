"""Symbolic derivatives of scalar expressions: in space, and with respect to a coefficient."""

from collections.abc import Callable, Collection, Sequence

from trefftzframe.forms.scalars import (
    LAPLACIAN,
    ONE,
    ZERO,
    Scalar,
    apply,
    fold,
    leaf,
    number,
    replaced,
    total,
)
from trefftzframe.runtime.errors import InputError

#: Keeps a root's derivative finite at zero, so that the chain rule gives √(u·u) the derivative 0 at
#: u = 0.
TINY = 1e-100
HIGHEST_ORDER = 4


def along(
    values: Sequence[Scalar], axis: int, dimension: int, traces: Collection[str]
) -> list[Scalar]:
    """∂/∂x_axis of each value. ``traces`` names the coefficients that live on the boundary."""

    def of_leaf(node: Scalar) -> Scalar:
        if node.kind in ("normal", "height"):
            raise InputError(f"the {node.kind} has no derivative: take it out of the derivative")
        if node.kind != "function":
            return ZERO
        terms = _terms(node.data.axes, dimension)
        return total(_derived(node, tuple(sorted((*axes, axis))), traces) for axes in terms)

    return chain_rule(values, of_leaf)


def laplacian(value: Scalar, dimension: int, traces: Collection[str]) -> Scalar:
    """Δ of a value."""
    if value.kind == "function" and not value.data.axes:
        return _derived(value, LAPLACIAN, traces)
    slopes = (along([value], i, dimension, traces) for i in range(dimension))
    return total(along(slope, i, dimension, traces)[0] for i, slope in enumerate(slopes))


def without_laplacians(value: Scalar, dimension: int) -> Scalar:
    """The same value, with each Laplacian as a sum of second derivatives."""

    def written_out(node: Scalar) -> Scalar:
        if node.kind != "function":
            return node
        terms = _terms(node.data.axes, dimension)
        return total(leaf("function", node.data._replace(axes=axes)) for axes in terms)

    return replaced(value, written_out)


def variation(value: Scalar, name: str, source: int | str, degree: int) -> Scalar:
    """The Gateaux derivative by the coefficient ``name``, in the direction ``source``."""

    def of_leaf(node: Scalar) -> Scalar:
        if node.kind != "function" or node.data.source != name:
            return ZERO
        return leaf("function", node.data._replace(source=source, degree=degree))

    return chain_rule([value], of_leaf)[0]


def _terms(axes: tuple[int, ...], dimension: int) -> list[tuple[int, ...]]:
    return [(i, i) for i in range(dimension)] if axes == LAPLACIAN else [axes]


def _derived(function: Scalar, axes: tuple[int, ...], traces: Collection[str]) -> Scalar:
    atom = function.data
    if atom.source in traces:
        raise InputError(
            f"only the trace of the boundary coefficient {atom.source!r} is known, so it has no "
            "derivative: give the derivative as a coefficient of its own"
        )
    if len(axes) > HIGHEST_ORDER:
        raise InputError("derivatives go up to fourth order: integrate by parts")
    return leaf("function", atom._replace(axes=axes)) if atom.degree else ZERO


def chain_rule(values: Sequence[Scalar], of_leaf: Callable[[Scalar], Scalar]) -> list[Scalar]:
    """The derivative of each value, where ``of_leaf`` gives the derivative of a leaf."""

    def rule(node: Scalar, *inner: Scalar) -> Scalar:
        if not inner:
            return of_leaf(node)
        return total(_partial(node, i) * s for i, s in enumerate(inner) if s is not ZERO)

    return fold(values, rule)


def _partial(node: Scalar, position: int) -> Scalar:
    """The derivative of an operation by one of its operands."""
    own, other = node.operands[position], node.operands[-1 - position]
    match node.kind:
        case "add":
            return ONE
        case "multiply":
            return other
        case "reciprocal":
            return -(node * node)
        case "exp":
            return node
        case "log":
            return apply("reciprocal", own)
        case "abs":
            return apply("sign", own)
        case "max":
            return number(0.5) * (ONE + apply("sign", own - other))
        case "power" if position == 0:
            smooth = other.kind == "number" and not 0 < other.data < 1
            return other * apply("power", own if smooth else own + number(TINY), other - ONE)
        case "power":
            return node * apply("log", other)
    return ZERO  # of a sign
