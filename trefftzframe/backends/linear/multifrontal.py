"""A direct solver for one process, whose fronts are made of whole cell blocks."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from trefftzframe.backends.linear import front_loops as loops
from trefftzframe.backends.linear.assembly_tree import AssemblyTree
from trefftzframe.backends.linear.fronts import Fronts
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.sparse import CellMatrix
from trefftzframe.core.compiled import lu
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.parallel.threads import in_shares, one_blas_thread, thread_count

#: BLAS's threads spin for long after a call, so the last fronts get them only for so much work.
LARGE = 5e9


class FrontalInverse:
    """Threads eliminate whole subtrees, and one does the fronts above. It pivots within a front.

    Raises:
        SingularMatrix: A front has no pivot.
    """

    def __init__(self, matrix: CellMatrix) -> None:
        stencil, symmetric = matrix.partition.stencil, matrix.symmetric
        tree = AssemblyTree.of(stencil, matrix.blocks.shape[2])
        self._fronts = fronts = Fronts.of(tree, stencil, matrix.used, matrix.uncoupled)
        tasks = tree.tasks(threads := thread_count())
        self._top, *self._subtrees = (np.flatnonzero(tasks == own) for own in range(-1, threads))
        p, b = fronts.pivots, fronts.borders
        starts = np.append(0, np.cumsum(p * (p + (2 - symmetric) * b)))
        solved, self._widest = np.empty_like(fronts.members), int((p + b).max())
        self._factors = loops.Factors(np.empty(starts[-1]), starts, solved, symmetric)
        stack_starts, height = fronts.stack(tree.parents, tasks)
        given = fronts, np.require(matrix.blocks, float, "CW"), self._factors, np.empty(height)

        def eliminate(chosen: Array) -> None:
            integers = (np.empty(n, np.intp) for n in (fronts.firsts[-1], 2 * self._widest + 1))
            room = np.empty((2 * p * b)[chosen].max(initial=0) + lu.ROOM)
            if not loops.eliminate(chosen, *given, stack_starts, *integers, room):
                raise SingularMatrix("a front has no pivot")

        with one_blas_thread():
            self._on_subtrees(eliminate, 10)
        large = (p * (p + b) ** 2)[self._top].sum() > LARGE
        with nullcontext() if large else one_blas_thread():
            eliminate(self._top)

    def __call__(self, load: Array) -> Array:
        x, given = np.empty(len(load)), (self._fronts, self._factors)

        def forward(chosen: Array, load: Array = load) -> Array:
            rest = np.array(load, dtype=float)
            loops.forward(chosen, *given, rest, x, np.empty(2 * self._widest))
            return rest

        def backward(chosen: Array) -> None:
            loops.backward(chosen, *given, x, np.empty(self._widest))

        first, *others = self._on_subtrees(forward, 1 / 2)
        forward(self._top, sum((rest - load for rest in others), first))
        backward(self._top)
        self._on_subtrees(backward, 1 / 2)
        return x

    def _on_subtrees(self, work: Callable[[Array], Any], passes: float) -> list[Any]:
        shares = in_shares(
            lambda share, shares: [*map(work, self._subtrees[share::shares])],
            passes * self._factors.values.size,
        )
        return [result for share in shares for result in share]
