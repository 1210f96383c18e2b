"""An embedding that acts on each scalar component alike, and operators seen through it."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, frozen

from trefftzframe.embeddings.grouping import Grouping
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.linalg.operators import Blocks, Operator
from trefftzframe.runtime.partition import Partition


@frozen(eq=False)
class FieldwiseEmbedding:
    """x = E y, where each group of cells has the fields of one cell, as a polytope has.

    It serves every space at once. Its results are therefore operators between spaces again, on
    which a local operator and a further :class:`Embedding` can be built.

    Attributes:
        cells: The cells of x.
        grouping: The one group of each cell.
        matrices: For a degree, E (owned cells and ghosts, n, n) for one scalar.
    """

    cells: Partition
    grouping: Grouping
    matrices: Callable[[int], Array]

    def times(self, space: ProductSpace, y: Array) -> Array:
        """E y, for one member (groups, size) of a space, or for several (groups, size, t)."""
        return self.multiplied(space, self.grouping.spread(y)[:, 0], transpose=False)

    def transposed_times(self, space: ProductSpace, x: Array) -> Array:
        """Eᵀ x."""
        return self.grouping.summed(self.multiplied(space, x, transpose=True)[:, None])

    def blocks(self, values: Array, test: Field, trial: Field) -> Array:
        """Eᵀ A E for the blocks (cells, slots, rows, columns) of a form between two fields."""
        (cells, slots, rows, columns), stencil = values.shape, self.cells.stencil
        left, right = self.matrices(test.degree)[:cells], self.matrices(trial.degree)
        result, n, m = np.empty(values.shape), left.shape[1], right.shape[1]
        for slot in range(slots):
            tested = left.mT[:, None] @ values[:, slot].reshape(cells, rows // n, n, columns)
            found = tested.reshape(cells, rows * columns // m, m) @ right[stencil[:, slot]]
            result[:, slot] = found.reshape(cells, rows, columns)
        if slots == 1:
            return self.grouping.summed(result)[:, None]
        return self.grouping.summed_blocks(result)

    def multiplied(self, space: ProductSpace, values: Array, transpose: bool) -> Array:
        """Each cell's own matrix, or its transpose, times its values (cells, size, ...)."""
        cells, columns = len(values), np.atleast_3d(values)
        result = np.empty(columns.shape)
        for field in (own for own in space.fields if own.degree >= 0):
            matrices, span = self.matrices(field.degree)[:cells], space.span(field)
            shape = (
                cells,
                space.dimension if field.vector else 1,
                matrices.shape[1],
                columns.shape[2],
            )
            found = (matrices.mT if transpose else matrices)[:, None] @ columns[:, span].reshape(
                shape
            )
            result[:, span] = found.reshape(result[:, span].shape)
        return result.reshape(values.shape)


@frozen(eq=False, slots=False)
class Projected(Operator):
    """Eᵀ A E, which is applied and projected further without its own blocks.

    Attributes:
        fine: A, on the cells of the embedding.
        spaces: The test and the trial space.
    """

    fine: Operator
    embedding: FieldwiseEmbedding
    spaces: tuple[ProductSpace, ProductSpace]

    def blocks(self) -> Sequence[Blocks]:
        def field(space: ProductSpace, span: slice) -> Field:
            return next(own for own in space.fields if space.span(own) == span)

        return [
            evolve(own, values=self.embedding.blocks(own.values, *fields))
            for own in self.fine.blocks()
            for fields in [map(field, self.spaces, (own.rows, own.columns))]
        ]

    def apply(self, vector: Array, transpose: bool) -> Array:
        rows, columns = self.spaces[:: -1 if transpose else 1]
        image = self.fine.apply(self.embedding.times(columns, vector), transpose)
        return self.embedding.transposed_times(rows, image)

    def restricted(self, basis: Array) -> Array:
        basis = packed(basis, len(self.partition.stencil), max(self.shape))
        blocks = self.fine.restricted(self.embedding.times(self.spaces[1], basis))
        return self.embedding.grouping.summed_blocks(blocks)

    def __add__(self, other: Operator) -> Operator:
        if isinstance(other, Projected):
            return evolve(self, fine=self.fine + other.fine)
        return super().__add__(other)
