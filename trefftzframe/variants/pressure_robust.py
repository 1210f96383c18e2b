"""Trefftz with a continuous normal velocity, on which a gradient force has no effect."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core import (
    Calculus,
    Coefficient,
    Equation,
    Expression,
    Field,
    Form,
    Integral,
    Partition,
    warn,
)
from trefftzframe.flow import EmbeddedTrefftz, Flow


@frozen
class PressureRobustTrefftz(EmbeddedTrefftz):
    """The embedded Trefftz method for flows whose velocity no gradient force can move.

    Neighbours share all moments of the normal velocity, so it is divergence-free everywhere. The
    local momentum equation is tested with ∇P^(k-1), which fixes the pressure up to a constant, and
    with the fields of [P^(k-2)]^d that have no divergence and no normal trace, and so see no
    gradient. The mean divergence of each cell is left to the global system.

    That needs straight simplices. On curved cells it holds only to the order of the method, and on
    other polytopes no moments are shared. Both give a warning.

    Args:
        degree: k, the velocity's polynomial degree, from 2. The pressure has degree k − 1. An array
            gives :ref:`each cell a degree <cell-degrees>`.
        penalty: The factor in the interior penalty σ = penalty · k² · ν / h_F. By default it is
            computed for each cell so that the form is coercive: see :doc:`/penalty`.
        facet_size: h_F on an interior facet: the ``"smaller"`` of the two cells' heights over it,
            or that of the cell that comes ``"first"`` in the mesh. It has no effect on a computed
            penalty.
        full_stress: Whether the viscous term is −div ν (∇u + ∇uᵀ), and not −div ν ∇u. By default
            it is if the viscosity is a function, or ``effective_viscosity`` gives another one.

    Raises:
        InputError: An argument is out of range.

    Example:
        A fluid at rest stays at rest, however small its viscosity is:

        >>> import numpy as np
        >>> import trefftzframe as tf
        >>> from trefftzframe.variants import PressureRobustTrefftz
        >>> problem = tf.Stokes(tf.box_mesh((4, 4)), 1e-4, tf.NoSlip(), lambda x, y: (0, np.exp(y)))
        >>> tf.solve(problem, PressureRobustTrefftz(3)).velocity_error((0, 0)) < 1e-9
        True
    """

    degree: int
    penalty: Any = "auto"
    facet_size: str = "smaller"

    pressure_robust: ClassVar[bool] = True

    @property
    def gradient_test(self) -> Field:
        """The space P^(k-1), whose gradients test the local momentum equation."""
        return Field("gradient", self.pressure.degree)

    def normal_jump(self, c: Calculus, u: Expression, m: Expression) -> Integral:
        """The shared moments: (⟦u⟧·n, m) on interior and Dirichlet facets.

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity.
            m: A scalar test function of the velocity's degree.
        """
        facets = c.interior, c.boundary("dirichlet")
        return sum(f.integral(c.dot(f.jump(u), f.normal) * f.average(m)) for f in facets)

    def local_momentum(self, c: Calculus, term: Expression, r: Expression) -> Integral:
        """Test a term of the local momentum equation: h ν^(-1/2) (term, r), with the cell's mean ν.

        A weight that varied within the cell would give r a divergence.

        Args:
            c: The calculus in which the form is written.
            term: The term in strong form, of the same shape as ``r``.
            r: The momentum equation's local test function, or one component of it.
        """
        weight = c.coefficient("diameter") / c.coefficient("mean_viscosity") ** 0.5
        return c.cells.integral(weight * c.inner(term, r))

    def coefficients(self, problem: Flow, partition: Partition) -> Mapping[str, Any]:
        """The coefficients that the forms read: the flow's, and each cell's ``"mean_viscosity"``.

        Args:
            problem: The flow.
            partition: Says which cells this process owns.
        """
        data = super().coefficients(problem, partition)
        nu = data["viscosity"]
        mean = Coefficient(nu.values[:, :1], 0) if isinstance(nu, Coefficient) else nu
        return {**data, "mean_viscosity": mean}

    def shared_forms(self) -> list[Form]:
        moment = Field("normal", self.velocity.degree)
        return [Form(self.normal_jump, moment, self.velocity), Form(self.mass_load, moment)]

    def local_fields(self) -> tuple[Field, ...]:
        return *super().local_fields(), self.gradient_test

    def local_forms(self) -> list[Form]:
        forms = super().local_forms()
        return forms + self.on_gradients(forms, self.gradient_test)

    def local_subspaces(self) -> list[Form]:
        bubbles = self.momentum_test
        return [
            Form(_divergence, Field("divergence", bubbles.degree - 1), bubbles),
            Form(_normal_trace, bubbles, bubbles),
            *(Form(_mean, Field(f.name, 0), f) for f in (self.mass_test, self.gradient_test)),
        ]

    def equation(self, problem: Flow, partition: Partition) -> Equation:
        equation, mesh = super().equation(problem, partition), problem.mesh
        # The term that chooses among undetermined pressures would give the velocity a divergence.
        # Here the mean divergence of each cell determines them.
        own, p = self.forms(), self.pressure
        forms = [
            form for form in equation.forms if form in own or (form.test, form.trial) != (p, p)
        ]
        equation = evolve(equation, forms=forms)
        if mesh.topology.neighbours.shape[1] > mesh.dimension + 1:
            warn(
                "a polytope has more normal moments than its polynomials can match, so none are "
                "shared and the method is not pressure-robust: take a mesh of simplices for that"
            )
            return evolve(equation, shared_forms=())
        if np.ptp(getattr(self.degree, "cells", 0)):
            warn(
                "cells of different degrees share only the moments of the lower one, so the method "
                "is not pressure-robust: take one degree for that"
            )
        if curved := mesh.geometry.curved.sum():
            warn(
                f"on the {curved} curved cells the velocity is not exactly divergence-free, so a "
                "gradient force moves it by an error that grows like 1/ν: take straight cells, or "
                "subtract the gradient from the force"
            )
        return equation


def _divergence(c: Calculus, r: Expression, s: Expression) -> Integral:
    return c.cells.integral(c.div(r) * s)


def _normal_trace(c: Calculus, r: Expression, s: Expression) -> Integral:
    f = c.cell_boundaries
    return f.integral(c.dot(r, f.normal) * c.dot(s, f.normal) * f.height)


def _mean(c: Calculus, q: Expression, one: Expression) -> Integral:
    return c.cells.integral(q * one)
