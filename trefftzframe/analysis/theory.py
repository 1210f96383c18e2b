"""The objects of the paper's analysis for one problem, one method and one backend."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from attrs import evolve

from trefftzframe.analysis.constants.eigenvalues import form_norm, operator_norm
from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.constants.resolution import Resolution
from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams
from trefftzframe.analysis.objects.norms import Norms
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.analysis.objects.reduced_map import ReducedMap
from trefftzframe.analysis.objects.subspaces import Sparse
from trefftzframe.analysis.scope import NotApplicable, open_facets, require_scope
from trefftzframe.backends import Backend
from trefftzframe.core import EmbeddedMap, ProductSpace
from trefftzframe.fixedpoint import Automatic
from trefftzframe.flow import Flow, NavierStokes, StandardDG, discretise
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.sampling import Data, project_on_cells
from trefftzframe.runtime.errors import NotConverged


class Theory:
    """Norms, spaces and constants, each computed when it is first asked for.

    A velocity is an array (cells, d n) of coefficients, in the backend's order of the cells.
    Of a Stokes or an Oseen problem only the data count: the convection field is free here. A
    method that chooses its constraints keeps those that it ends its own solve with.

    Args:
        problem: The flow.
        method: :class:`~trefftzframe.EmbeddedTrefftz`, a variant, or standard DG.
        backend: As for :func:`~trefftzframe.solve`.
        weights: C_W and C_J of :class:`Resolution`, which the paper takes from its first part.
            Zero gives the smallest norm for which the local statements hold.
        memory: Refuse a problem whose analysis would take more bytes.

    Attributes:
        mapping: The :class:`~trefftzframe.core.EmbeddedMap` of the full formulation.
        norms: The :class:`Norms`.
        resolution: The :class:`Resolution`, which gives |w|_{h,d}, C₄ and C_γ.

    Raises:
        InputError: An argument is malformed, or the problem is too large.
        NotApplicable: There are several MPI ranks; the method is not one for flows, has a third
            field or lags more than the velocity; or no boundary gives the whole velocity.
    """

    def __init__(
        self,
        problem: Flow,
        method: StandardDG,
        backend: str | Backend | None = None,
        *,
        weights: tuple[float, float] = (0, 0),
        memory: float = 4e9,
    ) -> None:
        require_scope(problem, method, weights, memory)
        self.problem, self.method, self.viscosity = problem, method, problem._typical_viscosity
        nonlinear = problem
        if not isinstance(problem, NavierStokes):
            given = problem.mesh, problem.viscosity, problem.boundary, problem.force
            nonlinear = NavierStokes(*given, data=problem.data)
        self.mapping = mapping = discretise(nonlinear, method, backend)
        if dict(mapping.equation.lagged) != {"wind": method.velocity}:
            raise NotApplicable('the theory needs forms that lag only the velocity, as "wind"')
        if mapping.equation.constraints is not None:
            self._settle_constraints()
        self._operators = operators = Operators(mapping)
        self._grams = grams = Grams(problem.mesh, operators, open_facets(problem))
        self.norms = Norms(operators, grams, self.viscosity)
        self.resolution = Resolution(problem, method, operators, grams, weights)

    def field(self, data: Data | None) -> Array:
        """The L² projection (cells, d n) of a vector field, which is given as a force is."""
        cells, degree = self.mapping.partition.owned, self.method.velocity.degree
        data = np.zeros(self.problem.mesh.dimension) if data is None else data
        values = project_on_cells(self.problem.mesh, data, degree, cells, vector=True)
        return values.reshape(len(cells), -1)

    def at(self, w: Array) -> OseenStep:
        """The Oseen problem with the convection field w, and its constants."""
        return OseenStep(self, self._operators.wind(w))

    @cached_property
    def at_rest(self) -> OseenStep:
        """The Stokes problem, w = 0."""
        return self.at(np.zeros_like(self.mapping.scales))

    @cached_property
    def force(self) -> Array:
        """(cells, d n) the part of f that the method sees, which is its L² projection."""
        return self.field(self.problem.force)

    @cached_property
    def given_wind(self) -> Array:
        """(cells, d n) the wind of an Oseen problem, and zero for any other."""
        return self.field(getattr(self.problem, "wind", None))

    @cached_property
    def reduced(self) -> ReducedMap:
        """The reduced formulation.

        Raises:
            NotApplicable: The method has none, as when it stabilises the pressure.
        """
        return ReducedMap(self._operators, self._grams, getattr(self.method, "mass_test", None))

    @cached_property
    def dg_solution(self) -> Array:
        """(cells, n) the fixed point of the same forms without local constraints.

        Raises:
            NotConverged: Picard's iteration does not find it.
        """
        free = ProductSpace(self.problem.mesh.dimension, ())
        equation = evolve(self.mapping.equation, local_space=free, local_forms=(), constraints=None)
        equation = evolve(equation, tuning=None)  # a computed penalty stays the method's own
        members, failure = picard_iterates(EmbeddedMap(equation, self.mapping.assembler))
        if failure:
            raise failure
        return members[-1]

    def convection(self, w: Array) -> Sparse:
        """The SciPy sparse array of c_h(w; u, v)."""
        operators = self._operators
        change = operators.ambient(w)[0] - operators.at_rest
        return change[operators.velocities][:, operators.velocities]

    @cached_property
    def convection_continuity(self) -> float:
        """β_c = sup c_h(w; u, v) / (‖w‖_{1,h} ‖u‖_{1,h,*} ‖v‖_{1,h}), estimated from below.

        It is a local maximum, found by turns in (u, v) and in w.
        """
        best = 0.0
        for value in self._ascent():
            if value < 1.001 * best or not value:
                break
            best = value
        return max(best, value)

    @cached_property
    def norm_equivalence(self) -> float:
        """sup ‖u‖_{1,h,*} / ‖u‖_{1,h} over [P^k]^d."""
        return operator_norm(np.copy, np.copy, self.norms.velocity, self.norms.velocity_star)[0]

    def _ascent(self) -> Iterator[float]:
        operators, norm = self._operators, self.norms.velocity
        direction = self.field(np.arange(1.0, self.problem.mesh.dimension + 1))
        w = norm.riesz(self.norms.l2.gram @ direction.ravel())
        for _ in range(20):
            # Beside the diffusion, a field of this size loses no digits in a difference.
            w = self.viscosity * w / norm(w)
            matrix = self.convection(w) / self.viscosity
            value, u = form_norm(matrix, self.norms.velocity_star, norm)
            yield value
            slope = operators.derivative("wind", w, operators.member(u))[0]
            w = -norm.riesz(slope.T @ operators.member(norm.riesz(matrix @ u)).ravel())

    def _settle_constraints(self) -> None:
        if isinstance(self.problem, NavierStokes):
            with suppress(NotConverged):
                Automatic(progress=False).solve(self.mapping, self.mapping.start())
        else:
            self.mapping.adapt(self.mapping.start(Operators(self.mapping).member(self.given_wind)))
