"""A degree for each cell, as an embedding into the space of the highest degree.

The basis is ordered by degree, so the embedding only fills the higher coefficients with zeros.
"""

from collections.abc import Iterable, Iterator, Mapping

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
