"""Integrands as graphs of scalar operations, in which equal subexpressions are one object."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from trefftzframe.runtime.errors import InputError

Value = TypeVar("Value")

#: The value of ``Atom.axes`` that stands for the Laplacian.
LAPLACIAN = (-1, -1)
#: What each operation does to numbers and arrays.
NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "multiply": np.multiply,
    "reciprocal": np.reciprocal,
    "power": pow,
    "abs": np.abs,
    "sign": np.sign,
    "max": np.maximum,
    "exp": np.exp,
    "log": np.log,
}
INCOMPLETE = (
    "each term must have the form's test function, and its trial function if it has one: move a "
    "term without the trial function into a Form of its own"
)
_NOT_LINEAR = (
    "a form must be linear in its test and its trial function, so neither may multiply itself or "
    "stand in a denominator, abs, ** or another function: read the previous iterate as a "
    "coefficient there"
)


class Atom(NamedTuple):
    """One derivative of one component of a function, on one side of a facet.

    Attributes:
        source: 0 for the test function, 1 for the trial function, or the name of a coefficient.
        degree: The function's polynomial degree.
        component: ``None`` for a scalar.
        axes: The directions of the derivatives, ascending; or ``LAPLACIAN``.
        side: 1 for the second side of an interior facet, else 0.
    """

    source: int | str
    degree: int
    component: int | None
    axes: tuple[int, ...]
    side: int


class Scalar:
    """An operation of ``NUMPY`` on its operands, or a leaf with its ``data``.

    The leaves are a ``"number"``, a ``"constant"`` by name, a ``"function"`` with its
    :class:`Atom`, a component of the first side's ``"normal"``, and a side's ``"height"``. The
    imaginary unit ``"i"`` is one too, but no checked integrand has it.

    Attributes:
        arguments: A bit mask of what it depends on: 1 for the test and 2 for the trial function.
        imaginary: Whether it depends on the imaginary unit.
    """

    __slots__ = ("__weakref__", "arguments", "data", "imaginary", "kind", "operands")
    imaginary: bool
    kind: str
    operands: tuple["Scalar", ...]
    data: Any
    arguments: int

    def __add__(self, other: "Scalar") -> "Scalar":
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        if self.arguments != other.arguments:
            raise InputError(INCOMPLETE)
        return _operation("add", (self, other), self.arguments)

    def __mul__(self, other: "Scalar") -> "Scalar":
        if self is ZERO or other is ONE:
            return self
        if other is ZERO or self is ONE:
            return other
        if self.arguments & other.arguments:
            raise InputError(_NOT_LINEAR)
        if other.kind == "number" and self.kind != "number":
            return other * self
        if self.kind == "number" and other.operands and other.kind == "multiply":
            first, second = other.operands
            if first.kind == "number":
                return self * first * second
        return _operation("multiply", (self, other), self.arguments | other.arguments)

    def __neg__(self) -> "Scalar":
        return number(-1) * self

    def __sub__(self, other: "Scalar") -> "Scalar":
        return self + -other


_existing: "WeakValueDictionary[Any, Scalar]" = WeakValueDictionary()


def _unique(kind: str, operands: tuple[Scalar, ...], data: Any, arguments: int) -> Scalar:
    key = (kind, operands, data)
    if (node := _existing.get(key)) is None:
        node = Scalar()
        node.kind, node.operands, node.data, node.arguments = kind, operands, data, arguments
        node.imaginary = kind == "i" or any(operand.imaginary for operand in operands)
        _existing[key] = node
    return node


def leaf(kind: str, data: Any) -> Scalar:
    """A scalar without operands."""
    is_argument = kind == "function" and isinstance(data.source, int)
    return _unique(kind, (), data, 1 << data.source if is_argument else 0)


def number(value: float) -> Scalar:
    """The scalar for a literal number."""
    return leaf("number", float(value))


ZERO, HALF, ONE, TWO = map(number, (0, 0.5, 1, 2))


def apply(kind: str, *operands: Scalar) -> Scalar:
    """Apply the operation of ``NUMPY`` with this name to scalars.

    Raises:
        InputError: The result would not be linear in the arguments, or is no finite number.
    """
    if kind in ("add", "multiply"):
        return operands[0] + operands[1] if kind == "add" else operands[0] * operands[1]
    if kind == "power" and operands[1] in (ZERO, ONE):
        return operands[0] if operands[1] is ONE else ONE
    if any(operand.arguments for operand in operands):
        raise InputError(_NOT_LINEAR)
    if kind == "power" and operands[1] is TWO and _is_root(operands[0]):
        return operands[0].operands[0]  # so abs(z) ** 2 is a polynomial, and smooth at zero
    return _operation(kind, operands, 0)


def _is_root(value: Scalar) -> bool:
    return value.kind == "power" and value.operands[1] is HALF


def _operation(kind: str, operands: tuple[Scalar, ...], arguments: int) -> Scalar:
    if operands[0].kind != "number" or operands[-1].kind != "number":
        return _unique(kind, operands, None, arguments)
    values = [operand.data for operand in operands]
    with np.errstate(all="ignore"):
        value = NUMPY[kind](*map(np.float64, values))
    if not np.isfinite(value):
        raise InputError(f"the {kind} of {values} is no finite, real number: change that term")
    return number(value)


def total(terms: Iterable[Scalar]) -> Scalar:
    """The sum of some scalars."""
    return sum(terms, ZERO)


def ordered(roots: Iterable[Scalar]) -> list[Scalar]:
    """All subexpressions of the roots, each once and after its operands."""
    done: dict[Scalar, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [operand for operand in stack[-1].operands if operand not in done]
        if waiting:
            stack += waiting[::-1]
        else:
            done[stack.pop()] = None
    return list(done)


def sources(roots: Iterable[Scalar]) -> tuple[Any, ...]:
    """The constants and then the functions that the roots read, each once."""
    nodes = ordered(roots)
    names = [node.data for node in nodes if node.kind == "constant"]
    names += [node.data.source for node in nodes if node.kind == "function"]
    return tuple(dict.fromkeys(names))


def fold(roots: Sequence[Scalar], rule: Callable[..., Value]) -> list[Value]:
    """Evaluate the roots from the leaves up, by ``rule(node, *values of its operands)``."""
    values: dict[Scalar, Value] = {}
    for node in ordered(roots):
        values[node] = rule(node, *[values[operand] for operand in node.operands])
    return [values[root] for root in roots]


def translate(
    roots: Sequence[Scalar],
    leaves: Callable[[str, Any], Any],
    operations: dict[str, Callable[..., Any]],
) -> list[Any]:
    """Evaluate the roots in another arithmetic, such as NumPy's or a backend's.

    ``leaves(kind, data)`` gives the value of each leaf other than a number, and ``operations`` has
    a function for each kind of operation.
    """

    def rule(node: Scalar, *operands: Any) -> Any:
        if operands:
            return operations[node.kind](*operands)
        return node.data if node.kind == "number" else leaves(node.kind, node.data)

    return fold(roots, rule)


def replaced(root: Scalar, replacement: Callable[[Scalar], Scalar]) -> Scalar:
    """The scalar with each leaf replaced."""
    return fold([root], lambda node, *new: apply(node.kind, *new) if new else replacement(node))[0]


def factors(integrand: Scalar) -> dict[tuple[Atom, ...], Scalar]:
    """Write the integrand as Σ factor · test atom · trial atom, and return the factors.

    The keys are ``(test, trial)``, or ``(test,)`` for a linear form. A factor depends on neither.
    """

    def rule(node: Scalar, *operands: dict[Any, Scalar]) -> dict[Any, Scalar]:
        if not node.arguments:
            return {(): node}
        if not operands:
            return {(node.data,): ONE}
        left, right = operands
        if node.kind == "add":
            return left | {atoms: left.get(atoms, ZERO) + f for atoms, f in right.items()}
        return {
            (*b, *a) if a and b and a[0].source else (*a, *b): f * g
            for a, f in left.items()
            for b, g in right.items()
        }

    return {atoms: f for atoms, f in fold([integrand], rule)[0].items() if f is not ZERO}
