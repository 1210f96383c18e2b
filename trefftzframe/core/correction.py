"""One embedded Trefftz solve, in the form of a defect correction.

"A x = b on ker K" says that A x + Kᵀ λ = b for some λ in ℚ. With that multiplier the defect
needs no Trefftz space, so the factors of one convection field also serve the fields near it.
"""

import numpy as np
from attrs import frozen

from trefftzframe.core.arrays import Array
from trefftzframe.core.blocks import BlockOperator, times
from trefftzframe.core.gauge import ZeroMean
from trefftzframe.core.protocols import TrefftzSpace
from trefftzframe.core.sparse import CellMatrix, CheckedInverse, LinearSolver


@frozen(eq=False)
class EmbeddedInverse:
    """Solves A x + Kᵀ λ = b, K x = f through the Trefftz space ker K."""

    operator: BlockOperator
    space: TrefftzSpace
    gauge: ZeroMean | None
    inverse: CheckedInverse

    @classmethod
    def of(
        cls,
        operator: BlockOperator,
        space: TrefftzSpace,
        gauge: ZeroMean | None,
        solver: LinearSolver,
    ) -> "EmbeddedInverse":
        """Form Tᵀ A T; it is factorised by the first solve."""
        blocks = operator.restricted(space.basis)
        if gauge is not None:
            gauge.pin(blocks, space.basis)
        matrix = CellMatrix(blocks, space.dimensions, operator.partition)
        return cls(operator, space, gauge, CheckedInverse(matrix, solver))

    def solve(self, load: Array, local_load: Array, accuracy: float) -> tuple[Array, Array]:
        """b (owned, n) and f (owned, m) -> x (owned, n) and λ (owned, m)."""
        basis, right_inverse = self.space.basis, self.space.right_inverse
        constrained = local_load.shape[1] > 0
        if self.gauge is not None:
            load = self.gauge.compatible(load)
        x = times(right_inverse, local_load)
        remainder = load - self.operator @ x if constrained else load
        x += times(basis, self.inverse.solve(times(basis.mT, remainder), accuracy))
        if not constrained:
            return x, np.zeros_like(local_load)
        return x, times(right_inverse.mT, load - self.operator @ x)
