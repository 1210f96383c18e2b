"""What the paper takes for granted: the forms and the local operator state one equation."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from trefftzframe.core import EmbeddedMap
from trefftzframe.flow import NavierStokes, Velocity, discretise
from trefftzframe.forms.form import checked_form
from trefftzframe.forms.jacobians import defect_jacobians
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times
from trefftzframe.mesh import Mesh, MeshFunction
from trefftzframe.mesh.topology import Topology
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial

#: The relative error that two rules may have on a smooth integrand that is no polynomial.
QUADRATURE = 1e-4


def polynomial_flow_is_reproduced(trial: Trial) -> Iterator[Bound]:
    """A flow in the space solves the local equations, and is a fixed point.

    A variant may solve another equation, so the force is what its own forms leave over on each
    cell alone. A term that is wrong on the facets, or has no match in the local operator, or lacks
    its weight there, then spoils the flow on the whole mesh.
    """
    mesh, flow = trial.sample.mesh, _Flow(trial)
    mapping, x = flow.discretised(
        mesh, MeshFunction(mesh, flow.force(_apart(mesh)), trial.method.degree)
    )
    known, member = mapping.dg_form.coefficients_at(x), x[:, : mapping.space.size]
    forms = [
        form for form, _ in mapping.dg_form.active + mapping._discretisation.local_forms.active
    ]
    exact = all(checked_form(form, mesh.dimension, known).degree.polynomial for form in forms)
    tolerance = ROUND_OFF if exact else QUADRATURE

    operator, load = mapping.local_matrices(x), mapping.local_operator.at(x).load
    misfit, size = times(operator, member) - load, times(np.abs(operator), np.abs(member))
    yield Bound("local terms and their weights", _size(misfit), tolerance * _size(size))
    error = (mapping(x) - x)[:, : mapping.space.size]
    if mapping.gauge is not None:
        error = mapping.gauge.centred(error)
    yield Bound(
        "the flow", _size(error / mapping.scales), tolerance * _size(member / mapping.scales)
    )


def _apart(mesh: Mesh) -> Mesh:
    """The same cells, each with vertices of its own."""
    plan, count = mesh._plan, len(mesh._plan.points)
    copies, cells = np.unique(plan.owners[:, None] * count + plan.cells, return_inverse=True)
    topology = Topology.of(cells)
    groups = {"all": topology.facet_vertices(topology.exterior)}
    return Mesh._of(evolve(plan, points=plan.points[copies % count], cells=cells, groups=groups))


class _Flow:
    """A uniform stream with a shear, whose convection is of degree k at most."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._viscosity = trial, trial.sample.viscosity
        self._power = min((trial.method.degree + 1) // 2, 2)
        self._length = 3 * np.abs(trial.sample.mesh.points).max()

    def velocity(self, *x: Array) -> Array:
        return self._viscosity * (1 + (np.roll(x, 1, axis=0) / self._length) ** self._power)

    def pressure(self, *x: Array) -> Array:
        return self._viscosity**2 * (x[0] - 2 * x[1]) / self._length

    def discretised(self, mesh: Mesh, force: MeshFunction | None) -> tuple[EmbeddedMap, Array]:
        """The map for this force, and the flow as its iterate."""
        problem = NavierStokes(mesh, self._viscosity, Velocity(self.velocity), force)
        mapping = discretise(problem, self._trial.method, self._trial.backend)
        member = np.zeros_like(mapping.scales)
        for field, data in zip(mapping.space.fields, (self.velocity, self.pressure), strict=False):
            function = MeshFunction.of(mesh, data, field.degree, vector=field.vector)
            mapping.space.part(member, field)[:] = function.values[mapping.partition.owned]
        return mapping, mapping.start(member)

    def force(self, apart: Mesh) -> Array:
        """(cells, d, n) the force that balances the momentum, on cells that do not touch."""
        (mapping, x), velocity = self.discretised(apart, None), self._trial.method.velocity
        system, rows = mapping.dg_form.at(x), mapping.space.span(velocity)
        member, multipliers = np.hsplit(x, [mapping.space.size])
        forms = (mapping.dg_form, mapping._discretisation.local_forms)
        response = defect_jacobians(*forms, {"force": velocity}, x, member, multipliers)[0].dense()[
            :, 0
        ]
        excess = (system.operator @ member - system.load)[:, rows]
        force = times(np.linalg.pinv(response[:, rows, rows]), excess)
        return mapping.partition.gather(force).reshape(len(apart.cells), apart.dimension, -1)


def _size(values: Array) -> float:
    return float(np.abs(values).max(initial=0))
