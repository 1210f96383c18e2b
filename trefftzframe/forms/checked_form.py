"""A form that has passed its checks, and its translation into a backend's own calculus."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

from attrs import frozen

from trefftzframe.forms.coefficients import Coefficients, kind, of_kind
from trefftzframe.forms.degrees import Degree, degree
from trefftzframe.forms.derivatives import TINY
from trefftzframe.forms.expansion import Expansion
from trefftzframe.forms.scalars import LAPLACIAN, Atom, Scalar, ordered, sources, translate
from trefftzframe.forms.sides import Sides
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import BOUNDARY, INTERIOR, Tree
from trefftzframe.runtime.errors import BackendUnavailable, InputError

#: The operations in Python's own arithmetic. A backend replaces those that it does better.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "reciprocal": lambda x: 1 / x,
    # Some packages take the logarithm of the base unless the exponent is an int.
    "power": lambda x, y: x ** (int(y) if isinstance(y, float) and y.is_integer() else y),
    "abs": abs,
    "sign": lambda x: x / (abs(x) + TINY),
    "max": lambda x, y: (x + y + abs(x - y)) / 2,
}


@frozen(eq=False, slots=False)
class CheckedForm:
    """A form, expanded and checked for one dimension and one kind of each coefficient.

    It can be called like the original form, and then builds the same integrals from scalars and the
    basic operations alone. So a backend's calculus need not implement the other operations.

    Attributes:
        tree: The form's expression tree.
        integrands: The nonzero integrands, by domain: cells, interior facets or boundary.
        degree: Their highest polynomial degree on straight cells.
        basic: Whether the form uses only operations that every backend's calculus has.
        derived: Whether it is the derivative of another form.
        links_cells: Whether it couples a test function to a neighbour's trial function.
    """

    name: str
    tree: Tree
    fields: tuple[Field, ...]
    integrands: Mapping[str, Scalar]
    degree: Degree
    basic: bool
    derived: bool
    links_cells: bool

    @classmethod
    def of(
        cls, name: str, tree: Tree, fields: Sequence[Field], known: Coefficients, dimension: int
    ) -> "CheckedForm":
        """Expand an expression tree into scalar integrands, check them, and find their degree.

        Raises:
            InputError: The form is wrong.
        """
        kinds = tuple((own, kind(value)) for own, value in known.items())
        return cls._of_kinds(name, tree, tuple(fields), kinds, dimension)

    @classmethod
    @lru_cache(maxsize=512)  # successive solves mostly record the same forms again
    def _of_kinds(
        cls, name: str, tree: Tree, fields: tuple[Field, ...], kinds: Any, dimension: int
    ) -> "CheckedForm":
        expansion = Expansion(dimension, fields, {own: of_kind(what) for own, what in kinds})
        integrands = expansion.integrands(tree.integrals)
        sides = Sides(integrands[INTERIOR], dimension) if INTERIOR in integrands else None
        if sides and sides.ordered:
            raise InputError(
                "it depends on which side of an interior facet comes first, since each jump and "
                "each normal changes its sign with that: give each term an even number of them"
            )
        return cls(
            name,
            tree,
            fields,
            integrands,
            degree([*integrands.values()]),
            basic=expansion.basic and not tree.used_dimension,
            derived="variation" in expansion.words,
            links_cells=bool(sides and sides.linked),
        )

    @cached_property
    def degrees(self) -> Mapping[str, Degree]:
        """The degree of each integrand."""
        return {domain: degree([own]) for domain, own in self.integrands.items()}

    @cached_property
    def reads(self) -> frozenset[Any]:
        """The coefficients that are left in its integrands. The tree may name more."""
        return frozenset(sources(self.integrands.values()))

    @cached_property
    def order(self) -> int:
        """The order of its highest derivative."""
        nodes = ordered(self.integrands.values())
        return max((len(own.data.axes) for own in nodes if own.kind == "function"), default=0)

    @property
    def __name__(self) -> str:
        return self.name.rpartition(".")[2]

    def __call__(self, c: Any, *functions: Any) -> Any:
        arguments, zero = functions[::-1], 0
        for function, field in zip(arguments, self.fields, strict=True):
            zero = zero * (function[0] if field.vector else function)
        operations = ARITHMETIC | {word: partial(self._call, c, word) for word in ("exp", "log")}
        form = c.cells.integral(zero)
        for name, integrand in self.integrands.items():
            domain = c.boundary() if name == BOUNDARY else getattr(c, name)
            leaves = partial(_leaf, c, domain, name == INTERIOR, arguments)
            form = form + domain.integral(translate([integrand], leaves, operations)[0])
        return form

    def _call(self, c: Any, word: str, value: Any) -> Any:
        if (result := getattr(c, word, lambda _: NotImplemented)(value)) is NotImplemented:
            raise BackendUnavailable(
                f"the form {self.name} needs c.{word}, which the calculus of this backend lacks: "
                'add it there, or use backend="numpy"'
            )
        return result


def selection(
    function: Any, atom: Atom, grad: Callable[..., Any], laplace: Callable[..., Any]
) -> Any:
    """The component and the derivative of a function that an atom stands for."""
    value = function if atom.component is None else function[atom.component]
    if atom.axes == LAPLACIAN:
        return laplace(value)
    return reduce(lambda scalar, axis: grad(scalar)[axis], atom.axes, value)


def _leaf(c: Any, domain: Any, two_sides: bool, arguments: Any, kind: str, data: Any) -> Any:
    """A leaf in the backend's calculus. A one-sided value is the average ± half the jump."""
    if kind in ("constant", "normal"):
        return c.coefficient(data) if kind == "constant" else domain.normal[data]
    if kind == "height":
        value, side = domain.height, data
    else:
        source, side = data.source, data.side
        function = c.coefficient(source) if isinstance(source, str) else arguments[source]
        value = selection(function, data, c.grad, c.laplace)
    return domain.average(value) + (0.5 - side) * domain.jump(value) if two_sides else value
