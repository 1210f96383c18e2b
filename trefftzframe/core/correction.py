"""One embedded Trefftz solve, in the form of a defect correction.

"A x = b on ker K" says that A x + Kᵀ λ = b for some λ in ℚ. With that multiplier the defect
needs no Trefftz space, so the factors of one convection field also serve the fields near it.
"""

from collections.abc import Callable

import numpy as np
from attrs import define, field

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import BlockOperator, times
from trefftzframe.core.algebra.gauge import ZeroMean
from trefftzframe.core.algebra.sparse import CellMatrix, LinearSolver
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.protocols import TrefftzSpace

#: No solve returns with a larger relative residual.
WORST_RESIDUAL = 1e-6


@define
class EmbeddedInverse:
    """Solves A x + Kᵀ λ = b, K x = f through the Trefftz space ker K.

    The first solve factorises Tᵀ A T. Each residual is checked with A itself, so that only the
    factors are kept. A failure is tried once more, with careful factors.

    Attributes:
        blocks: Tᵀ A T, if it is known already. The first solve uses it up.
    """

    operator: BlockOperator
    space: TrefftzSpace
    gauge: ZeroMean | None
    solver: LinearSolver
    blocks: Array | None = None
    _careful: bool = field(default=False, init=False)
    _inverse: Callable[[Array], Array] | None = field(default=None, init=False)

    def solve(self, load: Array, local_load: Array, accuracy: float) -> tuple[Array, Array]:
        """b (owned, n) and f (owned, m) -> x (owned, n) and λ (owned, m).

        Raises:
            SingularMatrix: The residual, which aims at ``accuracy``, stays above the worst.
        """
        right_inverse = self.space.right_inverse
        if self.gauge is not None:
            load = self.gauge.compatible(load)
        particular = times(right_inverse, local_load)
        remainder = load - self.operator @ particular if local_load.shape[1] else load
        x, image = self._checked(times(self.space.basis.mT, remainder), accuracy)
        return particular + x, times(right_inverse.mT, remainder - image)

    def _checked(self, load: Array, accuracy: float) -> tuple[Array, Array]:
        try:
            return self._refine(load, accuracy)
        except SingularMatrix as error:
            if self._careful:
                raise SingularMatrix(
                    f"the linear solve failed ({error}), so the matrix is singular or the solver "
                    "does not suit it. Try the default linear solver, a larger penalty or a finer "
                    "mesh, and check that the boundary conditions fix the solution"
                ) from None
        self._careful, self._inverse = True, None
        return self._checked(load, accuracy)

    def _refine(self, load: Array, accuracy: float) -> tuple[Array, Array]:
        """T y and A T y, for the y with Tᵀ A T y = load."""
        basis = self.space.basis
        pins = np.zeros_like(load) if self.gauge is None else self.gauge.pins(basis)
        used = np.arange(load.shape[1]) < self.space.dimensions[:, None]
        if self._inverse is None:
            self._inverse = self._factorise(pins)
        y, residual = np.zeros_like(load), load
        x = image = np.zeros(basis.shape[:2])
        first = last = self._norm(load)
        while last > accuracy * first:
            y[used] += self._inverse(residual[used])
            x = times(basis, y)
            image = self.operator @ x
            residual = load - times(basis.mT, image) + pins * np.vecdot(pins, y)[:, None]
            before, last = last, self._norm(residual)
            if not last < before / 4:
                break
        if not last <= WORST_RESIDUAL * first:
            raise SingularMatrix(f"relative residual {last / first:.1e}")
        return x, image

    def _factorise(self, pins: Array) -> Callable[[Array], Array]:
        blocks = self.operator.restricted(self.space.basis) if self.blocks is None else self.blocks
        self.blocks, cells = None, pins.any(axis=1)
        blocks[cells, 0] -= pins[cells, :, None] * pins[cells, None]
        matrix = CellMatrix(blocks, self.space.dimensions, self.operator.partition)
        return self.solver.factorise(matrix, self._careful)

    def _norm(self, vector: Array) -> float:
        return np.sqrt(self.operator.partition.sum(np.square(vector).sum()))
