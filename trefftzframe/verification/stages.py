"""What one backend computes at each stage of a solve, as quantities with a distance."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends import Backend
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.errors import NotConverged
from trefftzframe.core.language.forms import Form
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.core.weak_form import WeakForm
from trefftzframe.flow import Flow, Solution, StandardDG, discretise, solve
from trefftzframe.verification.measures import Rows, Subspaces

#: A quantity below this share of its natural size is measured against that share.
SMALL = 1e-4


@frozen(eq=False, slots=False)
class Run:
    """One backend at work. Each stage gives its quantities by name, with cells in mesh order."""

    problem: Flow
    method: StandardDG
    backend: Backend
    driver: FixedPointDriver | None

    def local_operator(self) -> dict[str, Rows]:
        # Each field of the local test space may carry a weight of its own.
        return self._forms(self._mapping.local_operator, lambda f: (f.trial is None, f.test))

    def trefftz_subspace(self) -> dict[str, Subspaces]:
        mapping = self._mapping
        mapping.adapt(self._wind)
        space = mapping.trefftz_space(self._wind)
        operator, basis = mapping.local_operator, None
        if mapping.equation.constraints is None and operator.test_space.size:
            # The projection would mend a wrong basis that the backend supplies.
            basis = mapping.assembler.kernel(operator, operator.coefficients_at(self._wind))
        basis = space.basis if basis is None else basis
        basis = mapping.partition.gather(basis / mapping.scales[..., None])
        dimensions = mapping.partition.gather(space.dimensions)
        return {"the largest principal angle": Subspaces.spanned_by(basis, dimensions)}

    def matrix(self) -> dict[str, Rows]:
        return self._forms(self._mapping.dg_form, lambda form: form.trial is None)

    def iterate(self) -> dict[str, Rows]:
        mapping, fields = self._mapping, (self.method.velocity, self.method.pressure)
        mapping.adapt(mapping.start())
        # Repeating the step with the wind held at zero removes the linear solver's error.
        step = mapping.frozen_at(mapping.start(), strength=0)
        image = mapping.partition.gather(step(step(step(mapping.start()))))
        return self._fields(*(mapping.space.part(image, field) for field in fields))

    def solution(self) -> dict[str, Rows]:
        solution = self._solved()
        fields = self._fields(solution.velocity.values, solution.pressure.values)
        return fields | {"the unknowns of some cell": Rows(solution.cell_unknowns)}

    def forces(self) -> dict[str, Rows]:
        solution, mesh = self._solved(), self.problem.mesh
        velocity = self.solution()["the velocity"]
        flux = max(velocity.size, velocity.floor) * self._length ** (mesh.dimension - 1)
        forces = {name: solution.force(name)[None] for name in mesh.boundaries}
        floor = max(
            self.problem.viscosity * flux / self._length,
            SMALL * Rows(solution.pressure.values).size * self._length ** (mesh.dimension - 1),
        )
        return {f"the force on {k!r}": Rows(v, floor) for k, v in forces.items()} | {
            f"the flux through {k!r}": Rows(np.array([solution.flux(k)]), flux) for k in forces
        }

    @cached_property
    def _mapping(self) -> EmbeddedMap:
        return discretise(self.problem, self.method, self.backend)

    @cached_property
    def _wind(self) -> Array:
        """A seeded random iterate with jumps and a cell Péclet number of about 1.

        Every term of every form acts on it, whatever the data are.
        """
        mapping, diameters = self._mapping, self.problem.mesh.geometry.diameters
        span, member = mapping.space.span(self.method.velocity), np.zeros_like(mapping.scales)
        values = np.random.default_rng(0).normal(size=(len(diameters), span.stop - span.start))
        values *= self.problem.viscosity / diameters[:, None] / np.sqrt(values.shape[1])
        member[:, span] = values[mapping.partition.owned]
        return mapping.start(member)

    @cached_property
    def _outcome(self) -> Solution | NotConverged:
        try:
            return solve(self.problem, self.method, self.backend, self.driver)
        except NotConverged as error:
            return error

    def _solved(self) -> Solution:
        if isinstance(self._outcome, NotConverged):
            raise self._outcome
        return self._outcome

    @cached_property
    def _length(self) -> float:
        return float(np.ptp(self.problem.mesh.geometry.corners, axis=(0, 1)).max())

    def _fields(self, velocity: Array, pressure: Array) -> dict[str, Rows]:
        u, p, ratio = Rows(velocity), Rows(pressure), self.problem.viscosity / self._length
        return {
            "the velocity": evolve(u, floor=SMALL * p.size / ratio),
            "the pressure": evolve(p, floor=ratio * u.size),
        }

    def _forms(self, weak_form: WeakForm, kind: Callable[[Form], Any]) -> dict[str, Rows]:
        """Each form, on ambient functions of energy one. Forms of a kind share their floor."""
        mapping, coefficients = self._mapping, weak_form.coefficients_at(self._wind)
        found, largest = {}, dict[Any, float]()
        for number, form in enumerate(weak_form.forms, start=1):
            if any(field.degree < 0 for field in form.arguments):
                continue
            values = mapping.assembler.assemble(form, coefficients).reshape(len(mapping.scales), -1)
            for field in (form.test, form.trial):
                if field in mapping.space.fields:
                    values *= mapping.scales[:, mapping.space.span(field).start, None]
            rows = Rows(mapping.partition.gather(values))
            largest[kind(form)] = max(largest.get(kind(form), 0), rows.size)
            name = getattr(getattr(form.integral, "func", form.integral), "__name__", "unnamed")
            found[f"form {number}, {name}"] = rows, kind(form)
        return {k: evolve(rows, floor=SMALL * largest[group]) for k, (rows, group) in found.items()}


STAGES: dict[str, Callable[[Run], dict[str, Any]]] = {
    "local operator": Run.local_operator,
    "Trefftz subspace": Run.trefftz_subspace,
    "matrix": Run.matrix,
    "iterate": Run.iterate,
    "solution": Run.solution,
    "forces": Run.forces,
}
