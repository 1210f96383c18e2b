"""Sorts the simplices of each polytope into about 2^d compact, connected groups."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.periods import OBLIQUE
from trefftzframe.mesh.topology import all_facets, label_rows

#: A piece with less than this part of a group's fair share joins a neighbour.
SMALL = 0.3
#: A facet with less than this part of the largest one of its simplices holds no piece together.
NARROW = 0.2
#: A group that is longer than this part of its cell is halved, at most so many times.
LONG, ROUNDS = 0.6, 2
#: The turns of the first guess, as rotation vectors, and the steps that improve each guess.
TURNS = {
    2: [(0, 0, angle) for angle in np.arange(4) * np.pi / 8],
    3: [(0, 0, 0), *(np.eye(3) * np.pi / 4), (0.5, 0.5, 0.5)],
}
STEPS = 4
#: A cell that is this much longer than wide is cut as if it were round.
STRETCHED = 5


def clusters(points: Array, cells: Array, owners: Array) -> Array:
    """A label for each simplex. The polytopes ``owners`` ascend, and share no label."""
    d, owners = points.shape[1], np.unique(owners, return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    corners = points[cells] - points[cells[starts, :1]][owners]
    shares = np.abs(np.linalg.det(np.diff(corners, axis=1)))
    shares /= np.bincount(owners, shares)[owners]
    corners -= np.add.reduceat(shares[:, None] * corners.mean(axis=1), starts)[owners, None]
    sums = corners.sum(axis=1, keepdims=True)
    moments = shares[:, None, None] * (corners.mT @ corners + sums.mT @ sums)
    spreads, axes = np.linalg.eigh(np.add.reduceat(moments, starts) / ((d + 1) * (d + 2)))
    spreads = np.sqrt(spreads.clip(min=1e-15 * spreads[:, -1:]))
    # A slight stretch is evened out, lest it grow. A strong one is meant, and is passed on.
    units = np.where(STRETCHED * spreads < spreads[:, -1:], spreads, spreads[:, -1:])
    corners = corners @ (axes / units[:, None] @ axes.mT)[owners]
    shapes = axes * (spreads / units)[:, None] @ axes.mT
    sizes = shares * 2**d
    labels = _sound(corners, cells, owners, _by_means(corners, shares, owners, shapes), sizes)
    # Among few or long simplices, a group may be nearly as long as the cell. It is then halved.
    directions = np.array([own for own in product((-1, 0, 1), repeat=d) if own > (0,) * d])
    heights = corners @ (directions.T / np.linalg.norm(directions, axis=1))
    lows, highs = heights.min(axis=1), heights.max(axis=1)
    allowed = LONG * np.subtract(*_spans(highs, lows, owners)).max(axis=1)[owners]
    for _ in range(ROUNDS):
        tops, bottoms = _spans(highs, lows, labels)
        longest = (tops - bottoms).round(9).argmax(axis=1)[labels]
        top, bottom = tops[labels, longest], bottoms[labels, longest]
        own = np.flatnonzero(top - bottom > allowed)
        if not len(own):
            break
        upper = heights[own, :, longest[own]].mean(axis=1) > (top + bottom)[own] / 2 + 1e-9
        fair = 2 * sizes[own] / np.bincount(labels, sizes)[labels[own]]
        halves = _sound(corners[own], cells[own], labels[own], upper, fair)
        labels[own] = labels.max() + 1 + halves
        labels = np.unique(labels, return_inverse=True)[1]
    return labels


def _spans(highs: Array, lows: Array, labels: Array) -> tuple[Array, Array]:
    """The greatest and the least of the rows with each label."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return np.maximum.reduceat(highs[order], starts), np.minimum.reduceat(lows[order], starts)


def components(cells: Array, labels: Array) -> Array:
    """New labels from 0, for the pieces in which facets connect simplices with one label."""
    pairs = _twins(cells, labels) // cells.shape[1]
    return _connected(pairs, len(cells))


def _twins(cells: Array, labels: Array) -> Array:
    """(2, n) rows of ``all_facets(cells)`` that are one facet, between equal labels."""
    rows = np.column_stack([labels.repeat(cells.shape[1]), all_facets(np.sort(cells))])
    order = np.argsort(facets := label_rows(rows), kind="stable")
    first = np.flatnonzero(np.diff(facets[order]) == 0)
    return np.array([order[first], order[first + 1]])


def _connected(pairs: Array, count: int) -> Array:
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def _by_means(corners: Array, shares: Array, owners: Array, shapes: Array) -> Array:
    """Each simplex's group from 0 to 2^d − 1, by Lloyd's method from several sets of orthants."""
    d = corners.shape[2]
    # Round-off must not decide a tie.
    centres = corners.mean(axis=1) + 1e-7 * OBLIQUE[:d]
    orthants = np.array([*product((-1, 1), repeat=d)]) * 0.8
    best, least = np.zeros(len(owners), dtype=np.intp), np.full(len(shapes), np.inf)
    for turn in Rotation.from_rotvec(TURNS[d]).as_matrix()[:, :d, :d]:
        means = orthants @ turn @ shapes
        for _ in range(STEPS):
            nearness = 2 * np.einsum("sgi,si->sg", means[owners], centres)
            groups = (nearness - np.vecdot(means, means)[owners]).argmax(axis=1)
            keys = owners * 2**d + groups
            sizes = np.bincount(keys, shares, means.size // d).reshape(-1, 2**d)
            for axis, own in enumerate((corners.mean(axis=1) * shares[:, None]).T):
                sums = np.bincount(keys, own, sizes.size).reshape(sizes.shape)
                np.divide(sums, sizes, out=means[..., axis], where=sizes > 0)
        # The fourth power weighs the far corners, which make the diameter.
        offsets = corners - means[owners, groups, None]
        costs = np.bincount(owners, shares * (np.vecdot(offsets, offsets) ** 2).sum(axis=1))
        better = costs < least * (1 - 1e-6)
        best, least = np.where(better[owners], groups, best), np.where(better, costs, least)
    return best


def _sound(corners: Array, cells: Array, owners: Array, groups: Array, sizes: Array) -> Array:
    """Split groups into pieces, and join each small one to the neighbour that it touches most."""
    twins, width = _twins(cells, owners), cells.shape[1]
    slots = all_facets(np.argsort(cells))
    edges = np.diff(corners[np.arange(len(slots))[:, None] // width, slots], axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.mT)))
    pairs, largest = twins // width, areas.reshape(-1, width).max(axis=1)
    # A sliver that hangs on by its narrow end would be a whisker, which needs a huge penalty.
    firm = areas[twins[0]] > NARROW * largest[pairs].max(axis=0)
    labels = _connected(pairs[:, firm & np.equal(*groups[pairs])], len(cells))
    sides, areas = np.hstack([pairs, pairs[::-1]]), np.tile(areas[twins[0]], 2)
    while True:
        totals, (own, other) = np.bincount(labels, sizes), labels[sides]
        moves = (totals[own] < SMALL) & (own != other)
        if not moves.any():
            return labels
        pairs, which = np.unique(own[moves] * len(totals) + other[moves], return_inverse=True)
        own, other = np.divmod(pairs, len(totals))
        order = np.lexsort((-np.bincount(which, areas[moves]).round(9), own))
        chosen = order[np.diff(own[order], prepend=-1) > 0]
        labels = _connected(np.array([own[chosen], other[chosen]]), len(totals))[labels]
