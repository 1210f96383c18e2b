"""Operators between product spaces, stored as cell blocks and applied to all cells at once."""

from collections.abc import Iterable
from functools import partial, reduce
from operator import iadd
from typing import Protocol

import numpy as np
from attrs import evolve, frozen

from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.threads import PRODUCTS, in_batches, in_shares, portion


@frozen(eq=False)
class Piece:
    """One form's share of an operator.

    Attributes:
        blocks: (owned, slots, r, c).
        rows: Where it acts among a cell's test functions: r of them, or d times r if the
            blocks repeat for each component.
        columns: Likewise among the trial functions.
        symmetric: Whether its transpose belongs to the operator too.
    """

    blocks: Array
    rows: slice
    columns: slice
    symmetric: bool = False

    @property
    def copies(self) -> int:
        """How often the blocks repeat along the diagonal."""
        return (self.rows.stop - self.rows.start) // self.blocks.shape[2]

    def components(self, values: Array, span: slice) -> Array:
        """(cells, n, ...) -> (cells, copies, n of one copy, ...), for the rows or the columns."""
        size = (span.stop - span.start) // self.copies
        return values[:, span].reshape(len(values), self.copies, size, *values.shape[2:])


class Unassembled(Protocol):
    """Some forms' share of an operator, which a backend can use without making its blocks."""

    @property
    def work(self) -> int:
        """The multiplications of a product, roughly."""

    def add_product(
        self, result: Array, vector: Array, transpose: bool, share: int, shares: int
    ) -> None:
        """Add one of some shares of its product with a vector, or of that of its transpose."""

    def add_facet_blocks(self, result: Array, basis: Array, cells: slice) -> None:
        """Add Tᵀ A T for its integrals over facets, in the rows of some cells."""

    def pieces(self, cells_only: bool = False) -> list[Piece]:
        """Its blocks after all, or those of its integrals over cells."""


@frozen(eq=False)
class BlockOperator:
    """A sum of pieces and of unassembled forms. It maps (owned, columns) to (owned, rows)."""

    pieces: tuple[Piece, ...]
    shape: tuple[int, int]
    partition: Partition
    unassembled: tuple[Unassembled, ...] = ()

    def plus(self, pieces: Iterable[Piece]) -> "BlockOperator":
        """The sum with more pieces. Pieces of one layout merge, in the arrays of the new ones."""
        merged = {_layout(piece): piece for piece in self.pieces}
        for piece in pieces:
            if _layout(piece) in merged:
                if not piece.blocks.any():  # convection at rest needs no copy of the diffusion
                    continue
                piece.blocks[...] += merged[_layout(piece)].blocks
            merged[_layout(piece)] = piece
        return evolve(self, pieces=tuple(merged.values()))

    def including(self, part: Unassembled) -> "BlockOperator":
        """The sum with more unassembled forms."""
        return evolve(self, unassembled=(*self.unassembled, part))

    def __matmul__(self, vector: Array) -> Array:
        return self._apply(vector, transpose=False)

    def transposed_times(self, vector: Array) -> Array:
        """The transpose applied to (owned, rows)."""
        return self._apply(vector, transpose=True)

    def _apply(self, vector: Array, transpose: bool) -> Array:
        vector = packed(vector, len(self.partition.stencil), self.shape[not transpose])

        def product(*share: int) -> Array:
            result = np.zeros((len(vector), self.shape[transpose]))
            for part in self.unassembled:
                part.add_product(result, vector, transpose, *share)
            return result

        result = reduce(iadd, in_shares(product, self._work))
        with_ghosts = self.partition.exchange(vector)
        for piece in self.pieces:
            slots = piece.blocks.shape[1]
            stencil, mirror = self.partition.stencil[:, :slots], self.partition.mirror[:, :slots]
            if piece.symmetric or not transpose:
                around = piece.components(with_ghosts, piece.columns)[stencil]
                products = _multiply(around, piece.blocks.mT)
                piece.components(result, piece.rows)[:] += np.einsum("csir->cir", products)
            if piece.symmetric or transpose:
                sent = _multiply(piece.components(vector, piece.rows)[:, None], piece.blocks)
                received = self.partition.exchange(sent)[stencil, mirror]
                piece.components(result, piece.columns)[:] += np.einsum("csir->cir", received)
        return result

    def restricted(self, basis: Array) -> Array:
        """Tᵀ A T as blocks (owned, slots, t, t), for a basis T (owned, n, t)."""
        stencil = self.partition.stencil
        basis = packed(basis, len(stencil), max(self.shape))
        with_ghosts, size = self.partition.exchange(basis), basis.shape[2]
        result, pieces = np.zeros((*stencil.shape, size, size)), self._pieces(cells_only=True)

        def add(piece: Piece, cells: slice) -> None:
            tests = piece.components(basis[cells], piece.rows).transpose(0, 3, 1, 2)
            tests = tests.reshape(len(tests), size * piece.copies, -1)
            for slot in range(piece.blocks.shape[1]):
                trials = with_ghosts[stencil[cells, slot], piece.columns]
                tested = (tests @ piece.blocks[cells, slot]).reshape(len(tests), size, -1)
                result[cells, slot] += tested @ trials

        for symmetric in (True, False):
            chosen = [piece for piece in pieces if piece.symmetric == symmetric]
            for piece in chosen:
                in_batches(partial(add, piece), len(basis), 4 * basis.shape[1] * size)
            if symmetric and chosen:
                filled = result[:, : max(piece.blocks.shape[1] for piece in chosen)]
                filled += self._transposed(filled)

        def add_facets(*share: int) -> None:
            for part in self.unassembled:
                part.add_facet_blocks(result, basis, portion(len(basis), *share))

        in_shares(add_facets, self._work * size)
        return result

    def dense(self, slots: int = 1) -> Array:
        """The first slots as one array (owned, slots, rows, columns)."""
        result = np.zeros((len(self.partition.stencil), slots, *self.shape))
        shares = []
        for piece in self._pieces():
            blocks = piece.blocks[:, :slots]
            _, count, r, c = blocks.shape
            mirrored = self._transposed(blocks) if piece.symmetric else blocks
            for copy in range(piece.copies):
                row, column = piece.rows.start + copy * r, piece.columns.start + copy * c
                shares.append((result[:, :count, row : row + r, column : column + c], blocks))
                if piece.symmetric:
                    shares.append((result[:, :count, column : column + c, row : row + r], mirrored))

        def add(cells: slice) -> None:
            for place, blocks in shares:
                place[cells] += blocks[cells]

        in_batches(add, len(result), result[:1].size // 2)
        return result

    @property
    def _work(self) -> float:
        return sum(part.work for part in self.unassembled) / PRODUCTS

    def _pieces(self, cells_only: bool = False) -> tuple[Piece, ...]:
        return self.plus(p for part in self.unassembled for p in part.pieces(cells_only)).pieces

    def _transposed(self, blocks: Array) -> Array:
        partition, slots = self.partition, blocks.shape[1]
        stencil, mirror = partition.stencil[:, :slots], partition.mirror[:, :slots]
        return partition.exchange(blocks)[stencil, mirror].mT


def _layout(piece: Piece) -> tuple[object, ...]:
    return piece.rows.start, piece.columns.start, piece.blocks.shape, piece.symmetric


def _multiply(vectors: Array, blocks: Array) -> Array:
    """``vectors @ blocks`` on all cores: (cells, slots or 1, i, r), (cells, slots, r, c)."""
    result = np.empty((*blocks.shape[:2], vectors.shape[2], blocks.shape[3]))

    def work(cells: slice) -> None:
        np.matmul(vectors[cells], blocks[cells], out=result[cells])

    in_batches(work, len(blocks), blocks[:1].size // 2)
    return result


def times(matrices: Array, vectors: Array) -> Array:
    """Each cell's matrix times its vector: (cells, r, c), (cells, c) -> (cells, r)."""
    result = np.empty((*matrices.shape[:2], 1), np.result_type(matrices, vectors))

    def work(cells: slice) -> None:
        np.matmul(matrices[cells], vectors[cells, :, None], out=result[cells])

    in_batches(work, len(matrices), matrices[:1].size // 4)
    return result[..., 0]
