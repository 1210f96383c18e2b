"""An embedding that acts on each scalar component alike, and operators seen through it."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.embeddings.grouping import Grouping
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.linalg.operators import Blocks, Operator
from trefftzframe.runtime.partition import Partition


@frozen(eq=False, slots=False)
class FieldwiseEmbedding:
    """x = E y, where each group of cells has the fields of one cell, as a polytope has.

    It serves every space at once. Its results are therefore operators between spaces again, on
    which a local operator and a further :class:`Embedding` can be built.

    Attributes:
        cells: The cells of x.
        grouping: The one group of each cell.
        matrices: For a degree, E (owned cells and ghosts, n, n) for one scalar.
        drops: (owned cells,) how many of the highest degrees each one leaves out, if any does.
    """

    cells: Partition
    grouping: Grouping
    matrices: Callable[[int], Array]
    drops: Array | None = None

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
        n, m = left.shape[1], right.shape[1]
        apart = values.reshape(cells, slots, rows // n, n, columns // m, m)
        result = np.zeros(apart.shape)
        if slots == 1:
            for (own, tests), (_, trials) in zip(
                *map(self._parts, (test.degree, trial.degree)), strict=True
            ):
                place = (
                    own,
                    0,
                    slice(None),
                    slice(tests.shape[1]),
                    slice(None),
                    slice(trials.shape[1]),
                )
                result[place] = _between(tests, apart[place], trials)
            return self.grouping.summed(result.reshape(values.shape))[:, None]
        for slot in range(slots):
            result[:, slot] = _between(left, apart[:, slot], right[stencil[:, slot]])
        result = result.reshape(values.shape)
        return self.grouping.summed_blocks(result)

    def multiplied(self, space: ProductSpace, values: Array, transpose: bool) -> Array:
        """Each cell's own matrix, or its transpose, times its values (cells, size, ...)."""
        columns, d = np.atleast_3d(values), space.dimension
        result = np.zeros(columns.shape)
        for field in (own for own in space.fields if own.degree >= 0):
            shape = len(values), d**field.vector, basis_size(d, field.degree), columns.shape[2]
            given, found = (own[:, space.span(field)].reshape(shape) for own in (columns, result))
            for cells, matrices in self._parts(field.degree):
                place = cells, slice(None), slice(matrices.shape[1])
                found[place] = (matrices.mT if transpose else matrices)[:, None] @ given[place]
        return result.reshape(values.shape)

    @cached_property
    def _parts(self) -> Callable[[int], list[tuple[Any, Array]]]:
        """For a degree: the owned cells that leave out the same degrees, with their matrices."""
        matrices, drops, (count, slots) = self.matrices, self.drops, self.cells.stencil.shape

        def parts(degree: int) -> list[tuple[Any, Array]]:
            if drops is None:
                return [(slice(None), matrices(degree)[:count])]
            sizes = {own: basis_size(slots - 2, max(degree - own, 0)) for own in np.unique(drops)}
            groups = ((np.flatnonzero(drops == own), size) for own, size in sizes.items())
            return [(cells, matrices(degree)[cells, :n, :n]) for cells, n in groups]

        return cache(parts)


def _between(left: Array, blocks: Array, right: Array) -> Array:
    """leftᵀ block right, for blocks (cells, components, n, components, m)."""
    cells, rows, n, columns, m = blocks.shape
    tested = left.mT[:, None] @ blocks.reshape(cells, rows, n, columns * m)
    return (tested.reshape(cells, rows * n * columns, m) @ right).reshape(blocks.shape)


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
