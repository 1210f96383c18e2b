"""A multifrontal direct solver for one process, whose fronts are made of whole cell blocks."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.linalg.solvers import front_loops as loops
from trefftzframe.linalg.solvers.assembly_tree import AssemblyTree
from trefftzframe.linalg.solvers.fronts import Fronts
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.memory import memory_of
from trefftzframe.runtime.processes import Team
from trefftzframe.runtime.threads import in_shares, one_blas_thread, thread_count

#: The top fronts use a threaded BLAS only above this many operations, since its threads keep the
#: cores busy for long after a call.
LARGE = 5e9


class FrontalInverse:
    """The factors of a matrix. Calling the object solves a system with them.

    Threads eliminate separate subtrees in parallel, and then one thread does the fronts above.

    Raises:
        SingularMatrix: A pivot is zero.
        MemoryError: The factors do not fit.
    """

    def __init__(self, matrix: CellMatrix) -> None:
        tree = AssemblyTree.of(matrix.partition.stencil, matrix.blocks.shape[2])
        self._fronts = fronts = Fronts.of(tree, matrix)
        tasks = tree.tasks(threads := thread_count())
        self._top, *self._subtrees = (np.flatnonzero(tasks == own) for own in range(-1, threads))
        self._owned = tasks[fronts.ends] == np.array([*range(threads), -1])[:, None]
        p, b, symmetric = fronts.pivots, fronts.borders, matrix.symmetric
        starts = np.append(0, np.cumsum(p * (p + (2 - symmetric) * b)))
        self._widest = int((p + b).max())
        stack_starts, height = fronts.stack(tree.parents, tasks)
        # Check first: the operating system may overcommit memory, and then kill the process.
        if 8 * (starts[-1] + height) + matrix.blocks.nbytes > memory_of(Team(None)):
            raise MemoryError
        self._factors = loops.Factors(np.empty(starts[-1]), starts, symmetric)
        given = (
            fronts,
            packed(matrix.blocks, *matrix.partition.stencil.shape),
            self._factors,
            np.empty(height),
        )

        def eliminate(chosen: Array) -> None:
            workspaces = (np.empty(n, np.intp) for n in (fronts.firsts[-1], 2 * self._widest + 1))
            spare = np.empty(symmetric * (p * b)[chosen].max(initial=0))
            if not loops.eliminate(chosen, *given, stack_starts, *workspaces, spare):
                raise SingularMatrix("a pivot is zero")

        with one_blas_thread():
            self._on_subtrees(lambda _, chosen: eliminate(chosen), 10)
        large = (p * (p + b) ** 2)[self._top].sum() > LARGE
        with nullcontext() if large else one_blas_thread():
            eliminate(self._top)

    def __call__(self, load: Array) -> Array:
        load = packed(load, self._owned.shape[1])

        def sweep(loop: Callable[..., None], x: Array, chosen: Array) -> Array:
            loop(chosen, self._fronts, self._factors, x, np.empty(self._widest))
            return x

        # The subtrees' borders overlap, so each thread updates a vector of its own.
        shares = self._on_subtrees(
            lambda i, own: sweep(loops.forward, load * self._owned[i], own), 1 / 2
        )
        x = sweep(loops.forward, sum(shares, load * self._owned[-1]), self._top)
        sweep(loops.backward, x, self._top)
        self._on_subtrees(lambda _, own: sweep(loops.backward, x, own), 1 / 2)
        return x

    def _on_subtrees(self, work: Callable[[int, Array], Any], passes: float) -> list[Any]:
        """Call ``work(task, its fronts)`` for each task, in parallel if that is worthwhile.

        ``passes`` estimates the cost, as a multiple of the time for reading all factors once.
        """
        jobs = [*enumerate(self._subtrees)]
        shares = in_shares(
            lambda share, shares: [work(*job) for job in jobs[share::shares]],
            passes * self._factors.values.size,
        )
        return [result for share in shares for result in share]
