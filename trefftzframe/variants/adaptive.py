"""Trefftz on the cells that resolve the flow, and fewer constraints on the others."""

from typing import ClassVar

import numpy as np
from attrs import frozen

from trefftzframe.core import Array, Calculus, Expression, Field, Form, Integral, LocalState
from trefftzframe.flow import EmbeddedTrefftz


@frozen
class AdaptiveTrefftz(EmbeddedTrefftz):
    """The embedded Trefftz method for flows, with fewer constraints on under-resolved cells.

    A cell's indicator is ρ = ‖(K_w − K_0)(K_0|𝕃)⁻¹‖, a cell Péclet number. Below 1, the local
    operator is sure to keep the share 1 − ρ of its stability at w = 0.

    - ρ ≤ 1: the cell is that of :class:`EmbeddedTrefftz`.
    - ρ ≤ 4 · penalty: the momentum is tested with ∇P^(k-1) alone. That admits all divergence-free
      velocities and still fixes the pressure: 21 unknowns in place of 18 for k = 4 in 2D.
    - Above, where the penalty no longer controls that pressure: a cell of :class:`StandardDG`.
      A penalty below 16 hardly does so at w = 0, so with it no cell is merely relaxed.

    A computed penalty is just enough for the viscous terms, and vanishes with ν. So with ``"auto"``
    the jumps between cells get ½|{{w}}| more, which leaves a resolved flow as it is.

    The choice follows the iterates and settles; ``solution.plot("cell_unknowns")`` shows it.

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

    #: The largest ρ of a kept cell.
    keep_up_to: ClassVar[float] = 1.0
    #: The largest ρ / penalty of a relaxed cell.
    relax_up_to: ClassVar[float] = 4.0
    #: What ``"auto"`` counts as in that bound.
    computed_counts_as: ClassVar[float] = 50.0

    @property
    def gradient_test(self) -> Field:
        """The space P^(k-1), whose gradients test the momentum equation on a relaxed cell."""
        return Field("gradient", self.pressure.degree)

    def damping(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """The added penalty ½(|{{w}}| ⟦u⟧, ⟦v⟧) on interior facets, for ``penalty="auto"``.

        Args:
            c: The calculus in which the form is written.
            u: One component of the trial velocity.
            v: The same component of the test velocity.
        """
        f = c.interior
        w = f.average(c.coefficient("wind"))
        return f.integral(c.dot(w, w) ** 0.5 / 2 * f.jump(u) * f.jump(v))

    def forms(self) -> list[Form]:
        u = self.velocity
        damping = Form(self.damping, u, u, quadrature=3 * u.degree, componentwise=True)
        return super().forms() + [damping] * (self.penalty == "auto")

    def local_fields(self) -> tuple[Field, ...]:
        return *super().local_fields(), self.gradient_test

    def local_forms(self) -> list[Form]:
        forms = super().local_forms()
        return forms + self.on_gradients(forms, self.gradient_test)

    def indicator(self, state: LocalState) -> Array:
        """Measure how much the convection disturbs each cell's local Stokes operator.

        Args:
            state: The local operators K_w, at the present iterate, and K_0.

        Returns:
            (cells,) the cell Péclet number ρ = ‖(K_w − K_0)(K_0|𝕃)⁻¹‖, where 𝕃 is the orthogonal
            complement of the kernel of K_0.
        """
        rows = slice(state.test_space.span(self.gradient_test).start)
        stokes, moving = state.stokes_operator[:, rows], state.operator[:, rows]
        complement, triangle = np.linalg.qr(stokes.mT)
        disturbance = np.linalg.solve(triangle, ((moving - stokes) @ complement).mT)
        return np.linalg.matrix_norm(disturbance, ord=2)

    def constraints(self, state: LocalState) -> Array:
        """Choose each cell's local constraints from its :meth:`indicator`.

        Args:
            state: The local operators K_w, at the present iterate, and K_0.

        Returns:
            (cells, m) booleans, true for the rows of the local operator that a cell imposes.
        """
        rho, space = self.indicator(state)[:, None], state.test_space
        kept = rho <= self.keep_up_to
        penalty = self.computed_counts_as if self.penalty == "auto" else self.penalty
        released = (rho > self.relax_up_to * penalty) | (penalty < 16)
        imposed = np.empty((len(rho), space.size), dtype=bool)
        imposed[:, space.span(self.momentum_test)] = kept
        imposed[:, space.span(self.mass_test)] = kept | ~released
        imposed[:, space.span(self.gradient_test)] = ~kept & ~released
        imposed[:, space.span(self.gradient_test).start] = False  # a constant has no gradient
        return imposed
