"""Distances that depend neither on the units, nor on a choice of basis, nor on a numbering."""

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class Rows:
    """An array with a row per cell, in orthonormal bases, or with one row in all.

    Attributes:
        values: (rows, ...).
        floor: The size against which a smaller array is measured, since it may be pure round-off.
    """

    values: Array
    floor: float = 0.0

    @property
    def size(self) -> float:
        """The largest Euclidean norm of a row."""
        return float(np.linalg.norm(self.values.reshape(len(self.values), -1), axis=1).max())

    def distance(self, other: "Rows") -> float:
        """The size of the difference, relative to the larger of the two."""
        difference = Rows(self.values - other.values).size
        if difference == 0:
            return 0.0
        return difference / max(self.size, other.size, self.floor, other.floor)


@frozen(eq=False)
class Subspaces:
    """A subspace on each cell, as orthonormal columns (cells, n, t) padded with zeros."""

    frames: Array

    @classmethod
    def spanned_by(cls, basis: Array, dimensions: Array) -> "Subspaces":
        """The span of each cell's first ``dimensions`` columns."""
        used = np.arange(basis.shape[2]) < dimensions[:, None, None]
        return cls(np.linalg.qr(basis).Q * used)

    def distance(self, other: "Subspaces") -> float:
        """The sine of the largest principal angle on any cell; 1 if the dimensions differ."""
        pairs = ((self.frames, other.frames), (other.frames, self.frames))
        gaps = [np.linalg.matrix_norm(a - b @ (b.mT @ a), ord=2) for a, b in pairs]
        return float(np.max(gaps))
