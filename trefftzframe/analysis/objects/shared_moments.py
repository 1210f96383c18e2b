"""The moments that a method shares between cells, as equations B x = c on all of 𝕏."""

import numpy as np
from attrs import frozen
from scipy.sparse import csr_array

from trefftzframe.analysis.objects.subspaces import Sparse, diagonal
from trefftzframe.core import EmbeddedMap
from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class SharedMoments:
    """Most methods share none, and then B has no rows.

    Attributes:
        blocks: (cells, r, n) each cell's own moments. In the scaled basis they have length one.
        matrix: B.
        values: c.
    """

    blocks: Array
    matrix: Sparse
    values: Array

    @classmethod
    def of(cls, mapping: EmbeddedMap) -> "SharedMoments":
        """Those of a map on one process."""
        (cells, n), discretisation = mapping.scales.shape, mapping._discretisation
        if (moments := discretisation.moments) is None:
            return cls(np.zeros((cells, 0, n)), csr_array((0, cells * n)), np.zeros(0))
        used, numbers = moments.used, moments.numbers
        lengths = np.linalg.norm(moments.rows * mapping.scales[:, None, None], axis=3) + ~used
        # The two sides of an interior facet enter one equation, with opposite signs.
        facets = np.where(numbers < 0, -1 - np.arange(numbers.size).reshape(cells, -1), numbers)
        keys = facets[..., None] * used.shape[2] + np.arange(used.shape[2])
        _, equations = np.unique(keys[used], return_inverse=True)
        signs = np.broadcast_to(np.where(moments.first, 1.0, -1.0)[..., None], used.shape)[used]
        weights = signs / np.bincount(equations, lengths[used])[equations]
        shape = equations.max(initial=-1) + 1, used.size
        sums = csr_array((weights, (equations, np.flatnonzero(used))), shape)
        blocks = (moments.rows / lengths[..., None]).reshape(cells, -1, n)
        matrix = sums @ diagonal(moments.rows.reshape(blocks.shape))
        return cls(blocks, matrix, -(sums @ np.ravel(discretisation.offsets)))
