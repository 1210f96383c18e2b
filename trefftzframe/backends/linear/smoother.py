"""A multiplicative sweep over pairs of neighbouring cells, in single precision."""

from collections.abc import Sequence

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import times
from trefftzframe.core.algebra.sparse import CellMatrix
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.parallel.threads import in_batches

#: A colour with a smaller share of the cells is not worth its product with the matrix.
SMALLEST_COLOUR = 0.4


class PairSmoother:
    """Solves on the two cells at a facet. A colour's pairs share no cell, so they are one batch.

    A sweep takes as long as reading its blocks does. So each cell's slots are sorted by colour,
    and a colour skips the blocks within its pairs.
    """

    def __init__(self, matrix: CellMatrix, coarse: Array) -> None:
        self._partition, own = matrix.partition, _own_blocks(matrix, coarse)
        colours, cells = _colours(matrix), np.arange(len(own))
        self._colours = [_inverted(matrix, own, *colour) for colour in colours]
        alone = np.setdiff1d(cells, np.concatenate([pairs.ravel() for pairs, _ in self._colours]))
        self._alone = _inverted(matrix, own, alone, 0 * alone)
        order = _slots_by_colour(matrix, colours).T
        self._blocks = [matrix.blocks[cells, slots].astype(np.float32) for slots in order]
        self._stencil = self._partition.stencil[cells, order]

    def __call__(self, load: Array) -> tuple[Array, Array]:
        """A load (owned, t) -> an approximate solution, and the matrix times that."""
        scale = np.sqrt(self._partition.sum(np.vdot(load, load))) or 1.0  # against underflow
        load, slots = (load / scale).astype(np.float32), range(len(self._blocks))
        x = np.zeros_like(load)
        _solve(*self._alone, load, x)
        for colour, (pairs, inverses) in enumerate(self._colours, 1):
            outside = [slot for slot in slots[1:] if slot != colour]
            _solve(pairs, inverses, load - self._product(x, outside) if colour > 1 else load, x)
        return scale * x, scale * self._product(x, slots)

    def _product(self, x: Array, slots: Sequence[int]) -> Array:
        everywhere, result = self._partition.exchange(x)[..., None], np.zeros_like(x)

        def work(cells: slice) -> None:
            for slot in slots:
                product = self._blocks[slot][cells] @ everywhere[self._stencil[slot, cells]]
                result[cells] += product[..., 0]

        in_batches(work, len(x), x.shape[1] ** 2 // 4)
        return result


def _solve(groups: Array, inverses: Array, load: Array, x: Array) -> None:
    solved = times(inverses, load[groups].reshape(inverses.shape[:2]))
    x[groups] = solved.reshape(*groups.shape, x.shape[1])


def _slots_by_colour(matrix: CellMatrix, colours: list[tuple[Array, Array]]) -> Array:
    """(owned, slots) a cell's own slot, then that of its partner in each colour, or any other."""
    partition, shape = matrix.partition, matrix.blocks.shape[:2]
    order, taken = np.zeros(shape, dtype=np.intp), np.zeros(shape, dtype=bool)
    for colour, (cells, slots) in enumerate(colours, 1):
        behind = partition.stencil[cells, slots], partition.mirror[cells, slots]
        for own, slot in ((cells, slots), behind):
            order[own, colour], taken[own, slot] = slot, True
    order[order == 0] = np.nonzero(~taken)[1]
    return order


def _own_blocks(matrix: CellMatrix, coarse: Array) -> Array:
    """The diagonal blocks, with the padding and a constant pressure held fast.

    Such a function has no energy on its own cell, and two of them make a pair singular.
    """
    own = matrix.blocks[:, 0].copy()
    largest = np.abs(own).max(axis=(1, 2), initial=0)[:, None]
    energies = np.einsum("cia,cia->ca", coarse, own @ coarse)
    lengths = np.einsum("cia,cia->ca", coarse, coarse)
    idle = (np.abs(energies) < 1e-9 * largest) & (lengths > 0.5 * lengths.max(initial=0))
    own -= (coarse * (1e6 * largest * idle)[:, None]) @ coarse.mT
    np.einsum("cii->ci", own)[:] += ~matrix.used
    return own


def _colours(matrix: CellMatrix) -> list[tuple[Array, Array]]:
    """Each colour's first cells with the slot of the second."""
    partition, owned = matrix.partition, len(matrix.blocks)
    stencil = partition.stencil
    cells, slots = np.nonzero((stencil > stencil[:, :1]) & (stencil < owned) & ~partition.repeated)
    strengths = np.einsum("csij,csij->cs", matrix.blocks, matrix.blocks)[cells, slots]
    noise = np.random.default_rng(0).uniform(0.8, 1, len(cells))  # ties would make long chains
    order = np.argsort(strengths * noise)
    cells, slots = cells[order], slots[order]
    ends, left = np.array([cells, stencil[cells, slots]]), np.arange(len(cells))
    colours = list[tuple[Array, Array]]()
    for _ in range(stencil.shape[1] - 1):
        chosen = _matching(ends, left, owned)
        if colours and partition.sum(2 * len(chosen)) <= SMALLEST_COLOUR * partition.sum(owned):
            break
        colours.append((cells[chosen], slots[chosen]))
        left = np.setdiff1d(left, chosen)
    return colours


def _matching(ends: Array, edges: Array, cells: int) -> Array:
    """As many of the edges as share no cell. Of two that do, the later one is preferred."""
    chosen, free = [edges[:0]], np.ones(cells, dtype=bool)
    while len(edges):
        best = np.full(cells, -1)
        for own in ends[:, edges]:
            np.maximum.at(best, own, edges)
        chosen.append(edges[(best[ends[:, edges]] == edges).all(axis=0)])
        free[ends[:, chosen[-1]]] = False
        edges = edges[free[ends[:, edges]].all(axis=0)]
    return np.concatenate(chosen)


def _inverted(matrix: CellMatrix, own: Array, cells: Array, slots: Array) -> tuple[Array, Array]:
    """The groups of cells (groups, 1 or 2) of a colour, and the inverses of their blocks."""
    blocks, partition, size = matrix.blocks, matrix.partition, own.shape[1]
    groups = np.column_stack([cells, partition.stencil[cells, slots]])[:, : 1 + slots.any()]
    inverses = np.empty((len(groups), *[groups.shape[1] * size] * 2), dtype=np.float32)

    def work(rows: slice) -> None:
        first, second, slot = groups[rows, 0], groups[rows, -1], slots[rows]
        forth, back = blocks[first, slot], blocks[second, partition.mirror[first, slot]]
        whole = np.block([[own[first], forth], [back, own[second]]]) if slots.any() else own[first]
        try:
            inverses[rows] = np.linalg.inv(whole)
        except np.linalg.LinAlgError:
            raise SingularMatrix("the block of two neighbouring cells is singular") from None

    with partition.together():
        in_batches(work, len(groups), 4 * size**2)
    return groups, inverses
