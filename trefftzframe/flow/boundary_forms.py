"""The terms of the conditions that a method's own forms do not impose."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.flow.assignment import Assigned
from trefftzframe.flow.conditions import Condition, Wall
from trefftzframe.flow.facets import curvature, straight
from trefftzframe.flow.numerical_flux import NumericalFlux, field_pairs
from trefftzframe.flow.problem import Flow
from trefftzframe.forms.boundary_terms import jet
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, filler
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field
from trefftzframe.solving.boundary_data import boundary_coefficient


@frozen(eq=False)
class EvaluatedCondition:
    """What a condition's hooks give in one form.

    Attributes:
        marker: 1 on its facets.
        held: P, or ``None`` if it holds nothing.
    """

    c: Calculus
    condition: Condition
    wall: Wall
    marker: Expression
    held: Expression | None
    curved: bool

    def hold(self, vector: Expression) -> Expression:
        """P vector."""
        return 0 * vector if self.held is None else self.c.dot(self.held, vector)

    def free(self, vector: Expression) -> Expression:
        """(1 − P) vector."""
        return vector if self.held is None else vector - self.hold(vector)

    @property
    def velocity(self) -> Expression:
        return self.condition.velocity(self.c, self.wall)

    def resistance(self, flux: NumericalFlux, u: Expression, v: Expression) -> Expression:
        """R u·v. Along a curved wall that holds u·n, the stress ν ∇uᵀn is −ν (∇n) u."""
        c, n = self.c, self.wall.normal
        stress = self.condition.resistance(c, self.wall, self.free(u))
        if self.held is not None and self.curved:
            bending = [c.coefficient(f"curvature {i}") for i in range(c.dimension)]
            share = c.dot(n, self.hold(n)) * flux.missing_viscosity()
            stress = stress - share * c.dot(bending, self.free(u))
        return c.dot(stress, self.free(v))

    def traction(self, v: Expression) -> Expression:
        """h·v."""
        return self.c.dot(self.condition.traction(self.c, self.wall), self.free(v))


@frozen(eq=False, slots=False)
class BoundaryForms:
    """A flow's conditions beyond ``"dirichlet"``, joined with the flux of a method's forms."""

    problem: Flow
    forms: Sequence[Form]
    velocity: Field
    pressure: Field
    viscosity: Callable[[Calculus], Expression]

    def flux(self, c: Calculus) -> NumericalFlux:
        return NumericalFlux(c, self.forms, self.velocity, self.pressure, self.viscosity(c))

    def stated(self, c: Calculus) -> Iterator[EvaluatedCondition]:
        for own in self._others:
            wall, holds = Wall(c, own.condition, own.marker), _holds(own)
            held = own.condition.held(c, wall) if holds else None
            marker = c.coefficient(own.marker)
            yield EvaluatedCondition(c, own.condition, wall, marker, held, self._curved(own))

    def own_forms(self) -> list[Form]:
        """Where a condition holds P u, the method's Dirichlet terms act on P u and P v."""
        u = self.velocity
        pairs = [pair for pair in field_pairs(self.forms) if u in pair]
        if not any(map(_holds, self._others)):
            pairs = [(u, u)] if self._others and (u, u) in pairs else []
        operators = [Form(partial(self.boundary_conditions, *pair), *pair) for pair in pairs]
        tests = [test for test, trial in pairs if trial == u]
        return operators + [Form(partial(self.boundary_data, test), test) for test in tests]

    @staticmethod
    def made(form: Form) -> bool:
        """Whether a form is one of :meth:`own_forms`."""
        return isinstance(
            getattr(getattr(form.integral, "func", None), "__self__", None), BoundaryForms
        )

    def coefficients(self) -> dict[str, Any]:
        """The markers and the data of those conditions."""
        mesh, d, k = self.problem.mesh, self.problem.mesh.dimension, self.velocity.degree
        rows, known = np.arange(len(mesh.topology.exterior)), dict[str, Any]()
        for own in self._others:
            marks = np.isin(rows, own.facets)
            known[own.marker] = Coefficient.constant(marks, d, on_boundary=True)
            for name, data in own.condition._data().items():
                given = boundary_coefficient(mesh, [(name, data, own.facets)], 2 * k)
                given.values[~marks] = filler(given)
                known[f"{name} {own.marker}"] = given
        if bent := [own.facets for own in self._others if self._curved(own)]:
            facets = np.concatenate(bent)
            for axis, values in enumerate(curvature(mesh, facets, k)):
                whole = np.zeros((len(rows), *values.shape[1:]))
                whole[facets] = values
                known[f"curvature {axis}"] = Coefficient(whole, k, on_boundary=True)
        return known

    def boundary_conditions(
        self, test: Field, trial: Field, c: Calculus, u: Expression, v: Expression
    ) -> Integral:
        flux, total = self.flux(c), 0
        for wall in self.stated(c):
            if wall.held is not None:
                jets = self._jet(wall, trial, u), self._jet(wall, test, v)
                total += wall.marker * flux.terms(test, trial)(*jets)
            if test == trial:
                total += wall.marker * wall.resistance(flux, u, v)
        return c.boundary().integral(total)

    def boundary_data(self, test: Field, c: Calculus, v: Expression) -> Integral:
        flux, total = self.flux(c), 0
        for wall in self.stated(c):
            if wall.held is not None:
                jets = [wall.hold(wall.velocity)], self._jet(wall, test, v)
                total += wall.marker * flux.terms(test, self.velocity)(*jets)
            if test == self.velocity:
                total += wall.marker * wall.traction(v)
        return c.boundary().integral(total)

    @property
    def _others(self) -> list[Assigned]:
        """Outflow is left out: it is what the forms say where they have no terms."""
        others = (own for own in self.problem._assigned if not own.dirichlet)
        return [own for own in others if own.terms - {"velocity"}]

    def _curved(self, own: Assigned) -> bool:
        mesh = self.problem.mesh._simplices
        return mesh.geometry.degree > 1 and _holds(own) and not straight(mesh, own.facets).all()

    def _jet(
        self, wall: EvaluatedCondition, field: Field, function: Expression
    ) -> Sequence[Expression]:
        return jet(wall.c, function, wall.hold(function) if field == self.velocity else None)


def _holds(own: Assigned) -> bool:
    return "held" in own.terms
