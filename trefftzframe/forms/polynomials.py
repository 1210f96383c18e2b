"""The orthonormal basis in which all coefficients are stored.

The reference cell has the vertices 0, e_1, ..., e_d, and its facet j lies opposite vertex j.
The basis is Dubiner's, ordered by degree: the first function is constant, and the basis of a
lower degree is a prefix of that of a higher one. Basix calls it the Legendre variant.
"""

from functools import cache
from itertools import accumulate, product
from math import comb, factorial, sqrt

import numpy as np
from scipy.special import roots_jacobi

from trefftzframe.linalg.arrays import Array


def basis_size(dimension: int, degree: int) -> int:
    """The dimension of P^degree, which is 0 for a negative degree."""
    return comb(degree + dimension, dimension) if degree >= 0 else 0


def constant_value(dimension: int) -> float:
    """The value of the first basis function."""
    return sqrt(factorial(dimension))


@cache
def multi_indices(dimension: int, degree: int) -> tuple[tuple[int, ...], ...]:
    """The exponents of total degree up to ``degree``, in the order of the basis."""
    indices = (i for i in product(range(degree + 1), repeat=dimension) if sum(i) <= degree)
    return tuple(sorted(indices, key=lambda index: [*accumulate(index)][::-1]))


def tabulate(degree: int, points: Array) -> Array:
    """The basis at reference points: (q, d) -> (q, n)."""
    dimension = points.shape[1]

    @cache
    def jacobi(axis: int, alpha: int) -> list[Array]:
        width = 1 - points[:, axis + 1 :].sum(axis=1)
        return _scaled_jacobi(degree, alpha, 2 * points[:, axis] - width, width)

    indices = multi_indices(dimension, degree)
    table = np.ones((len(indices), len(points)), dtype=np.result_type(points, float))
    for row, index in zip(table, indices, strict=True):
        for axis, order in enumerate(index):
            alpha = 2 * sum(index[:axis]) + axis
            row *= np.sqrt(alpha + 2 * order + 1) * jacobi(axis, alpha)[order]
    return table.T


def _scaled_jacobi(degree: int, alpha: int, t: Array, s: Array) -> list[Array]:
    """s^n P_n^(alpha, 0)(t / s) for n up to ``degree``, without dividing by s."""
    values = [np.ones_like(t), ((alpha + 2) * t + alpha * s) / 2]
    for n in range(2, degree + 1):
        m = 2 * n + alpha
        last = (m - 1) * (m * (m - 2) * t + alpha**2 * s) * values[-1]
        before_last = 2 * (n + alpha - 1) * (n - 1) * m * s**2 * values[-2]
        values.append((last - before_last) / (2 * n * (n + alpha) * (m - 2)))
    return values


def tabulate_gradients(degree: int, points: Array) -> Array:
    """The reference gradients of the basis: (q, d) -> (q, n, d)."""
    step = 1e-30  # a complex step differentiates a polynomial to round-off
    directions = np.eye(points.shape[1])
    return np.stack([tabulate(degree, points + 1j * step * e).imag / step for e in directions], -1)


@cache
def quadrature(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points (q, d) and weights (q,) of a collapsed Gauss rule that is exact for P^degree."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for axis in range(dimension):
        roots, factors = roots_jacobi(degree // 2 + 1, axis, 0)
        height = np.repeat((roots + 1) / 2, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(roots), 1)) * (1 - height), height])
        weights = np.outer(factors / 2 ** (axis + 1), weights).ravel()
    return points, weights


def lattice(dimension: int, degree: int) -> Array:
    """The equispaced nodes (n, d) of a degree ≥ 1. Degree 1 gives the vertices 0, e_1, ..., e_d."""
    return np.array(multi_indices(dimension, degree))[:, ::-1] / degree


def on_facet(facet: int, points: Array) -> Array:
    """Points (q, d - 1) of the reference facet as points (q, d) of the reference cell."""
    dimension = points.shape[1] + 1
    corners = np.delete(lattice(dimension, 1), facet, axis=0)
    return corners[0] + points @ (corners[1:] - corners[0])
