"""The kernel and the least right inverse of each cell's wide matrix K."""

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled.blas import invert_root, matrix, multiply
from trefftzframe.core.compiled.exchange import PANEL, exchange
from trefftzframe.core.compiled.jit import compiled
from trefftzframe.core.parallel.threads import in_batches, one_blas_thread


def null_spaces(operator: Array, scales: Array, bound: float) -> tuple[Array, Array]:
    """Pivoting finds the m functions that K determines, at a fraction of the cost of a full QR.

    A function that K never sees, such as the constant pressure, stays a basis vector by itself,
    which sparse orderings rely on.

    Args:
        operator: K (cells, m, n), with m ≤ n.
        scales: (cells, n) factors that give the functions length one.
        bound: On the entries of the inverse, for rows of length one.

    Returns:
        The kernel (cells, n, n - m), orthonormal in those lengths, and the right inverse
        (cells, n, m) that is orthogonal to it.

    Raises:
        LinAlgError: The rows of some cell are linearly dependent.
    """
    count, m, n = operator.shape
    kernel, inverse = np.empty((count, n, n - m)), np.empty((count, n, m))

    def work(cells: slice) -> None:
        given = (np.require(own[cells], float, "CW") for own in (operator, scales))
        rooms = np.empty(2 * n * n + (PANEL + 1) * m), np.empty(n + m, dtype=np.intp)
        if not _split(*given, bound, kernel[cells], inverse[cells], *rooms):
            raise np.linalg.LinAlgError

    with one_blas_thread():  # the batches fill the cores already
        in_batches(work, count, 2 * n * n)
    return kernel, inverse


@compiled
def _split(
    operator: Array,
    scales: Array,
    bound: float,
    kernel: Array,
    inverse: Array,
    room: Array,
    order: Array,
) -> bool:
    _, m, n = operator.shape
    t, lengths = n - m, room[2 * n * n :]
    rows, root = matrix(room, 0, n, n), matrix(room, n * n, t, t)
    basis, shares = matrix(room, n * n + t * t, m, t), matrix(room, n * n + n * t, t, m)
    for cell in range(len(operator)):
        for i in range(m):
            square = 0.0
            for j in range(n):
                rows[i, j] = entry = operator[cell, i, j] * scales[cell, j]
                square += entry * entry
            lengths[i] = np.sqrt(square)
        if not exchange(rows[:m], n, order, order[n:], lengths[m:]):
            return False
        # The kernel is [-A⁻¹B; 1]. Pivoting keeps these far from parallel, so Cholesky suffices.
        particular, slopes = rows[:m, :m], rows[:m, m:]
        multiply(1.0, slopes.T, slopes, 0.0, root)
        for i in range(t):
            root[i, i] += 1
        invert_root(root)
        multiply(-1.0, slopes, root, 0.0, basis)
        # The inverse is [A⁻¹; 0], less its part in the kernel.
        multiply(1.0, basis.T, particular, 0.0, shares)
        multiply(-1.0, basis, shares, 1.0, particular)
        multiply(-1.0, root, shares, 0.0, rows[m:, :m])
        for i in range(n):
            place, own, small = order[i], basis[i] if i < m else root[i - m], 0
            scale = scales[cell, place]
            for j in range(t):
                kernel[cell, place, j] = scale * own[j]
            for j in range(m):
                inverse[cell, place, j] = scale * rows[i, j]
                small += abs(rows[i, j]) * lengths[j] < bound
            if small < m:
                return False
    return True
