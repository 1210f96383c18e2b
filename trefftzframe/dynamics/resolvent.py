"""Solves with J + σM, for the derivative J of a steady discrete equation and a complex shift σ.

The test functions stay those of the linearisation, the kernel of K_w. But a disturbance solves
other local equations, (K_w + D) x = f, where D has the derivative of K_w and σ times the local
mass. The projection along 𝕃 onto their kernel gives the trial functions.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from trefftzframe.core.linearisation import Linearisation
from trefftzframe.embeddings.bordering import Border, Pinned
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator, times
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.threads import all_blas_threads

#: A sum of real operators, each with a factor that may be complex.
Sum = Sequence[tuple[complex, Operator]]


class Resolvent:
    """The factors of a linearisation whose operators have further terms. It needs one process.

    Args:
        point: The linearisation.
        ambient: What is added to A_w.
        local: D, which is added to K_w.

    Raises:
        NotConverged: The matrix is singular.
        LinAlgError: The local problems or the global constraints are.
    """

    def __init__(self, point: Linearisation, ambient: Sum, local: Sum) -> None:
        solver, self._gauge = point._solver, point._discretisation.gauge
        self._ambient, self._tests = [(1, solver.operator), *ambient], solver.embedding
        inverse = point._step_space.right_inverse
        if conforming := point._conforming:  # so that it changes no shared moment
            rows = conforming.moments.rows.reshape(len(inverse), -1, inverse.shape[1])
            inverse = inverse - conforming.inverse @ (rows @ inverse)
        more = sum(factor * own.dense()[:, 0] for factor, own in local) * point.imposed[..., None]
        self._lift = inverse @ np.linalg.inv(np.eye(more.shape[1]) + more @ inverse)
        self._trials = self._tests.basis - self._lift @ (more @ self._tests.basis)
        self._complex = np.iscomplexobj(self._trials) or any(np.imag(a) for a, _ in ambient)
        with all_blas_threads():
            self._inverse = solver.choice.solver.factorise(self._matrix(point), True)
        self._border = None
        if (constraints := point._discretisation.constraints).rows:
            pinned, zero = cast(Pinned, solver.operator), np.zeros(point.imposed.shape)
            loads = [*((pin, zero) for pin in pinned.pins), *zip(*point._columns, strict=True)]
            responses = np.array([self._unconstrained(*own) for own in loads])
            self._border = Border.of(pinned, constraints.gradients, responses, point.scales)

    def __call__(self, load: Array, local_load: Array) -> Array:
        """The member (cells, n) of 𝕏 for these loads, with zero for all given values."""
        x = self._unconstrained(load, local_load)
        if self._border:
            x = x + self._border.correction(x, -np.tensordot(self._border.gradients, x))[0]
        return by_parts(self._gauge.centred, x) if self._gauge else x

    def _unconstrained(self, load: Array, local_load: Array) -> Array:
        tests, x = self._tests, times(self._lift, local_load)
        for _ in range(2):  # the second pass removes the factors' round-off
            defect = load - sum(a * by_parts(own.__matmul__, x) for a, own in self._ambient)
            defect = by_parts(self._gauge.compatible, defect) if self._gauge else defect
            tested = by_parts(tests.transposed_times, defect)
            y = np.zeros(tested.shape, complex if self._complex else float)
            given = tested[tests.used].astype(y.dtype)
            y[tests.used] = self._inverse(given.view(float)).view(y.dtype)
            x = x + times(self._trials, tests.grouping.spread(y).reshape(len(x), -1))
        return x

    def _matrix(self, point: Linearisation) -> CellMatrix:
        """A complex entry becomes a real 2 × 2 block, so that any linear solver takes it."""
        tests, width = self._tests, self._tests.basis.shape[2]

        def projected(trials: Array) -> Any:
            both = np.concatenate([tests.basis, trials], axis=2)
            parts = ((a, own.restricted(both)[..., :width, width:]) for a, own in self._ambient)
            return sum(a * by_parts(tests.grouping.summed_blocks, own) for a, own in parts)

        blocks, pins = by_parts(projected, self._trials), point._solver._pins
        blocks[:, 0] -= pins[:, :, None] * pins[:, None]
        if self._complex:
            blocks = np.kron(blocks.real, np.eye(2)) + np.kron(blocks.imag, [[0, -1], [1, 0]])
        sizes, d = tests.dimensions * (1 + self._complex), point._solver.space.dimension
        return CellMatrix(blocks, sizes, tests.grouping.groups, dimension=d)


def by_parts(function: Callable[[Array], Any], values: Array) -> Array:
    """A linear function that takes only real arrays, applied to one that may be complex."""
    if not np.iscomplexobj(values):
        return function(values)
    return function(values.real.copy()) + 1j * function(values.imag.copy())
