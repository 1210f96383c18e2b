"""Trefftz with the upwind flux."""

from attrs import evolve, frozen

from trefftzframe.core import AtLeast, Calculus, Expression, Form, Integral
from trefftzframe.flow import EmbeddedTrefftz


@frozen
class UpwindTrefftz(EmbeddedTrefftz):
    """:class:`~trefftzframe.EmbeddedTrefftz` with ½(abs({{w}}·n) ⟦u⟧, ⟦v⟧) added to c_h."""

    def convection(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        form = super().convection(c, u, v)
        for f in (c.interior, c.boundary("dirichlet")):
            speed = abs(c.dot(f.average(c.coefficient("wind")), f.normal))
            form += f.integral(speed / 2 * c.inner(f.jump(u), f.jump(v)))
        return form

    def convection_load(self, c: Calculus, v: Expression) -> Integral:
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
