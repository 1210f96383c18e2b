"""Forms, and what a backend must do with them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from inspect import signature

import numpy as np
from attrs import evolve, frozen

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficients, kind
from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import Tree
from trefftzframe.runtime.errors import InputError, require_instance, require_integer, warn


class AtLeast(int):
    """A quadrature degree that rises where an override or the data make the integrand need it."""


@frozen(init=False)
class Form:
    """A bilinear form ``integral(calculus, u, v)``, or a linear one ``integral(calculus, v)``.

    Args:
        integral: States the form in the :class:`Calculus`.
        test: The field of v.
        trial: The field of u, or ``None`` for a linear form.
        quadrature: The degree to integrate exactly on straight cells. By default it is the
            integrand's degree, or an estimate if that is no polynomial.
        componentwise: The form is stated for scalars, and acts alike on each component of its
            vector fields. It is assembled and stored once.
        symmetric: An older name of ``add_transpose``.
        add_transpose: The transposed form, with test and trial exchanged, is added too. A complex
            form adds its conjugate transpose.

    Example:
        >>> from trefftzframe.core import Field, Form
        >>> u = Field("u", 2)
        >>> stiffness = Form(lambda c, u, v: c.cells.integral(c.dot(c.grad(u), c.grad(v))), u, u)
        >>> stiffness.couples_cells
        False
    """

    integral: Callable[..., Integral]
    test: Field
    trial: Field | None
    quadrature: int | None
    componentwise: bool
    symmetric: bool

    def __init__(
        self,
        integral: Callable[..., Integral],
        test: Field,
        trial: Field | None = None,
        *,
        quadrature: int | None = None,
        componentwise: bool = False,
        symmetric: bool = False,
        add_transpose: bool | None = None,
    ) -> None:
        both = symmetric if add_transpose is None else add_transpose
        self.__attrs_init__(integral, test, trial, quadrature, componentwise, both)

    @property
    def add_transpose(self) -> bool:
        """Whether the transposed form is added too."""
        return self.symmetric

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
        """Return the coefficients that the form uses.

        Args:
            coefficients: All coefficients, by name.

        Raises:
            InputError: One of them is missing.
        """
        return self._selected(self.reads, coefficients)

    def signature(self, coefficients: Coefficients) -> Hashable:
        """Return a key that is equal for two calls if only the coefficients' values differ.

        Args:
            coefficients: All coefficients, by name.
        """
        return self, *map(kind, self.select(coefficients).values())

    def checked(self, dimension: int, coefficients: Coefficients) -> "Form":
        """Return the same form, ready for any backend: with a quadrature, and in the basic words.

        Args:
            dimension: That of the mesh.
            coefficients: All coefficients, by name. Only their shapes and degrees count.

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
                self._require_plain(used)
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
        if self.add_transpose and self.trial is None:
            raise InputError("a linear form has no transpose: leave out add_transpose")

    def _require_plain(self, used: Coefficients) -> None:
        values = [np.asarray(getattr(own, "values", own)) for own in used.values()]
        fields = [own for own in (self.test, self.trial) if own is not None]
        if not all(own._kind.plain for own in fields) or not all(Kind.of(v).plain for v in values):
            raise InputError(
                "it has complex or tensor functions, which a backend gets only as their real "
                "parts: let a Method or an Equation state it"
            )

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
