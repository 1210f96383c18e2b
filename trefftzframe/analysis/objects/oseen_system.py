"""One Oseen problem of the full formulation: its solution, and how that depends on the data."""

from functools import cached_property
from typing import Protocol

import numpy as np
from attrs import evolve
from scipy.sparse import eye_array

from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams
from trefftzframe.analysis.objects.norms import Norms
from trefftzframe.analysis.objects.reduced_map import ReducedMap
from trefftzframe.analysis.objects.response import Response
from trefftzframe.analysis.objects.subspaces import Inverse, Sparse, diagonal, own_blocks
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.core import TrefftzSpace
from trefftzframe.core.splitting import Splitting
from trefftzframe.flow import Flow
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times


class Setting(Protocol):
    """What all Oseen problems of one :class:`~trefftzframe.analysis.Theory` share."""

    problem: Flow
    viscosity: float
    norms: Norms
    _operators: Operators
    _grams: Grams

    @cached_property
    def reduced(self) -> ReducedMap: ...


class OseenSystem:
    """A_w x + K_wᵀ λ = b and K_w x = f, factorised once for all solves and their transposes."""

    def __init__(self, theory: Setting, wind: Array) -> None:
        self.wind, self._theory, self._operators = wind, theory, theory._operators
        self._norms, self._viscosity = theory.norms, theory.viscosity

    @property
    def local_operator(self) -> Array:
        """The local Oseen operator K_w, as blocks (cells, m, n)."""
        return self._local[0]

    @cached_property
    def trefftz_space(self) -> TrefftzSpace:
        """The Trefftz space 𝕋_w, with the complement 𝕃 that all w share."""
        return self._operators.mapping.trefftz_space(self._operators.member(self.wind))

    @cached_property
    def solution(self) -> Array:
        """The coefficients (cells, n) of the velocity and the pressure that solve the problem."""
        return self._operators.centred(self._solved[0].reshape(len(self.wind), -1))

    @property
    def velocity(self) -> Array:
        """The coefficients (cells, d n) of the solution's velocity, S_r(w)."""
        return self.solution[:, self._operators.u]

    def local_defect(self, member: Array) -> float:
        """Measure by how much a function violates the local constraints: ‖K_w x − f‖_ℚ'.

        Args:
            member: (cells, n) the coefficients of x, a velocity and a pressure.
        """
        operator, load = self._local
        return self._norms.local.dual(times(operator, member) - load) if load.size else 0.0

    def derivative(self, change: Array) -> Array:
        """Differentiate the solution's velocity S_r(w) with respect to the convection field w.

        This includes the change of the Trefftz space with w.

        Args:
            change: (cells, d n) the direction in which w changes.

        Returns:
            (cells, d n) the directional derivative.
        """
        direction = self._operators.wind(change).ravel()
        return self._wind_response(direction).reshape(self.wind.shape)

    @cached_property
    def _ambient(self) -> tuple[Sparse, Array]:
        return self._operators.ambient(self.wind)

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        return self._operators.local(self.wind)

    @cached_property
    def _space(self) -> Splitting:
        return self._split(self.local_operator)

    @cached_property
    def _inverse(self) -> Inverse:
        space, shared = self._space, self._operators.shared.matrix
        return Inverse(self._ambient[0], space.basis, space.right_inverse[..., :-1], shared)

    @cached_property
    def _solved(self) -> tuple[Array, Array]:
        """The flat solution, and the multipliers of the shared moments."""
        return self._inverse.solve(self._ambient[1], self._local[1], self._operators.shared.values)

    @cached_property
    def _wind_response(self) -> Response:
        return self._response("wind")

    def _split(self, operator: Array) -> Splitting:
        """The kernel of a local operator, with a last row that pins the constant pressure."""
        pinned, imposed = self._operators.pinned, self._operators.imposed
        rows = np.concatenate([operator, pinned[:, None]], axis=1)
        imposed = np.column_stack([imposed, pinned.any(axis=1)])
        return Splitting.orthogonal(rows, self._operators.scales, imposed)

    def _response(self, name: str) -> Response:
        (matrix, load), x = self._ambient, self.solution
        reactions = self._operators.shared.matrix.T @ self._solved[1]
        multipliers = self._inverse.right_inverse.T @ (
            load.ravel() - matrix @ x.ravel() - reactions
        )
        jacobians = self._operators.derivative(name, self.wind, x, multipliers.reshape(len(x), -1))
        return Response(self._operators, self._inverse, *jacobians)

    def _feedback(self) -> Response:
        """(1 − S_r′)⁻¹ − 1: the response to a change of w that the velocity's change adds to.

        That moves the Jacobians to the left-hand side, and so the trial space but not the tests.
        """
        response, size = self._wind_response, self._operators.scales.size
        velocity = eye_array(size, format="csr")[self._operators.velocities]
        local = own_blocks(response.local @ velocity, len(self.wind))
        if diagonal(local).nnz < response.local.nnz:
            raise NotApplicable("a local form reads the wind of a neighbour")
        space = self._split(self.local_operator - local)
        matrix = self._ambient[0] - response.ambient @ velocity
        shared = self._operators.shared.matrix
        inverse = Inverse(
            matrix, space.basis, space.right_inverse[..., :-1], shared, self._space.basis
        )
        return evolve(response, inverse=inverse)
