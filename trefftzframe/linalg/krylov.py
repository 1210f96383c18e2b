"""GMRES in a given inner product. SciPy's knows only Euclid's, and only one process."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array


def gmres(
    operator: Callable[[Array], Array],
    load: Array,
    inner: Callable[[Array, Any], Array],
    target: float,
    most_steps: int,
) -> Array:
    """The x of least residual in the Krylov space, which grows until that is below ``target``.

    Args:
        inner: The products of a vector with several others, which are stacked in one array.
    """
    size, hessenberg = (
        np.sqrt(inner(load, np.array([load]))[0]),
        np.zeros((most_steps + 1, most_steps)),
    )
    basis = np.empty((32, *np.shape(load)))  # rows that are never written take no memory
    basis[0] = load / (size or 1)
    for count in range(1, most_steps + 1):
        new = operator(basis[count - 1])
        for _ in range(2):  # a second pass restores the orthogonality
            parts = inner(new, basis[:count])
            new = new - np.tensordot(parts, basis[:count], 1)
            hessenberg[:count, count - 1] += parts
        hessenberg[count, count - 1] = length = np.sqrt(max(inner(new, new[None])[0], 0))
        matrix, right = hessenberg[: count + 1, :count], size * np.eye(count + 1)[0]
        if not np.isfinite(matrix).all():
            return np.full_like(load, np.nan)
        weights = np.linalg.lstsq(matrix, right)[0]
        if np.linalg.norm(matrix @ weights - right) <= target or not length:
            break
        if count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis[:32])])
        basis[count] = new / length
    return np.tensordot(weights, basis[:count], 1)
