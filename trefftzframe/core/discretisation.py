"""An equation on a backend: all that the steps share, whatever their w is."""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.equation import Equation
from trefftzframe.embeddings.conforming import FacetMoments
from trefftzframe.embeddings.constraints import GlobalConstraints
from trefftzframe.embeddings.gauge import ZeroMean
from trefftzframe.embeddings.solver import SolverChoice
from trefftzframe.embeddings.truncation import Truncation, drops_of
from trefftzframe.forms.assembler import Assembler, class_of
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.data import checked_data
from trefftzframe.forms.form import Form
from trefftzframe.forms.lowering import Lowering, plain_space
from trefftzframe.forms.mass import Mass
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.subspaces import Subspace
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


@frozen(eq=False, slots=False)
class Discretisation:
    """An equation's forms on a backend, with all else that does not depend on w.

    New data or another choice of imposed rows make a new object.

    Attributes:
        lowering: Rewrites complex and tensor functions as real scalars and vectors. The two weak
            forms have been rewritten so.
        dg_form: w ↦ A_w and b.
        local_forms: w ↦ K_w and f.
        scales: (owned, n) factors that give the ambient functions an energy of about one.
        kept: (owned, n) the ambient functions that each cell's degree includes.
        imposed: (owned, m) the rows of K_w that each cell imposes.
        mass: The mass matrix, which gives the L² products.
        gauge: The zero mean of a field that is determined only up to a constant.
        solver: The linear solver. It alone changes: it remembers a fallback for later steps.
        moments: The conditions on the facets, if neighbours share moments.
    """

    equation: Equation
    assembler: Assembler
    lowering: Lowering
    dg_form: WeakForm
    local_forms: WeakForm
    scales: Array
    kept: Array
    imposed: Array
    mass: Mass
    gauge: ZeroMean | None
    solver: SolverChoice
    moments: FacetMoments | None

    @classmethod
    def of(cls, equation: Equation, assembler: Assembler) -> "Discretisation":
        """Check the data and the forms, or raise :class:`InputError`. All rows are imposed."""
        space, owned = equation.space, assembler.partition.owned
        for name, field in equation.lagged.items():
            if field not in space.fields:
                raise InputError(
                    f"{name!r} lags {field}, which is not one of the fields {space.fields}"
                )
        coefficients = checked_data(equation.coefficients, space, assembler)
        lowering = Lowering.of(space.dimension, coefficients, equation.lagged)
        trials, tests = plain_space(space), plain_space(equation.local_space)
        known, test_degrees = lowering.coefficients(coefficients), equation.local_truncation
        conditions = lowering.forms(equation.subspace_forms)
        subspace = _subspace(conditions, tests, assembler, known, test_degrees)
        kept = equation.truncation.kept(trials, owned)
        # Where the cells' degrees differ, each weak form gets masks for its rows and its columns.
        dg_kept, local_kept, truncated = None, None, assembler
        if equation.truncation.degrees:
            dg_kept, local_kept = (kept, kept), (test_degrees.kept(tests, owned), kept)
            drops = drops_of([tests, trials], np.hstack(local_kept))
            truncated = class_of(assembler).truncated(assembler, drops)
        data = (trials, truncated, known, lowering.fields(equation.lagged))
        dg_form = WeakForm(lowering.forms(equation.forms), trials, *data, kept=dg_kept)
        local_forms = WeakForm(
            lowering.forms(equation.local_forms), tests, *data, subspace=subspace, kept=local_kept
        )
        _ = dg_form.active  # so that a wrong form is refused before any assembly
        local_forms.require_local()
        scales, mass = np.ones(kept.shape), Mass(space, assembler)
        for field, factors in equation.scales.items():
            scales[:, space.span(field)] = factors[:, None]
        return cls(
            equation=evolve(equation, coefficients=coefficients),
            assembler=assembler,
            lowering=lowering,
            dg_form=dg_form,
            local_forms=local_forms,
            scales=scales,
            kept=kept,
            imposed=local_forms.rows,
            mass=mass,
            gauge=ZeroMean.of(mass, *equation.floating) if equation.floating else None,
            solver=SolverChoice(assembler.linear_solver),
            moments=_moments(equation, lowering, assembler, dg_form),
        )

    def with_data(self, coefficients: Coefficients) -> "Discretisation":
        """The same with some other coefficients."""
        parts = self.lowering.coefficients(coefficients)
        dg_form, local_forms = (own.changed(parts) for own in (self.dg_form, self.local_forms))
        equation = evolve(
            self.equation, coefficients={**self.equation.coefficients, **coefficients}
        )
        new = evolve(self, equation=equation, dg_form=dg_form, local_forms=local_forms)
        if self.moments and not self.moments.reads[0].isdisjoint(parts):
            return evolve(new, moments=_moments(equation, self.lowering, self.assembler, dg_form))
        return new

    @property
    def dimensions(self) -> Array:
        """(owned,) the dimension of each cell's Trefftz space."""
        return self.kept.sum(axis=1) - self.imposed.sum(axis=1)

    @property
    def without_wind(self) -> "Discretisation":
        """What gives the Stokes operators at w = 0. It differs only if the data have a wind."""
        return self._without_wind or self

    @cached_property
    def _without_wind(self) -> "Discretisation | None":
        """``None`` stands for this object, since a cycle would delay freeing its memory."""
        equation = self.equation
        given = [equation.coefficients.get(k) for k in equation.at_rest if k not in equation.lagged]
        moving = any(not isinstance(own, Coefficient) or own.values.any() for own in given)
        return self.with_data(equation.at_rest) if self.assembler.partition.sum(moving) else None

    # Beyond the paper: shared moments and global constraints

    @cached_property
    def offsets(self) -> Array | float:
        """The given values of the shared moments."""
        return self.moments.offsets(self.dg_form.coefficients) if self.moments else 0

    @cached_property
    def constraints(self) -> GlobalConstraints:
        """The global constraints, which most problems lack. The local ones are ``imposed``."""
        own, forms = self.equation, (self.dg_form, self.local_forms)
        for name, constraint in own.global_constraints.items():
            if (
                self.moments
                and self.moments.reads[1] & self.lowering.coefficients(constraint.adjusts).keys()
            ):
                raise InputError(
                    f"the constraint {name!r} cannot adjust the values of shared moments"
                )
        given = own.global_constraints, own.space, own.coefficients
        return GlobalConstraints.of(*given, self.lowering, forms)

    def unknowns(self, iterate: Array) -> Array:
        """The real unknowns of the global constraints, which end each row of an iterate."""
        if not (count := len(self.constraints.rows)):
            return np.zeros(0)
        return np.concatenate(self.mass.partition.collect(iterate[:1, -count:]))[0]

    def adjusted(self, iterate: Array) -> "Discretisation":
        """The same with the data that an iterate's unknowns of the global constraints give."""
        data = self.constraints.adjusted(self.unknowns(iterate))
        return self.with_data(data) if data else self


def _subspace(
    forms: tuple[Form, ...],
    space: ProductSpace,
    assembler: Assembler,
    known: Coefficients,
    truncation: Truncation,
) -> Subspace | None:
    """The part of ℚ on which these forms vanish, or ``None`` if all of ℚ tests."""
    if not forms:
        return None
    conditions = WeakForm.with_own_tests(forms, space, assembler, known)
    conditions.require_local()
    owned = assembler.partition.owned
    rows, kept = (truncation.kept(own, owned) for own in (conditions.test_space, space))
    matrices = conditions.at(np.zeros(kept.shape)).operator.dense()[:, 0] * rows[..., None]
    return Subspace.kernel(matrices, conditions.test_space, space, kept)


def _moments(
    equation: Equation, lowering: Lowering, assembler: Assembler, dg_form: WeakForm
) -> FacetMoments | None:
    """The conditions that the shared forms put on each facet, or ``None`` without any."""
    if not equation.shared_forms:
        return None
    if equation.facet_moments is None:
        raise InputError("shared forms need the mesh: let a Method state them")
    given = dg_form.trial_space, assembler, dg_form.coefficients
    forms = WeakForm.with_own_tests(lowering.forms(equation.shared_forms), *given)
    return equation.facet_moments(forms, equation.truncation) if forms.active else None
