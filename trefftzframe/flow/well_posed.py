"""Refuses conditions under which a flow is not unique, and warns of doubtful ones."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.flow.conditions import Condition, Outflow
from trefftzframe.flow.derived import coordinates
from trefftzframe.flow.facets import at_points
from trefftzframe.flow.problem import Flow
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.form import Form
from trefftzframe.forms.lowering import Lowering, plain_space
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError, warn

#: A rigid motion is free if its energy is below these shares of ν‖r‖²/L² and ν‖∇r‖². The second
#: is what a wall of a few curved cells, which is no exact circle, sets against a rotation.
FREE_SHIFT, FREE_TURN = 1e-6, 1e-2
#: Backflow counts from this share of the flow through the domain, and from this Reynolds number.
BACKFLOW, SLOWEST = 1e-3, 1e-6
#: Fluid that meets a facet at a smaller angle than this does not cross it.
GRAZING = 0.02


def require_no_free_motion(problem: Flow, mapping: EmbeddedMap, velocity: Field) -> None:
    """Raise :class:`InputError` if the Stokes forms do not resist some rigid motion."""
    mesh, d, owned = problem.mesh, problem.mesh.dimension, mapping.partition.owned
    for part in np.flatnonzero(~problem._on_parts(problem.dirichlet)):
        inside = mesh.topology.parts == part
        volumes, corners = mesh.geometry.volumes[inside], mesh.geometry.corners[inside]
        centre, length = volumes @ corners.mean(axis=1) / volumes.sum(), np.ptp(corners, (0, 1))
        motions = _rigid_motions(problem, mapping, velocity, centre) * inside[owned, None]
        operator = mapping.stokes.ambient.operator
        images = np.array([operator @ motion for motion in motions])
        energies = mapping.partition.sum(np.einsum("acn,bcn->ab", motions, images))
        least = np.where(np.arange(len(motions)) < d, FREE_SHIFT / (length @ length), FREE_TURN)
        least *= problem._typical_viscosity * volumes.sum()
        ratios, modes = eigh(energies + energies.T, 2 * np.diag(least))
        if ratios[0] < 1:
            mode = modes[:, 0] * np.where(np.arange(len(motions)) < d, 1, length.max())
            turns = np.linalg.norm(mode[d:]) > 1e-3 * np.linalg.norm(mode)
            along = np.round(mode[:d] / (mode[np.abs(mode[:d]).argmax()] or 1), 3) + 0.0
            raise InputError(
                "the boundary conditions leave the velocity undetermined, since nothing resists a "
                f"{'rotation' if turns else f'uniform flow along {show(along)}'}"
                f"{f' in part {part} of the mesh' * bool(mesh.topology.parts.any())}: give some "
                "boundary Velocity(...) or NoSlip(), add friction, or give a Constraint"
            )


def _rigid_motions(problem: Flow, mapping: EmbeddedMap, velocity: Field, centre: Array) -> Array:
    """(motions, owned, n): the shifts along the axes, then the turns about the centre."""
    d = problem.mesh.dimension
    x = coordinates(problem.mesh, mapping.partition.owned, velocity.degree, centre)
    motions = np.zeros((d * (d + 1) // 2, *mapping.scales.shape))
    for axis in range(d):
        mapping.space.part(motions[axis], velocity)[:, axis, 0] = 1 / constant_value(d)
    for motion, (i, j) in zip(motions[d:], combinations(range(d), 2), strict=True):
        mapping.space.part(motion, velocity)[:, [i, j]] = np.stack([-x[:, j], x[:, i]], axis=1)
    return motions


def require_true_gauge(problem: Flow, mapping: EmbeddedMap, pressure: Field) -> None:
    """Raise :class:`InputError` if a user's condition is wrong about ``fixes_pressure``."""
    theirs = [a for a in problem._assigned if type(a.condition).__module__ != Condition.__module__]
    if not theirs:
        return
    parts, constant = problem.mesh.topology.parts, np.zeros_like(mapping.scales)
    constant[:, mapping.space.span(pressure).start] = 1
    push = np.abs(mapping.partition.gather(mapping.stokes.ambient.operator @ constant)).max(axis=1)
    push /= problem.mesh.geometry.volumes / problem.mesh.geometry.diameters
    felt = np.bincount(parts, push > 1e-4) > 0
    for own in theirs:
        touched = problem._on_parts(np.isin(np.arange(len(problem.dirichlet)), own.facets))
        if (touched & (felt == problem.closed) & (felt != own.condition.fixes_pressure)).any():
            fixes = own.condition.fixes_pressure
            raise InputError(
                f"{type(own.condition).__name__} on {own.label} "
                f"{'holds u·n' if fixes else 'leaves u·n free'}, but has fixes_pressure = {fixes}: "
                f"set fixes_pressure = {not fixes} in its class"
            )


def viscosity_fault(
    mesh: Mesh,
    viscosity: Callable[[Calculus], Expression],
    equation: Equation,
    assembler: Assembler,
    w: Array | None,
) -> str | None:
    """A message, unless a method's viscosity is finite and positive at w, or at zero."""
    space, partition, constant = equation.space, assembler.partition, Field("mean", 0)
    member = np.zeros((len(partition.owned), space.size)) if w is None else w
    tests = ProductSpace(mesh.dimension, (constant,))

    def means(power: int) -> Array:
        forms = (Form(partial(_tested, viscosity, power), constant),)
        plain = Lowering.of(mesh.dimension, equation.coefficients, equation.lagged)
        data = plain.coefficients(equation.coefficients), plain.fields(equation.lagged)
        form = WeakForm(plain.forms(forms), tests, plain_space(space), assembler, *data)
        return partition.gather(form.at(member).load[:, 0])

    # A zero at one point shows only in the mean of the inverse.
    values, inverses = means(1), means(-1)
    for fault, cells in (
        ("not finite", ~np.isfinite(values)),
        ("zero", ~np.isfinite(inverses)),
        ("negative", np.minimum(values, inverses) < 0),
    ):
        if cells.any():
            when = "at the start" if partition.sum(member.any()) else "at rest"
            centre = show(mesh.geometry.corners[cells.argmax()].mean(axis=0))
            return (
                f"effective_viscosity is {fault} {when}, near {centre}, but must be finite and "
                "positive, at rest too: regularise it, as with (g + 1e-8) ** n in place of g ** n "
                "for a squared shear rate g"
            )
    return None


def _tested(
    viscosity: Callable[[Calculus], Expression], power: int, c: Calculus, v: Expression
) -> Integral:
    return c.cells.integral(viscosity(c) ** power * v)


def warn_of_backflow(problem: Flow, fluxes: Array, velocity: MeshFunction) -> None:
    """Warn if fluid enters through an open boundary that is no inlet, and that has no remedy."""
    mesh, d = problem.mesh._simplices, problem.mesh.dimension
    slow = SLOWEST * problem._typical_viscosity * problem._length ** (d - 2)
    for own in problem._assigned:
        if own.condition.fixes_pressure and "resistance" not in own.terms:
            through, is_outflow = fluxes[own.facets], isinstance(own.condition, Outflow)
            entering, leaving = -through.clip(max=0).sum(), through.clip(min=0).sum()
            back = entering if is_outflow else min(entering, leaving)
            # Where the fluid only passes along, the fluxes are errors of the discretisation.
            centres, points, normals = (
                a[:, 0] for a in at_points(mesh, own.facets, np.full((1, d - 1), 1 / d))
            )
            speeds = np.linalg.norm(
                velocity._on_simplices.at(mesh.topology.exterior[own.facets, 0], centres), axis=1
            )
            passing = speeds * np.linalg.norm(normals, axis=1) / (d - 1)
            steep = (-through > GRAZING * passing).any() and (
                is_outflow or (through > GRAZING * passing).any()
            )
            if steep and back > max(BACKFLOW * (total := np.abs(fluxes).sum() / 2), slow):
                warn(
                    f"there is backflow through {own.label}, {100 * back / total:.3g} % of all "
                    f"the flow, near {show(points[through.argmin()])}. It "
                    "brings in energy, so the flow depends on where the domain ends and may not be "
                    f"unique: move that boundary downstream"
                    + ", or make an inlet Pressure(...)"
                    * is_outflow
                )
