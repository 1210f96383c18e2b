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
from trefftzframe.core import EmbeddedMap
from trefftzframe.core.equation import without_local_equations
from trefftzframe.fixedpoint import Automatic
from trefftzframe.flow import Flow, NavierStokes, StandardDG, discretise
from trefftzframe.forms.kinds import VECTOR
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.sampling import Data, project_on_cells
from trefftzframe.runtime.errors import NotConverged


class Theory:
    """The norms, spaces and constants of the paper's analysis, for one flow and one method.

    Each is computed when it is first asked for.

    A velocity is an array (cells, d n) of coefficients, in the backend's order of the cells.
    Of a Stokes or an Oseen problem only the data count: the convection field is free here. A
    method that chooses its constraints keeps those that it ends its own solve with.

    Args:
        problem: The flow.
        method: :class:`~trefftzframe.EmbeddedTrefftz`, a variant, or standard DG.
        backend: A name, or the result of :func:`~trefftzframe.load_backend`, which explains the
            default.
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

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.analysis import Theory
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> theory = Theory(problem, tf.EmbeddedTrefftz(degree=2))
        >>> step = theory.at(theory.field((1, 0)))  # the Oseen problem for w = (1, 0)
        >>> step.velocity.shape
        (8, 12)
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
        potential = getattr(method, "gradient_test", None)
        self._grams = grams = Grams(problem.mesh, operators, open_facets(problem), potential)
        self.norms = Norms(operators, grams, self.viscosity)
        self.resolution = Resolution(problem, method, operators, grams, weights)

    def field(self, data: Data | None) -> Array:
        """Project a vector field in L² on the discrete velocities.

        Args:
            data: d numbers, a function of the coordinates that returns d components, or ``None``
                for zero.

        Returns:
            (cells, d n) the coefficients of the projection.
        """
        cells, degree = self.mapping.partition.owned, self.method.velocity.degree
        data = np.zeros(self.problem.mesh.dimension) if data is None else data
        values = project_on_cells(self.problem.mesh, data, degree, cells, VECTOR)
        return values.reshape(len(cells), -1)

    def at(self, w: Array) -> OseenStep:
        """Make the discrete Oseen problem for one convection field.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            That problem, with its solution and its constants.

        Raises:
            InputError: w has the wrong shape, or is not finite.
        """
        return OseenStep(self, self._operators.wind(w))

    @cached_property
    def stokes(self) -> OseenStep:
        """The discrete Stokes problem, which is the Oseen problem for w = 0, with its constants."""
        return self.at(np.zeros_like(self.mapping.scales))

    @property
    def at_rest(self) -> OseenStep:
        """An older name of :attr:`stokes`."""
        return self.stokes

    @cached_property
    def force(self) -> Array:
        """The coefficients (cells, d n) of the force's L² projection, which the method sees."""
        return self.field(self.problem.force)

    @cached_property
    def given_wind(self) -> Array:
        """The convection field (cells, d n) of an Oseen problem, and zero for any other problem."""
        return self.field(getattr(self.problem, "wind", None))

    @cached_property
    def reduced(self) -> ReducedMap:
        """The reduced formulation, which is the Oseen problem for the velocity alone.

        Raises:
            NotApplicable: The method has none, as when it stabilises the pressure.
        """
        return ReducedMap(self._operators, self._grams, getattr(self.method, "mass_test", None))

    @cached_property
    def dg_solution(self) -> Array:
        """The Navier–Stokes solution (cells, n) of the same forms without local constraints.

        Raises:
            NotConverged: Picard's iteration does not find it.
        """
        # A computed penalty stays the method's own.
        equation = evolve(without_local_equations(self.mapping.equation), tuning=None)
        members, failure = picard_iterates(EmbeddedMap(equation, self.mapping.assembler))
        if failure:
            raise failure
        return members[-1]

    def convection(self, w: Array) -> Sparse:
        """Assemble the convection form c_h(w; u, v).

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            A SciPy sparse array on flattened velocities, with rows for v and columns for u.

        Raises:
            InputError: w has the wrong shape, or is not finite.
        """
        operators = self._operators
        change = operators.ambient(w)[0] - operators.stokes
        return change[operators.velocities][:, operators.velocities]

    @cached_property
    def convection_continuity(self) -> float:
        """The convection form's continuity constant β_c, estimated from below.

        β_c = sup c_h(w; u, v) / (‖w‖_{1,h} ‖u‖_{1,h,*} ‖v‖_{1,h}). The estimate is a local maximum,
        found by turns in (u, v) and in w.
        """
        best = 0.0
        for value in self._ascent():
            if value < 1.001 * best or not value:
                break
            best = value
        return max(best, value)

    @cached_property
    def norm_equivalence(self) -> float:
        """The velocity norms' equivalence constant, sup ‖u‖_{1,h,*} / ‖u‖_{1,h} over [P^k]^d."""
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
