"""The symbolic phase of the multifrontal solver: each front's unknowns and its storage."""

from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.jit import compiled
from trefftzframe.linalg.solvers.assembly_tree import AssemblyTree, uncoupled
from trefftzframe.linalg.sparse import CellMatrix


class Fronts(NamedTuple):
    """The index lists of all fronts, which are numbered after their children.

    The lists are concatenated: that of front i is ``members[member_starts[i]:member_starts[i +
    1]]``, and likewise for ``blocks`` and ``children``.

    Attributes:
        firsts: (cells + 1,) each cell's first unknown.
        stencil: (cells, slots) the cell of each block's columns.
        ends: The front that eliminates each unknown.
        members: The unknowns of each front, with its pivots first.
        pivots: (fronts,) the number of unknowns that each front eliminates.
        blocks: The blocks of the matrix that enter each front, as cell · slots + slot.
        children: The fronts that pass their Schur complement on to each one.
    """

    firsts: Array
    stencil: Array
    ends: Array
    members: Array
    member_starts: Array
    pivots: Array
    blocks: Array
    block_starts: Array
    children: Array
    child_starts: Array

    @classmethod
    def of(cls, tree: AssemblyTree, matrix: CellMatrix) -> "Fronts":
        """The fronts of a matrix, ordered to avoid zero pivots.

        An unknown with a zero diagonal entry comes last among its front's pivots. One with a zero
        row in its diagonal block is delayed to the last front of its cell and that cell's
        neighbours.
        """
        stencil, used, delayed = matrix.partition.stencil, matrix.used, uncoupled(matrix.blocks)
        diagonal = np.abs(np.einsum("cii->ci", matrix.blocks[:, 0]))
        missing = diagonal <= 1e-15 * diagonal.max(axis=1, keepdims=True, initial=0)
        late = (delayed | missing)[used]
        homes, around, count = tree.homes[:, None], tree.homes[stencil], len(tree.parents)
        ends = np.where(delayed, around.max(axis=1, keepdims=True), homes)[used]
        # A delayed unknown is also a member of each front between its cell's and its own.
        capacity, here = (
            len(ends) + used.shape[1] * tree.widths.sum(),
            np.nonzero(delayed & used)[0],
        )
        here, last = tree.homes[here], around[here].max(axis=1)
        while (waiting := here != last).any():
            here, last, capacity = (
                tree.parents[here[waiting]],
                last[waiting],
                capacity + waiting.sum(),
            )
        fronts = cls(
            np.append(0, np.cumsum(used.sum(axis=1))),
            np.array(stencil, dtype=np.intp, order="C"),
            ends,
            np.empty(capacity, dtype=np.intp),
            np.zeros(count + 1, dtype=np.intp),
            np.bincount(ends, minlength=count),
            *_lists(np.minimum(homes, around).ravel(), count),  # the earlier cell takes a block
            *_lists(tree.parents, count),
        )
        early = np.bincount(ends[~late], minlength=count)
        _list_members(fronts, late, early, np.full(len(ends), -1), np.empty(3, dtype=np.intp))
        return fronts

    @property
    def borders(self) -> Array:
        """(fronts,) the number of unknowns in each front's Schur complement."""
        return np.diff(self.member_starts) - self.pivots

    def stack(self, parents: Array, tasks: Array) -> tuple[Array, int]:
        """The offset of each front's Schur complement in one work array, and that array's length.

        Each thread has two stacks in the array. A front and its children use different ones, so no
        Schur complement has to be moved.
        """
        stacks, starts = 2 * (tasks + 1), np.zeros_like(tasks)
        tops, peaks = np.zeros((2, stacks.max() + 2), dtype=np.intp)
        _place_on_stacks(self, parents, self.borders**2, stacks, starts, tops, peaks)
        return starts + (np.cumsum(peaks) - peaks)[stacks], int(peaks.sum())


def _lists(labels: Array, count: int) -> tuple[Array, Array]:
    """The indices sorted by their label, and where those of each label start."""
    order = np.argsort(labels, kind="stable")
    return order, np.searchsorted(labels[order], np.arange(count + 1))


@compiled
def _list_members(fronts: Fronts, late: Array, early: Array, seen: Array, free: Array) -> None:
    """Fill in ``fronts.members`` and ``fronts.member_starts``.

    ``free`` is workspace: the next position for an early pivot, a late pivot and a border unknown.
    """
    members, starts, slots = fronts.members, fronts.member_starts, fronts.stencil.shape[1]

    def enter(unknown: int, front: int) -> None:
        if seen[unknown] != front:
            seen[unknown], kind = front, int(late[unknown]) if fronts.ends[unknown] == front else 2
            if free[kind] >= len(members):
                raise RuntimeError("the assembly tree does not fit the matrix's stencil")
            members[free[kind]] = unknown
            free[kind] += 1

    for front in range(len(fronts.pivots)):
        free[0] = start = starts[front]
        free[1], free[2] = start + early[front], start + fronts.pivots[front]
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            for unknown in members[starts[child] + fronts.pivots[child] : starts[child + 1]]:
                enter(unknown, front)
        for block in fronts.blocks[fronts.block_starts[front] : fronts.block_starts[front + 1]]:
            for unknown in range(fronts.firsts[block // slots], fronts.firsts[block // slots + 1]):
                enter(unknown, front)
        starts[front + 1] = free[2]


@compiled
def _place_on_stacks(
    fronts: Fronts,
    parents: Array,
    sizes: Array,
    stacks: Array,
    starts: Array,
    tops: Array,
    peaks: Array,
) -> None:
    """Simulate the elimination, to find each front's stack and offset, and each stack's peak."""
    for front in range(len(parents) - 1, -1, -1):
        stacks[front] += parents[front] >= 0 and stacks[parents[front]] % 2 == 0
    for front, own in enumerate(stacks):
        starts[front] = tops[own]
        tops[own] += sizes[front]
        peaks[own] = max(peaks[own], tops[own])
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            tops[stacks[child]] -= sizes[child] * (stacks[child] // 2 == own // 2)
