"""Trefftz with a reaction term: a porous medium, or one implicit step in time."""

from collections.abc import Mapping
from typing import Any

from attrs import field, frozen

from trefftzframe.core import Calculus, Expression, Form, Integral, Partition
from trefftzframe.flow import EmbeddedTrefftz, Flow


@frozen
class Brinkman(EmbeddedTrefftz):
    """The embedded Trefftz method for flows with a reaction term: α u − ν Δu + (w·∇)u + ∇p = f.

    That models a porous medium, or one implicit step in time. The reaction adds to the pressure of
    a Trefftz function, and the paper's penalty does not allow for that. So the default here is
    ``penalty="auto"``.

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
        reaction: α ≥ 0, as a number or a function of the coordinates.

    Raises:
        InputError: The degree, the penalty or the facet size is out of range.
    """

    degree: int
    penalty: Any = "auto"
    facet_size: str = "smaller"
    reaction: Any = field(default=0.0, kw_only=True)

    def drag(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """The reaction term of the DG form, per component: (α u, v).

        Args:
            c: The calculus in which the form is written.
            u: One component of the trial velocity.
            v: The same component of the test velocity.
        """
        return c.cells.integral(c.coefficient("reaction") * u * v)

    def local_drag(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """The reaction term of the local operator, per component: h ν^(-1/2) (α u, r).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            r: The momentum equation's local test function, or one component of it.
        """
        return self.local_momentum(c, c.coefficient("reaction") * u, r)

    def forms(self) -> list[Form]:
        return [*super().forms(), Form(self.drag, self.velocity, self.velocity, componentwise=True)]

    def local_forms(self) -> list[Form]:
        drag = Form(self.local_drag, self.momentum_test, self.velocity, componentwise=True)
        return [*super().local_forms(), drag]

    def coefficients(self, problem: Flow, partition: Partition) -> Mapping[str, Any]:
        """The coefficients that the forms read, by name: the flow's, and α as ``"reaction"``.

        Args:
            problem: The flow.
            partition: Says which cells this process owns.
        """
        return {**super().coefficients(problem, partition), "reaction": self.reaction}
