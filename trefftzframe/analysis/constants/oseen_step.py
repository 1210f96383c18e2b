"""The best constants in the paper's inequalities, for one convection field."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import eye_array

from trefftzframe.analysis.constants.eigenvalues import (
    form_norm,
    largest,
    lowest,
    operator_norm,
    spectral_radius,
)
from trefftzframe.analysis.objects.gram_norm import Norm
from trefftzframe.analysis.objects.oseen_system import OseenSystem
from trefftzframe.analysis.objects.response import Response
from trefftzframe.analysis.objects.subspaces import NEGLIGIBLE, Inverse, Sparse, diagonal
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import RankLoss


class OseenStep(OseenSystem):
    """The discrete Oseen problem for one convection field w, with its solution and its constants.

    :meth:`Theory.at` makes it. Each constant is the best one for this w, from an eigenvalue
    problem. One that needs the reduced formulation raises :class:`NotApplicable` for a method that
    has none, and a singular problem raises :class:`~trefftzframe.NotConverged`.

    Args:
        theory: The :class:`Theory` of the problem and the method.
        wind: (cells, d n) the coefficients of w.

    Attributes:
        wind: w (cells, d n).
    """

    @cached_property
    def local_stability(self) -> float:
        """The local operator's stability constant α_w = inf ‖K_w x‖_ℚ' / ‖x‖_𝕏.

        The infimum is over the complement 𝕃 of the Trefftz space. It is infinite if that is {0},
        and zero if the operator loses rank.
        """
        try:
            inverse = diagonal(self.trefftz_space.right_inverse)
        except RankLoss:
            return 0.0
        mass = self._norms.local.gram
        return _reciprocal(
            largest(lambda y: inverse @ (mass @ (inverse.T @ y)), self._norms.energy)
        )

    @cached_property
    def reduced_local_stability(self) -> float:
        """The stability constant of the reduced local operator, on the reduced complement."""
        try:
            inverse = diagonal(self._theory.reduced.trefftz_space(self.wind).right_inverse)
        except RankLoss:
            return 0.0
        square = largest(lambda y: inverse @ (inverse.T @ y), self._norms.velocity)
        return _reciprocal(square) / self._viscosity**0.5

    @cached_property
    def local_convection(self) -> float:
        """The size sup ‖(K_w − K_0) v‖_ℚ' / (ν^½ ‖∇v‖) of the local operator's convection term.

        The resolution of w bounds it.
        """
        theory, grams, u = self._theory, self._theory._grams, self._operators.u
        if not self._operators.imposed.any():
            return 0.0
        change = (self.local_operator - self._operators.local(0 * self.wind)[0])[..., u]
        whitened = np.linalg.solve(np.linalg.cholesky(grams.local), change)
        inverse = grams.per_component(np.linalg.pinv(grams.stiffness, NEGLIGIBLE, hermitian=True))
        squares = np.linalg.eigvalsh(whitened @ inverse @ whitened.mT)[:, -1]
        h = theory.problem.mesh.geometry.diameters[self._operators.mapping.partition.owned]
        return float(np.sqrt((h**2 * squares).max() / self._viscosity))

    @cached_property
    def local_continuity(self) -> float:
        """The local operator's continuity constant, sup ‖K_w x‖_ℚ' / ‖x‖_{𝕏,*} over 𝕏.

        Raises:
            NotApplicable: The method has no local operator.
        """
        if not self._operators.imposed.any():
            raise NotApplicable("the method has no local operator")
        return form_norm(diagonal(self._local[0]), self._norms.energy_star, self._norms.local)[0]

    @cached_property
    def continuity(self) -> float:
        """The Oseen form's continuity constant, sup k_w(x, y) / (‖x‖_{𝕏,*} ‖y‖_𝕏) over 𝕏.

        Contrary to the paper's Lemma 3.4, it is not bounded uniformly in h.
        """
        return form_norm(self._ambient[0], self._norms.energy_star, self._norms.energy)[0]

    @cached_property
    def reduced_continuity(self) -> float:
        """The continuity constant of the reduced Oseen form on the reduced space, divided by ν."""
        space = self._theory.reduced.velocity_space, self._theory.reduced.constraints
        trial, test = self._norms.velocity_star.on(*space), self._norms.velocity.on(*space)
        return form_norm(self._reduced_form, trial, test)[0] / self._viscosity

    @cached_property
    def coercivity(self) -> float:
        """The coercivity constant inf k_w(u, u) / (ν ‖u‖²_{1,h}) over the reduced Trefftz space.

        It is negative if the form is indefinite there.
        """
        reduced, form = self._theory.reduced, self._reduced_form / self._viscosity
        basis = reduced.trefftz_space(self.wind).basis
        return lowest(form, self._norms.velocity, basis, reduced.constraints)

    @cached_property
    def inf_sup(self) -> float:
        """The inf-sup constant of the coupled form on 𝕏 × (𝕋_w × ℚ).

        Contrary to the paper's Corollary 4.5, it falls with h where the cells can be coloured like
        a chessboard.
        """
        return _inf_sup(self._inverse, self._norms.energy, self._norms.local.gram)

    @cached_property
    def reduced_inf_sup(self) -> float:
        """The inf-sup constant of the reduced coupled form."""
        reduced, root = self._theory.reduced, self._viscosity**0.5
        space, form = reduced.trefftz_space(self.wind), self._reduced_form / self._viscosity
        inverse = Inverse(form, space.basis, root * space.right_inverse, reduced.constraints)
        return _inf_sup(inverse, self._norms.velocity, eye_array(inverse.right_inverse.shape[1]))

    @cached_property
    def defect_gain(self) -> float:
        """How much a local load g moves the velocity u, as sup ν^½ ‖u‖_{1,h} / ‖g‖_ℚ'.

        It may replace 1 / :attr:`inf_sup` in the transfer theorem. It is far smaller, though it too
        grows under refinement where the cells can be coloured like a chessboard.
        """
        inverse, member, mass = self._inverse, self._operators.member, self._norms.local.gram

        def square(functional: Array) -> Array:
            ambient, local = inverse.transposed(member(functional).ravel())
            return inverse(0 * ambient, mass @ local)[self._operators.velocities]

        return self._viscosity**0.5 * largest(square, self._norms.velocity)[0]

    @cached_property
    def energy_constant(self) -> float:
        """The energy estimate's constant C_S = sup ν ‖S_r(w)‖_{1,h} / ‖f‖ over all forces.

        S_r(w) is the velocity of this Oseen problem, here for zero boundary data.
        """
        return self._viscosity * self._sensitivity(self._response("force"), self._norms.l2)[0]

    @property
    def contraction(self) -> float:
        """The local Lipschitz constant of Picard's map S_r, which takes w to the velocity.

        It is the norm of the derivative at w, from [P^k]^d to itself in the 1,h norm.
        """
        return self._steepest[0]

    @cached_property
    def rate(self) -> float:
        """The spectral radius of the derivative of Picard's map at w.

        At a solution, it is the final rate of Picard's iteration.
        """
        return spectral_radius(self._wind_response, self.steepest_direction.ravel())

    @property
    def steepest_direction(self) -> Array:
        """(cells, d n) a change of w of length one that attains :attr:`contraction`."""
        return self._steepest[1].reshape(self.wind.shape)

    @cached_property
    def _load_norm(self) -> float:
        """sup ℓ_f(v) / (‖f‖ ‖v‖_{1,h}). For the load (f, v), it is Poincaré's constant."""
        load = self._response("force").ambient[self._operators.velocities]
        return form_norm(load, self._norms.l2, self._norms.velocity)[0]

    @cached_property
    def _reduced_form(self) -> Sparse:
        return self._theory.reduced.oseen_form(self.wind)

    @cached_property
    def _steepest(self) -> tuple[float, Array]:
        return self._sensitivity(self._wind_response, self._norms.velocity)

    def _sensitivity(self, response: Response, source: Norm) -> tuple[float, Array]:
        """The norm of a response, and the worst change of the data."""
        return operator_norm(response, response.transposed, source, self._norms.velocity)


def _inf_sup(inverse: Inverse, norm: Norm, local_gram: Sparse) -> float:
    """The reciprocal of the norm of the inverse, as a map from the dual of the test space."""

    def square(functional: Array) -> Array:
        ambient, local = inverse.transposed(functional)
        return inverse(norm.gram @ ambient, local_gram @ local)

    return _reciprocal(largest(square, norm))


def _reciprocal(largest: tuple[float, Array]) -> float:
    return 1 / largest[0] if largest[0] else math.inf
