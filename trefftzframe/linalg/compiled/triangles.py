"""The in-place factorisation A = L U without pivoting, where U has a unit diagonal."""

from functools import partial

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import (
    LOWER,
    PLAIN,
    TURNED,
    UPPER,
    add_multiple,
    at,
    multiply,
    routine,
)
from trefftzframe.linalg.compiled.jit import compiled

_dtrsv = routine("blas", "dtrsv", 8)
#: The block size: this many rows are eliminated one by one, and matrix products update the others.
FEW = 4


@compiled
def _update_range(stop: int) -> tuple[int, int]:
    """(first, last) such that the finished rows first:stop now update the rows stop:last.

    This is the order of a recursive factorisation by halves, without the recursion.
    """
    return stop - (stop & -stop), stop + (stop & -stop)


@compiled
def factorise(square: Array, symmetric: bool) -> bool:
    """Overwrite A with L and U, and return whether every pivot is nonzero.

    If ``symmetric``, L is taken from the upper triangle, so the factorisation is exactly symmetric.
    """
    for start in range(0, len(square), FEW):
        stop = min(start + FEW, len(square))
        for i in range(start, stop):
            if not abs(square[i, i]) > 0:
                return False
            own, scale = square[i, i + 1 :], 1 / square[i, i]
            for j in range(len(own) if symmetric else 0):
                square[i + 1 + j, i] = own[j]
            for j in range(len(own)):
                own[j] *= scale
            for r in range(i + 1, stop):
                add_multiple(-square[r, i], own, square[r, i + 1 :])
        first, last = _update_range(stop)
        lower, upper = square[:, first:stop], square[first:stop]
        if not symmetric:
            for r in range(stop, len(square)):
                for i in range(start, stop):
                    for j in range(i + 1, stop):
                        square[r, j] -= square[r, i] * square[i, j]
            multiply(-1.0, lower[last:], upper[:, stop:last], 1.0, square[last:, stop:last])
        multiply(-1.0, lower[stop:last], upper[:, stop:], 1.0, square[stop:last, stop:])
    return True


@partial(compiled, signature="void(f8[:, ::1], b1, f8[::1])")
def solve(square: Array, upper: bool, x: Array) -> None:
    """Replace x by L⁻¹x or by U⁻¹x."""
    size, step = np.int32(len(square)), np.int32(max(len(square), 1))
    # Fortran sees the transpose. For the diagonal, "U" means unit and "N" means non-unit.
    part, diagonal = (LOWER, UPPER) if upper else (UPPER, PLAIN)
    _dtrsv(
        at(part),
        at(TURNED),
        at(diagonal),
        at(size),
        square.ctypes,
        at(step),
        x.ctypes,
        at(np.int32(1)),
    )


@partial(compiled, signature="void(f8[:, :], b1, f8[:, ::1])")
def solve_rows(lower: Array, unit: bool, rows: Array) -> None:
    """rows ← L⁻¹ rows, for the lower triangle L of ``lower``; twice as fast as BLAS's routine.

    If ``unit``, the diagonal of L is taken to be one.
    """
    for start in range(0, len(rows), FEW):
        stop = min(start + FEW, len(rows))
        for i in range(start, stop):
            for before in range(start, i):
                add_multiple(-lower[i, before], rows[before], rows[i])
            scale = 1 / lower[i, i]
            for j in range(0 if unit else rows.shape[1]):
                rows[i, j] *= scale
        first, last = _update_range(stop)
        multiply(-1.0, lower[stop:last, first:stop], rows[first:stop], 1.0, rows[stop:last])
