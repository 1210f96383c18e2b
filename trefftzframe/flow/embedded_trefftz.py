"""The paper's method: standard DG on the kernel of the local Oseen operator."""

from attrs import frozen

from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.form import AtLeast, Form
from trefftzframe.forms.spaces import Field


@frozen
class EmbeddedTrefftz(StandardDG):
    """:class:`StandardDG` restricted to the functions that solve the Oseen equation on each cell:

    ⟨K_w(u, p), (r, s)⟩ = h ν^(-1/2) (−νΔu + w·∇u + ∇p, r) − ν^(1/2) (div u, s) = h ν^(-1/2) (f, r)

    for all (r, s) in ℚ = [P^(k-2)]^d × P^(k-1). That leaves 4k + 2 unknowns on a triangle.
    The arguments are those of :class:`StandardDG`.
    """

    @property
    def momentum_test(self) -> Field:
        """[P^(k-2)]^d, the field of r."""
        return Field("momentum", self.velocity.degree - 2, vector=True)

    @property
    def mass_test(self) -> Field:
        """P^(k-1), the field of s."""
        return Field("mass", self.pressure.degree)

    def local_momentum(self, c: Calculus, term: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (term, r). Each term of the local momentum equation needs this weight."""
        weight = c.coefficient("diameter") / c.coefficient("viscosity") ** 0.5
        return c.cells.integral(weight * c.inner(term, r))

    def local_diffusion(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (−div ν∇u, r), per component."""
        nu = self.effective_viscosity(c)
        return self.local_momentum(c, -nu * c.laplace(u) - c.dot(c.grad(u), c.grad(nu)), r)

    def local_convection(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (w·∇u, r), per component."""
        return self.local_momentum(c, c.dot(c.grad(u), c.coefficient("wind")), r)

    def local_pressure(self, c: Calculus, p: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (∇p, r)."""
        return self.local_momentum(c, c.grad(p), r)

    def local_divergence(self, c: Calculus, u: Expression, s: Expression) -> Integral:
        """−ν^(1/2) (div u, s)."""
        return c.cells.integral(-(c.coefficient("viscosity") ** 0.5) * c.div(u) * s)

    def local_load(self, c: Calculus, r: Expression) -> Integral:
        """h ν^(-1/2) (f, r)."""
        return self.local_momentum(c, c.coefficient("force"), r)

    def local_fields(self) -> tuple[Field, ...]:
        return self.momentum_test, self.mass_test

    def local_forms(self) -> list[Form]:
        k, u, r = self.velocity.degree, self.velocity, self.momentum_test
        forms = [
            Form(self.local_diffusion, r, u, quadrature=AtLeast(2 * k - 2), componentwise=True),
            Form(
                self.local_convection,
                r,
                u,
                quadrature=AtLeast(2 * k - 1 + r.degree),
                componentwise=True,
            ),
            Form(self.local_pressure, r, self.pressure, quadrature=AtLeast(2 * k - 2)),
            Form(self.local_divergence, self.mass_test, u, quadrature=AtLeast(2 * k - 2)),
            Form(self.local_load, r, quadrature=AtLeast(2 * k - 2)),
        ]
        return forms + [Form(self._local_transposed_stress, r, u)] * self._full_stress

    def _local_transposed_stress(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (−div ν∇uᵀ, r), for div u = 0."""
        slope = c.grad(self.effective_viscosity(c))
        return self.local_momentum(c, -c.dot(slope, c.grad(u)), r)
