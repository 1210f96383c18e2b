"""Records a form as an expression tree, which is independent of shapes and of the backend."""

import sys
from collections.abc import Callable
from numbers import Complex, Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from attrs import field, frozen

from trefftzframe.runtime.errors import InputError

CELLS, INTERIOR, BOUNDARY, CELL_BOUNDARIES = "cells", "interior", "boundary", "cell_boundaries"
INTERFACE = "interface"
#: The numbers of a form's arguments.
TEST, TRIAL = 0, 1

_BRANCH = (
    "Python cannot compare or branch on an expression, which has a value at each point: use "
    "c.max, c.min or abs, or branch on an attribute of the method"
)
_NUMBER = (
    "an expression is no Python number: use c.exp, c.log, c.sqrt, c.min and c.max in place of "
    "the functions of math and NumPy"
)


class Node:
    """An operation (``word``), its operands, and the source line that error messages cite."""

    __slots__ = ("data", "line", "operands", "word")

    def __init__(self, word: str, *operands: Any, data: Any = None) -> None:
        self.word, self.data, self.line = word, data, _line_of_the_form()
        self.operands = tuple(map(as_node, operands))

    def __add__(self, other: Any) -> "Node":
        return Node("add", self, other)

    def __radd__(self, other: Any) -> "Node":
        return Node("add", other, self)

    def __sub__(self, other: Any) -> "Node":
        return self + -as_node(other)

    def __rsub__(self, other: Any) -> "Node":
        return other + -self

    def __mul__(self, other: Any) -> Any:
        return other * self if isinstance(other, Integrals) else Node("multiply", self, other)

    def __rmul__(self, other: Any) -> "Node":
        return Node("multiply", other, self)

    def __truediv__(self, other: Any) -> "Node":
        return Node("divide", self, other)

    def __rtruediv__(self, other: Any) -> "Node":
        return Node("divide", other, self)

    def __pow__(self, other: Any) -> "Node":
        return Node("power", self, other)

    def __rpow__(self, other: Any) -> "Node":
        return Node("power", other, self)

    def __neg__(self) -> "Node":
        return -1 * self

    def __pos__(self) -> "Node":
        return self

    def __abs__(self) -> "Node":
        return Node("abs", self)

    def __getitem__(self, index: Any) -> "Node":
        return Node("index", self, data=index)

    def __iter__(self) -> NoReturn:
        refuse("an expression cannot be unpacked: index it, as in u[i] for i in range(c.dimension)")

    def __bool__(self, *_: Any) -> NoReturn:
        refuse(_BRANCH)

    def __float__(self) -> NoReturn:
        refuse(_NUMBER)

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *operands: Any, **more: Any) -> Any:
        """Record arithmetic with a NumPy number or array, and refuse NumPy's other functions."""
        if more or ufunc.__name__ not in ("add", "subtract", "multiply", "divide", "power"):
            refuse(_BRANCH if ufunc.types[0].endswith("?") else _NUMBER)
        left, right = map(as_node, operands)
        return left - right if ufunc is np.subtract else Node(ufunc.__name__, left, right)

    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __bool__
    __hash__ = object.__hash__


def as_node(value: Any) -> Node:
    """Convert an expression, a number, or a sequence of them (a vector) to a node."""
    if isinstance(value, Node):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list) and value:
        return Node("stack", *value)
    if isinstance(value, Real) and np.isfinite(float(value)):
        return Node("number", data=float(value))
    if isinstance(value, Complex) and np.isfinite(complex(value)):
        return Node("number", data=complex(value))
    if isinstance(value, Integrals):
        refuse("an integral stands inside an expression: add integrals to integrals only")
    if value is None:
        refuse("None stands where a value should: give the function that made it a return")
    refuse(
        f"{value!r:.60} is neither an expression nor a finite number: give data a name in "
        "coefficients, and read it with c.coefficient(name)"
    )


@frozen(eq=False)
class Integrals:
    """A sum of integrals: pairs of a domain and an integrand."""

    terms: tuple[tuple[str, Node], ...]
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Integrals":
        if isinstance(other, Real) and other == 0:  # sum() starts from 0
            return self
        if not isinstance(other, Integrals):
            cure = "give the function that made it a return" if other is None else "integrate it"
            refuse(f"a term that is added to an integral must be an integral: {cure}")
        return Integrals(self.terms + other.terms)

    def __mul__(self, factor: Any) -> "Integrals":
        return self.mapped(lambda integrand: Node("factor", factor) * integrand)

    def __truediv__(self, divisor: Any) -> "Integrals":
        return self * (1 / as_node(divisor))

    def __neg__(self) -> "Integrals":
        return -1 * self

    def __sub__(self, other: Any) -> "Integrals":
        return -(-self + other)

    def __rsub__(self, other: Any) -> "Integrals":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def mapped(self, change: Callable[[Node], Node]) -> "Integrals":
        """The sum with each integrand changed."""
        return Integrals(tuple((domain, change(integrand)) for domain, integrand in self.terms))

    def part(self, word: str) -> "Integrals":
        """Its ``"real"`` or ``"imag"`` part. Errors go on citing the lines of the terms."""

        def of(integrand: Node) -> Node:
            (node := Node(word, integrand)).line = integrand.line
            return node

        return self.mapped(of)


class FromMesh(str):
    """The name of a coefficient that the mesh gives, such as the marker of a region.

    Attributes:
        request: What it is, and then the keys that the form has named.
    """

    request: tuple[Any, ...]

    def __new__(cls, *request: Any) -> "FromMesh":
        name = super().__new__(cls, f"{request[0]}({', '.join(map(repr, request[1:]))})")
        name.request = request
        return name

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.request


@frozen(eq=False)
class Domain:
    """The cells or a set of facets. The ``marker`` multiplies each integrand."""

    name: str
    marker: Node | None = None

    @property
    def normal(self) -> Node:
        return Node("normal")

    @property
    def height(self) -> Node:
        return Node("height")

    def jump(self, value: Any) -> Node:
        return Node("jump", value, data=self.name)

    def average(self, value: Any) -> Node:
        return Node("average", value, data=self.name)

    def integral(self, integrand: Any) -> Integrals:
        node = Node("integrand", integrand)
        if self.marker is not None:
            node = self.marker * node
        return Integrals(((self.name, node),))


def _word(name: str, count: int) -> Any:
    def use(_: Any, *operands: Any) -> Node:
        if len(operands) != count:
            refuse(f"c.{name} takes {count} value{'s' * (count > 1)}, not {len(operands)}")
        return Node(name, *operands)

    return use


class Tracer:
    """The ``c`` that a form gets. It implements :class:`Calculus` by recording.

    Attributes:
        names: The coefficients that were asked for, in order.
        used_dimension: Whether the form asked for the dimension.
    """

    cells, interior, cell_boundaries = Domain(CELLS), Domain(INTERIOR), Domain(CELL_BOUNDARIES)

    def __init__(self, dimension: int) -> None:
        self.names: dict[str, None] = {}
        self.used_dimension, self._dimension = False, dimension

    @property
    def dimension(self) -> int:
        self.used_dimension = True
        return self._dimension

    @property
    def identity(self) -> Node:
        return Node("identity")

    @property
    def position(self) -> Node:
        return self.coefficient(FromMesh("position"))

    def boundary(self, marker: Any = None) -> Domain:
        if marker is None:
            return Domain(BOUNDARY)
        named = marker if isinstance(marker, str) else FromMesh("boundary", marker)
        return Domain(BOUNDARY, self.coefficient(named))

    def region(self, name: Any) -> Domain:
        return Domain(CELLS, self.coefficient(FromMesh("region", name)))

    def interface(self, name: Any, side: Any = None) -> Domain:
        side = tuple(np.asarray(side).tolist()) if isinstance(side, list | np.ndarray) else side
        coordinates = (FromMesh("interface", name, side, first) for first in (True, False))
        return Domain(INTERFACE, Node("vanishes", *map(self.coefficient, coordinates)))

    def coefficient(self, name: str) -> Node:
        self.names[name] = None
        return Node("coefficient", data=name)

    grad, div, laplace = _word("grad", 1), _word("div", 1), _word("laplace", 1)
    transpose, sym, trace = _word("transpose", 1), _word("sym", 1), _word("trace", 1)
    exp, log, sqrt = _word("exp", 1), _word("log", 1), _word("sqrt", 1)
    dot, inner, outer = _word("dot", 2), _word("inner", 2), _word("outer", 2)
    conj, real, imag = _word("conj", 1), _word("real", 1), _word("imag", 1)
    min, max = _word("min", 2), _word("max", 2)

    def __getattr__(self, name: str) -> NoReturn:
        words = ", ".join(word for word in vars(Tracer) if not word.startswith("_"))
        raise _UnknownWord(f"c.{name} is no word of the language: choose from {words}")


class _UnknownWord(InputError, AttributeError):
    pass


@frozen(cache_hash=True)
class Tree:
    """A recorded form: its integrals, and what its :class:`Tracer` was asked for.

    Two trees are equal if they have the same operations and operands, whatever their source lines.
    """

    integrals: Integrals = field(eq=False)
    names: tuple[str, ...]
    used_dimension: bool
    _text: tuple[Any, ...] = field(init=False, repr=False)

    @_text.default
    def _flattened(self) -> tuple[Any, ...]:
        numbers, words = dict[int, int](), list[Any]()

        def number(node: Node) -> int:
            if id(node) not in numbers:
                words.append((node.word, repr(node.data), *map(number, node.operands)))
                numbers[id(node)] = len(words)
            return numbers[id(node)]

        return *[(domain, number(node)) for domain, node in self.integrals.terms], *words

    @classmethod
    def of(cls, integral: Callable[..., Any], arguments: int, dimension: int) -> "Tree":
        """Record a form by calling ``integral(c, v)`` or ``integral(c, u, v)`` with a tracer."""
        tracer = Tracer(dimension)
        functions = [Node("argument", data=number) for number in range(arguments)]
        result = integral(tracer, *functions[::-1])
        if result is None:
            raise InputError("it gives None: end it with return and its sum of integrals")
        if isinstance(result, Node):
            raise InputError("it gives an integrand: return c.cells.integral(...) of that")
        return cls(Integrals(()) + result, tuple(tracer.names), tracer.used_dimension)

    @property
    def has_interior(self) -> bool:
        """Whether it integrates over interior facets."""
        return any(domain not in (CELLS, BOUNDARY) for domain, _ in self.integrals.terms)


def refuse(cause: str, line: tuple[str, int] | None = None) -> NoReturn:
    """Raise an :class:`InputError` that cites a form's source line; by default the running one."""
    file, number = line or _line_of_the_form()
    raise InputError(f"{cause} ({Path(file).name}, line {number})") from None


def _line_of_the_form() -> tuple[str, int]:
    frame = sys._getframe(1)
    while frame.f_globals is globals() and frame.f_back:
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno
