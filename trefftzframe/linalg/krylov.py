"""GMRES in a given inner product. SciPy's knows only Euclid's, and only one process."""

from collections.abc import Callable, Sequence

import numpy as np

from trefftzframe.linalg.arrays import Array


def gmres(
    operator: Callable[[Array], Array],
    load: Array,
    inner: Callable[[Array, Sequence[Array]], Array],
    target: float,
    most_steps: int,
) -> Array:
    """The x of least residual in the Krylov space, which grows until that is below ``target``."""
    size = np.sqrt(inner(load, [load])[0])
    basis, hessenberg = [load / (size or 1)], np.zeros((most_steps + 1, most_steps))
    for step in range(most_steps):
        new = operator(basis[-1])
        for _ in range(2):  # a second pass restores the orthogonality
            parts = inner(new, basis)
            new = new - sum(part * vector for part, vector in zip(parts, basis, strict=True))
            hessenberg[: step + 1, step] += parts
        hessenberg[step + 1, step] = length = np.sqrt(max(inner(new, [new])[0], 0))
        matrix, right = hessenberg[: step + 2, : step + 1], size * np.eye(step + 2)[0]
        if not np.isfinite(matrix).all():
            return np.full_like(load, np.nan)
        weights = np.linalg.lstsq(matrix, right)[0]
        if np.linalg.norm(matrix @ weights - right) <= target or not length:
            break
        basis.append(new / length)
    return sum((weight * vector for weight, vector in zip(weights, basis, strict=False)), 0 * load)
