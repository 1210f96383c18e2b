"""Cell blocks as SciPy matrices, their kernels, and solves on subspaces."""

from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import block_array, bsr_array, csr_array
from scipy.sparse.linalg import splu

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import SingularMatrix

#: A SciPy sparse array. It acts on the coefficients of all cells, cell after cell.
Sparse: TypeAlias = Any

#: In a well-scaled cell block, a relatively smaller singular value counts as zero.
NEGLIGIBLE = 1e-9


def coupled(blocks: Array, stencil: Array) -> Sparse:
    """The matrix of the blocks (cells, slots, r, c), whose slots are those of the stencil."""
    cells, slots, rows, columns = blocks.shape
    shape = (cells * rows, cells * columns)
    if not blocks.size:
        return csr_array(shape)
    layout = (stencil[:, :slots].ravel(), slots * np.arange(cells + 1))
    matrix = bsr_array((blocks.reshape(-1, rows, columns), *layout), shape=shape, copy=True).tocsr()
    matrix.eliminate_zeros()
    matrix.sum_duplicates()
    return matrix


def diagonal(blocks: Array) -> Sparse:
    """The block diagonal matrix of (cells, r, c)."""
    return coupled(blocks[:, None], np.arange(len(blocks))[:, None])


def own_blocks(matrix: Sparse, cells: int) -> Array:
    """The blocks (cells, r, c) on the diagonal of a matrix."""
    (r, c), entries = (size // cells for size in matrix.shape), matrix.tocoo()
    blocks, own = np.zeros((cells * r, c)), entries.row // max(r, 1) == entries.col // c
    blocks[entries.row[own], entries.col[own] % c] = entries.data[own]
    return blocks.reshape(cells, r, c)


def embedding(basis: Array) -> Sparse:
    """The block diagonal matrix of a basis (cells, n, t), without the columns that pad it."""
    return diagonal(basis)[:, np.flatnonzero(basis.any(axis=1))]


def kernel(*conditions: Array) -> Array:
    """An orthonormal basis (cells, n, t) of the common kernel of blocks (cells, rows, n)."""
    stacked = np.concatenate(conditions, axis=1)
    if not stacked.size:
        return np.tile(np.eye(stacked.shape[2]), (len(stacked), 1, 1))
    _, values, right = np.linalg.svd(stacked)
    ranks = (values > NEGLIGIBLE * values[:, :1]).sum(axis=1)
    vectors = right.mT * (np.arange(right.shape[1]) >= ranks[:, None])[:, None]
    return vectors[..., ranks.min() :][..., ::-1]


def padded(gram: Array) -> Array:
    """The Gram matrices (cells, t, t) of a padded basis, made regular by ones on the diagonal."""
    return gram + np.eye(gram.shape[1]) * ~gram.any(axis=2, keepdims=True)


def definite_factors(matrix: Sparse) -> Any:
    """SuperLU's LDLᵀ factors of a symmetric matrix, or ``None`` unless it is positive definite."""
    try:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    definite = np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > 0
    return factors if definite else None


class Inverse:
    """Finds x in R g + span T with B x = c, and with A x = b on span T ∩ ker B.

    Args:
        matrix: A.
        basis: T (cells, n, t).
        right_inverse: R (cells, n, m).
        constraints: B, which couples the cells.
        tests: A basis that tests A x = b in place of T.

    Raises:
        SingularMatrix: There is no inverse.
    """

    def __init__(
        self,
        matrix: Sparse,
        basis: Array,
        right_inverse: Array | None = None,
        constraints: Sparse | None = None,
        tests: Array | None = None,
    ) -> None:
        self.matrix, self._basis = matrix, embedding(basis)
        self._tests = self._basis if tests is None else embedding(tests)
        self.right_inverse = diagonal(basis[..., :0] if right_inverse is None else right_inverse)
        # On a small mesh, making a transpose takes longer than multiplying by it.
        self._pairs = {"N": (self._basis, self._tests.T), "T": (self._tests, self._basis.T)}
        self._transposes = self.right_inverse.T, matrix.T
        system = self._tests.T @ matrix @ self._basis
        self._weight, self._constraints = 1.0, None
        if constraints is not None and constraints.nnz:
            rows, columns = constraints @ self._basis, (constraints @ self._tests).T
            self._constraints = constraints
            self._weight = abs(system).max() / abs(rows).max()  # pivoting must not depend on units
            system = block_array([[system, self._weight * columns], [self._weight * rows, None]])
        self._size, self._factors = self._basis.shape[1], _checked_factors(system.tocsc())

    def __call__(self, load: Array, local_load: Array | None = None) -> Array:
        """x for b, g and c = 0."""
        return self.solve(load, local_load, 0)[0]

    def solve(
        self, load: Array, local_load: Array | None, targets: Array | float
    ) -> tuple[Array, Array]:
        """x for b, g and c, and the multipliers of B."""
        x = np.zeros(load.size) if local_load is None else self.right_inverse @ local_load.ravel()
        if self._constraints is not None:
            targets = targets - self._constraints @ x
        tested, multipliers = self._tested(load.ravel() - self.matrix @ x, targets, "N")
        return x + tested, multipliers

    def transposed(self, functional: Array) -> tuple[Array, Array]:
        """The transpose of (b, g) -> x."""
        adjoint, multipliers = self._tested(functional, 0, "T")
        right_inverse, matrix = self._transposes
        if self._constraints is not None:
            functional = functional - self._constraints.T @ multipliers
        return adjoint, right_inverse @ (functional - matrix @ adjoint)

    def _tested(self, load: Array, targets: Array | float, trans: str) -> tuple[Array, Array]:
        right = np.empty(self._factors.shape[0])
        trials, tests = self._pairs[trans]
        right[: self._size], right[self._size :] = tests @ load, self._weight * targets
        solution = self._factors.solve(right, trans)
        return trials @ solution[: self._size], self._weight * solution[self._size :]


def _checked_factors(system: Sparse) -> Any:
    load = np.random.default_rng(0).standard_normal(system.shape[0])
    try:
        factors = splu(system)
        if np.abs(system @ factors.solve(load) - load).max() < 1e-4:
            return factors
    except RuntimeError:
        pass
    raise SingularMatrix("the Oseen matrix is singular or nearly so")
