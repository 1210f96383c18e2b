"""The unknowns of each front, and where its numbers are kept."""

from typing import NamedTuple

import numpy as np

from trefftzframe.backends.linear.assembly_tree import AssemblyTree
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled.jit import compiled


class Fronts(NamedTuple):
    """A list for each front is a flat array with its starts. Fronts come after their children.

    Attributes:
        firsts: (cells + 1,) each cell's first unknown.
        stencil: (cells, slots) the cell of each block's columns.
        members: The unknowns of each front, with its pivots first.
        pivots: (fronts,) their number.
        blocks: The blocks of the matrix that enter each front, as cell · slots + slot.
        children: The fronts that pass their remainder on to each one.
    """

    firsts: Array
    stencil: Array
    members: Array
    member_starts: Array
    pivots: Array
    blocks: Array
    block_starts: Array
    children: Array
    child_starts: Array

    @classmethod
    def of(cls, tree: AssemblyTree, stencil: Array, used: Array, delayed: Array) -> "Fronts":
        """For unknowns (cells, t), of which the delayed ones wait for their cell's neighbours."""
        homes, around, count = tree.homes[:, None], tree.homes[stencil], len(tree.parents)
        ends = np.where(delayed, around.max(axis=1, keepdims=True), homes)[used]
        # A delayed unknown passes through the fronts on its way.
        room, here = len(ends) + used.shape[1] * tree.widths.sum(), np.nonzero(delayed & used)[0]
        here, last = tree.homes[here], around[here].max(axis=1)
        while (waiting := here != last).any():
            here, last, room = tree.parents[here[waiting]], last[waiting], room + waiting.sum()
        fronts = cls(
            np.append(0, np.cumsum(used.sum(axis=1))),
            np.array(stencil, dtype=np.intp, order="C"),
            np.empty(room, dtype=np.intp),
            np.zeros(count + 1, dtype=np.intp),
            np.bincount(ends, minlength=count),
            *_lists(np.minimum(homes, around).ravel(), count),  # the earlier cell takes a block
            *_lists(tree.parents, count),
        )
        _list_members(fronts, ends, np.full(len(ends), -1))
        return fronts

    @property
    def borders(self) -> Array:
        """(fronts,) how many unknowns each passes on."""
        return np.diff(self.member_starts) - self.pivots

    def stack(self, parents: Array, tasks: Array) -> tuple[Array, int]:
        """Where each front's remainder starts, in an array of which length.

        Each task has two stacks. A front and its children are on different ones, so none moves.
        """
        stacks, starts = 2 * (tasks + 1), np.zeros_like(tasks)
        tops, peaks = np.zeros((2, stacks.max() + 2), dtype=np.intp)
        _pile(self, parents, self.borders**2, stacks, starts, tops, peaks)
        return starts + (np.cumsum(peaks) - peaks)[stacks], int(peaks.sum())


def _lists(labels: Array, count: int) -> tuple[Array, Array]:
    order = np.argsort(labels, kind="stable")
    return order, np.searchsorted(labels[order], np.arange(count + 1))


@compiled
def _list_members(fronts: Fronts, ends: Array, seen: Array) -> None:
    members, starts, slots = fronts.members, fronts.member_starts, fronts.stencil.shape[1]
    for front in range(len(fronts.pivots)):
        pivot, border = starts[front], starts[front] + fronts.pivots[front]
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            for unknown in members[starts[child] + fronts.pivots[child] : starts[child + 1]]:
                pivot, border = _enter(unknown, front, ends, seen, members, pivot, border)
        for block in fronts.blocks[fronts.block_starts[front] : fronts.block_starts[front + 1]]:
            cell = block // slots
            for unknown in range(fronts.firsts[cell], fronts.firsts[cell + 1]):
                pivot, border = _enter(unknown, front, ends, seen, members, pivot, border)
        starts[front + 1] = border


@compiled
def _enter(
    unknown: int, front: int, ends: Array, seen: Array, members: Array, pivot: int, border: int
) -> tuple[int, int]:
    """Put a new unknown among the pivots or on the border, and give their next free places."""
    if seen[unknown] == front:
        return pivot, border
    seen[unknown], eliminated = front, ends[unknown] == front
    members[pivot if eliminated else border] = unknown
    return pivot + eliminated, border + 1 - eliminated


@compiled
def _pile(
    fronts: Fronts,
    parents: Array,
    sizes: Array,
    stacks: Array,
    starts: Array,
    tops: Array,
    peaks: Array,
) -> None:
    for front in range(len(parents) - 1, -1, -1):
        stacks[front] += parents[front] >= 0 and stacks[parents[front]] % 2 == 0
    for front, own in enumerate(stacks):
        starts[front] = tops[own]
        tops[own] += sizes[front]
        peaks[own] = max(peaks[own], tops[own])
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            tops[stacks[child]] -= sizes[child] * (stacks[child] // 2 == own // 2)
