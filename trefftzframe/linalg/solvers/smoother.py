"""Multigrid's smoother: block Gauss–Seidel on pairs of neighbouring cells, in single precision."""

from collections.abc import Sequence

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.threads import in_batches

#: A colour with a smaller share of the cells is not worth its product with the matrix.
SMALLEST_COLOUR = 0.4


class PairSmoother:
    """One multiplicative sweep of local solves, each on two cells that share a facet.

    The pairs are coloured so that those of one colour share no cell and can be solved at once. The
    sweep is limited by memory bandwidth, so each cell's blocks are sorted by colour, and the
    residual for a colour skips the blocks within its pairs.
    """

    def __init__(self, matrix: CellMatrix, coarse: Array) -> None:
        self._partition, partners = matrix.partition, _partners(matrix)
        own = self._partition.exchange(_own_blocks(matrix, coarse))
        self._colours = [_pairs(matrix, own, slots) for slots in partners]
        alone = np.flatnonzero(~partners.any(axis=0))
        with self._partition.together():
            self._alone = alone[:, None], _inverses(own[alone])
        order, cells = _slots_by_colour(partners, matrix.blocks.shape[1]), np.arange(len(coarse))
        self._blocks = [matrix.blocks[cells, slots].astype(np.float32) for slots in order]
        self._stencil = self._partition.stencil[cells, order]

    def __call__(self, load: Array) -> tuple[Array, Array]:
        """An approximate solution x for a right-hand side (owned, t), and the product A x."""
        scale = np.sqrt(self._partition.sum(np.vdot(load, load))) or 1.0  # against underflow
        load, slots = (load / scale).astype(np.float32), range(len(self._blocks))
        with_ghosts = np.zeros((len(self._partition.cells), load.shape[1]), np.float32)
        x = with_ghosts[: len(load)]  # two ranks that share a pair both solve it
        _solve(*self._alone, load, with_ghosts)
        for colour, (pairs, inverses) in enumerate(self._colours, 1):
            outside = [slot for slot in slots[1:] if slot != colour]
            residual = load - self._product(x, outside) if colour > 1 else load
            _solve(pairs, inverses, self._partition.exchange(residual), with_ghosts)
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


def _slots_by_colour(partners: Array, slots: int) -> Array:
    """(slots, owned) a cell's own slot, then that of its partner in each colour, or any other."""
    order = np.zeros((partners.shape[1], slots), dtype=np.intp)
    order[:, 1 : len(partners) + 1] = partners.T
    left = ~(partners.T[..., None] == np.arange(slots)).any(axis=1)
    left[:, 0] = True
    order[order == 0] = np.nonzero(left)[1]
    return order.T


def _own_blocks(matrix: CellMatrix, coarse: Array) -> Array:
    """The diagonal blocks, regularised so that the block of each pair is invertible.

    Padding gets a unit diagonal. A coarse function without energy on its own cell, such as the
    constant pressure, gets a large penalty, since two of them would make a pair singular.
    """
    own = matrix.blocks[:, 0].copy()
    largest = np.abs(own).max(axis=(1, 2), initial=0)[:, None]
    energies = np.einsum("cia,cia->ca", coarse, own @ coarse)
    lengths = np.einsum("cia,cia->ca", coarse, coarse)
    no_energy = (np.abs(energies) < 1e-9 * largest) & (lengths > 0.5 * lengths.max(initial=0))
    own -= (coarse * (1e6 * largest * no_energy)[:, None]) @ coarse.mT
    np.einsum("cii->ci", own)[:] += ~matrix.used
    return own


def _partners(matrix: CellMatrix) -> Array:
    """(colours, owned) the stencil slot of each cell's partner in each colour, or 0 for none.

    Strongly coupled cells are paired first. The result does not depend on the MPI partition.
    """
    partition, cells = matrix.partition, np.arange(len(matrix.blocks))
    stencil, mirror, total = partition.stencil, partition.mirror, partition.sum(len(cells))
    sizes = np.sqrt(np.einsum("csij,csij->cs", matrix.blocks, matrix.blocks)) * ~partition.repeated
    sizes[:, 0] = 0
    draws = np.random.default_rng(0).random(total)[partition.cells[stencil]]
    noise = 0.8 + (draws + draws[:, :1]) % 1 / 5  # break ties, which slow the matching down
    strengths, colours = sizes * partition.exchange(sizes)[stencil, mirror] * noise, list[Array]()
    for _ in range(stencil.shape[1] - 1):
        slots = _matching(partition, strengths)
        if colours and partition.sum(np.count_nonzero(slots)) <= SMALLEST_COLOUR * total:
            break
        colours.append(slots)
        strengths[cells, slots] = 0
    return np.array(colours)


def _matching(partition: Partition, strengths: Array) -> Array:
    """A greedy matching: (owned,) the stencil slot of each cell's partner, or 0 for none.

    In each round, every unmatched cell picks its most strongly coupled unmatched neighbour, and two
    cells that pick each other are matched.
    """
    cells, slots = np.arange(len(strengths)), np.zeros(len(strengths), dtype=np.intp)
    while True:
        free = partition.exchange(slots)[partition.stencil] == 0
        asked = np.argmax(strengths * (free & free[:, :1]), axis=1)
        answers = partition.exchange(asked)[partition.stencil[cells, asked]]
        new = asked * (answers == partition.mirror[cells, asked])
        if not partition.sum(new.any()):
            return slots
        slots += new


def _pairs(matrix: CellMatrix, own: Array, slots: Array) -> tuple[Array, Array]:
    """A colour's pairs of cells (pairs, 2), and the inverses of their blocks."""
    partition, cells, size = matrix.partition, np.arange(len(slots)), own.shape[1]
    pairs = np.column_stack([cells, partition.stencil[cells, slots]])
    pairs, links = pairs[cells < pairs[:, 1]], partition.exchange(matrix.blocks[cells, slots])
    inverses = np.empty((len(pairs), 2 * size, 2 * size), dtype=np.float32)

    def work(rows: slice) -> None:
        a, b = pairs[rows].T
        inverses[rows] = _inverses(np.block([[own[a], links[a]], [links[b], own[b]]]))

    with partition.together():
        in_batches(work, len(pairs), 4 * size**2)
    return pairs, inverses


def _inverses(blocks: Array) -> Array:
    try:
        return np.linalg.inv(blocks).astype(np.float32)
    except np.linalg.LinAlgError:
        raise SingularMatrix("the block of two neighbouring cells is singular") from None
