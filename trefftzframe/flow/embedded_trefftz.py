"""The paper's method: standard DG on the kernel of the local Oseen operator."""

from collections.abc import Sequence
from functools import partial

from attrs import evolve, frozen

from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.form import AtLeast, Form
from trefftzframe.forms.spaces import Field


@frozen
class EmbeddedTrefftz(StandardDG):
    """The embedded Trefftz DG method for flows.

    It restricts :class:`StandardDG` to the functions that solve the Oseen equation weakly on each
    cell. With the convection field w and the cell's diameter h,

    ⟨K_w(u, p), (r, s)⟩ = h ν^(-1/2) (−νΔu + w·∇u + ∇p, r) − ν^(1/2) (div u, s) = h ν^(-1/2) (f, r)

    for all (r, s) in ℚ = [P^(k-2)]^d × P^(k-1). That leaves 4k + 2 unknowns on a triangle.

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

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> tf.solve(problem, tf.EmbeddedTrefftz(degree=3)).unknowns  # 14 on each of 8 cells
        112
        >>> tf.solve(problem, tf.StandardDG(degree=3)).unknowns
        208
    """

    @property
    def momentum_test(self) -> Field:
        """The space [P^(k-2)]^d of the functions r that test the local momentum equation."""
        return Field("momentum", self.velocity.degree - 2, vector=True)

    @property
    def mass_test(self) -> Field:
        """The space P^(k-1) of the functions s that test div u = 0 on each cell."""
        return Field("mass", self.pressure.degree)

    def local_momentum(self, c: Calculus, term: Expression, r: Expression) -> Integral:
        """Test a term of the local momentum equation, with its weight: h ν^(-1/2) (term, r).

        Each term of that equation needs this weight, also one that a variant adds.

        Args:
            c: The calculus in which the form is written.
            term: The term in strong form, of the same shape as ``r``.
            r: The momentum equation's local test function, or one component of it.
        """
        weight = c.coefficient("diameter") / c.coefficient("viscosity") ** 0.5
        return c.cells.integral(weight * c.inner(term, r))

    def local_diffusion(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """The viscous term of the local operator, per component: h ν^(-1/2) (−div ν∇u, r).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            r: The momentum equation's local test function, or one component of it.
        """
        nu = self.effective_viscosity(c)
        return self.local_momentum(c, -nu * c.laplace(u) - c.dot(c.grad(u), c.grad(nu)), r)

    def local_convection(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """The convection term of the local operator, per component: h ν^(-1/2) (w·∇u, r).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            r: The momentum equation's local test function, or one component of it.
        """
        return self.local_momentum(c, c.dot(c.grad(u), c.coefficient("wind")), r)

    def local_pressure(self, c: Calculus, p: Expression, r: Expression) -> Integral:
        """The pressure term of the local operator: h ν^(-1/2) (∇p, r).

        Args:
            c: The calculus in which the form is written.
            p: The trial pressure.
            r: The momentum equation's local test function.
        """
        return self.local_momentum(c, c.grad(p), r)

    def local_divergence(self, c: Calculus, u: Expression, s: Expression) -> Integral:
        """The incompressibility constraint of the local operator: −ν^(1/2) (div u, s).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity.
            s: The mass equation's local test function.
        """
        return c.cells.integral(-(c.coefficient("viscosity") ** 0.5) * c.div(u) * s)

    def local_load(self, c: Calculus, r: Expression) -> Integral:
        """The right-hand side of the local momentum equation: h ν^(-1/2) (f, r).

        Args:
            c: The calculus in which the form is written.
            r: The momentum equation's local test function.
        """
        return self.local_momentum(c, c.coefficient("force"), r)

    def on_gradients(self, forms: Sequence[Form], potential: Field) -> list[Form]:
        """Restate the local momentum equation for test functions that are gradients, h ∇q.

        Args:
            forms: Local forms. Those that test with :attr:`momentum_test` are taken.
            potential: The scalar field of q, which must be one of the local fields.

        Returns:
            Those forms, with the test field ``potential``.
        """
        return [
            evolve(f, integral=partial(_on_gradient, f), test=potential, componentwise=False)
            for f in forms
            if f.test == self.momentum_test
        ]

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


def _on_gradient(form: Form, c: Calculus, *functions: Expression) -> Integral:
    *trial, test = functions
    return form.integral(c, *trial, c.coefficient("diameter") * c.grad(test))
