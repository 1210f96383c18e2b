"""A sum of forms as a linear system that depends on the convection field."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.forms.assembler import Assembler, class_of
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form, checked_form, selected
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.subspaces import Subspace, Tested
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import LinearSystem, Masked, Operator, times
from trefftzframe.runtime.errors import InputError, require_instance


@frozen(eq=False, slots=False)
class WeakForm:
    """Assembles forms at a given w. A form that does not read w is assembled only once.

    Attributes:
        forms: The bilinear forms, which add up to the operator, and the linear ones.
        test_space: The space of the rows.
        trial_space: The space of the columns, and of w.
        assembler: The backend.
        coefficients: The data.
        lagged: The names under which the forms read fields of w.
        subspace: If given, the rows belong to its basis, and not to that of the test space.
        kept: If the cells' degrees differ, the masks (owned, rows) and (owned, n) of the test and
            the trial functions that each one has. The operator is zero for the others.
    """

    forms: tuple[Form, ...]
    test_space: ProductSpace
    trial_space: ProductSpace
    assembler: Assembler
    coefficients: Coefficients
    lagged: Mapping[str, Field] = field(factory=dict)
    subspace: Subspace | None = field(default=None, kw_only=True)
    kept: tuple[Array, Array] | None = field(default=None, kw_only=True)

    @classmethod
    def with_own_tests(
        cls,
        forms: tuple[Form, ...],
        trials: ProductSpace,
        assembler: Assembler,
        known: Coefficients,
    ) -> "WeakForm":
        """For forms that read no lagged field. The test space has whatever fields they test."""
        for form in forms:
            require_instance("each form", form, Form, "Form(function, test_field, trial_field)")
            form._tree(trials.dimension)  # it refuses a test field that is none
        tests = ProductSpace(trials.dimension, tuple(dict.fromkeys(form.test for form in forms)))
        return cls(forms, tests, trials, assembler, known)

    def at(self, w: Array) -> LinearSystem:
        """The operator and the load for a member w (owned, n) of the trial space."""
        known = self.coefficients_at(w.copy())  # an operator without blocks reads it later
        forms, operator = [form for form, varies in self.active if varies], self._fixed_operator
        if any(form.trial for form in forms):
            operator += self.operator(forms, known)
        return LinearSystem(operator, self._fixed_load + self.load(forms, known))

    def operator(
        self, forms: Iterable[Form], known: Coefficients, reused: bool = False
    ) -> Operator:
        """The sum of the bilinear ones among some forms between these spaces."""
        bilinear = [form.checked(self.trial_space.dimension, known) for form in forms if form.trial]
        hooks, spaces = class_of(self.assembler), (self.test_space, self.trial_space)
        whole = hooks.assemble_operator(self.assembler, bilinear, spaces, known, reused)
        if self.kept:
            whole = Masked(whole.shape, whole.partition, whole, self.kept)
        return (
            Tested(whole.shape, whole.partition, whole, self.subspace) if self.subspace else whole
        )

    def load(self, forms: Iterable[Form], known: Coefficients) -> Array:
        """The sum of the linear ones, as (owned, rows)."""
        load = np.zeros((len(self.assembler.partition.owned), self.test_space.size))
        for form in forms:
            if form.trial is None:
                load[:, self.test_space.span(form.test)] += self.assembler.assemble(form, known)
        return times(self.subspace.basis.mT, load) if self.subspace else load

    @property
    def rows(self) -> Array:
        """(owned, rows) which rows are equations, and not padding."""
        if self.subspace or self.kept:
            return self.subspace.used if self.subspace else self.kept[0]  # type: ignore[index]
        return np.ones((len(self.assembler.partition.owned), self.test_space.size), dtype=bool)

    def test_function(self, rows: Array) -> Array:
        """The member of the test space that has these coefficients (owned, rows)."""
        return times(self.subspace.basis, rows) if self.subspace else rows

    def coefficients_at(self, w: Array) -> Coefficients:
        """The data together with the fields of w (owned, n)."""
        fields = {
            name: Coefficient(self.trial_space.part(w, field), field.degree)
            for name, field in self.lagged.items()
        }
        return {**self.coefficients, **fields}

    @cached_property
    def active(self) -> list[tuple[Form, bool]]:
        """The forms that have rows, columns and terms, checked; each with whether it reads w."""
        d, known, found = self.trial_space.dimension, self._kinds, []
        for form in self.forms:
            require_instance("each form", form, Form, "Form(function, test_field, trial_field)")
            varies = any(name in self.lagged for name in selected(form, d, known))
            if all(argument.degree >= 0 for argument in form.arguments):
                self._require_place(form)
                if checked_form(form, d, known).integrands:
                    found.append((form.checked(d, known), varies))
                    class_of(self.assembler).require_supported(self.assembler, found[-1][0], known)
        return found

    def operator_reads(self, names: Iterable[str]) -> bool:
        """Whether a bilinear form reads one of these coefficients."""
        d, known = self.trial_space.dimension, self._kinds
        forms, names = (form for form, _ in self.active if form.trial), set(names)
        return any(names & checked_form(form, d, known).reads for form in forms)

    def changed(self, coefficients: Coefficients) -> "WeakForm":
        """The same forms with some other data. An operator that does not read them is kept."""
        new = evolve(self, coefficients={**self.coefficients, **coefficients})
        if "_fixed_operator" in vars(self) and not self.operator_reads(coefficients):
            vars(new)["_fixed_operator"] = self._fixed_operator
        return new

    def require_local(self) -> None:
        """Raise :class:`InputError` unless the operator acts on each cell by itself."""
        for form, _ in self.active:
            if (
                form.add_transpose
                or checked_form(form, self.trial_space.dimension, self._kinds).links_cells
            ):
                raise InputError(
                    f"the local form {form.name} "
                    + (
                        "adds its transpose"
                        if form.add_transpose
                        else "reads the neighbour's trial function"
                    )
                    + ", but a local operator maps each cell's own functions to its own tests: "
                    "take a cell's own values on c.cell_boundaries, or move the term to forms"
                )

    @property
    def _kinds(self) -> Coefficients:
        """The coefficients with an empty w, which suffices to check a form."""
        return self.coefficients_at(np.zeros((0, self.trial_space.size)))

    @cached_property
    def _fixed_operator(self) -> Operator:
        return self.operator(
            (f for f, varies in self.active if not varies), self.coefficients, True
        )

    @cached_property
    def _fixed_load(self) -> Array:
        return self.load((f for f, varies in self.active if not varies), self.coefficients)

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
