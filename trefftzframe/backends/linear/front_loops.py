"""Eliminates fronts [[A, B], [C, D]], and solves with what that leaves."""

from typing import NamedTuple

from trefftzframe.backends.linear.fronts import Fronts
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled.blas import add_image, add_multiple, clear, matrix, multiply
from trefftzframe.core.compiled.jit import compiled
from trefftzframe.core.compiled.triangles import factorise, solve, solve_rows


class Factors(NamedTuple):
    """For each front A = L U; then L⁻¹B; then the transpose of C U⁻¹.

    The pivots are the diagonal's, which suits a coercive form in any scaling. Partial pivoting
    loses four digits on stretched cells, and inverses of blocks lose all.

    Attributes:
        starts: (fronts + 1,) where these stand in ``values``.
    """

    values: Array
    starts: Array


@compiled
def eliminate(
    chosen: Array,
    fronts: Fronts,
    blocks: Array,
    factors: Factors,
    stack: Array,
    stack_starts: Array,
    places: Array,
    room: Array,
) -> bool:
    """Pass D − C A⁻¹B of the chosen fronts on to the stack, and say whether each A is regular."""
    starts, slots, firsts = fronts.member_starts, blocks.shape[1], fronts.firsts
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, b, start = len(members), len(members) - p, factors.starts[front]
        square, right = (
            matrix(factors.values, start, p, p),
            matrix(factors.values, start + p * p, p, b),
        )
        below, rest = (
            matrix(factors.values, start + p * n, p, b),
            matrix(stack, stack_starts[front], b, b),
        )
        clear(factors.values[start : factors.starts[front + 1]])
        clear(stack[stack_starts[front] : stack_starts[front] + b * b])
        for i in range(n):
            places[members[i]] = i
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            passed = fronts.members[starts[child] + fronts.pivots[child] : starts[child + 1]]
            for i in range(len(passed)):
                room[i] = places[passed[i]]
            own, where = (
                matrix(stack, stack_starts[child], len(passed), len(passed)),
                room[: len(passed)],
            )
            _add(own, where, where, (square, right, below, rest), room[n:])
        for block in fronts.blocks[fronts.block_starts[front] : fronts.block_starts[front + 1]]:
            cell, slot = divmod(block, slots)
            other = fronts.stencil[cell, slot]
            rows = places[firsts[cell] : firsts[cell + 1]]
            columns = places[firsts[other] : firsts[other + 1]]
            _add(blocks[cell, slot], rows, columns, (square, right, below, rest), room[n:])
        if not factorise(square):
            return False
        solve_rows(square, False, right)
        solve_rows(square.T, True, below)
        multiply(-1.0, below.T, right, 1.0, rest)
    return True


@compiled
def _add(block: Array, rows: Array, columns: Array, front: tuple[Array, ...], runs: Array) -> None:
    """Add a block to the four parts of a front. Its columns go there in a few runs."""
    (square, right, below, rest), p, count = front, len(front[0]), 0
    for j in range(len(columns)):
        if j == 0 or columns[j] == p or columns[j] != columns[j - 1] + 1:
            runs[count], count = j, count + 1
    runs[count] = len(columns)
    for i, row in enumerate(rows):
        for run in range(count):
            given, column = block[i, runs[run] : runs[run + 1]], columns[runs[run]]
            if column >= p:
                own = right[row] if row < p else rest[row - p]
                add_multiple(1.0, given, own[column - p : column - p + len(given)])
            elif row < p:
                add_multiple(1.0, given, square[row, column : column + len(given)])
            else:
                for j in range(len(given)):
                    below[column + j, row - p] += given[j]


@compiled
def forward(chosen: Array, fronts: Fronts, factors: Factors, load: Array, room: Array) -> None:
    """Apply L⁻¹ to the pivots' load, and take C U⁻¹ times that from the border's."""
    starts = fronts.member_starts
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, start = len(members), factors.starts[front]
        for i in range(n):
            room[i] = load[members[i]]
        solve(matrix(factors.values, start, p, p), False, room)
        add_image(-1.0, matrix(factors.values, start + p * n, p, n - p).T, room, room[p:])
        for i in range(n):
            load[members[i]] = room[i]


@compiled
def backward(chosen: Array, fronts: Fronts, factors: Factors, x: Array, room: Array) -> None:
    """Replace what :func:`forward` has left at the pivots by their solution."""
    starts = fronts.member_starts
    for front in chosen[::-1]:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, start = len(members), factors.starts[front]
        for i in range(n):
            room[i] = x[members[i]]
        add_image(-1.0, matrix(factors.values, start + p * p, p, n - p), room[p:], room)
        solve(matrix(factors.values, start, p, p), True, room)
        for i in range(p):
            x[members[i]] = room[i]
