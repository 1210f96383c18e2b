"""What one backend computes at each stage of a solve, as quantities with a distance."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends import Backend
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.forms.form import Form
from trefftzframe.forms.lowering import plain_space
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged
from trefftzframe.solving import FieldSolution, Method, Problem, discretise, solve
from trefftzframe.solving.method import SMALL
from trefftzframe.solving.scalar_sizes import natural_sizes
from trefftzframe.solving.solver import starting_iterate
from trefftzframe.verification.measures import Rows, Subspaces


@frozen(eq=False, slots=False)
class Run:
    """One backend at work. Each stage gives its quantities by name, with cells in mesh order."""

    problem: Problem
    method: Method
    backend: Backend
    driver: FixedPointDriver | None

    def local_operator(self) -> dict[str, Rows]:
        # Each field of the local test space may carry a weight of its own.
        return self._forms(
            self._mapping._discretisation.local_forms, lambda f: (f.trial is None, f.test)
        )

    def trefftz_subspace(self) -> dict[str, Subspaces]:
        mapping = self._mapping
        mapping.adapt(self._previous)
        point = mapping.linearise(self._previous)
        basis = mapping.partition.gather(point._trefftz_basis.basis / mapping.scales[..., None])
        dimensions = mapping.partition.gather(point._trefftz_basis.dimensions)
        return {"the largest principal angle": Subspaces.spanned_by(basis, dimensions)}

    def matrix(self) -> dict[str, Rows]:
        return self._forms(self._mapping.dg_form, lambda form: form.trial is None)

    def iterate(self) -> dict[str, Rows]:
        mapping, space = self._mapping, self._mapping.space
        mapping.adapt(mapping.start())
        # Repeating the step with w held at zero removes the linear solver's error.
        step, x = mapping.frozen_at(mapping.start(), strength=0), mapping.start()
        for _ in range(8):
            x = step(x)
        image = mapping.partition.gather(x)
        return self._fields({f.name: space.part(image, f) for f in space.fields if f.degree >= 0})

    def solution(self) -> dict[str, Rows]:
        solution = self._solved()
        fields = self._fields({name: f.values for name, f in solution.fields.items()})
        counts = {"the unknowns of some cell": Rows(solution.cell_unknowns)}
        return fields | self._scalars(solution) | counts

    def forces(self) -> dict[str, Rows]:
        found = self.method._integrals(self.problem, self._solved())
        return {
            name: Rows(np.reshape(value, (1, -1)), floor) for name, (value, floor) in found.items()
        }

    @cached_property
    def _mapping(self) -> EmbeddedMap:
        return discretise(self.problem, self.method, self.backend)

    @cached_property
    def _previous(self) -> Array:
        """A seeded random iterate with jumps; for a flow, with a cell Péclet number of about 1.

        Every term of every form acts on it, whatever the data are.
        """
        mapping, amplitudes = self._mapping, self.method._amplitudes(self.problem)
        random, member = np.random.default_rng(0), np.zeros_like(mapping.scales)
        for field in mapping.space.fields:
            span = mapping.space.span(field)
            values = random.normal(size=(span.stop - span.start, len(self.problem.mesh.cells)))
            values *= amplitudes.get(field.name, 1) / np.sqrt(len(values) or 1)
            member[:, span] = values.T[mapping.partition.owned]
        return mapping.start(member)

    @cached_property
    def _outcome(self) -> FieldSolution | NotConverged:
        try:
            return solve(self.problem, self.method, self.backend, self.driver)
        except NotConverged as error:
            return error

    def _solved(self) -> FieldSolution:
        if isinstance(self._outcome, NotConverged):
            raise self._outcome
        return self._outcome

    def _fields(self, values: dict[str, Array]) -> dict[str, Rows]:
        floors = self.method._floors(self.problem, {k: Rows(v).size for k, v in values.items()})
        return {f"the {name}": Rows(own, floors[name]) for name, own in values.items()}

    def _scalars(self, solution: FieldSolution) -> dict[str, Rows]:
        if not solution.scalars:
            return {}
        x = starting_iterate(self.problem, self._mapping, solution)
        return {
            f"the scalar {name!r}": Rows(np.array([solution.scalars[name]]), SMALL * size)
            for name, size in natural_sizes(self._mapping, x).items()
        }

    def _forms(self, weak_form: WeakForm, kind: Callable[[Form], Any]) -> dict[str, Rows]:
        """Each form, on ambient functions of energy one. Forms of a kind share their floor."""
        mapping, coefficients = self._mapping, weak_form.coefficients_at(self._previous)
        found, largest, space = {}, dict[Any, float](), plain_space(mapping.space)
        for number, (form, _) in enumerate(weak_form.active, start=1):
            values = mapping.assembler.assemble(form, coefficients).reshape(len(mapping.scales), -1)
            for field in (form.test, form.trial):
                if field in space.fields:
                    values *= mapping.scales[:, space.span(field).start, None]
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
