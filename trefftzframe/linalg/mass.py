"""The mass matrix of the orthonormal basis, which is a multiple of 1 on each straight cell."""

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class Mass:
    """That of a lower degree is its corner.

    Attributes:
        volumes: (cells,) the multiples.
        curved: The other cells.
        blocks: (curved, n, n) their matrices.
    """

    volumes: Array
    curved: Array
    blocks: Array

    @classmethod
    def of(cls, blocks: Array) -> "Mass":
        volumes = blocks[:, 0, 0].copy()
        gaps = np.abs(blocks - volumes[:, None, None] * np.eye(blocks.shape[1])).max(axis=(1, 2))
        curved = np.flatnonzero(gaps > 1e-12 * volumes)
        return cls(volumes, curved, blocks[curved])

    def times(self, values: Array) -> Array:
        """Its product with coefficients (cells, components, n)."""
        size, result = values.shape[2], values * self.volumes[:, None, None]
        result[self.curved] = values[self.curved] @ self.blocks[:, :size, :size]
        return result

    def dense(self) -> Array:
        """(cells, n, n)."""
        blocks = self.volumes[:, None, None] * np.eye(self.blocks.shape[1])
        blocks[self.curved] = self.blocks
        return blocks
