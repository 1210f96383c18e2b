"""Trefftz with fewer momentum constraints."""

from attrs import frozen

from trefftzframe.core import AtLeast, Calculus, Expression, Field, Form, Integral
from trefftzframe.flow import EmbeddedTrefftz


@frozen
class RelaxedTrefftz(EmbeddedTrefftz):
    """The embedded Trefftz method for flows with fewer local constraints.

    The momentum equation is tested in [P^(k-3)]^d instead of [P^(k-2)]^d. The constraints then no
    longer fix the pressure within a cell, and left like that it does not converge. So the mass
    equation gets the consistent term −δ (−νΔu + w·∇u + ∇p − f, ∇q), with δ = h² / (32 (k⁴ ν + k² h
    ‖w‖)): a thirty times larger δ spoils the velocity, and a thirty times smaller one the pressure.

    Args:
        degree: k, the velocity's polynomial degree, from 2. The pressure has degree k − 1. An array
            gives :ref:`each cell a degree <cell-degrees>`.
        penalty: The factor in the interior penalty σ = penalty · k² · ν / h_F. With ``"auto"``, it
            is computed for each cell so that the form is coercive: see :doc:`/penalty`.
        facet_size: h_F on an interior facet: the ``"smaller"`` of the two cells' heights over it,
            or that of the cell that comes ``"first"`` in the mesh. It has no effect on a computed
            penalty.
        full_stress: Whether the viscous term is −div ν (∇u + ∇uᵀ), and not −div ν ∇u. By default
            it is if the viscosity is a function, or ``effective_viscosity`` gives another one.

    Raises:
        InputError: An argument is out of range.
    """

    @property
    def momentum_test(self) -> Field:
        """The space [P^(k-3)]^d of the functions that test the local momentum equation."""
        return Field("momentum", self.velocity.degree - 3, vector=True)

    def forms(self) -> list[Form]:
        k, u, p = self.velocity.degree, self.velocity, self.pressure
        return [
            *super().forms(),
            Form(self._velocity_residual, p, u, quadrature=AtLeast(3 * k - 3)),
            Form(self._pressure_residual, p, p, quadrature=AtLeast(3 * k - 3)),
            Form(self._force_residual, p, quadrature=AtLeast(3 * k - 3)),
        ]

    def _velocity_residual(self, c: Calculus, u: Expression, q: Expression) -> Integral:
        transport = c.dot(c.grad(u), c.coefficient("wind"))
        nu = self.effective_viscosity(c)
        viscous = nu * c.laplace(u) + 2 * c.dot(c.sym(c.grad(u)), c.grad(nu))
        return self._tested(c, transport - viscous, q)

    def _pressure_residual(self, c: Calculus, p: Expression, q: Expression) -> Integral:
        return self._tested(c, c.grad(p), q)

    def _force_residual(self, c: Calculus, q: Expression) -> Integral:
        return self._tested(c, c.coefficient("force"), q)

    def _tested(self, c: Calculus, term: Expression, q: Expression) -> Integral:
        size, w = c.coefficient("diameter") / self.degree**2, c.coefficient("wind")
        delta = size**2 / 32 / (c.coefficient("viscosity") + size * c.dot(w, w) ** 0.5)
        return c.cells.integral(-delta * c.dot(term, c.grad(q)))
