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
    """The map S_r from a convection field to the Oseen velocity, solved on the reduced space.

    :attr:`Theory.reduced` makes it. Any driver iterates it, on velocities (cells, d n).

    The reduced space holds the velocities that are divergence-free on each cell and satisfy
    b_h(u, q) = 0 for the pressures q that the local operator does not see: the piecewise
    constants in the paper's method. With boundary data, S_r maps into a translate of it.

    Args:
        operators: The method's assembled operators.
        grams: The Gram matrices from which the norms are built.
        mass_test: The field that tests the local mass equation, or ``None`` if there is none.

    Attributes:
        test_space: (cells, m, r) an L²-orthonormal basis of the reduced test space, within ℚ.
        velocity_space: (cells, d n, t) a basis of each cell's divergence-free velocities.
        constraints: The conditions b_h(u, q) = 0, and then any shared moments, as the rows of a
            SciPy sparse array.
    """

    def __call__(self, x: Array) -> Array:
        """Solve the reduced Oseen problem for one convection field w.

        Args:
            x: (cells, d n) the coefficients of w.

        Returns:
            (cells, d n) the velocity S_r(w).
        """
        return self.lifted(x)[:, self._operators.u]

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """Compute the L² products of one velocity with several others.

        Args:
            x: (cells, d n) a velocity.
            others: Velocities of the same shape.

        Returns:
            One product for each of the others.
        """
        return self._operators.mapping.inner(x, others)

    def gradient_projection(self, function: Array) -> Array:
        """Find the pressure Π_∇ f = argmin ‖∇q − f‖, whose gradient is nearest to f on each cell.

        Args:
            function: (cells, d n) the coefficients of the vector field f.

        Returns:
            (cells, pressures) the coefficients of that pressure.
        """
        operators, form = self._operators, self._operators.mapping._discretisation.local_forms
        values = operators.mapping.space.part(operators.member(function), operators.velocity)
        force = Coefficient(values, operators.velocity.degree)
        form = evolve(form, coefficients={**form.coefficients, "force": force})
        return times(self._gradient_inverse, form.at(operators.member(self.start())).load)

    def oseen_form(self, w: Array) -> Sparse:
        """Assemble the reduced Oseen form k_w((u, 𝒫_w u), (v, 𝒫_w v)).

        Here k_w is the DG form, and 𝒫_w the :meth:`pressure_lifting`.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            A SciPy sparse array on flattened velocities, with rows for v and columns for u.
        """
        lifting = self._lifting(w)
        return lifting.T @ self._operators.ambient(w)[0] @ lifting

    def lifted(self, w: Array) -> Array:
        """Solve the reduced Oseen problem, and recover the pressure of its velocity u = S_r(w).

        That is 𝒫_w u + Π_∇ f + p₀, where p₀ is the multiplier of ``constraints``.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            (cells, n) the coefficients of the velocity and the pressure.
        """
        lifting, space = self._lifting(w), self.trefftz_space(w)
        (matrix, load), local_load = self._operators.ambient(w), self._momentum(w)[1]
        x = self._as_member(self._gradient_inverse @ local_load[..., None]).ravel()
        remainder = load.ravel() - matrix @ x
        form = lifting.T @ matrix @ lifting
        inverse = Inverse(form, space.basis, space.right_inverse, self.constraints)
        targets = np.concatenate([self._unseen.T @ remainder, self._operators.shared.values])
        velocity, multipliers = inverse.solve(
            lifting.T @ remainder, times(self.test_space.mT, local_load), targets
        )
        x += lifting @ velocity + self._unseen @ multipliers[: self._unseen.shape[1]]
        return self._operators.centred(x.reshape(load.shape))

    def _lifting(self, w: Array) -> Sparse:
        """v -> (v, 𝒫_w v)."""
        blocks = self._as_member(self.pressure_lifting(w))
        blocks[:, self._operators.u] = np.eye(blocks.shape[2])
        return diagonal(blocks)
