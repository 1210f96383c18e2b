"""Bilinear forms whose blocks are assembled only when products are not enough."""

from collections.abc import Callable
from functools import cached_property

from attrs import define, evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import BlockOperator, Piece


@define(eq=False, slots=False)
class Deferred:
    """It implements :class:`~trefftzframe.linalg.operators.Unassembled`.

    A step with old factors needs only products, and a linear form gives those more cheaply.

    Attributes:
        apply: Gives a product, as long as there are no blocks.
        assemble: Gives the blocks.
    """

    apply: Callable[[Array], Array] | None
    assemble: Callable[[], BlockOperator]
    work = 0  # so there is one share, in the caller's thread

    def add_product(
        self, result: Array, vector: Array, transpose: bool, share: int, shares: int
    ) -> None:
        if transpose:
            result += self._operator.transposed_times(vector)
        else:
            result += self.apply(vector) if self.apply else self._operator @ vector

    def add_facet_blocks(self, result: Array, basis: Array, cells: slice) -> None:
        """The pieces hold them."""

    def pieces(self, cells_only: bool = False) -> list[Piece]:
        return [evolve(piece, blocks=piece.blocks.copy()) for piece in self._operator.pieces]

    @cached_property
    def _operator(self) -> BlockOperator:
        self.apply, whole = None, self.assemble()
        whole = whole.plus(piece for part in whole.unassembled for piece in part.pieces())
        nonzero = (own for own in whole.pieces if whole.partition.sum(own.blocks.any()))
        return evolve(whole, pieces=tuple(nonzero), unassembled=())
