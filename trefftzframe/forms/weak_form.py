"""A sum of forms as a linear system that depends on the convection field."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.forms.applied import SOLUTION, Applied, named
from trefftzframe.forms.form import (
    Assembler,
    Coefficient,
    Coefficients,
    Form,
    checked_form,
    selected,
)
from trefftzframe.forms.matrix_free import Deferred
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import BlockOperator, Piece
from trefftzframe.runtime.errors import InputError, require_instance


@frozen(eq=False)
class LinearSystem:
    """``operator @ x = load``, with a load (owned, rows)."""

    operator: BlockOperator
    load: Array


@frozen(eq=False)
class WeakForm:
    """Assembles forms at a given w. A form that does not read w is assembled only once.

    Attributes:
        forms: The bilinear forms, which add up to the operator, and the linear ones.
        test_space: The space of the rows.
        trial_space: The space of the columns, and of w.
        assembler: The backend.
        coefficients: The data.
        lagged: The names under which the forms read fields of w.
    """

    forms: tuple[Form, ...]
    test_space: ProductSpace
    trial_space: ProductSpace
    assembler: Assembler
    coefficients: Coefficients
    lagged: Mapping[str, Field] = field(factory=dict)
    _steady: list[LinearSystem] = field(factory=list, init=False, repr=False)

    def coefficients_at(self, w: Array) -> Coefficients:
        """The data together with the fields of w (owned, n)."""
        fields = {
            name: Coefficient(self.trial_space.part(w, field), field.degree)
            for name, field in self.lagged.items()
        }
        return {**self.coefficients, **fields}

    def at(self, w: Array) -> LinearSystem:
        """The operator and the load for a member w (owned, n) of the trial space."""
        known = self.coefficients_at(w.copy())  # forms without blocks read it later
        varying = [form for form, varies in self.active if varies]
        system = self.added(self.fixed, [form for form in varying if not self._defers(form)], known)
        if not (late := [form for form in varying if self._defers(form)]):
            return system
        part = Deferred(
            partial(self._product, known), lambda: self.added(self.zero, late, known).operator
        )
        return evolve(system, operator=system.operator.including(part))

    def _defers(self, form: Form) -> bool:
        """Blocks between cells are the costly ones."""
        wanted = getattr(type(self.assembler), "defers_assembly", None)
        return bool(wanted and wanted(self.assembler) and form.couples_cells and not form.symmetric)

    @cached_property
    def _applied(self) -> list[Form]:
        """Minus the products of the deferred forms, each with its own form's rule."""
        space, zero = self.trial_space, np.zeros((0, self.trial_space.size))
        given = space.dimension, {**self.coefficients_at(zero), **named(SOLUTION, space, zero)}
        return [
            evolve(Form(Applied(form), form.test).checked(*given), quadrature=form.quadrature)
            for form, varies in self.active
            if varies and self._defers(form)
        ]

    def _product(self, known: Coefficients, vector: Array) -> Array:
        known = {**known, **named(SOLUTION, self.trial_space, vector)}
        return -self.added(self.zero, self._applied, known).load

    @cached_property
    def active(self) -> list[tuple[Form, bool]]:
        """The forms that have rows, columns and terms, checked; each with whether it reads w."""
        d, zero = self.trial_space.dimension, np.zeros((0, self.trial_space.size))
        known, found = self.coefficients_at(zero), []
        for form in self.forms:
            require_instance("each form", form, Form, "Form(function, test_field, trial_field)")
            varies = any(name in self.lagged for name in selected(form, d, known))
            if all(argument.degree >= 0 for argument in form.arguments):
                self._require_place(form)
                if checked_form(form, d, known).integrands:
                    found.append((form.checked(d, known), varies))
        return found

    def operator_reads(self, names: Iterable[str]) -> bool:
        """Whether a bilinear form reads one of these coefficients."""
        d = self.trial_space.dimension
        known = self.coefficients_at(np.zeros((0, self.trial_space.size)))
        read = {name for form, _ in self.active if form.trial for name in selected(form, d, known)}
        return not read.isdisjoint(names)

    def changed(self, coefficients: Coefficients) -> "WeakForm":
        """The same forms with some other data. An operator that does not read them is kept."""
        new = evolve(self, coefficients={**self.coefficients, **coefficients})
        if not self.operator_reads(coefficients):
            new._steady.extend(self._steady)
        return new

    def require_local(self) -> None:
        """Raise :class:`InputError` unless the operator acts on each cell by itself."""
        known = self.coefficients_at(np.zeros((0, self.trial_space.size)))
        for form, _ in self.active:
            if checked_form(form, self.trial_space.dimension, known).links_cells or form.symmetric:
                raise InputError(
                    f"the local form {form.name} "
                    + ("is symmetric" if form.symmetric else "reads the neighbour's trial function")
                    + ", but a local operator maps each cell's own functions to its own tests: "
                    "take a cell's own values on c.cell_boundaries, or move the term to forms"
                )

    @cached_property
    def fixed(self) -> LinearSystem:
        """The sum of the forms that do not read w."""
        steady = [form for form, varies in self.active if not varies]
        if not self._steady:
            operators = [form for form in steady if form.trial]
            self._steady.append(self.added(self.zero, operators, self.coefficients))
        loads = [form for form in steady if not form.trial]
        return self.added(self._steady[0], loads, self.coefficients)

    @property
    def zero(self) -> LinearSystem:
        """The sum of no forms."""
        shape, partition = (self.test_space.size, self.trial_space.size), self.assembler.partition
        load = np.zeros((len(partition.owned), shape[0]))
        return LinearSystem(BlockOperator((), shape, partition), load)

    def added(
        self, system: LinearSystem, forms: Iterable[Form], known: Coefficients
    ) -> LinearSystem:
        """A system with more forms between these spaces."""
        pieces, operator, load = [], system.operator, system.load.copy()
        forms = [form.checked(self.trial_space.dimension, known) for form in forms]
        # The class is asked, since a wrapper that hands on attributes may have its own assemble.
        if hasattr(type(self.assembler), "partly_assembled"):
            bilinear, spaces = [f for f in forms if f.trial], (self.test_space, self.trial_space)
            if bilinear and (part := self.assembler.partly_assembled(bilinear, spaces, known)):  # type: ignore[attr-defined]
                operator = operator.including(part)
                forms = [form for form in forms if not form.trial]
        for form in forms:
            values = self.assembler.assemble(form, known)
            rows = self.test_space.span(form.test)
            if form.trial is None:
                load[:, rows] += values
            else:
                columns = self.trial_space.span(form.trial)
                pieces.append(Piece(values, rows, columns, form.symmetric))
        return LinearSystem(operator.plus(pieces), load)

    def _require_place(self, form: Form) -> None:
        for role, own, space in (
            ("test", form.test, self.test_space),
            ("trial", form.trial, self.trial_space),
        ):
            if own is not None and own not in space.fields:
                raise InputError(
                    f"the form {form.name} has the {role} field {own}: choose from {space.fields}, "
                    "and mind that the test field comes first"
                )
        if form.componentwise and form.test.vector != bool(form.trial and form.trial.vector):
            raise InputError(
                f"the form {form.name} is componentwise, which needs a vector test field and a "
                "vector trial field: leave that out"
            )
