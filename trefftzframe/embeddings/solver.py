"""One embedded Trefftz solve, in the form of a defect correction.

"A x = b on ker K" says that A x + Kᵀ λ = b for some λ in ℚ. With that multiplier the defect
needs no Trefftz space, so the factors of one convection field also serve the fields near it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from attrs import define, field

from trefftzframe.core.splitting import Splitting
from trefftzframe.embeddings.gauge import ZeroMean
from trefftzframe.forms.weak_form import LinearSystem
from trefftzframe.linalg.arrays import Array, rounding_errors
from trefftzframe.linalg.operators import BlockOperator, times
from trefftzframe.linalg.sparse import CellMatrix, Iteration, LinearSolver, Stalled
from trefftzframe.runtime.errors import NotConverged, SingularMatrix, Undetermined, warn
from trefftzframe.runtime.progress import report
from trefftzframe.runtime.threads import all_blas_threads

#: The largest relative residual that a solver may leave.
WORST_RESIDUAL = 1e-6
#: A residual within this multiple of its own rounding errors is the best that a solver can do.
ROUND_OFF = 30
#: A matrix is singular if rounding errors can change some solution by this share.
SINGULAR = 0.1


class Accuracy(NamedTuple):
    """The relative residuals at which a solve aims.

    Attributes:
        direct: With factors.
        iterative: With an iteration.
        enough: With one that is slow.
        worst: No solve returns with more, unless round-off is the cause.
    """

    direct: float
    iterative: float
    enough: float
    worst: float = WORST_RESIDUAL


#: For a step that must be right, and for one whose error the next step corrects anyway.
EXACT, ROUGH = Accuracy(1e-11, 1e-11, 1e-11), Accuracy(1e-6, 3e-3, 0.2)
#: For a solution of which only the size counts.
ESTIMATE = Accuracy(0.5, 0.03, 0.2, np.inf)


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
        describe: Says what a null vector (owned, n) leaves undetermined.
        blocks: Tᵀ A T, if it is known already. The first solve uses it up.
    """

    operator: BlockOperator
    space: Splitting
    gauge: ZeroMean | None
    choice: SolverChoice
    coarse: Array
    describe: Callable[[Array], str]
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
        return self._centred(particular + x), multipliers

    def corrected(
        self, iterate: Array, ambient: LinearSystem, local: LinearSystem, accuracy: Accuracy
    ) -> Array:
        """An iterate (owned, n + m) of x and λ, corrected by its defect in a nearby system."""
        x, multipliers = np.hsplit(iterate, [self.operator.shape[1]])
        x = x + self.particular(local.load - local.operator @ x)
        multipliers = multipliers * self.space.imposed
        defect = ambient.load - ambient.operator @ x - local.operator.transposed_times(multipliers)
        if not np.isfinite(self.operator.partition.sum(defect.sum())):
            raise NotConverged("the residual is not finite")
        change, shift = self.in_kernel(defect, accuracy)
        return np.hstack([self._centred(x + change), multipliers + shift])

    def singularity(self) -> str | None:
        """What the matrix leaves undetermined, if it is singular to working precision.

        Inverse iteration finds the vector that it resists least. The matrix is singular if the
        rounding errors of its product with that vector can stand for the vector itself.
        """
        basis, random = self.space.basis, np.random.default_rng(0)
        y = random.normal(size=basis.shape[::2]) * self._used
        for _ in range(2):
            y = self._checked(y / self._norm(y), ESTIMATE)[0]
        x = times(basis, y)
        # With random signs no terms cancel, so each row shows how large its terms are.
        terms = times(basis.mT, self.operator @ (x * random.choice([-1, 1], x.shape)))
        errors = np.finfo(float).eps * np.copysign(terms, y)
        regular = self._norm(self._checked(errors, ESTIMATE)[0]) < SINGULAR * self._norm(y)
        return None if regular else self.describe(x)

    def particular(self, local_load: Array) -> Array:
        """Some x with K x = f. The choice of the complement has no effect on a solution."""
        return self.space.inverse.solve(local_load)

    def in_kernel(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """The same for f = 0."""
        if self.gauge is not None:
            load = self.gauge.compatible(load)
        y, image = self._checked(times(self.space.basis.mT, load), accuracy)
        return times(self.space.basis, y), self.space.inverse.solve(load - image, transpose=True)

    def _checked(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """The y with Tᵀ A T y = load, and A T y."""
        try:
            y, image, ill_conditioned = self._refine(load, accuracy)
        except Stalled as error:
            cure = "It needs a coercive form, and is slowed by stretched cells and a strong wind"
            if error.fallback is None:
                raise SingularMatrix(f"{error}, and factors do not fit. {cure}") from None
            if not error.quiet:
                warn(f"{error}, so the matrix is factorised instead. {cure}")
            self.choice.solver = error.fallback
        except SingularMatrix as error:
            if self._careful:
                raise SingularMatrix(
                    f"the linear solve failed ({error}), so the matrix is singular, "
                    "ill-conditioned, or not suited to the solver"
                ) from None
            self._careful = True
        else:
            if not (ill_conditioned and (freedom := self.singularity())):
                return y, image
            if self._careful:
                raise Undetermined(f"the matrix is singular to working precision: {freedom}")
            self._careful = True
        self._inverse = None
        return self._checked(load, accuracy)

    def _refine(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array, bool]:
        """y and A T y by iterative refinement, and whether round-off has left a large residual."""
        basis, used = self.space.basis, self._used
        pins = np.zeros_like(load) if self.gauge is None else self.gauge.pins(basis)
        inverse = self._inverse = self._inverse or self._factorise(pins)
        iteration = inverse if isinstance(inverse, Iteration) else None
        y, residual = np.zeros_like(load), load
        image = np.zeros(basis.shape[:2])
        first = last = self._norm(load)
        target = first * (1.5 * accuracy.enough if iteration else accuracy.direct)
        while last > target:
            aims = (first / last * aim for aim in accuracy[1:3] if iteration)
            y[used] += inverse(residual[used], *aims)
            image = self.operator @ times(basis, y)
            residual = load - times(basis.mT, image) + pins * np.vecdot(pins, y)[:, None]
            before, last = last, self._norm(residual)
            if not last < before / 4:
                break
        if last <= target or last / first <= accuracy.worst:
            return y, image, False
        noise = rounding_errors(lambda z: times(basis.mT, self.operator @ times(basis, z)), y)
        if last <= ROUND_OFF * self._norm(noise):
            return y, image, True
        cause = f"relative residual {last / first:.1e}"
        raise iteration.stalled(cause) if iteration else SingularMatrix(cause)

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

    @property
    def _used(self) -> Array:
        return np.arange(self.space.basis.shape[2]) < self.space.dimensions[:, None]

    def _centred(self, member: Array) -> Array:
        return member if self.gauge is None else self.gauge.centred(member)

    def _norm(self, vector: Array) -> float:
        return np.sqrt(self.operator.partition.sum(np.square(vector).sum()))
