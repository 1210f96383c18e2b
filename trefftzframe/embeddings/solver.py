"""The Galerkin solve on the range of an embedding, with its checks and its fallbacks."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import define, field

from trefftzframe.embeddings.embedding import Embedding
from trefftzframe.embeddings.gauge import ZeroMean
from trefftzframe.forms.kinds import SCALAR
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array, rounding_errors
from trefftzframe.linalg.operators import Operator
from trefftzframe.linalg.sparse import CellMatrix, Iteration, LinearSolver, Stalled
from trefftzframe.runtime.errors import SingularMatrix, Undetermined, warn
from trefftzframe.runtime.progress import log, report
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
        iterative: With an iterative solver.
        enough: With an iterative solver that is slow.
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
    """The linear solver of all steps. Once a matrix has needed a fallback, later ones get it."""

    solver: LinearSolver
    pivoting: bool = False


@define(slots=False)
class EmbeddedSolver:
    """Finds the x = E y with Eᵀ A x = Eᵀ b.

    The first solve factorises Eᵀ A E. Each residual is checked with A itself, so that only the
    factors are kept.

    Attributes:
        space: The space of x.
        scales: (owned, n) factors that give its functions an energy of about one.
        gauge: Fixes a field that A determines only up to a constant.
    """

    operator: Operator
    embedding: Embedding
    space: ProductSpace
    scales: Array
    gauge: ZeroMean | None
    choice: SolverChoice
    _pivoted: bool = field(default=False, init=False)
    _inverse: Callable[[Array], Array] | None = field(default=None, init=False)

    @cached_property
    def matrix(self) -> CellMatrix:
        """Eᵀ A E. It is kept until the first solve, which uses it up."""
        report("reducing the matrix")
        return self.embedding.project(self.operator, self.space.dimension)

    def solve(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """x and the residual b − A x, for a load b (owned, n).

        Raises:
            SingularMatrix: No solver reaches the worst residual that ``accuracy`` allows.
        """
        load = load if self.gauge is None else self.gauge.compatible(load)
        y, image = self._checked(self.embedding.transposed_times(load), accuracy)
        return self.embedding @ y, load - image

    def singularity(self) -> str | None:
        """What the matrix leaves undetermined, if it is singular to working precision.

        Inverse iteration finds the vector that it resists least. The matrix is singular if the
        rounding errors of its product with that vector can stand for the vector itself.
        """
        random, used = np.random.default_rng(0), self.embedding.used
        y = random.normal(size=used.shape) * used
        for _ in range(2):
            y = self._checked(y / self._norm(y), ESTIMATE)[0]
        x = self.embedding @ y
        # With random signs no terms cancel, so each row shows how large its terms are.
        terms = self.embedding.transposed_times(
            self.operator @ (x * random.choice([-1, 1], x.shape))
        )
        errors = np.finfo(float).eps * np.copysign(terms, y)
        regular = self._norm(self._checked(errors, ESTIMATE)[0]) < SINGULAR * self._norm(y)
        return None if regular else self._described(x)

    def _checked(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array]:
        """The y with Eᵀ A E y = load, and A E y. A failure is tried again with a safer solver."""
        choice, null_vector = self.choice, None
        try:
            y, image, ill_conditioned = self._refined(load, accuracy)
            if ill_conditioned and (null_vector := self.singularity()):
                raise SingularMatrix("the matrix is singular to working precision")
            return y, image
        except Stalled as error:
            cure = "It needs a coercive form, and is slowed by stretched cells and a strong wind"
            if error.fallback is None:
                raise SingularMatrix(f"{error}, and factors do not fit. {cure}") from None
            if not error.quiet:
                warn(f"{error}, so the matrix is factorised instead. {cure}")
            log.info("%s, so the direct solver takes over", error)
            choice.solver = error.fallback
        except SingularMatrix as error:
            if self._pivoted and null_vector:
                raise Undetermined(f"{error}: {null_vector}") from None
            if self._pivoted:
                raise SingularMatrix(
                    f"the linear solve failed ({error}), so the matrix is singular, "
                    "ill-conditioned, or not suited to the solver"
                ) from None
            log.info("the linear solve failed (%s), so all further factors are pivoted", error)
            choice.pivoting = True
        self._inverse = None
        return self._checked(load, accuracy)

    def _refined(self, load: Array, accuracy: Accuracy) -> tuple[Array, Array, bool]:
        """y and A E y by iterative refinement, and whether round-off has left a large residual."""
        embedding, used, pins = self.embedding, self.embedding.used, self._pins
        inverse = self._inverse = self._inverse or self._factorised()
        iteration = inverse if isinstance(inverse, Iteration) else None
        y, residual, image = np.zeros_like(load), load, np.zeros(embedding.basis.shape[:2])
        first = last = self._norm(load)
        target = first * (1.5 * accuracy.enough if iteration else accuracy.direct)
        while last > target:
            aims = (first / last * aim for aim in accuracy[1:3] if iteration)
            y[used] += inverse(residual[used], *aims)
            image = self.operator @ (embedding @ y)
            residual = load - embedding.transposed_times(image) + pins * np.vecdot(pins, y)[:, None]
            before, last = last, self._norm(residual)
            if not last < before / 4:
                break
        if last <= target or last / first <= accuracy.worst:
            return y, image, False
        noise = rounding_errors(
            lambda z: embedding.transposed_times(self.operator @ (embedding @ z)), y
        )
        if last <= ROUND_OFF * self._norm(noise):
            return y, image, True
        cause = f"relative residual {last / first:.1e}"
        raise iteration.stalled(cause) if iteration else SingularMatrix(cause)

    def _factorised(self) -> Callable[[Array], Array]:
        matrix, pinned, self._pivoted = self.matrix, self._pins.any(axis=1), self.choice.pivoting
        del self.matrix
        matrix.blocks[pinned, 0] -= self._pins[pinned, :, None] * self._pins[pinned, None]
        report("factorising")
        log.info("factorising a matrix with %d unknowns on this process", matrix.dimensions.sum())
        with all_blas_threads():
            return self.choice.solver.factorise(matrix, self._pivoted)

    @cached_property
    def _pins(self) -> Array:
        return (
            self.gauge.pins(self.embedding) if self.gauge else np.zeros(self.embedding.used.shape)
        )

    def _described(self, null_vector: Array) -> str:
        """Which field a null vector (owned, n) moves, and the cure."""
        space = self.space
        weights = self.operator.partition.sum(np.square(null_vector / self.scales).sum(axis=0))
        field = max(space.fields, key=lambda own: weights[space.span(own)].sum())
        own, degrees = weights[space.span(field)], space.degrees[space.span(field)]
        if field._kind == SCALAR and own[degrees > 0].sum() < 1e-4 * own.sum():
            return (
                f"{field.name!r} is determined only up to a constant. Give it a value on some "
                "boundary, or fix its mean with a Constraint"
            )
        return (
            f"nothing resists some change of {field.name!r}, such as a rigid motion. Check that "
            "the forms and the boundary conditions determine it, or give a Constraint"
        )

    def _norm(self, vector: Array) -> float:
        return np.sqrt(self.operator.partition.sum(np.square(vector).sum()))
