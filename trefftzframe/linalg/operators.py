"""Linear operators between spaces that have a block of functions on each cell."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from attrs import evolve, frozen

from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.threads import in_batches


@frozen(eq=False)
class Blocks:
    """The cell blocks of a bilinear form, and their place in an :class:`Operator`.

    Attributes:
        values: (owned, slots, r, c), for the first slots of the partition's stencil.
        rows: Where they act among a cell's test functions: r of them, or d times r if the
            blocks repeat for each component of a vector.
        columns: Likewise among the trial functions.
        add_transpose: Whether their transpose belongs to the operator too.
    """

    values: Array
    rows: slice
    columns: slice
    add_transpose: bool = False

    @property
    def _copies(self) -> int:
        return (self.rows.stop - self.rows.start) // self.values.shape[2]

    def _components(self, values: Array, span: slice) -> Array:
        """(cells, n, ...) -> (cells, copies, n of one copy, ...), for the rows or the columns."""
        size = (span.stop - span.start) // self._copies
        return values[:, span].reshape(len(values), self._copies, size, *values.shape[2:])


@frozen(eq=False, slots=False)
class Operator(ABC):
    """A linear map from arrays (owned, columns) to (owned, rows), such as A_w or K_w.

    A subclass must give its :meth:`blocks`. The rest follows from those, and a subclass overrides
    what it can do faster without them. Operators add with ``+``, and apply with ``@``.

    Attributes:
        shape: The rows and the columns of one cell.
        partition: The owned cells and their neighbours.
    """

    shape: tuple[int, int]
    partition: Partition

    @abstractmethod
    def blocks(self) -> Sequence[Blocks]:
        """Return the blocks whose sum it is. The caller must not change them."""

    def apply(self, vector: Array, transpose: bool) -> Array:
        """Return its product with a vector.

        Args:
            vector: Contiguous, with a row for each owned cell.
            transpose: Whether to take the transposed operator.
        """
        result = np.zeros((len(vector), self.shape[transpose]))
        with_ghosts = self.partition.exchange(vector)
        for own in self.blocks():
            slots = own.values.shape[1]
            stencil, mirror = self.partition.stencil[:, :slots], self.partition.mirror[:, :slots]
            if own.add_transpose or not transpose:
                around = own._components(with_ghosts, own.columns)[stencil]
                products = _multiply(around, own.values.mT)
                own._components(result, own.rows)[:] += np.einsum("csir->cir", products)
            if own.add_transpose or transpose:
                sent = _multiply(own._components(vector, own.rows)[:, None], own.values)
                received = self.partition.exchange(sent)[stencil, mirror]
                own._components(result, own.columns)[:] += np.einsum("csir->cir", received)
        return result

    def restricted(self, basis: Array) -> Array:
        """Return the Galerkin projection Tᵀ A T, as blocks (owned, slots, t, t).

        Args:
            basis: T (owned, n, t).
        """
        stencil, blocks = self.partition.stencil, self.blocks()
        basis = packed(basis, len(stencil), max(self.shape))
        with_ghosts, size = self.partition.exchange(basis), basis.shape[2]
        result = np.zeros((*stencil.shape, size, size))

        def add(own: Blocks, cells: slice) -> None:
            tests = own._components(basis[cells], own.rows).transpose(0, 3, 1, 2)
            tests = tests.reshape(len(tests), size * own._copies, -1)
            for slot in range(own.values.shape[1]):
                trials = with_ghosts[stencil[cells, slot], own.columns]
                tested = (tests @ own.values[cells, slot]).reshape(len(tests), size, -1)
                result[cells, slot] += tested @ trials

        for add_transpose in (True, False):
            chosen = [own for own in blocks if own.add_transpose == add_transpose]
            for own in chosen:
                in_batches(partial(add, own), len(basis), 4 * basis.shape[1] * size)
            if add_transpose and chosen:
                filled = result[:, : max(own.values.shape[1] for own in chosen)]
                filled += self._transposed(filled)
        return result

    def dense(self, slots: int = 1) -> Array:
        """Return its entries as one array (owned, slots, rows, columns).

        Args:
            slots: How many slots of the stencil to take. The first is the cell itself.
        """
        result = np.zeros((len(self.partition.stencil), slots, *self.shape))
        shares = []
        for own in self.blocks():
            values = own.values[:, :slots]
            _, count, r, c = values.shape
            mirrored = self._transposed(values) if own.add_transpose else values
            for copy in range(own._copies):
                row, column = own.rows.start + copy * r, own.columns.start + copy * c
                shares.append((result[:, :count, row : row + r, column : column + c], values))
                if own.add_transpose:
                    shares.append((result[:, :count, column : column + c, row : row + r], mirrored))

        def add(cells: slice) -> None:
            for place, values in shares:
                place[cells] += values[cells]

        in_batches(add, len(result), result[:1].size // 2)
        return result

    def transposed_times(self, vector: Array) -> Array:
        """Return the product of its transpose with a vector.

        Args:
            vector: (owned, rows).
        """
        return self.apply(packed(vector, len(self.partition.stencil), self.shape[0]), True)

    def __matmul__(self, vector: Array) -> Array:
        return self.apply(packed(vector, len(self.partition.stencil), self.shape[1]), False)

    def __add__(self, other: "Operator") -> "Operator":
        return _Sum(self.shape, self.partition, self, other)

    def _transposed(self, values: Array) -> Array:
        partition, slots = self.partition, values.shape[1]
        stencil, mirror = partition.stencil[:, :slots], partition.mirror[:, :slots]
        return partition.exchange(values)[stencil, mirror].mT


@frozen(eq=False, slots=False)
class Assembled(Operator):
    """An operator that keeps its blocks."""

    _blocks: Sequence[Blocks]

    def blocks(self) -> Sequence[Blocks]:
        return self._blocks

    def __add__(self, other: Operator) -> Operator:
        if isinstance(other, Assembled):
            return evolve(self, blocks=merged([*self._blocks, *other._blocks]))
        return super().__add__(other)


@frozen(eq=False, slots=False)
class _Sum(Operator):
    first: Operator
    second: Operator

    def blocks(self) -> Sequence[Blocks]:
        return merged([*self.first.blocks(), *self.second.blocks()])

    def apply(self, vector: Array, transpose: bool) -> Array:
        return self.first.apply(vector, transpose) + self.second.apply(vector, transpose)


@frozen(eq=False, slots=False)
class Masked(Operator):
    """An operator with some rows and columns set to zero.

    Attributes:
        kept: The masks (owned, rows) and (owned, columns) of the others.
    """

    whole: Operator
    kept: tuple[Array, Array]

    def blocks(self) -> Sequence[Blocks]:
        slots = max((own.values.shape[1] for own in self.whole.blocks()), default=1)
        return [Blocks(self.dense(slots), slice(0, self.shape[0]), slice(0, self.shape[1]))]

    def dense(self, slots: int = 1) -> Array:
        result, stencil = self.whole.dense(slots), self.partition.stencil[:, :slots]
        result *= self.kept[0][:, None, :, None]
        result *= self.partition.exchange(self.kept[1])[stencil, None]
        return result

    def apply(self, vector: Array, transpose: bool) -> Array:
        given, found = self.kept[not transpose], self.kept[transpose]
        return found * self.whole.apply(given * vector, transpose)

    def restricted(self, basis: Array) -> Array:
        return self.whole.restricted(basis * self.kept[1][..., None])

    def __add__(self, other: Operator) -> Operator:
        if isinstance(other, Masked):
            return evolve(self, whole=self.whole + other.whole)
        return super().__add__(other)


@frozen(eq=False)
class LinearSystem:
    """The equation ``operator @ x = load``.

    Attributes:
        operator: An :class:`Operator`.
        load: (owned, rows).
    """

    operator: Operator
    load: Array


def merged(blocks: Iterable[Blocks]) -> list[Blocks]:
    """The same sum, with the blocks of one place added up, so that they are multiplied once."""
    sums: dict[object, Blocks] = {}
    for own in blocks:
        place = repr((own.rows, own.columns)), own.values.shape, own.add_transpose
        if place not in sums:
            sums[place] = own
        elif own.values.any():  # convection at w = 0 needs no copy of the diffusion
            sums[place] = evolve(own, values=sums[place].values + own.values)
    return [*sums.values()]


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
