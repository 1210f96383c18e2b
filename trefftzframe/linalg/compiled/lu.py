"""A block LU factorisation of a wide matrix [A B], which chooses the columns of A by pivoting.

The rows are grouped in bands. Each band stores its part of L left of the diagonal block, the
inverse of that block, and its part of U on the right. So an A of one band is simply inverted.
"""

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import add_matvec, add_multiple, clear, matrix, multiply
from trefftzframe.linalg.compiled.jit import compiled

#: The rows in a band and in a panel. Elimination goes row by row within a panel, and matrix
#: products then update the other rows of the band.
BAND, PANEL = 72, 12
WORKSPACE = BAND * PANEL


@compiled
def factorise(rows: Array, order: Array, swaps: Array, workspace: Array) -> bool:
    """Overwrite [A B] with A's factors and A⁻¹B. Return whether every pivot is nonzero.

    Args:
        rows: (m, n) the matrix.
        order: (n,) receives the original index of each column.
        swaps: Workspace for m integers.
        workspace: Workspace for ``WORKSPACE`` floats.
    """
    m, n = rows.shape
    for j in range(n):
        order[j] = j
    for top in range(0, m, BAND):
        end = min(top + BAND, m)
        for start in range(top, end, PANEL):
            stop = min(start + PANEL, m)
            for i in range(start, stop):
                swaps[i] = best = i + _largest(rows[i, i:])
                if not abs(rows[i, best]) > 0:
                    return False
                order[i], order[best] = order[best], order[i]
                _eliminate(rows[start:stop], i - start, top, i, best)
            panel, factors = rows[start:stop, top:], matrix(workspace, 0, end - top, stop - start)
            for r in range(m):
                for i in range(start, start if start <= r < stop else stop):
                    rows[r, swaps[i]], rows[r, i] = rows[r, i], rows[r, swaps[i]]
                    if top <= r < end:
                        factors[r - top, i - start], rows[r, i] = rows[r, i], 0
            multiply(-1.0, factors[: start - top], panel, 1.0, rows[top:start, top:])
            multiply(-1.0, factors[stop - top :], panel, 1.0, rows[stop:end, top:])
        multiply(-1.0, rows[end:, top:end], rows[top:end, end:], 1.0, rows[end:, end:])
    for top in range((m - 1) // BAND * BAND, 0, -BAND):
        end = min(top + BAND, m)
        multiply(-1.0, rows[:top, top:end], rows[top:end, m:], 1.0, rows[:top, m:])
    return True


@compiled
def solve(factors: Array, load: Array, x: Array) -> None:
    """x ← A⁻¹ load, in the permuted order of the columns. ``load`` is overwritten."""
    m = len(load)
    clear(x[:m])
    for top in range(0, m, BAND):
        end = min(top + BAND, m)
        add_matvec(-1.0, factors[top:end, :top], x, load[top:])
        add_matvec(1.0, factors[top:end, top:end], load[top:], x[top:])
    for end in range((m - 1) // BAND * BAND, 0, -BAND):
        add_matvec(-1.0, factors[end - BAND : end, end:m], x[end:], x[end - BAND :])


@compiled
def solve_transposed(factors: Array, load: Array, x: Array) -> None:
    """x ← A⁻ᵀ load, for a load in the permuted order. ``load`` is overwritten."""
    m = len(load)
    clear(x[:m])
    for end in range(BAND, m, BAND):
        add_matvec(-1.0, factors[end - BAND : end, end:m].T, load[end - BAND :], load[end:])
    for top in range((m - 1) // BAND * BAND, -1, -BAND):
        end = min(top + BAND, m)
        add_matvec(1.0, factors[top:end, top:end].T, load[top:], x[top:])
        add_matvec(-1.0, factors[top:end, :top].T, x[top:], load)


@compiled
def _largest(values: Array) -> int:
    best, size = 0, 0.0
    for j in range(len(values)):
        if abs(values[j]) > size:
            best, size = j, abs(values[j])
    return best


@compiled
def _eliminate(rows: Array, pivot: int, first: int, column: int, best: int) -> None:
    """One Gauss–Jordan step on the columns from ``first`` on, which builds the inverse in place.

    The pivot is in column ``best``, which is swapped with ``column``. Column pivoting keeps the
    residual small (Dekker and Hoffmann, Numer. Math. 54, 1989).
    """
    own, scale = rows[pivot, first:], 1 / rows[pivot, best]
    rows[pivot, best], rows[pivot, column] = rows[pivot, column], 1
    for j in range(len(own)):
        own[j] *= scale
    for r in range(len(rows)):
        if r != pivot:
            factor = rows[r, best]
            rows[r, best], rows[r, column] = rows[r, column], 0
            add_multiple(-factor, own, rows[r, first:])
