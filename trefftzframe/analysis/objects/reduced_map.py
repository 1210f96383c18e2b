"""The reduced formulation: the Oseen problem for the velocity alone."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from trefftzframe.analysis.objects.reduced_spaces import ReducedSpaces
from trefftzframe.analysis.objects.subspaces import Inverse, Sparse, diagonal
from trefftzframe.core import Coefficient, ReducedOseenMap
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times


class ReducedMap(ReducedSpaces, ReducedOseenMap):
    """S_r, solved on the reduced space. Any driver iterates it, on velocities (cells, d n).

    The reduced space holds the velocities that are divergence-free on each cell and satisfy
    b_h(u, q) = 0 for the pressures q that the local operator does not see: the piecewise
    constants in the paper's method. With boundary data, S_r maps into a translate of it.

    Attributes:
        test_space: (cells, m, r) an L²-orthonormal basis of the reduced test space, within ℚ.
        velocity_space: (cells, d n, t) a basis of each cell's divergence-free velocities.
        constraints: The conditions b_h(u, q) = 0, as the rows of a SciPy sparse array.
    """

    def __call__(self, x: Array) -> Array:
        """S_r(w) for the velocity w."""
        return self.lifted(x)[:, self._operators.u]

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """The L² products, as in Algorithm 1."""
        return self._operators.mapping.inner(x, others)

    def gradient_projection(self, function: Array) -> Array:
        """Π_∇ f = argmin ‖∇q − f‖ on each cell: (cells, d n) -> (cells, pressures)."""
        operators, form = self._operators, self._operators.mapping.local_operator
        values = operators.mapping.space.part(operators.member(function), operators.velocity)
        force = Coefficient(values, operators.velocity.degree)
        form = evolve(form, coefficients={**form.coefficients, "force": force})
        return times(self._gradient_inverse, form.at(operators.member(self.start())).load)

    def oseen_form(self, w: Array) -> Sparse:
        """The SciPy sparse array of k_w((u, 𝒫_w u), (v, 𝒫_w v))."""
        lifting = self._lifting(w)
        return lifting.T @ self._operators.ambient(w)[0] @ lifting

    def lifted(self, w: Array) -> Array:
        """S_r(w) with its pressure 𝒫_w u + Π_∇ f + p₀, as a member (cells, n) of 𝕏.

        The rest p₀ of the pressure is the multiplier of ``constraints``.
        """
        lifting, space = self._lifting(w), self.trefftz_space(w)
        (matrix, load), local_load = self._operators.ambient(w), self._momentum(w)[1]
        x = self._as_member(self._gradient_inverse @ local_load[..., None]).ravel()
        remainder = load.ravel() - matrix @ x
        form = lifting.T @ matrix @ lifting
        inverse = Inverse(form, space.basis, space.right_inverse, self.constraints)
        velocity, multipliers = inverse.solve(
            lifting.T @ remainder, times(self.test_space.mT, local_load), self._unseen.T @ remainder
        )
        x += lifting @ velocity + self._unseen @ multipliers
        return self._operators.centred(x.reshape(load.shape))

    def _lifting(self, w: Array) -> Sparse:
        """v -> (v, 𝒫_w v)."""
        blocks = self._as_member(self.pressure_lifting(w))
        blocks[:, self._operators.u] = np.eye(blocks.shape[2])
        return diagonal(blocks)
