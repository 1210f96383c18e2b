"""Refuses conditions under which a flow is not unique, and warns of doubtful ones."""

from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import constant_value
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.errors import InputError, warn
from trefftzframe.core.rest import Rest
from trefftzframe.core.spaces import Field
from trefftzframe.flow.conditions import Condition, Outflow
from trefftzframe.flow.derived import coordinates
from trefftzframe.flow.problem import Flow
from trefftzframe.mesh.arguments import show

#: A rigid motion is free if its energy is below these shares of ν‖r‖²/L² and ν‖∇r‖². The second
#: is what a wall of a few curved cells, which is no exact circle, sets against a rotation.
FREE_SHIFT, FREE_TURN = 1e-6, 1e-2
#: Backflow counts from this share of the flow through the domain, and from this Reynolds number.
BACKFLOW, SLOWEST = 1e-3, 1e-6


def require_no_free_motion(problem: Flow, mapping: EmbeddedMap, velocity: Field) -> None:
    """Raise :class:`InputError` if the forms at rest do not resist some rigid motion."""
    mesh, d, owned = problem.mesh, problem.mesh.dimension, mapping.partition.owned
    for part in np.flatnonzero(~problem._on_parts(problem.dirichlet)):
        inside = mesh.topology.parts == part
        volumes, corners = mesh.geometry.volumes[inside], mesh.geometry.corners[inside]
        centre, length = volumes @ corners.mean(axis=1) / volumes.sum(), np.ptp(corners, (0, 1))
        motions = _rigid_motions(problem, mapping, velocity, centre) * inside[owned, None]
        operator = Rest(mapping).operator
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
                "boundary Velocity(...) or NoSlip(), or add friction"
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
    push = np.abs(mapping.partition.gather(Rest(mapping).operator @ constant)).max(axis=1)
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


def warn_of_backflow(problem: Flow, fluxes: Array) -> None:
    """Warn if fluid enters through an open boundary that is no inlet, and that has no remedy."""
    mesh = problem.mesh
    slow = SLOWEST * problem._typical_viscosity * problem._length ** (mesh.dimension - 2)
    for own in problem._assigned:
        if own.condition.fixes_pressure and not own.condition._differs(Condition, "resistance"):
            through = fluxes[own.facets]
            entering, leaving = -through.clip(max=0).sum(), through.clip(min=0).sum()
            back = entering if isinstance(own.condition, Outflow) else min(entering, leaving)
            if back > max(BACKFLOW * (total := np.abs(fluxes).sum() / 2), slow):
                facet = mesh.topology.exterior[own.facets[[through.argmin()]]]
                warn(
                    f"there is backflow through {own.label}, {100 * back / total:.3g} % of all "
                    f"the flow, near {show(mesh.geometry.facet_centres(facet)[0])}. It "
                    "brings in energy, so the flow depends on where the domain ends and may not be "
                    "unique: move that boundary downstream, or make an inlet Pressure(...)"
                )
