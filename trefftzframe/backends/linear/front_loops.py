"""Eliminates fronts [[A, B], [C, D]], and solves with what that leaves."""

from typing import NamedTuple

from trefftzframe.backends.linear.fronts import Fronts
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled import lu
from trefftzframe.core.compiled.blas import add_image, clear, matrix, multiply
from trefftzframe.core.compiled.jit import compiled


class Factors(NamedTuple):
    """For each front A's factors beside A⁻¹B; and then C, unless the matrix is symmetric.

    Attributes:
        starts: (fronts + 1,) where these stand in ``values``.
        solved: In the places of the front's pivots, the unknown that each row gives.
    """

    values: Array
    starts: Array
    solved: Array
    symmetric: bool


@compiled
def eliminate(
    chosen: Array,
    fronts: Fronts,
    blocks: Array,
    factors: Factors,
    stack: Array,
    stack_starts: Array,
    places: Array,
    integers: Array,
    room: Array,
) -> bool:
    """Pass D − C A⁻¹B of the chosen fronts on to the stack, and say whether each A is regular."""
    starts, slots = fronts.member_starts, blocks.shape[1]
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, b, start = len(members), len(members) - p, factors.starts[front]
        upper, rest = matrix(factors.values, start, p, n), matrix(stack, stack_starts[front], b, b)
        left = matrix(room, 0, b, p)
        clear(factors.values[start : start + p * n])
        clear(stack[stack_starts[front] : stack_starts[front] + b * b])
        clear(room[: b * p])
        for i in range(n):
            places[members[i]] = i
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            passed = fronts.members[starts[child] + fronts.pivots[child] : starts[child + 1]]
            for i in range(len(passed)):
                integers[i] = places[passed[i]]
            own, where = (
                matrix(stack, stack_starts[child], len(passed), len(passed)),
                integers[: len(passed)],
            )
            _add(own, where, where, upper, left, rest, integers[n:])
        for block in fronts.blocks[fronts.block_starts[front] : fronts.block_starts[front + 1]]:
            cell, slot = divmod(block, slots)
            other, firsts = fronts.stencil[cell, slot], fronts.firsts
            rows = places[firsts[cell] : firsts[cell + 1]]
            columns = places[firsts[other] : firsts[other + 1]]
            _add(blocks[cell, slot], rows, columns, upper, left, rest, integers[n:])
        if not lu.factorise(upper, p, integers, integers[n:], room[b * p :]):
            return False
        lower = (
            matrix(room, b * p, b, p)
            if factors.symmetric
            else matrix(factors.values, start + p * n, b, p)
        )
        for j in range(p):
            factors.solved[starts[front] + j] = members[integers[j]]
        for i in range(b):
            for j in range(p):
                lower[i, j] = left[i, integers[j]]
        multiply(-1.0, lower, upper[:, p:], 1.0, rest)
    return True


@compiled
def _add(
    block: Array, rows: Array, columns: Array, upper: Array, left: Array, rest: Array, runs: Array
) -> None:
    """Add a block to a front. Its columns go there in a few runs."""
    p, count = len(upper), 0
    for j in range(len(columns)):
        if j == 0 or columns[j] == p or columns[j] != columns[j - 1] + 1:
            runs[count], count = j, count + 1
    runs[count] = len(columns)
    for i, row in enumerate(rows):
        for run in range(count):
            given, column = block[i, runs[run] : runs[run + 1]], columns[runs[run]]
            if row < p:
                own = upper[row, column:]
            else:
                own = left[row - p, column:] if column < p else rest[row - p, column - p :]
            for j in range(len(given)):
                own[j] += given[j]


@compiled
def forward(
    chosen: Array, fronts: Fronts, factors: Factors, load: Array, x: Array, room: Array
) -> None:
    """Give the pivots A⁻¹ times their load, and take C times that from the border's load."""
    starts = fronts.member_starts
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, start, solved = len(members), factors.starts[front], factors.solved[starts[front] :]
        upper, given, found, sent = (
            matrix(factors.values, start, p, n),
            room[:p],
            room[n : n + p],
            room[p:n],
        )
        for i in range(p):
            given[i] = load[members[i]]
        lu.solve(upper, given, found)
        for i in range(p):
            x[solved[i]] = found[i]
        clear(sent)
        if factors.symmetric:  # C A⁻¹ is the transpose of A⁻¹B
            for i in range(p):
                given[i] = load[solved[i]]
            add_image(1.0, upper[:, p:].T, given, sent)
        else:
            add_image(1.0, matrix(factors.values, start + p * n, n - p, p), found, sent)
        for i in range(len(sent)):
            load[members[p + i]] -= sent[i]


@compiled
def backward(chosen: Array, fronts: Fronts, factors: Factors, x: Array, room: Array) -> None:
    """Take A⁻¹B times the border's solution from the pivots."""
    starts = fronts.member_starts
    for front in chosen[::-1]:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        upper = matrix(factors.values, factors.starts[front], p, len(members))
        clear(room[:p])
        for i in range(p, len(members)):
            room[i] = x[members[i]]
        add_image(1.0, upper[:, p:], room[p:], room)
        for i in range(p):
            x[factors.solved[starts[front] + i]] -= room[i]
