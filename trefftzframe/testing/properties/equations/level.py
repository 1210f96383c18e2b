"""What a property of any equation gets."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.analysis import NotApplicable
from trefftzframe.backends import Backend
from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.core import Coefficient, EmbeddedMap, Equation
from trefftzframe.core.discretisation import Discretisation
from trefftzframe.core.equation import without_local_equations
from trefftzframe.forms.assembler import Assembler
from trefftzframe.runtime.errors import InputError
from trefftzframe.solving import Method, Problem
from trefftzframe.solving.limits import require_memory
from trefftzframe.solving.mesh_data import with_mesh_data


@frozen(eq=False, slots=False)
class Level:
    """A method on a problem, with one mesh of a sequence. It keeps what properties share."""

    problem: Problem
    method: Method
    backend: Backend
    seed: int

    @cached_property
    def refined(self) -> "Level":
        """The same on the refined mesh."""
        return evolve(self, problem=evolve(self.problem, mesh=self.problem.mesh.refined()))

    @cached_property
    def assembler(self) -> Assembler:
        return assembler_for(self.backend, self.problem.mesh)

    @cached_property
    def equation(self) -> Equation:
        partition = self.assembler.partition
        return with_mesh_data(
            self.method.equation(self.problem, partition), self.problem, partition
        )

    @cached_property
    def discretisation(self) -> Discretisation:
        """The checked forms. They exist even if no Trefftz space or penalty can be computed."""
        return Discretisation.of(self.equation, self.assembler)

    def growth(self, names: Collection[object]) -> dict[str, float]:
        """Those of some coefficients that follow the cells' size, with a refinement's factor."""
        factors = {
            name: 0.5 if name == "diameter" else self.refined._size(name) / self._size(name)
            for name, own in self.discretisation.dg_form.coefficients.items()
            if name in names and isinstance(own, Coefficient)
            if not own.degree and not own.on_boundary
        }
        return {name: factor for name, factor in factors.items() if not 0.8 < factor < 1.25}

    def _size(self, name: str) -> float:
        known: Any = self.discretisation.dg_form.coefficients[name]
        return float(np.abs(self.assembler.partition.gather(known.values)).max()) + 1e-300

    def trefftz(self) -> EmbeddedMap:
        """The method's own map. It is not kept, since its factors take much memory."""
        return self._map(self.equation)

    def ambient(self) -> EmbeddedMap:
        """The map of the same forms without local equations."""
        return self._map(without_local_equations(self.equation))

    def _map(self, equation: Equation) -> EmbeddedMap:
        try:
            require_memory(self.problem.mesh, equation.space, equation.local_space, self.backend)
        except InputError as error:
            raise NotApplicable(f"it needs a coarser mesh to start from: {error}") from None
        return self.method.map_class(equation, self.assembler, self.method.construction)
