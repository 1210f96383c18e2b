"""What every method for flows does around its forms: conditions, scales, checks and results."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.flow import well_posed
from trefftzframe.flow.boundary_forms import BoundaryForms
from trefftzframe.flow.boundary_integrals import boundary_results
from trefftzframe.flow.data import zero_vector
from trefftzframe.flow.problem import Flow, NavierStokes, Stokes
from trefftzframe.flow.reaction import reaction_scales
from trefftzframe.flow.solution import Solution
from trefftzframe.flow.updates import FlowDataReader
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Expression
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.form import Form
from trefftzframe.forms.lowering import Lowering
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import Tracer, as_node
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.sampling import varies
from trefftzframe.runtime.errors import InputError, NotConverged, require_instance
from trefftzframe.runtime.hooks import copy_with
from trefftzframe.runtime.partition import Partition
from trefftzframe.solving.method import SMALL, Method


@frozen
class FlowMethod(Method):
    """A method with a velocity and a pressure."""

    full_stress: bool | None = field(default=None, kw_only=True, repr=False)

    #: Whether the method claims that a gradient force leaves the velocity unchanged.
    pressure_robust: ClassVar[bool] = False

    @property
    def velocity(self) -> Field:
        """The velocity's field, [P^k]^d."""
        return Field("velocity", int(self.degree), vector=True)

    @property
    def pressure(self) -> Field:
        """The pressure's field, P^(k-1)."""
        return Field("pressure", int(self.degree) - 1)

    def ambient_fields(self) -> tuple[Field, ...]:
        """The unknown fields, the velocity and the pressure. A variant may add more after them."""
        return self.velocity, self.pressure

    def time_derivatives(self) -> Mapping[str, Field | tuple[Field, Any]]:
        """The velocity has a time derivative, which acts against the ``"force"``."""
        return {"force": self.velocity}

    def effective_viscosity(self, c: Calculus) -> Expression:
        """Return the viscosity ν that all forms use; by default, the problem's.

        With any other expression, the stress is ν (∇u + ∇uᵀ), unless ``full_stress`` is false.

        Args:
            c: The calculus of the form that asks.
        """
        return c.coefficient("viscosity")

    def equation(self, problem: Flow, partition: Partition) -> Equation:
        """State the discrete flow problem, with the terms of its boundary conditions.

        Args:
            problem: The flow.
            partition: Says which cells this process owns.

        Returns:
            The spaces, forms and coefficients on the owned cells.
        """
        if varies(problem.viscosity) and self._chosen_stress is None:
            # The hooks that list the forms do not see the problem.
            return FlowMethod.equation(copy_with(self, full_stress=True), problem, partition)
        plain, mesh, d = super().equation(problem, partition), problem.mesh, problem.mesh.dimension
        lowering = Lowering.of(d, plain.coefficients, plain.lagged)
        forms, u = [*lowering.forms(plain.forms)], self.velocity
        shared = [*lowering.forms(plain.shared_forms)]
        conditions, nu = self._boundary_forms(problem, forms), plain.coefficients["viscosity"]
        means = nu.values[:, 0] * constant_value(d) if isinstance(nu, Coefficient) else nu
        root = np.sqrt(np.abs(means) + 1e-300)
        h = np.abs(mesh.geometry.determinants[partition.owned]) ** (1 / d)
        floating = np.where(problem.closed, np.cumsum(problem.closed) - 1, -1)[mesh.topology.parts]
        nonlinear = isinstance(problem, NavierStokes)
        return evolve(
            plain,
            forms=forms + conditions.own_forms(),
            shared_forms=shared + self._boundary_forms(problem, shared).own_forms(),
            coefficients={**plain.coefficients, **conditions.coefficients()},
            lagged={name: f for name, f in plain.lagged.items() if nonlinear or name != "wind"},
            at_rest={"wind": zero_vector(d, u.degree, len(h))},
            scales={
                **plain.scales,
                u: h ** (1 - d / 2) / root,
                self.pressure: h ** (-d / 2) * root,
            },
            rescaling=partial(reaction_scales, mesh, u, self.pressure),
            least_sizes=partial(self._least_sizes, problem),
            read_data=FlowDataReader(problem, plain.read_data, self._full_stress),  # type: ignore[arg-type]
            floating=(self.pressure, floating) if problem.closed.any() else None,
        )

    def _least_sizes(
        self, problem: Flow, mapping: EmbeddedMap, sizes: Mapping[Field, float]
    ) -> dict[Field, float]:
        """A pressure counts against the other stresses, and a moving wall moves the fluid."""
        volumes, speed = problem.mesh.geometry.volumes, sizes[self.velocity]
        stress = problem._typical_viscosity / problem.mesh.geometry.diameters.mean()
        stress += isinstance(problem, NavierStokes) * speed / np.sqrt(volumes.sum())
        given: Any = mapping.equation.coefficients.get("boundary_velocity", 0)
        wall = np.abs(getattr(given, "values", given)).max(initial=0)
        return {self.velocity: SMALL * wall * np.sqrt(volumes.min()), self.pressure: stress * speed}

    @property
    def _chosen_stress(self) -> bool | None:
        """A subclass with its own ``__init__``, or an older pickle, may not have set the field."""
        return getattr(self, "full_stress", None)

    @property
    def _full_stress(self) -> bool:
        """Whether the stress is ν (∇u + ∇uᵀ). For a constant ν, the second part has no effect."""
        if self._chosen_stress is not None:
            return self._chosen_stress
        nu = as_node(self.effective_viscosity(Tracer(3)))
        return (nu.word, nu.data) != ("coefficient", "viscosity")

    def _boundary_forms(self, problem: Flow, forms: Sequence[Form]) -> BoundaryForms:
        forms = [form for form in forms if not BoundaryForms.made(form)]
        return BoundaryForms(problem, forms, self.velocity, self.pressure, self.effective_viscosity)

    def _require_problem(self, problem: object) -> None:
        require_instance("problem", problem, Flow, "NavierStokes(mesh, viscosity, boundary)")

    def _require_well_posed(self, problem: Flow, mapping: EmbeddedMap) -> None:
        if not mapping.equation.global_constraints:  # they may fix it, and the solver tells if not
            well_posed.require_no_free_motion(problem, mapping, self.velocity)
        well_posed.require_true_gauge(problem, mapping, self.pressure)

    def _require_sound_forms(
        self, problem: Flow, equation: Equation, assembler: Assembler, w: Array | None
    ) -> None:
        if fault := well_posed.viscosity_fault(
            problem.mesh, self.effective_viscosity, equation, assembler, w
        ):
            raise InputError(fault) from None

    def _remedies(self, problem: Flow, error: NotConverged) -> list[str]:
        if isinstance(problem, Stokes):
            return []
        fixed_constraints = bool(self.local_fields()) and self.constraints is None
        return ["AdaptiveTrefftz"] * fixed_constraints + ["a finer mesh where the flow is fast"]

    def _solution(self, problem: Flow, mapping: EmbeddedMap, x: Array, **known: Any) -> Solution:
        known |= boundary_results(self._boundary_forms(problem, mapping.equation.forms), mapping, x)
        if known["converged"] and isinstance(problem, NavierStokes):
            well_posed.warn_of_backflow(
                problem, known["facet_fluxes"], known["fields"][self.velocity.name]
            )
        nu = problem.viscosity
        return Solution(
            velocity=known["fields"].pop(self.velocity.name),
            pressure=known["fields"].pop(self.pressure.name),
            viscosity=MeshFunction.of(problem.mesh, nu, self.degree) if varies(nu) else float(nu),
            closed=problem.closed,
            **known,
        )

    def _amplitudes(self, problem: Flow) -> Mapping[str, Array]:
        return {self.velocity.name: problem._typical_viscosity / problem.mesh.geometry.diameters}

    def _floors(self, problem: Flow, sizes: Mapping[str, float]) -> dict[str, float]:
        u, p = self.velocity.name, self.pressure.name
        ratio, floors = (
            problem._typical_viscosity / problem._length,
            super()._floors(problem, sizes),
        )
        return floors | {u: SMALL * sizes[p] / ratio, p: ratio * sizes[u]}

    def _integrals(self, problem: Flow, solution: Solution) -> dict[str, tuple[Array, float]]:
        u, p = (
            float(np.linalg.norm(f.values.reshape(len(f.values), -1), axis=1).max())
            for f in (solution.velocity, solution.pressure)
        )
        length, nu, found = problem._length, problem._typical_viscosity, {}
        area = length ** (problem.mesh.dimension - 1)
        flux = max(u, SMALL * p * length / nu) * area
        force = max(nu * flux / length, SMALL * p * area)
        centre = problem.mesh.geometry.corners.mean(axis=(0, 1))
        for name in problem.mesh.boundaries:
            found[f"the force on {name!r}"] = solution.force(name), force
            found[f"the torque on {name!r}"] = solution.torque(name, centre), force * length
            found[f"the flux through {name!r}"] = np.array(solution.flux(name)), flux
        return found
