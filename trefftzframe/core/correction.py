"""One embedded Trefftz solve, in the form of a defect correction.

"A x = b on ker K" says that A x + Kᵀ λ = b for some λ in ℚ. With that multiplier the defect
needs no Trefftz space, so the factors of one convection field also serve the fields near it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from attrs import define, field

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import BlockOperator, times
from trefftzframe.core.algebra.gauge import ZeroMean
from trefftzframe.core.algebra.sparse import CellMatrix, Iteration, LinearSolver, Stalled
from trefftzframe.core.errors import SingularMatrix, warn
from trefftzframe.core.parallel.threads import all_blas_threads
from trefftzframe.core.progress import report
from trefftzframe.core.splitting import Splitting

#: No solve with factors returns with a larger relative residual.
WORST_RESIDUAL = 1e-6


class Accuracy(NamedTuple):
    """The relative residuals at which a solve aims.

    Attributes:
        direct: With factors.
        iterative: With an iteration.
        enough: With one that is slow.
    """

    direct: float
    iterative: float
    enough: float


#: For a step that must be right, and for one whose error the next step corrects anyway.
EXACT, ROUGH = Accuracy(1e-11, 1e-11, 1e-11), Accuracy(1e-6, 3e-3, 0.2)


@define
class SolverChoice:
    """The linear solver of all steps. Once an iteration has stalled, it is the direct one."""

    solver: LinearSolver


@define
class EmbeddedInverse:
    """Solves A x + Kᵀ λ = b, K x = f through the Trefftz space ker K.

    The first solve factorises Tᵀ A T. Each residual is checked with A itself, so that only the
    factors are kept. A failure is tried once more, with careful factors.

    Attributes:
        space: As :meth:`Splitting.orthogonal` gives it.
        coarse: See :class:`CellMatrix`.
        blocks: Tᵀ A T, if it is known already. The first solve uses it up.
    """

    operator: BlockOperator
    space: Splitting
    gauge: ZeroMean | None
    choice: SolverChoice
    coarse: Array
    blocks: Array | None = None
    _careful: bool = field(default=False, init=False)
    _inverse: Callable[[Array], Array] | None = field(default=None, init=False)

    def solve(self, load: Array, local_load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """b (owned, n) and f (owned, m) -> x (owned, n) and λ (owned, m).

        Raises:
            SingularMatrix: The residual, which aims at ``accuracy``, stays above the worst.
        """
        particular = self.particular(local_load)
        x, multipliers = self.in_kernel(load - self.operator @ particular, accuracy)
        return particular + x, multipliers

    def particular(self, local_load: Array) -> Array:
        """Some x with K x = f. The choice of the complement has no effect on a solution."""
        return self.space.inverse.solve(local_load)

    def in_kernel(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """The same for f = 0."""
        if self.gauge is not None:
            load = self.gauge.compatible(load)
        x, image = self._checked(times(self.space.basis.mT, load), accuracy)
        return x, self.space.inverse.solve(load - image, transpose=True)

    def _checked(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        try:
            return self._refine(load, accuracy)
        except Stalled as error:
            cure = (
                'It needs a coercive form, as with penalty="auto", and cells that resolve the flow'
            )
            if error.fallback is None:
                raise SingularMatrix(f"{error}, and factors do not fit. {cure}") from None
            if not error.quiet:
                warn(f"{error}, so the matrix is factorised instead. {cure}")
            self.choice.solver = error.fallback
        except SingularMatrix as error:
            if self._careful:
                raise SingularMatrix(
                    f"the linear solve failed ({error}), so the matrix is singular or the solver "
                    'does not suit it. Try the default linear solver, penalty="auto" or a finer '
                    "mesh, and check that the boundary conditions fix the solution"
                ) from None
            self._careful = True
        self._inverse = None
        return self._checked(load, accuracy)

    def _refine(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """T y and A T y, for the y with Tᵀ A T y = load."""
        basis = self.space.basis
        pins = np.zeros_like(load) if self.gauge is None else self.gauge.pins(basis)
        used = np.arange(load.shape[1]) < self.space.dimensions[:, None]
        inverse = self._inverse = self._inverse or self._factorise(pins)
        iteration = inverse if isinstance(inverse, Iteration) else None
        y, residual = np.zeros_like(load), load
        x = image = np.zeros(basis.shape[:2])
        first = last = self._norm(load)
        target = first * (1.5 * accuracy.enough if iteration else accuracy.direct)
        while last > target:
            aims = (first / last * aim for aim in accuracy[1:] if iteration)
            y[used] += inverse(residual[used], *aims)
            x = times(basis, y)
            image = self.operator @ x
            residual = load - times(basis.mT, image) + pins * np.vecdot(pins, y)[:, None]
            before, last = last, self._norm(residual)
            if not last < before / 4:
                break
        if not last <= max(WORST_RESIDUAL * first, target):
            cause = f"relative residual {last / first:.1e}"
            raise iteration.stalled(cause) if iteration else SingularMatrix(cause)
        return x, image

    def _factorise(self, pins: Array) -> Callable[[Array], Array]:
        report("reducing the matrix")
        blocks = self.operator.restricted(self.space.basis) if self.blocks is None else self.blocks
        self.blocks, cells = None, pins.any(axis=1)
        blocks[cells, 0] -= pins[cells, :, None] * pins[cells, None]
        matrix = CellMatrix(
            blocks, self.space.dimensions, self.operator.partition, coarse=self.coarse
        )
        report("factorising")
        with all_blas_threads():
            return self.choice.solver.factorise(matrix, self._careful)

    def _norm(self, vector: Array) -> float:
        return np.sqrt(self.operator.partition.sum(np.square(vector).sum()))
