"""Expands a form's tree into scalar integrands, and checks shapes, domains and linearity."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from trefftzframe.forms import derivatives, tensors
from trefftzframe.forms.coefficients import Averaged, Coefficient, Coefficients
from trefftzframe.forms.complex_numbers import UNIT, parts
from trefftzframe.forms.scalars import (
    HALF,
    INCOMPLETE,
    LAPLACIAN,
    ONE,
    ZERO,
    Atom,
    Scalar,
    apply,
    leaf,
    number,
    ordered,
    replaced,
)
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tensors import as_tensor, described, each
from trefftzframe.forms.tree import (
    BOUNDARY,
    CELL_BOUNDARIES,
    CELLS,
    INTERFACE,
    INTERIOR,
    Integrals,
    Node,
    refuse,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError

#: The operations that every backend's calculus has. Its derivatives need only apply to trial, test
#: and coefficient functions, not to compound expressions.
_BASIC = {
    *("number", "argument", "coefficient", "normal", "height", "integrand", "factor", "index"),
    *("add", "multiply", "divide", "power", "abs", "dot", "inner", "jump", "average"),
    *("grad", "div", "laplace"),
}


class Place(NamedTuple):
    """Where an expression is evaluated.

    Attributes:
        named: The domain as the form names it, which may be ``c.cell_boundaries``.
        domain: The domain of assembly: the cells, the interior facets or the boundary.
        first: The side of an interior facet out of which the normal points.
        side: The side whose values are taken, or ``None`` until a jump or an average picks one.
    """

    named: str
    domain: str
    first: int = 0
    side: int | None = 0


_PLACES = {
    CELLS: [Place(CELLS, CELLS)],
    INTERIOR: [Place(INTERIOR, INTERIOR, side=None)],
    BOUNDARY: [Place(BOUNDARY, BOUNDARY)],
    CELL_BOUNDARIES: [
        Place(CELL_BOUNDARIES, INTERIOR, 0, 0),
        Place(CELL_BOUNDARIES, INTERIOR, 1, 1),
        Place(CELL_BOUNDARIES, BOUNDARY),
    ],
    INTERFACE: [Place(INTERFACE, INTERIOR, 0, 0), Place(INTERFACE, INTERIOR, 1, 1)],
}
#: A barycentric coordinate is below this on its own facet, and at no quadrature point of another.
ON_FACET = 1e-9


class Expansion:
    """Expands each node of a tree into an array of scalar expressions, one for each entry.

    A node with the operation ``name`` is handled by the method ``_name``, if there is one, and
    otherwise by ``tensors.WORDS``.

    Attributes:
        words: The names of the operations met so far.
        basic: Whether every backend's calculus can evaluate the form as it is written.
    """

    def __init__(self, dimension: int, fields: Sequence[Field], coefficients: Coefficients) -> None:
        self.dimension, self._fields, self._coefficients = dimension, fields, coefficients
        self._traces = {name for name, c in coefficients.items() if getattr(c, "on_boundary", 0)}
        self._known: dict[tuple[int, Place], Array] = {}
        self.words: set[str] = set()
        self.basic = True

    def integrands(self, integrals: Integrals) -> dict[str, Scalar]:
        """The nonzero integrands, summed by domain: cells, interior facets and boundary."""
        sums: dict[str, Scalar] = {}
        for named, node in integrals.terms:
            self.basic &= named not in (CELL_BOUNDARIES, INTERFACE)
            for place in _PLACES[named]:
                integrand, imaginary = parts(self._entries(node, place).item())
                if imaginary is not ZERO:
                    refuse(
                        "an integrand is complex, but the test field is real: give the fields "
                        "complex=True, or take c.real of that term",
                        node.line,
                    )
                if integrand is not ZERO:
                    if integrand.arguments != 2 ** len(self._fields) - 1:
                        refuse(INCOMPLETE, node.line)
                    sums[place.domain] = sums.get(place.domain, ZERO) + integrand
        return sums

    def _entries(self, node: Node, place: Place) -> Array:
        if (key := (id(node), place)) not in self._known:
            self.words.add(node.word)
            self.basic &= node.word in _BASIC
            sided = node.word in ("jump", "average") and node.data == place.named != CELLS
            places = [place]
            if sided and place.domain == INTERIOR:
                self.basic &= place.side is None  # a backend need not support nested jumps
                places = [place._replace(side=s) for s in (place.first, 1 - place.first)]
            operands = [self._entries(operand, at) for operand in node.operands for at in places]
            try:
                own = getattr(self, f"_{node.word}", None)
                value = own(node, place, *operands) if own else tensors.WORDS[node.word](*operands)
            except InputError as error:
                refuse(str(error), node.line)
            self._known[key] = as_tensor(value)
        return self._known[key]

    def _number(self, node: Node, _: Place) -> Scalar:
        self.basic &= not node.data.imag
        return number(node.data.real) + number(node.data.imag) * UNIT

    def _vanishes(self, _: Node, __: Place, *values: Array) -> Scalar:
        """1 where the least entry of the values is zero, and 0 where it is positive."""
        negated = [-entry for value in values for entry in value.flat]
        return HALF * (
            ONE + apply("sign", number(ON_FACET) + reduce(partial(apply, "max"), negated))
        )

    def _identity(self, *_: Any) -> Any:
        return [[*map(number, row)] for row in np.eye(self.dimension)]

    def _index(self, node: Node, _: Place, value: Array) -> Any:
        self.basic &= all(isinstance(i, int) for i in np.atleast_1d(node.data).tolist())
        return tensors.entry(value, node.data)

    def _argument(self, node: Node, place: Place) -> Any:
        field = self._fields[node.data]
        return self._function(node.data, field.degree, field.vector, place)

    def _coefficient(self, node: Node, place: Place) -> Any:
        known = self._coefficients[node.data]
        if not isinstance(known, Coefficient):
            return leaf("constant", node.data)
        if known.on_boundary and place.domain != BOUNDARY:
            raise InputError(
                f"the boundary coefficient {node.data!r} has values on exterior facets only: "
                "integrate that term over c.boundary()"
            )
        if isinstance(known, Averaged) and place.domain == INTERIOR:
            self.basic = False
            first, second = (Atom(node.data, known.degree, None, (), side) for side in (0, 1))
            return number(0.5) * (leaf("function", first) + leaf("function", second))
        return self._function(node.data, known.degree, known.vector, place)

    def _function(self, source: int | str, degree: int, vector: bool, place: Place) -> Any:
        atom = Atom(source, int(degree), None, (), _side(place, "a function"))
        if not vector:
            return leaf("function", atom)
        return [leaf("function", atom._replace(component=i)) for i in range(self.dimension)]

    def _normal(self, _: Node, place: Place) -> Any:
        _require_facets(place, "a normal")
        sign = number(1 - 2 * place.first)
        return [sign * leaf("normal", axis) for axis in range(self.dimension)]

    def _height(self, _: Node, place: Place) -> Scalar:
        _require_facets(place, "a height")
        return leaf("height", _side(place, "the height"))

    def _jump(self, node: Node, place: Place, *sides: Array) -> Any:
        _require_own(node, place)
        return sides[0] - sides[1] if len(sides) == 2 else sides[0]

    def _average(self, node: Node, place: Place, *sides: Array) -> Any:
        _require_own(node, place)
        if all(a is b for a, b in zip(sides[0].flat, sides[-1].flat, strict=True)):
            return sides[0]
        return as_tensor(number(0.5)) * (sides[0] + sides[1])

    def _grad(self, node: Node, _: Place, value: Array) -> Array:
        self._note_derivative(node)
        partials = [
            derivatives.along([*value.flat], i, self.dimension, self._traces)
            for i in range(self.dimension)
        ]
        return as_tensor(partials).T.reshape(*value.shape, self.dimension)

    def _div(self, node: Node, place: Place, value: Array) -> Any:
        if value.shape[-1:] != (self.dimension,):
            raise InputError(
                f"c.div takes a vector or a matrix, not {described(value)}: use c.grad, and "
                "mind that a componentwise form gets scalars"
            )
        return np.trace(self._grad(node, place, value), axis1=-2, axis2=-1)

    def _laplace(self, node: Node, _: Place, value: Array) -> Array:
        self._note_derivative(node)
        return each(lambda x: derivatives.laplacian(x, self.dimension, self._traces), value)

    def _note_derivative(self, node: Node) -> None:
        """Clear ``basic`` if the node differentiates a compound expression."""
        (function,) = node.operands
        function = function.operands[0] if function.word == "index" else function
        known = self._coefficients[function.data] if function.word == "coefficient" else None
        self.basic &= function.word == "argument" or isinstance(known, Coefficient)

    def _variation(self, node: Node, _: Place, value: Array) -> Array:
        name, argument = node.data
        degree = self._fields[argument].degree
        return each(lambda x: derivatives.variation(x, name, argument, degree), value)

    def _placeholder(self, node: Node, place: Place) -> Any:
        return self._function(node.data[0], 2, node.data[1], place)

    def _substitution(self, node: Node, _: Place, body: Array, *values: Array) -> Array:
        """Substitute the values into ``body``.

        For each value, ``node.data`` names the function and the order of the derivative that it
        replaces. Beyond the second order, the second derivatives' values are differentiated.
        """
        table = dict(zip(node.data, values, strict=True))

        def replacement(x: Scalar) -> Scalar:
            if x.kind == "function" and len(axes := x.data.axes) > 2:
                lower = replacement(leaf("function", x.data._replace(axes=axes[:-1])))
                return derivatives.along([lower], axes[-1], self.dimension, self._traces)[0]
            if x.kind != "function" or (x.data.source, len(x.data.axes)) not in table:
                return x
            atom, value = x.data, table[x.data.source, len(x.data.axes)]
            if value.ndim and atom.component is not None:
                value = as_tensor(value[atom.component])
            if not value.ndim:
                return value.item()
            return np.trace(value) if atom.axes == LAPLACIAN else value[atom.axes]

        return each(lambda x: replaced(x, replacement), body)

    def _or_else(self, _: Node, __: Place, value: Array, fallback: Array) -> Array:
        return fallback if value.item() is ZERO else value

    def _factor(self, node: Node, _: Place, value: Array) -> Array:
        self.basic &= node.operands[0].word == "number"
        averaged = {name for name, own in self._coefficients.items() if isinstance(own, Averaged)}
        leaves = {
            x.kind
            for x in ordered(value.flat)
            if not (x.operands or (x.kind == "function" and x.data.source in averaged))
        }
        if value.shape or not leaves <= {"number", "constant", "i"}:
            raise InputError("only a number can multiply an integral: move the factor inside")
        return value


def _side(place: Place, what: str) -> int:
    if place.side is None:
        raise InputError(
            f"on an interior facet {what} has two values: put it inside jump or average"
        )
    return place.side


def _require_facets(place: Place, what: str) -> None:
    if place.domain == CELLS:
        raise InputError(
            f"{what} stands in an integral over c.cells, but exists on facets only: integrate "
            "that term over c.interior, c.boundary() or c.cell_boundaries"
        )


def _require_own(node: Node, place: Place) -> None:
    """Refuse a jump or an average that belongs to another domain than its integral."""
    _require_facets(place, "a jump" if node.word == "jump" else "an average")
    if node.data != place.named:
        raise InputError(
            f"the {node.word} of c.{node.data} stands in an integral over "
            f"c.{place.named}: take the {node.word} and the integral from one domain"
        )
