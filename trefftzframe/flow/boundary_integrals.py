"""Forces, torques and fluxes on each exterior facet, from the method's numerical flux."""

from functools import partial
from typing import Any

import numpy as np

from trefftzframe.backends.polytopes import on_simplices
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.flow.boundary_forms import BoundaryForms
from trefftzframe.flow.derived import coordinates, curl, shear_rule
from trefftzframe.flow.facets import at_points
from trefftzframe.flow.numerical_flux import field_pairs
from trefftzframe.flow.ridges import ridge_forces
from trefftzframe.forms.applied import SOLUTION, named
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.form import Form
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import facet_extension
from trefftzframe.runtime.partition import Partition


def boundary_results(conditions: BoundaryForms, mapping: EmbeddedMap, x: Array) -> dict[str, Array]:
    """The arguments of :class:`Solution` that have a row for each exterior facet."""
    mesh, k = conditions.problem.mesh._simplices, conditions.velocity.degree
    d, cells = mesh.dimension, mesh.topology.exterior[:, 0]
    solved = mapping._discretisation.adjusted(x).dg_form
    known = {**solved.coefficients_at(x), **named(SOLUTION, solved.trial_space, x)}
    assembler, known = on_simplices(mapping.assembler, known)
    known["typical viscosity"] = typical = conditions.problem._typical_viscosity
    tests = Field("force", mesh.geometry.degree, vector=True), Field("flux", k - 1, vector=True)
    forms = [Form(partial(f, conditions), t) for f, t in zip((_force, _flux), tests, strict=True)]
    if not (given := conditions.problem.dirichlet).all():
        forms.append(Form(partial(_missing_viscosity, conditions), Field("mean", 0, vector=True)))
    forces, others, *missing = moments = [np.zeros((len(cells), *f.test.shape(d))) for f in forms]
    velocity = _wall_velocity(conditions, assembler.partition, known)
    # A cell's function tests all of its facets at once, so take one of them at a time.
    turns = np.arange(len(cells)) - np.searchsorted(cells, cells)
    for turn in np.unique(turns):
        chosen = turns == turn
        known["chosen"] = Coefficient.constant(chosen, d, on_boundary=True)
        on_cells = np.zeros((len(mesh.cells), *velocity.values.shape[1:]))
        on_cells[cells[chosen]] = velocity.values[chosen]
        known["wall velocity"] = Coefficient(on_cells[assembler.partition.owned], velocity.degree)
        for form, result in zip(forms, moments, strict=True):
            rows = assembler.partition.gather(assembler.assemble(form.checked(d, known), known))
            result[chosen] = rows[cells[chosen]].reshape(-1, *result.shape[1:])
    levers = forces @ coordinates(mesh, cells, mesh.geometry.degree).mT
    totals = forces[..., 0] / constant_value(d), curl(levers)  # x × f has the pattern of ∇ × f
    for total, more in zip(totals, _reactions(conditions, mapping, x), strict=False):
        total += more
    for means in missing:
        for total, more in zip(totals, ridge_forces(mesh, velocity, given), strict=True):
            total += (means[:, 0, 0] / means[:, 1, 0] * more.T).T
    return {
        "facet_forces": totals[0],
        "facet_torques": totals[1],
        "facet_fluxes": others[:, 0, 0] / constant_value(d),
        "facet_viscosities": typical + _at_shear_points(mesh, others[:, 1], k),
    }


def _reactions(conditions: BoundaryForms, mapping: EmbeddedMap, x: Array) -> tuple[Array, ...]:
    """The forces and the torques that keep the moments at their values, if any are given."""
    if mapping._discretisation.moments is None:
        return ()
    mesh, u, point = conditions.problem.mesh, conditions.velocity, mapping.linearise(x)
    solved, (cells, slots) = mapping._discretisation.adjusted(x), mesh.topology.exterior.T
    system, size = solved.dg_form.at(point.w), mapping.space.size
    multipliers = x[:, size : size + mapping.imposed.shape[1]]
    residual = system.load - system.operator @ x[:, :size]
    residual -= point.local.operator.transposed_times(multipliers)
    assert point._conforming
    loads = mapping.partition.gather(point._conforming.reactions(residual))[cells, slots]
    loads = mapping.space.part(loads, u)
    levers = loads @ coordinates(mesh, cells, u.degree).mT
    return loads[..., 0] / constant_value(mesh.dimension), curl(levers)


def _force(conditions: BoundaryForms, c: Calculus, v: Expression) -> Integral:
    """−t̂·v, with the part ν ∇uᵀn of the stress even where the method's flux has none."""
    flux, n, u = conditions.flux(c), c.boundary().normal, _solved(c, conditions.velocity)
    dirichlet, stated = c.coefficient("dirichlet"), [*conditions.stated(c)]
    held = dirichlet * v + sum(wall.marker * wall.hold(v) for wall in stated)
    total = flux.penalty(_slip(conditions, c), held)
    for test, trial in field_pairs(conditions.forms):
        if test == conditions.velocity:
            total -= flux.traction(trial, _solved(c, trial), held)
    for wall in stated:
        total += wall.marker * (wall.resistance(flux, u, v) - wall.traction(v))
    # Without its trace, ∇uᵀn has tangential derivatives alone, which the data give exactly.
    slope = c.grad(c.coefficient("wall velocity"))
    total -= flux.missing_viscosity() * c.dot(c.dot(n, slope) - c.trace(slope) * n, v)
    return c.boundary("chosen").integral(total)


def _flux(conditions: BoundaryForms, c: Calculus, v: Expression) -> Integral:
    """The volume flux, and in the second component what the viscosity differs by."""
    wall = c.boundary("chosen")
    flux = c.dot(_solved(c, conditions.velocity) - _slip(conditions, c), wall.normal)
    excess = conditions.flux(c).viscosity() - c.coefficient("typical viscosity")
    return wall.integral(flux * v[0] + excess * v[1])


def _missing_viscosity(conditions: BoundaryForms, c: Calculus, v: Expression) -> Integral:
    """The factor of the ∇uᵀn that the flux lacks, and in the second component the area."""
    return c.boundary("chosen").integral(conditions.flux(c).missing_viscosity() * v[0] + v[1])


def _solved(c: Calculus, field: Field) -> Expression:
    return c.coefficient(f"{SOLUTION} {field.name}")


def _slip(conditions: BoundaryForms, c: Calculus) -> Expression:
    """P (u − g)."""
    u = _solved(c, conditions.velocity)
    slip = c.coefficient("dirichlet") * (u - c.coefficient("boundary_velocity"))
    return slip + sum(wall.marker * wall.hold(u - wall.velocity) for wall in conditions.stated(c))


def _wall_velocity(conditions: BoundaryForms, partition: Partition, known: Any) -> Coefficient:
    """On each exterior facet, g where it is given, and else u."""
    problem, given = conditions.problem, known["boundary_velocity"]
    own = known[f"{SOLUTION} {conditions.velocity.name}"]
    degree, cells, dirichlet = (
        max(given.degree, own.degree),
        problem.mesh._simplices.topology.exterior[:, 0],
        problem.dirichlet,
    )
    values = np.zeros((len(cells), *Field("", degree, True).shape(problem.mesh.dimension)))
    values[~dirichlet, :, : own.values.shape[-1]] = partition.gather(own.values)[cells[~dirichlet]]
    values[dirichlet, :, : given.values.shape[-1]] = given.values[dirichlet]
    return Coefficient(values, degree, on_boundary=True)


def _at_shear_points(mesh: Mesh, moments: Array, degree: int) -> Array:
    """(facets, q) the function with these moments, at the points of ``shear_rule``."""
    (rule, weights), sides = shear_rule(mesh.dimension, degree), mesh.topology.exterior[:, 1]
    densities = np.zeros((len(sides), len(rule)))
    for side in np.unique(sides):
        _, extension = facet_extension(mesh.dimension, int(side), degree - 1, 2 * degree - 1)
        densities[sides == side] = moments[sides == side] @ extension.T / weights
    return densities / np.linalg.norm(at_points(mesh, np.arange(len(sides)), rule)[2], axis=2)
