"""A search tree of axis-parallel boxes."""

from math import ceil, log2

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array

LEAF_SIZE = 4


@frozen(eq=False)
class BoxTree:
    """A balanced binary tree, split at medians so that grading does not slow it down.

    Attributes:
        levels: From the root down to the single boxes, the corners (2, d, nodes) of each node.
        order: The number of the box at each place of the last level.
    """

    levels: tuple[Array, ...]
    order: Array

    @classmethod
    def of(cls, lower: Array, upper: Array) -> "BoxTree":
        """The tree of the boxes with these (n, d) corners."""
        count, dimension = lower.shape
        depth = max(0, ceil(log2(count / LEAF_SIZE)))
        places = ceil(count / 2**depth) * 2**depth
        order = np.arange(places)
        centres = (lower + upper).T.take(order, axis=1, mode="wrap")
        for level in range(depth):
            nodes = centres.reshape(dimension, 2**level, -1)
            keys = nodes[np.ptp(nodes, axis=2).argmax(axis=0), np.arange(2**level)]
            width = keys.shape[1]
            moves = np.argpartition(keys, width // 2) + width * np.arange(2**level)[:, None]
            order, centres = order[moves.ravel()], centres.take(moves.ravel(), axis=1)
        boxes = np.stack([lower.T, upper.T]).take(order, axis=2, mode="wrap")
        boxes[0][:, order >= count], boxes[1][:, order >= count] = np.inf, -np.inf  # spare places
        levels = [boxes]
        for level in range(depth, -1, -1):
            low, high = levels[-1].reshape(2, dimension, 2**level, -1)
            levels.append(np.stack([low.min(axis=2), high.max(axis=2)]))
        return cls(tuple(reversed(levels)), order)

    def pairs(self, lower: Array, upper: Array, reach: Array | None = None) -> tuple[Array, Array]:
        """All pairs of a query box (n, d) and a box that it meets, or is within ``reach`` (n,) of.

        Returns:
            The number of the query, ascending, and the number of the box, for each pair.
        """
        queries, nodes, above = np.arange(len(lower)), np.zeros(len(lower), dtype=np.intp), 1
        lower, upper = lower.T.copy(), upper.T.copy()
        for low, high in self.levels:
            children, above = low.shape[1] // above, low.shape[1]
            queries = np.repeat(queries, children)
            nodes = (children * nodes[:, None] + np.arange(children)).ravel()
            gaps = np.maximum(
                low.take(nodes, axis=1) - upper.take(queries, axis=1),
                lower.take(queries, axis=1) - high.take(nodes, axis=1),
            )
            if reach is None:
                near = (gaps <= 0).all(axis=0)
            else:
                near = np.linalg.norm(np.maximum(gaps, 0), axis=0) <= reach[queries]
            queries, nodes = queries[near], nodes[near]
        return queries, self.order[nodes]
