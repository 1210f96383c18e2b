"""One Oseen problem of the full formulation: its solution, and how that depends on the data."""

from functools import cached_property
from typing import Protocol

import numpy as np

from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams
from trefftzframe.analysis.objects.norms import Norms
from trefftzframe.analysis.objects.reduced_map import ReducedMap
from trefftzframe.analysis.objects.subspaces import Inverse, Sparse
from trefftzframe.core import TrefftzSpace
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import times
from trefftzframe.core.splitting import Splitting
from trefftzframe.flow import Flow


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
        """K_w as blocks (cells, m, n)."""
        return self._local[0]

    @cached_property
    def trefftz_space(self) -> TrefftzSpace:
        """𝕋_w, with the complement 𝕃 that all w share."""
        return self._operators.mapping.trefftz_space(self._operators.member(self.wind))

    @cached_property
    def solution(self) -> Array:
        """(cells, n) velocity and pressure."""
        x = self._inverse(self._ambient[1], self._local[1])
        return self._operators.centred(x.reshape(len(self.wind), -1))

    @property
    def velocity(self) -> Array:
        """S_r(w) (cells, d n)."""
        return self.solution[:, self._operators.u]

    def local_defect(self, member: Array) -> float:
        """‖K_w x − f‖_ℚ' for a member x (cells, n) of 𝕏."""
        operator, load = self._local
        return self._norms.local.dual(times(operator, member) - load) if load.size else 0.0

    def derivative(self, change: Array) -> Array:
        """The derivative of S_r at w in a direction (cells, d n), as 𝕋_w moves with w."""
        direction = self._operators.wind(change).ravel()
        return self._response(self._wind_slopes, direction).reshape(self.wind.shape)

    @cached_property
    def _ambient(self) -> tuple[Sparse, Array]:
        return self._operators.ambient(self.wind)

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        return self._operators.local(self.wind)

    @cached_property
    def _inverse(self) -> Inverse:
        pinned, imposed = self._operators.pinned, self._operators.imposed
        rows = np.concatenate([self.local_operator, pinned[:, None]], axis=1)
        imposed = np.column_stack([imposed, pinned.any(axis=1)])
        space = Splitting.orthogonal(rows, self._operators.scales, imposed)
        return Inverse(self._ambient[0], space.basis, space.right_inverse[..., :-1])

    @cached_property
    def _wind_slopes(self) -> tuple[Sparse, Sparse]:
        return self._slopes("wind")

    def _slopes(self, name: str) -> tuple[Sparse, Sparse]:
        (matrix, load), x = self._ambient, self.solution
        multipliers = self._inverse.right_inverse.T @ (load.ravel() - matrix @ x.ravel())
        return self._operators.derivative(name, self.wind, x, multipliers.reshape(len(x), -1))

    def _response(self, slopes: tuple[Sparse, Sparse], change: Array) -> Array:
        return self._inverse(slopes[0] @ change, slopes[1] @ change)[self._operators.velocities]
