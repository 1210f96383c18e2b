"""A method's operators as SciPy matrices, and their derivatives with respect to a coefficient."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.analysis.algebra import Sparse, coupled
from trefftzframe.analysis.dual_numbers import Dual, DualCalculus
from trefftzframe.core import Calculus, Coefficient, EmbeddedMap, Expression, Field, Form, Integral
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError


class Operators:
    """A_w, K_w and their loads, with the local constraints that the map imposes at present.

    Attributes:
        u: Where the velocity lies among a cell's functions.
        p: Likewise the pressure.
        pinned: (cells, n) one constant pressure in each closed part of the mesh. Setting these
            to zero picks a representative of P^(k-1)/ℝ.
        velocities: The flat positions of the velocity's coefficients in a member of 𝕏.
    """

    def __init__(self, mapping: EmbeddedMap) -> None:
        self.mapping, self.imposed = mapping, mapping.imposed.copy()
        self.velocity, self.pressure = mapping.space.fields
        self.u, self.p = map(mapping.space.span, mapping.space.fields)
        self.stencil, self.scales = mapping.partition.stencil, mapping.scales
        self.velocities = np.arange(self.scales.size).reshape(self.scales.shape)[:, self.u].ravel()
        self.pinned = np.zeros(self.scales.shape, dtype=bool)
        if mapping.gauge is not None:
            parts, first = np.unique(mapping.gauge.parts[mapping.partition.owned], True)
            self.pinned[first[parts >= 0], mapping.gauge.constant] = True

    def wind(self, w: Array) -> Array:
        """The velocity (cells, d n) of a velocity, a member of 𝕏 or an iterate of the map."""
        w, cells = np.asarray(w, dtype=float), len(self.scales)
        w = w.reshape(cells, -1) if w.ndim in (1, 3) and w.size == self.velocities.size else w
        widths = (self.u.stop, self.p.stop, self.p.stop + self.imposed.shape[1])
        if w.shape not in [(cells, width) for width in widths] or not np.isfinite(w).all():
            raise InputError(
                f"a velocity must be an array of {(cells, self.u.stop)} finite coefficients, "
                f"such as Theory.field gives, but this one has the shape {w.shape}"
            )
        return w[:, self.u]

    def member(self, w: Array) -> Array:
        """(w, 0) in 𝕏."""
        return np.pad(self.wind(w), [(0, 0), (0, self.p.stop - self.p.start)])

    def ambient(self, w: Array) -> tuple[Sparse, Array]:
        """A_w and b (cells, n)."""
        system, gauge = self.mapping.dg_form.at(self.member(w)), self.mapping.gauge
        matrix = coupled(system.operator.dense(self.stencil.shape[1]), self.stencil)
        return matrix, system.load if gauge is None else gauge.compatible(system.load)

    def local(self, w: Array) -> tuple[Array, Array]:
        """K_w (cells, m, n) and its load (cells, m). Rows that are not imposed are zero."""
        system = self.mapping.local_operator.at(self.member(w))
        return system.operator.dense()[:, 0] * self.imposed[..., None], system.load * self.imposed

    @cached_property
    def at_rest(self) -> Sparse:
        """A_0."""
        return self.ambient(np.zeros_like(self.scales))[0]

    def centred(self, member: Array) -> Array:
        """The member (cells, n) with the pressure's mean removed, where that is free."""
        return member if self.mapping.gauge is None else self.mapping.gauge.centred(member)

    def derivative(
        self, name: str, w: Array, x: Array, multipliers: Array | None = None
    ) -> tuple[Sparse, Sparse]:
        """The derivatives of b − A_w x − K_wᵀ λ and of f − K_w x by the wind or the force.

        The term with the multipliers λ (cells, m) is the motion of the Trefftz space. Without
        them, only −A_w x is differentiated.
        """
        mapping, equation = self.mapping, self.mapping.equation
        known = dict(mapping.dg_form.coefficients_at(self.member(w)))
        forms = (*equation.forms, *equation.local_forms)
        if multipliers is None:
            forms = tuple(form for form in equation.forms if form.trial is not None)
            multipliers = np.zeros(self.imposed.shape)
        blocks, targets = [], {}
        for space, values in ((mapping.space, x), (equation.local_space, multipliers)):
            blocks.append(np.zeros((*self.stencil.shape, space.size, self.u.stop)))
            for field in space.fields:
                known[_known(field)] = Coefficient(space.part(values, field), field.degree)
                targets[field] = blocks[-1][:, :, space.span(field)]
        for form in self._derivative_forms(forms, name):
            values = mapping.assembler.assemble(form, known)
            targets[form.test][:, : values.shape[1]] += values
        blocks[1] *= self.imposed[:, None, :, None]
        return coupled(blocks[0], self.stencil), coupled(blocks[1], self.stencil)

    def _derivative_forms(self, forms: tuple[Form, ...], name: str) -> Iterator[Form]:
        equation, d = self.mapping.equation, self.mapping.space.dimension
        for form in forms:
            if name not in form.reads or any(field.degree < 0 for field in form.arguments):
                continue
            term = _Derivative(form, name, d, transposed=False)
            yield Form(term, form.test, self.velocity, quadrature=form.quadrature)
            if form.trial is not None and (form.symmetric or form in equation.local_forms):
                term = _Derivative(form, name, d, transposed=True)
                yield Form(term, form.trial, self.velocity, quadrature=form.quadrature)


@frozen
class _Derivative:
    """The derivative of a form's share of the residual, with one of its arguments known."""

    form: Form
    name: str
    dimension: int
    transposed: bool

    def __call__(self, calculus: Calculus, change: Expression, test: Expression) -> Integral:
        c, form, arguments = DualCalculus(calculus, self.name, change), self.form, [Dual(test)]
        if self.transposed:
            arguments.append(c.coefficient(_known(form.test)))
        elif form.trial is not None:
            arguments.insert(0, c.coefficient(_known(form.trial)))
        calls = [arguments]
        if form.componentwise and form.test.vector:
            calls = [[argument[i] for argument in arguments] for i in range(self.dimension)]
        first, *others = (form.integral(c, *call).slope for call in calls)
        total = sum(others, first)
        return total if form.trial is None else -1 * total


def _known(field: Field) -> str:
    return f"known_{field.name}"
