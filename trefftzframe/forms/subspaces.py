"""Local test functions from a subspace of polynomials, which is the kernel of some forms."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Blocks, Operator, times

#: A singular value below this share of the largest one is zero.
ZERO = 1e-11


@frozen(eq=False)
class Subspace:
    """An orthonormal basis of a subspace of ℚ on each cell, field by field.

    Attributes:
        basis: (owned, m, m). The columns beyond a field's dimension are zero.
    """

    basis: Array

    @classmethod
    def kernel(
        cls, conditions: Array, rows: ProductSpace, space: ProductSpace, kept: Array
    ) -> "Subspace":
        """That of the matrices (owned, rows, m), each of whose rows has to do with one field.

        It lies among the functions that are ``kept`` (owned, m).
        """
        conditions = conditions * kept[:, None]
        for block in (conditions[:, rows.span(field)] for field in rows.fields):
            sizes = np.abs(block).max(axis=(1, 2), keepdims=True, initial=0)
            block /= np.where(sizes, sizes, 1)
        basis = np.eye(space.size) * kept[:, None]
        if not kept.all():
            conditions = np.hstack([conditions, np.eye(space.size) - basis])
        for span in map(space.span, space.fields):
            if conditions[..., span].any():
                basis[:, span, span] = _kernels(conditions[..., span])
        return cls(basis)

    @property
    def used(self) -> Array:
        """(owned, m) which columns are not zero."""
        return self.basis.any(axis=1)


@frozen(eq=False, slots=False)
class Tested(Operator):
    """Qᵀ K: a local operator, tested with the basis of a subspace."""

    operator: Operator
    subspace: Subspace

    def blocks(self) -> Sequence[Blocks]:
        values = self.subspace.basis.mT[:, None] @ self.operator.dense()
        return [Blocks(values, slice(0, self.shape[0]), slice(0, self.shape[1]))]

    def apply(self, vector: Array, transpose: bool) -> Array:
        if transpose:
            return self.operator.transposed_times(times(self.subspace.basis, vector))
        return times(self.subspace.basis.mT, self.operator @ vector)


def _kernels(matrices: Array) -> Array:
    """Bases that depend on the kernels alone, so that all backends find the same ones."""
    size = matrices.shape[2]
    _, values, rows = np.linalg.svd(matrices, full_matrices=False)
    rows *= (values > ZERO * values[:, :1])[..., None]
    kept = np.arange(size) < size - rows.any(axis=2).sum(axis=1, keepdims=True)
    basis = np.random.default_rng(0).normal(size=(size, size))
    for _ in range(2):  # the second pass removes what orthonormalising has amplified
        basis, triangle = np.linalg.qr(basis - rows.mT @ (rows @ basis))
        basis *= (np.sign(np.diagonal(triangle, 0, 1, 2)) * kept)[:, None]
    return basis
