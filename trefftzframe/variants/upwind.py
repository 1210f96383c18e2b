"""Trefftz with the upwind flux."""

from attrs import evolve, frozen

from trefftzframe.core import AtLeast, Calculus, Expression, Form, Integral
from trefftzframe.flow import EmbeddedTrefftz


@frozen
class UpwindTrefftz(EmbeddedTrefftz):
    """The embedded Trefftz method for flows with an upwind flux for the convection.

    It adds ½(abs({{w}}·n) ⟦u⟧, ⟦v⟧) to the convection form c_h, on interior and Dirichlet facets.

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

    def convection(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """Temam's convection form with the upwind term, per component:

        c_h(w; u, v) + ½(abs({{w}}·n) ⟦u⟧, ⟦v⟧).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            v: The test velocity, or one component of it.
        """
        form = super().convection(c, u, v)
        for f in (c.interior, c.boundary("dirichlet")):
            speed = abs(c.dot(f.average(c.coefficient("wind")), f.normal))
            form += f.integral(speed / 2 * c.inner(f.jump(u), f.jump(v)))
        return form

    def convection_load(self, c: Calculus, v: Expression) -> Integral:
        """The inflow of the boundary velocity g: ½((abs(w·n) − w·n) g, v) on Dirichlet facets.

        Args:
            c: The calculus in which the form is written.
            v: The test velocity.
        """
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        speed = abs(c.dot(c.coefficient("wind"), wall.normal))
        return super().convection_load(c, v) + wall.integral(speed / 2 * c.dot(g, v))

    def forms(self) -> list[Form]:
        # abs(w·n) is no polynomial, so its two terms cancel only under one and the same rule.
        return [
            evolve(form, quadrature=AtLeast(4 * self.degree))
            if form.integral == self.convection
            else form
            for form in super().forms()
        ]
