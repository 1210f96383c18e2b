"""A degree for each cell, as an embedding into the space of the highest degree.

The basis is ordered by degree, so the embedding only fills the higher coefficients with zeros.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.forms.lowering import plain_space
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class Truncation:
    """Says how much of each field a cell has.

    Attributes:
        degrees: For a field of the highest degree, (all cells,) its degree on each cell. A cell
            has nothing of a field whose degree is negative there.
    """

    degrees: Mapping[Field, Array] = field(factory=dict)

    def kept(self, space: ProductSpace, cells: Array) -> Array:
        """(cells, n) which functions of a space, or of its real parts, these cells have."""
        kept = np.ones((len(cells), space.size), dtype=bool)
        for whole, degrees in self.degrees.items():
            parts = plain_space(ProductSpace(space.dimension, (whole,))).fields
            for span in map(space.span, {whole, *parts}.intersection(space.fields)):
                kept[:, span] = space.degrees[span] <= degrees[cells, None]
        return kept


def drops_of(spaces: Iterable[ProductSpace], kept: Array) -> Array:
    """(cells,) how many degrees each cell lacks at least, for the spaces' masks side by side."""
    below = np.concatenate([f.degree - s.degrees[s.span(f)] for s in spaces for f in s.fields])
    return np.min(np.broadcast_to(below, kept.shape), axis=1, where=kept, initial=below.max())


def alike(*masks: Array) -> Iterator[tuple[Array, ...]]:
    """Group the cells that have the same functions, for masks (cells, n) from ``kept``.

    Yields:
        The cells of a group, and for each mask the functions that any of them has.
    """
    _, groups = np.unique(masks[0].sum(axis=1), return_inverse=True)
    for cells in (np.flatnonzero(groups == own) for own in range(groups.max(initial=-1) + 1)):
        yield cells, *(np.flatnonzero(mask[cells].any(axis=0)) for mask in masks)


def truncated_basis(basis: Array, scales: Array, kept: Array) -> Array:
    """A basis (cells, n, t) of what remains of a span without the functions that a cell lacks.

    Its columns are orthonormal after division by ``scales``, and those left over are zero.
    """
    left, sizes, _ = np.linalg.svd(basis * (kept / scales)[..., None], full_matrices=False)
    left *= (sizes > 1e-10 * sizes[:, :1])[:, None]
    return left * (kept * scales)[..., None]


@frozen(eq=False)
class EliminationByDegree:
    """Acts as one ``Elimination`` of all cells' matrices, but holds a smaller one for each degree.

    Attributes:
        kernel: (cells, n, t) a basis of each kernel, padded with zeros.
        imposed: (cells, m) which rows count.
        parts: For each degree, its cells, columns and rows, and the elimination of those.
    """

    kernel: Array
    imposed: Array
    parts: list[tuple[Array, Array, Array, Any]]

    @classmethod
    def of(
        cls,
        eliminate: Callable[[Array, Array, Array], Any],
        matrices: Array,
        scales: Array,
        imposed: Array,
        kept: Array,
    ) -> "EliminationByDegree":
        """Call ``eliminate(matrices, scales, imposed)`` on the kept functions of each degree."""
        widest = (kept.sum(axis=1) - imposed.sum(axis=1)).max(initial=0)
        kernel, parts = np.zeros((*kept.shape, widest)), []
        for cells, columns, rows in alike(kept, imposed):
            part = eliminate(
                matrices[np.ix_(cells, rows, columns)],
                scales[np.ix_(cells, columns)],
                imposed[np.ix_(cells, rows)],
            )
            kernel[cells[:, None], columns, : part.kernel.shape[2]] = part.kernel
            parts.append((cells, columns, rows, part))
        return cls(kernel, imposed, parts)

    def solve(self, load: Array, transpose: bool = False) -> Array:
        """R f (cells, n), or Rᵀ b (cells, m), for a right inverse R."""
        result = np.zeros(self.imposed.shape if transpose else self.kernel.shape[:2])
        for cells, columns, rows, part in self.parts:
            given, found = (columns, rows) if transpose else (rows, columns)
            result[np.ix_(cells, found)] = part.solve(load[np.ix_(cells, given)], transpose)
        return result

    def least_inverse(self) -> Array:
        """The right inverse (cells, n, m) that is orthogonal to the kernel."""
        result = np.zeros((*self.kernel.shape[:2], self.imposed.shape[1]))
        for cells, columns, rows, part in self.parts:
            result[np.ix_(cells, columns, rows)] = part.least_inverse()
        return result
