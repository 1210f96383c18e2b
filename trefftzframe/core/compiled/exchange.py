"""Gauss–Jordan elimination of a wide matrix."""

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled.blas import matrix, multiply
from trefftzframe.core.compiled.jit import compiled

#: So many rows are eliminated among themselves, and then from all others by one product.
PANEL = 12


@compiled
def exchange(rows: Array, choices: int, order: Array, swaps: Array, room: Array) -> bool:
    """Replace [A B] (m, n) by [A⁻¹, A⁻¹B], and say whether there was a pivot for each row.

    The columns of A are chosen among the first ``choices``. Pivoting by columns keeps the residual
    of A⁻¹B as small as Gauss's own method does (Dekker and Hoffmann, Numer. Math. 54, 1989).

    Args:
        order: Receives the first place of each of these columns.
        swaps: Room for m integers.
        room: For ``PANEL`` · m numbers.
    """
    m = len(rows)
    for j in range(choices):
        order[j] = j
    for start in range(0, m, PANEL):
        stop = min(start + PANEL, m)
        for i in range(start, stop):
            swaps[i] = best = i + _largest(rows[i, i:choices])
            if not abs(rows[i, best]) > 0:
                return False
            order[i], order[best] = order[best], order[i]
            _eliminate(rows[start:stop], i - start, i, best)
        factors = matrix(room, 0, m, stop - start)
        for r in range(m):
            if not start <= r < stop:
                for i in range(start, stop):
                    factors[r, i - start] = rows[r, swaps[i]]
                    rows[r, swaps[i]], rows[r, i] = rows[r, i], 0
        multiply(-1.0, factors[:start], rows[start:stop], 1.0, rows[:start])
        multiply(-1.0, factors[stop:], rows[start:stop], 1.0, rows[stop:])
    return True


@compiled
def _largest(values: Array) -> int:
    best, size = 0, 0.0
    for j in range(len(values)):
        if abs(values[j]) > size:
            best, size = j, abs(values[j])
    return best


@compiled
def _eliminate(rows: Array, pivot: int, column: int, best: int) -> None:
    """Bring the best column to its place, where the inverse's column then takes over."""
    scale = 1 / rows[pivot, best]
    rows[pivot, best], rows[pivot, column] = rows[pivot, column], 1
    for j in range(rows.shape[1]):
        rows[pivot, j] *= scale
    own = rows[pivot]
    for r in range(len(rows)):
        if r != pivot:
            other, factor = rows[r], rows[r, best]
            other[best], other[column] = other[column], 0
            for j in range(len(own)):
                other[j] -= factor * own[j]
