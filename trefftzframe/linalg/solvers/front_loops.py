"""The compiled loops of the multifrontal solver: elimination, and both substitutions.

A front is a dense matrix [[A, B], [C, D]]. A belongs to the unknowns that it eliminates, the
pivots, and D to the others, its border.
"""

from typing import NamedTuple

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import add_matvec, add_multiple, clear, matrix, multiply
from trefftzframe.linalg.compiled.jit import compiled
from trefftzframe.linalg.compiled.triangles import factorise, solve, solve_rows
from trefftzframe.linalg.solvers.fronts import Fronts

#: A symmetric update computes the upper triangle in stripes of this many rows, and mirrors it.
STRIPE = 96


class Factors(NamedTuple):
    """The factors of all fronts. Each stores A = L U, then L⁻¹B, then (C U⁻¹)ᵀ.

    The pivots are taken from the diagonal, which suits a coercive form in any scaling. On stretched
    cells, partial pivoting loses four digits, and explicit inverses of blocks lose all.

    Attributes:
        starts: (fronts + 1,) where each front's factors start in ``values``.
        symmetric: Whether the matrix is symmetric. Then (C U⁻¹)ᵀ = diag(L) L⁻¹B is not stored.
    """

    values: Array
    starts: Array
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
    workspace: Array,
) -> bool:
    """Factorise the chosen fronts, and put their Schur complements D − C A⁻¹B on the stack.

    Returns whether every pivot is nonzero.
    """
    starts, slots, firsts = fronts.member_starts, blocks.shape[1], fronts.firsts
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, b, kept = len(members), len(members) - p, factors.values[factors.starts[front] :]
        spare = workspace if factors.symmetric else kept[p * n :]
        clear(kept[: p * n])
        clear(spare[: p * b])
        clear(stack[stack_starts[front] : stack_starts[front] + b * b])
        parts = square, right, below, schur = (
            matrix(kept, 0, p, p),
            matrix(kept, p * p, p, b),
            matrix(spare, 0, p, b),
            matrix(stack, stack_starts[front], b, b),
        )
        for i in range(n):
            places[members[i]] = i
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            passed = fronts.members[starts[child] + fronts.pivots[child] : starts[child + 1]]
            where = integers[: len(passed)]
            for i in range(len(passed)):
                where[i] = places[passed[i]]
            own = matrix(stack, stack_starts[child], len(passed), len(passed))
            _add(own, where, where, parts, integers[n:])
        for block in fronts.blocks[fronts.block_starts[front] : fronts.block_starts[front + 1]]:
            cell, slot = divmod(block, slots)
            other = fronts.stencil[cell, slot]
            rows = places[firsts[cell] : firsts[cell + 1]]
            columns = places[firsts[other] : firsts[other + 1]]
            _add(blocks[cell, slot], rows, columns, parts, integers[n:])
        if not factorise(square, factors.symmetric):
            return False
        solve_rows(square, False, right)
        if factors.symmetric:
            _update_symmetric(square, right, below, schur)
        else:
            solve_rows(square.T, True, below)
            multiply(-1.0, below.T, right, 1.0, schur)
    return True


@compiled
def _add(block: Array, rows: Array, columns: Array, front: tuple[Array, ...], runs: Array) -> None:
    """Add a block to the parts A, B, Cᵀ and D of a front, in runs of consecutive columns."""
    (square, right, below, schur), p, count = front, len(front[0]), 0
    for j in range(len(columns)):
        if j == 0 or columns[j] == p or columns[j] != columns[j - 1] + 1:
            runs[count], count = j, count + 1
    runs[count] = len(columns)
    for i, row in enumerate(rows):
        for run in range(count):
            given, column = block[i, runs[run] : runs[run + 1]], columns[runs[run]]
            if column >= p:
                own = right[row] if row < p else schur[row - p]
                add_multiple(1.0, given, own[column - p : column - p + len(given)])
            elif row < p:
                add_multiple(1.0, given, square[row, column : column + len(given)])
            else:
                for j in range(len(given)):
                    below[column + j, row - p] += given[j]


@compiled
def _update_symmetric(square: Array, right: Array, below: Array, rest: Array) -> None:
    """Subtract C A⁻¹B from ``rest``, the block D of a symmetric front. ``below`` is workspace."""
    for i in range(len(square)):
        clear(below[i])
        add_multiple(square[i, i], right[i], below[i])
    for start in range(0, len(rest), STRIPE):
        stop = min(start + STRIPE, len(rest))
        multiply(-1.0, below[:, start:stop].T, right[:, start:], 1.0, rest[start:stop, start:])
        for i in range(stop, len(rest)):
            for j in range(start, stop):
                rest[i, j] = rest[j, i]


@compiled
def forward(chosen: Array, fronts: Fronts, factors: Factors, load: Array, workspace: Array) -> None:
    """Forward substitution: y = L⁻¹ load at the pivots, and load −= C U⁻¹ y on the border."""
    starts = fronts.member_starts
    for front in chosen:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, kept = len(members), factors.values[factors.starts[front] :]
        for i in range(n):
            workspace[i] = load[members[i]]
        solve(matrix(kept, 0, p, p), False, workspace)
        for i in range(p):
            load[members[i]] = workspace[i]
            workspace[i] *= kept[i * (p + 1)] if factors.symmetric else 1
        add_matvec(
            -1.0,
            matrix(kept, p * (p if factors.symmetric else n), p, n - p).T,
            workspace,
            workspace[p:],
        )
        for i in range(p, n):
            load[members[i]] = workspace[i]


@compiled
def backward(chosen: Array, fronts: Fronts, factors: Factors, x: Array, workspace: Array) -> None:
    """Back substitution: overwrite the result of :func:`forward` with the solution."""
    starts = fronts.member_starts
    for front in chosen[::-1]:
        members, p = fronts.members[starts[front] : starts[front + 1]], fronts.pivots[front]
        n, kept = len(members), factors.values[factors.starts[front] :]
        for i in range(n):
            workspace[i] = x[members[i]]
        add_matvec(-1.0, matrix(kept, p * p, p, n - p), workspace[p:], workspace)
        solve(matrix(kept, 0, p, p), True, workspace)
        for i in range(p):
            x[members[i]] = workspace[i]
