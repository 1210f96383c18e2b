"""The spaces and the local operators of the reduced formulation."""

import numpy as np
from attrs import evolve, frozen
from scipy.sparse import vstack

from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams
from trefftzframe.analysis.objects.subspaces import NEGLIGIBLE, embedding, kernel, padded
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.core import Field, TrefftzSpace
from trefftzframe.core.splitting import Projection, Splitting
from trefftzframe.linalg.arrays import Array

_NO_FORMULATION = "the method has no reduced formulation: "


class ReducedSpaces:
    """Everything follows from the method's own local operator, so a variant needs no code here."""

    def __init__(self, operators: Operators, grams: Grams, mass_test: Field | None) -> None:
        self._operators = operators
        u, p, local_space = operators.u, operators.p, operators.mapping.equation.local_space
        self._mass_rows = np.zeros(local_space.size, dtype=bool)
        if mass_test is not None and mass_test in local_space.fields:
            self._mass_rows[local_space.span(mass_test)] = True
        self._stokes = operators.local(self.start())[0]
        orthonormal = np.linalg.inv(np.linalg.cholesky(grams.local))
        scaled, scales = orthonormal @ self._stokes * operators.scales[:, None], operators.scales
        gradients, self._divergence = scaled[..., p], scaled[:, self._mass_rows, u]
        inverse = np.linalg.pinv(gradients, NEGLIGIBLE)
        self._gradient_inverse = scales[:, p, None] * inverse @ orthonormal
        others = np.eye(local_space.size) * (self._mass_rows | ~operators.imposed)[:, None]
        self.test_space = orthonormal.mT @ kernel(gradients.mT, others)
        self.velocity_space = self._velocities()
        pins = np.eye(p.stop - p.start) * operators.pinned[:, None, p]
        self._unseen = embedding(self._as_member(scales[:, p, None] * kernel(gradients, pins)))
        if (shared := operators.shared).blocks[..., p].any():
            raise NotApplicable(_NO_FORMULATION + "its shared moments involve the pressure")
        constraints = vstack([self._unseen.T @ operators.stokes, shared.matrix], "csr")
        self.constraints = constraints[:, operators.velocities]
        fluxes = self._fluxes(scales[:, p, None] * kernel(gradients))
        closed = self._velocities(*fluxes, shared.blocks[..., u])
        self._stokes_splitting = self._split(closed, grams.per_component(grams.h1[:, 0]))

    def start(self) -> Array:
        """Return the zero velocity (cells, d n), from which an iteration starts."""
        return np.zeros_like(self._operators.scales[:, self._operators.u])

    def pressure_lifting(self, w: Array) -> Array:
        """Compute the map from a velocity v to the pressure that balances it on each cell.

        That is 𝒫_w v = Π_∇(ν Δv − Π^(k-2)(w·∇v)), where Π_∇ is the :meth:`gradient_projection`.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            𝒫_w as blocks (cells, pressures, d n).
        """
        return -self._gradient_inverse @ self._momentum(w)[0]

    def local_operator(self, w: Array) -> Array:
        """Compute the reduced local operator, which is K_w on velocities, without the pressure.

        Its rows belong to the orthonormal basis ``test_space``, so the dual norm of an image is its
        Euclidean norm.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            The operator as blocks (cells, r, d n).
        """
        return self.test_space.mT @ self._momentum(w)[0]

    def trefftz_space(self, w: Array) -> TrefftzSpace:
        """Compute the reduced Trefftz space for one convection field.

        The complement is the same for all w. It lies in the reduced space, since none of its
        functions has a net flux through any facet.

        Args:
            w: (cells, d n) the coefficients of the convection field.

        Returns:
            Each cell's basis and complement. The reduced Trefftz space is the span of that basis,
            within the kernel of ``constraints``.
        """
        return self._stokes_splitting.projection_to(self.local_operator(w)).target

    def _as_member(self, pressures: Array) -> Array:
        """(cells, pressures, count) -> (cells, n, count)."""
        return np.pad(pressures, [(0, 0), (self._operators.p.start, 0), (0, 0)])

    def _momentum(self, w: Array) -> tuple[Array, Array]:
        """K_w on the velocity, and its load."""
        (operator, load), p, mass = self._operators.local(w), self._operators.p, self._mass_rows
        change = operator - self._stokes
        forbidden = change[..., p], change[:, mass], operator[:, mass, p], load[:, mass]
        if any(entries.any() for entries in forbidden):
            raise NotApplicable(
                _NO_FORMULATION + "the local mass balance must be homogeneous and involve the "
                "velocity alone, and the local pressure term must not depend on w"
            )
        return operator[..., self._operators.u], load

    def _velocities(self, *conditions: Array) -> Array:
        """A basis of each cell's divergence-free velocities that meet more conditions."""
        scales = self._operators.scales[:, self._operators.u]
        scaled = (condition * scales[:, None] for condition in conditions)
        return scales[..., None] * kernel(self._divergence, *scaled)

    def _fluxes(self, pressures: Array) -> Array:
        """(slots, cells, count, d n) b_h(·, q) for these pressures on a cell and its neighbours."""
        operators, u, p = self._operators, self._operators.u, self._operators.p
        stokes = operators.mapping.dg_form.at(operators.member(self.start())).operator
        blocks, stencil = stokes.dense(operators.stencil.shape[1]), operators.stencil
        coupling = blocks[..., u, p]
        transposed = blocks[..., p, u][stencil, operators.mapping.partition.mirror].mT
        asymmetric = np.abs(coupling - transposed).max() > NEGLIGIBLE * np.abs(coupling).max()
        if asymmetric or blocks[..., p, p].any():
            raise NotApplicable(
                _NO_FORMULATION + "the pressure must enter its ambient form only as "
                "b_h(u, q) + b_h(v, p)"
            )
        return (coupling @ pressures[stencil]).mT.swapaxes(0, 1)

    def _split(self, closed: Array, energy: Array) -> Splitting:
        """The Stokes splitting, with the complement of least energy within ``closed``."""
        operator = self.local_operator(self.start())
        complement = closed @ np.linalg.solve(
            padded(closed.mT @ energy @ closed), (operator @ closed).mT
        )
        imposed, square = self.test_space.any(axis=1), operator @ complement
        if imposed.any() and (np.linalg.matrix_rank(square, rtol=1e-12) < imposed.sum(1)).any():
            raise NotApplicable(_NO_FORMULATION + "no local complement lies in the reduced space")
        right_inverse = complement @ np.linalg.inv(padded(square))
        return _ReducedSplitting(self._velocities(operator), right_inverse, imposed)


@frozen(eq=False)
class _ReducedSplitting(Splitting):
    """It splits the divergence-free velocities only, so its dimensions are not n − m."""

    @property
    def dimensions(self) -> Array:
        return self.basis.any(axis=1).sum(axis=1)

    def projection_to(self, operator: Array) -> Projection:
        projection = super().projection_to(operator)
        moved = projection.target
        target = _ReducedSplitting(moved.basis, moved.right_inverse, moved.imposed)
        return evolve(projection, target=target)
