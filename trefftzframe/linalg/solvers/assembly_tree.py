"""Groups the cells into fronts, in an order of elimination that causes little fill."""

from functools import cache

import numpy as np
from attrs import frozen
from scipy.sparse import csc_array
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from trefftzframe.linalg.arrays import Array

NO_PIVOTING = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


@frozen(eq=False)
class AssemblyTree:
    """The fronts of a multifrontal factorisation, numbered so that each follows its subtree.

    A front eliminates some cells. Its border is the set of later cells that they are coupled to
    once the subtree has been eliminated.

    Attributes:
        homes: (cells,) the front that eliminates each cell.
        parents: (fronts,) the parent of each front, or -1 for a root.
        widths: (fronts,) the number of cells in each front's border.
    """

    homes: Array
    parents: Array
    widths: Array

    @classmethod
    def of(cls, stencil: Array, size: int) -> "AssemblyTree":
        """The tree for the cell graph ``stencil``, with ``size`` unknowns on each cell."""
        positions, fill = minimum_degree(stencil)
        widths = np.diff(fill.indptr) - 1
        parents = np.where(widths, np.append(fill.indices, 0)[fill.indptr[:-1] + 1], -1)
        merged = _merged(parents.tolist(), widths.tolist(), size)
        tops, fronts = np.unique(merged, return_inverse=True)
        count, above = len(tops), np.append(fronts, len(tops))[parents[tops]]
        links = csc_array((np.ones(count), (above, np.arange(count))), shape=(count + 1,) * 2)
        order = depth_first_order(links, count, return_predecessors=False)[:0:-1]
        numbers = np.append(np.argsort(order), -1)
        return cls(numbers[fronts[positions]], numbers[above[order]], widths[tops[order]])

    def tasks(self, threads: int) -> Array:
        """(fronts,) the thread of each front, with whole subtrees shared out to balance the work.

        The fronts above those subtrees get -1, and are eliminated afterwards.
        """
        pivots = np.bincount(self.homes).astype(float)
        own = (pivots * (pivots + self.widths) ** 2).tolist()
        below, firsts = [*own, 0.0], [*range(len(own) + 1)]
        children: list[list[int]] = [[] for _ in below]
        for front, parent in enumerate(self.parents.tolist()):
            below[parent] += below[front]
            firsts[parent] = min(firsts[parent], firsts[front])
            children[parent].append(front)
        roots, serial, plans = children[-1], 0.0, list[tuple[float, int, dict[int, int]]]()
        while roots and len(plans) < 16 * threads:
            roots, loads, owners = sorted(roots, key=below.__getitem__), [0.0] * threads, {}
            for root in reversed(roots):
                owners[root] = loads.index(min(loads))
                loads[owners[root]] += below[root]
            plans.append((serial + max(loads), len(plans), owners))
            roots, serial = roots[:-1] + children[roots[-1]], serial + own[roots[-1]]
        tasks = np.full(len(own), -1)
        for root, owner in min(plans)[-1].items():
            tasks[firsts[root] : root + 1] = owner
        return tasks


def minimum_degree(stencil: Array) -> tuple[Array, csc_array]:
    """Each cell's position in a minimum degree ordering, and the fill of that ordering.

    The fill is the pattern of the lower factor of the cell graph's shifted Laplacian.
    """
    cells, slots = stencil.shape
    links = np.full(stencil.shape, -1.0)
    links[:, 0] += slots + cells**-2.0  # a larger shift would let far entries underflow, and vanish
    starts = slots * np.arange(cells + 1)
    laplacian = csc_array((links.ravel(), stencil.flatten(), starts), shape=(cells, cells))
    factors = splu(laplacian, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1, **NO_PIVOTING)
    return factors.perm_c, factors.L.sorted_indices()


def uncoupled(blocks: Array) -> Array:
    """(cells, t) marks the unknowns whose row of the diagonal block is zero up to round-off.

    The constant pressure is one. It has no pivot until its cell's neighbours are eliminated.
    """
    own = np.abs(blocks[:, 0]).max(axis=2, initial=0)
    return own < 1e-9 * own.max(axis=1, keepdims=True, initial=0)


def _merged(parents: list[int], widths: list[int], size: int) -> list[int]:
    """Merge cells into their parents' fronts where that saves time.

    Returns for each cell, in the order of elimination, the last cell of its front.
    """

    @cache
    def cost(pivots: int, border: int) -> float:
        """Rough nanoseconds per block entry for a front's elimination, assembly and solves."""
        products = 2 * pivots * (pivots**2 / 3 + pivots * border + border**2)
        return products * size / 25 + 2 * border**2 + 6 * pivots * (pivots + 2 * border)

    sizes, tops = [1] * len(parents), [*range(len(parents))]
    for cell, parent in enumerate(parents):
        apart = cost(sizes[cell], widths[cell]) + cost(sizes[parent], widths[parent])
        if parent >= 0 and cost(sizes[cell] + sizes[parent], widths[parent]) < apart:
            sizes[parent] += sizes[cell]
            tops[cell] = parent
    for cell in reversed(range(len(tops))):
        tops[cell] = tops[tops[cell]]
    return tops
