"""The global matrix on the Trefftz space, and what a linear solver must do with it."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from attrs import field, frozen
from scipy.sparse import bsr_array, csr_array

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.partition import Partition


@frozen(eq=False, slots=False)
class CellMatrix:
    """A square matrix with a block for each cell and each of its neighbours.

    A block row may also belong to another group of unknowns, and have any number of neighbours.

    Attributes:
        blocks: (owned, slots, t, t), padded with zeros to the largest dimension t.
        dimensions: (owned,) the number of unknowns of each cell.
        partition: Says which cell each slot stands for.
        coarse: (owned, t, c) the functions of lowest degree, projected on each cell's unknowns.
        dimension: That of the mesh, from which solvers estimate their cost. By default it is that
            of simplices with so many slots.
    """

    blocks: Array
    dimensions: Array
    partition: Partition
    coarse: Array | None = field(default=None, kw_only=True)
    dimension: int = field(kw_only=True)

    @dimension.default
    def _of_simplices(self) -> int:
        return self.blocks.shape[1] - 2

    @cached_property
    def used(self) -> Array:
        """(owned, t) which entries of a vector are unknowns, and not padding."""
        return np.arange(self.blocks.shape[2]) < self.dimensions[:, None]

    def __matmul__(self, vector: Array) -> Array:
        around = self.partition.exchange(vector)[self.partition.stencil]
        return (self.blocks @ around[..., None]).sum(axis=1)[..., 0]

    @property
    def symmetric(self) -> bool:
        """Whether it equals its transpose up to round-off, as two random vectors tell."""
        x, y = np.random.default_rng(0).normal(size=(2, *self.used.shape))
        image = self @ x
        gap = self.partition.sum((y * image - x * (self @ y)).sum())
        return bool(gap**2 <= 1e-26 * self.partition.sum(np.square(image).sum()))

    def to_scipy(self) -> csr_array:
        """The owned rows without padding. Unknowns are numbered by process, then by cell."""
        used, matrix = np.concatenate(self.partition.collect(self.used)).ravel(), self.to_blocks()
        return matrix.tocsr() if used.all() else matrix.tocsr()[self.used.ravel()][:, used]

    def to_blocks(self) -> bsr_array:
        """The owned rows with their padding, in SciPy's block format."""
        partition, size = self.partition, self.blocks.shape[2]
        owned, stencil = len(self.blocks), partition.stencil
        columns = partition.exchange(partition.offset(owned) + np.arange(owned))[stencil]
        repeated = partition.repeated
        order = np.argsort(columns, axis=1)
        rows, places = np.nonzero(~np.take_along_axis(repeated, order, axis=1))
        slots = order[rows, places]
        starts = np.searchsorted(rows, np.arange(owned + 1))
        blocks = self.blocks[rows, slots]
        # Across a period, two facets may lead to one neighbour.
        for cell, slot in np.argwhere(repeated & ~partition.exterior):
            row = slice(starts[cell], starts[cell + 1])
            blocks[row][stencil[cell, slots[row]] == stencil[cell, slot]] += self.blocks[cell, slot]
        return bsr_array(
            (blocks, np.int32(columns[rows, slots]), np.int32(starts)),
            shape=(owned * size, partition.sum(owned) * size),
        )


@runtime_checkable
class LinearSolver(Protocol):
    """Solves systems with a :class:`CellMatrix`."""

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        """Return the inverse, which acts on the owned unknowns in the order of ``to_scipy()``.

        Args:
            matrix: The matrix.
            careful: Whether to pivot. An attempt has failed, so stability counts more than speed.

        Raises:
            SingularMatrix: If there is no inverse.
        """


class Stalled(SingularMatrix):
    """An iteration does not converge.

    Attributes:
        fallback: A direct solver for which there is room, if any.
        quiet: Whether the user has left the choice of the solver open.
    """

    def __init__(
        self, message: str, fallback: LinearSolver | None = None, quiet: bool = False
    ) -> None:
        super().__init__(message)
        self.fallback, self.quiet = fallback, quiet


@runtime_checkable
class Iteration(Protocol):
    """An inverse that costs the less, the less accurate it may be."""

    def __call__(self, load: Array, accuracy: float = ..., enough: float = ...) -> Array:
        """A solution with about this relative residual, or with ``enough`` if that is slow."""

    def stalled(self, cause: str) -> Stalled:
        """The error to raise if its results do not serve."""
