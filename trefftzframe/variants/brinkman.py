"""Trefftz with a reaction term: a porous medium, or one implicit step in time."""

from collections.abc import Mapping
from typing import Any

from attrs import field, frozen

from trefftzframe.core import Calculus, Expression, Form, Integral, Partition
from trefftzframe.flow import EmbeddedTrefftz, Flow


@frozen
class Brinkman(EmbeddedTrefftz):
    """:class:`~trefftzframe.EmbeddedTrefftz` for α u − ν Δu + (w·∇)u + ∇p = f.

    The reaction adds to the pressure of a Trefftz function, and the paper's penalty does not
    allow for that. So the default here is ``penalty="auto"``.

    Args:
        reaction: α ≥ 0, as a number or a function of the coordinates.
    """

    degree: int
    penalty: Any = "auto"
    facet_size: str = "smaller"
    reaction: Any = field(default=0.0, kw_only=True)

    def drag(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """(α u, v), per component."""
        return c.cells.integral(c.coefficient("reaction") * u * v)

    def local_drag(self, c: Calculus, u: Expression, r: Expression) -> Integral:
        """h ν^(-1/2) (α u, r), per component."""
        return self.local_momentum(c, c.coefficient("reaction") * u, r)

    def forms(self) -> list[Form]:
        return [*super().forms(), Form(self.drag, self.velocity, self.velocity, componentwise=True)]

    def local_forms(self) -> list[Form]:
        drag = Form(self.local_drag, self.momentum_test, self.velocity, componentwise=True)
        return [*super().local_forms(), drag]

    def coefficients(self, problem: Flow, partition: Partition) -> Mapping[str, Any]:
        return {**super().coefficients(problem, partition), "reaction": self.reaction}
