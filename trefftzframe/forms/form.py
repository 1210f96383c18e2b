"""Forms, and what a backend must do with them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from inspect import signature
from typing import Any, Protocol

from attrs import evolve, field, frozen

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficient, Coefficients, kind
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import Tree
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.runtime.errors import InputError, require_instance, require_integer, warn
from trefftzframe.runtime.partition import Partition


class AtLeast(int):
    """A quadrature degree that rises where an override or the data make the integrand need it."""


@frozen
class Form:
    """A bilinear form ``integral(calculus, u, v)``, or a linear one ``integral(calculus, v)``.

    Attributes:
        integral: States the form in the :class:`Calculus`.
        test: The field of v.
        trial: The field of u, or ``None`` for a linear form.
        quadrature: The degree to integrate exactly on straight cells. By default it is the
            integrand's degree, or an estimate if that is no polynomial.
        componentwise: The form is stated for scalars, and acts alike on each component of its
            vector fields. It is assembled and stored once.
        symmetric: The transposed form, with test and trial exchanged, is added too.
    """

    integral: Callable[..., Integral]
    test: Field
    trial: Field | None = None
    quadrature: int | None = field(default=None, kw_only=True)
    componentwise: bool = field(default=False, kw_only=True)
    symmetric: bool = field(default=False, kw_only=True)

    @property
    def name(self) -> str:
        """Its function's name, with the class of a method, as messages give it."""
        function = getattr(self.integral, "func", self.integral)
        if isinstance(function, CheckedForm):
            return function.name
        name = getattr(function, "__name__", type(function).__name__)
        return (
            f"{type(function.__self__).__name__}.{name}" if hasattr(function, "__self__") else name
        )

    @property
    def arguments(self) -> tuple[Field, ...]:
        """The fields that a backend sees, test first. They are scalars if componentwise."""
        fields = (self.test,) if self.trial is None else (self.test, self.trial)
        return tuple(Field(f.name, f.degree) for f in fields) if self.componentwise else fields

    @property
    def reads(self) -> tuple[str, ...]:
        """The names of the coefficients that the form uses."""
        return tuple(dict.fromkeys(self._tree(2).names + self._tree(3).names))

    @property
    def couples_cells(self) -> bool:
        """Whether it is bilinear and has an integral over interior facets."""
        return self.trial is not None and (self._tree(2).has_interior or self._tree(3).has_interior)

    def select(self, coefficients: Coefficients) -> Coefficients:
        """The coefficients that the form uses.

        Raises:
            InputError: One of them is missing.
        """
        return self._selected(self.reads, coefficients)

    def signature(self, coefficients: Coefficients) -> Hashable:
        """Equal for two calls exactly if they differ in nothing but the coefficients' values."""
        return self, *map(kind, self.select(coefficients).values())

    def checked(self, dimension: int, coefficients: Coefficients) -> "Form":
        """The same form, ready for any backend: with a quadrature, and in the basic words.

        Raises:
            InputError: The form is wrong. The message names it, the line and the cure.
        """
        return self._checked(dimension, coefficients)[0]

    def _checked(self, dimension: int, coefficients: Coefficients) -> tuple["Form", CheckedForm]:
        if isinstance(self.integral, CheckedForm):
            return self, self.integral
        tree = self._tree(dimension)
        used = self._selected(tree.names, coefficients)
        if (key := (dimension, *map(kind, used.values()))) not in self._statements:
            with self._named():
                self._require_options()
                stated = CheckedForm.of(self.name, tree, self.arguments, used, dimension)
            quadrature = self._quadrature(stated)
            ready = stated.basic and quadrature == self.quadrature
            portable = None if ready else evolve(self, integral=stated, quadrature=quadrature)
            self._statements[key] = portable, stated
        portable, stated = self._statements[key]
        return portable or self, stated

    @cached_property
    def _statements(self) -> dict[Hashable, tuple["Form | None", CheckedForm]]:
        return {}

    @cached_property
    def _trees(self) -> dict[int, Tree]:
        return {}

    def _tree(self, dimension: int) -> Tree:
        if isinstance(self.integral, CheckedForm):
            return self.integral.tree
        if dimension not in self._trees:
            with self._named():
                self._require_signature()
                tree = Tree.of(self.integral, len(self.arguments), dimension)
            self._trees.update(dict.fromkeys([dimension] if tree.used_dimension else [2, 3], tree))
        return self._trees[dimension]

    def _selected(self, names: tuple[str, ...], coefficients: Coefficients) -> Coefficients:
        for name in names:
            if name not in coefficients:
                raise InputError(
                    f"the form {self.name} asks for the coefficient {name!r}, but there are only "
                    f"{', '.join(map(repr, coefficients)) or 'none'}: add it in coefficients"
                )
        return {name: coefficients[name] for name in names}

    def _quadrature(self, stated: CheckedForm) -> int:
        given, (estimate, exact, _) = self.quadrature, stated.degree
        if given is None:
            return estimate
        if exact is None or given >= exact or stated.derived:
            return given
        if isinstance(given, AtLeast):
            return exact
        warn(
            f"the form {self.name} has quadrature={given}, but integrates a polynomial of degree "
            f"{exact}: leave out quadrature, or raise it to {exact}"
        )
        return given

    def _require_signature(self) -> None:
        require_instance("its test field", self.test, Field, 'Field("u", 2)')
        if self.trial is not None:
            require_instance("its trial field", self.trial, Field, 'Field("u", 2)')
        try:
            signature(self.integral).bind("c", *self.arguments)
        except TypeError:
            wanted = (
                "(c, v), since it has no" if self.trial is None else "(c, u, v), since it has a"
            )
            raise InputError(f"it must be a function of {wanted} trial field") from None

    def _require_options(self) -> None:
        if self.quadrature is not None:
            require_integer("quadrature", self.quadrature, -100)
        if self.symmetric and self.trial is None:
            raise InputError("a linear form has no transpose: leave out symmetric")

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (f"the form {self.name}: {error}",)
            raise


def on_vectors(form: Form, c: Calculus, *functions: Expression) -> Integral:
    """``form.integral(c, *functions)``, summed over their components if it is componentwise."""
    if not (form.componentwise and form.test.vector):
        return form.integral(c, *functions)
    return sum(form.integral(c, *(f[i] for f in functions)) for i in range(c.dimension))


def selected(form: Form, dimension: int, coefficients: Coefficients) -> Coefficients:
    """The coefficients that the form uses in this dimension."""
    return form._selected(form._tree(dimension).names, coefficients)


def checked_form(form: Form, dimension: int, coefficients: Coefficients) -> CheckedForm:
    """The form's checked integrands; see :meth:`Form.checked`."""
    return form._checked(dimension, coefficients)[1]


class Assembler(Protocol):
    """A backend at work on one mesh: it turns forms into arrays.

    All arrays are in the orthonormal Dubiner basis of the reference cell, ordered as Basix orders
    its Legendre variant.

    Attributes:
        partition: The cells of this process, and their neighbours.
        linear_solver: Solves the global systems.
    """

    partition: Partition
    linear_solver: LinearSolver

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        """The rows of the owned cells for ``form.arguments``.

        Returns:
            A new array. For a linear form (cells, rows). For a bilinear form
            (cells, slots, rows, columns), with the slots of ``partition.stencil``, or with the
            cell's own slot alone unless ``form.couples_cells``.
        """

    def native(self, function: Coefficient) -> Any:
        """A function on the cells in the backend's own type."""

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        """The backend's own basis (cells, n, n - m) of a local operator's kernel, if it has one."""
        return None
