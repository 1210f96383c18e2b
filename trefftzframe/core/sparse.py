"""The global matrix on the Trefftz space, and linear solves whose residual is checked."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from attrs import define, field, frozen
from scipy.sparse import bsr_array, csr_array

from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.partition import Partition

#: No solve returns with a larger relative residual.
WORST_RESIDUAL = 1e-6


@frozen(eq=False, slots=False)
class CellMatrix:
    """A square matrix with a block for each cell and each of its neighbours.

    Attributes:
        blocks: (owned, slots, t, t), padded with zeros to the largest dimension t.
        dimensions: (owned,) the number of unknowns of each cell.
        partition: Says which cell each slot stands for.
    """

    blocks: Array
    dimensions: Array
    partition: Partition

    @cached_property
    def used(self) -> Array:
        """(owned, t) which entries of a vector are unknowns, and not padding."""
        return np.arange(self.blocks.shape[2]) < self.dimensions[:, None]

    def __matmul__(self, vector: Array) -> Array:
        around = self.partition.exchange(vector)[self.partition.stencil]
        return (self.blocks @ around[..., None]).sum(axis=1)[..., 0]

    def to_scipy(self) -> csr_array:
        """The owned rows without padding. Unknowns are numbered by process, then by cell."""
        partition, size = self.partition, self.blocks.shape[2]
        owned, stencil = len(self.blocks), partition.stencil
        columns = partition.exchange(partition.offset(owned) + np.arange(owned))[stencil]
        absent = (stencil == stencil[:, :1]) & (np.arange(stencil.shape[1]) > 0)
        order = np.argsort(columns, axis=1)
        rows, places = np.nonzero(~np.take_along_axis(absent, order, axis=1))
        slots = order[rows, places]
        starts = np.searchsorted(rows, np.arange(owned + 1))
        used = np.concatenate(partition.collect(self.used)).ravel()
        matrix = bsr_array(
            (self.blocks[rows, slots], np.int32(columns[rows, slots]), np.int32(starts)),
            shape=(owned * size, len(used)),
        ).tocsr()
        return matrix if used.all() else matrix[self.used.ravel()][:, used]


@runtime_checkable
class LinearSolver(Protocol):
    """Solves systems with a :class:`CellMatrix`."""

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        """The inverse, which acts on the owned unknowns in the order of ``matrix.to_scipy()``.

        Args:
            matrix: The matrix.
            careful: A first attempt has failed, so stability counts for more than speed.

        Raises:
            SingularMatrix: If there is no inverse.
        """


@define
class CheckedInverse:
    """A linear solver's inverse that refines, checks each residual, and retries carefully."""

    matrix: CellMatrix
    solver: LinearSolver
    _careful: bool = field(default=False, init=False)
    _inverse: Callable[[Array], Array] | None = field(default=None, init=False)

    def solve(self, load: Array, accuracy: float) -> Array:
        """Solve for a load (owned, t), aiming at the relative residual ``accuracy``.

        Raises:
            SingularMatrix: If the residual stays above :data:`WORST_RESIDUAL`.
        """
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
        return self.solve(load, accuracy)

    def _refine(self, load: Array, accuracy: float) -> Array:
        if self._inverse is None:
            self._inverse = self.solver.factorise(self.matrix, self._careful)
        used, solution, residual = self.matrix.used, np.zeros_like(load), load
        first = last = self._norm(load)
        while last > accuracy * first:
            solution[used] += self._inverse(residual[used])
            residual = load - self.matrix @ solution
            before, last = last, self._norm(residual)
            if not last < before / 4:
                break
        if not last <= WORST_RESIDUAL * first:
            raise SingularMatrix(f"relative residual {last / first:.1e}")
        return solution

    def _norm(self, vector: Array) -> float:
        return np.sqrt(self.matrix.partition.sum(np.square(vector).sum()))
