"""The eigenvalue problems that yield best constants."""

from collections.abc import Callable
from itertools import count
from typing import TypeAlias

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from trefftzframe.analysis.objects.gram_norm import Norm
from trefftzframe.analysis.objects.subspaces import (
    Inverse,
    Sparse,
    coupled,
    definite_factors,
    embedding,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged

Linear: TypeAlias = Callable[[Array], Array]

#: The relative residual of an eigenpair. An eigenvalue that stands alone is far more accurate.
ACCURACY = 2e-5
#: The same within a search for a local maximum, whose next turn corrects the error.
ROUGH = 1e-2


def largest(square: Linear, norm: Norm, rough: bool = False) -> tuple[float, Array]:
    """The norm of an operator B into a normed space, and the image of its worst argument.

    ``square`` is B B*, which takes a functional to a function. Lanczos' method does the rest.
    """
    root, size = norm._root, norm.gram.shape[0]
    back, start = root.T, np.random.default_rng(0).standard_normal(size)
    start = root @ square(back @ start)
    if not start.any():
        return 0.0, start
    start /= np.abs(start).max()
    scale = start @ (root @ square(back @ start)) / (start @ start)
    # Adding the identity spares ARPACK a low rank.
    shifted = LinearOperator((size, size), lambda y: root @ square(back @ y) / scale + y, float)
    kept, tolerance = (5, ROUGH) if rough else (16, ACCURACY)
    try:
        values, vectors = eigsh(
            shifted, 1, which="LA", v0=start, ncv=min(size, kept), tol=tolerance
        )
    except ArpackError as error:
        raise NotConverged(f"an eigenvalue problem failed: {error}") from None
    return float(np.sqrt(scale * max(values[0] - 1, 0))), square(back @ vectors[:, 0])


def spectral_radius(operator: Linear, likely: Array) -> float:
    """The largest modulus of an eigenvalue, for an operator that stretches ``likely`` well."""
    size = len(likely)
    scale = np.linalg.norm(operator(likely)) / (np.linalg.norm(likely) or 1)
    if not scale:
        return 0.0
    start = operator(np.random.default_rng(0).standard_normal(size))
    scaled = LinearOperator((size, size), lambda x: operator(x) / scale, float)
    try:
        # Unlike a symmetric operator's, these eigenvalues can be far worse than their residuals.
        values = eigs(scaled, 4, v0=start, tol=ACCURACY**2, return_eigenvectors=False)
    except ArpackError as error:
        raise NotConverged(f"an eigenvalue problem failed: {error}") from None
    return float(scale * np.abs(values).max())


def operator_norm(
    forward: Linear, backward: Linear, source: Norm, target: Norm, rough: bool = False
) -> tuple[float, Array]:
    """sup ‖B x‖ / ‖x‖ and an x of length one that attains it, for B and its transpose."""
    value, image = largest(lambda y: forward(source.riesz(backward(y))), target, rough)
    worst = source.riesz(backward(target.gram @ image))
    return value, worst / (source(worst) or 1)


def form_norm(matrix: Sparse, trial: Norm, test: Norm) -> tuple[float, Array]:
    """sup vᵀ A u / (‖u‖ ‖v‖), and a u of length one that attains it."""
    transposed = matrix.T
    return operator_norm(
        lambda u: test.riesz(matrix @ u), lambda y: transposed @ test.riesz(y), trial, test
    )


def lowest(matrix: Sparse, norm: Norm, basis: Array, constraints: Sparse | None = None) -> float:
    """inf xᵀ A x / ‖x‖² on the span of a basis, within the kernel of the constraints."""
    columns, symmetric = embedding(basis), (matrix + matrix.T) / 2
    # Inverse iteration finds the lowest eigenvalue only from a shift below it.
    for attempt in count():
        shift = 1.0 - 4.0**attempt
        shifted = symmetric - shift * norm.gram
        if definite_factors(columns.T @ shifted @ columns) is not None:
            break
    return shift + largest(Inverse(shifted, basis, None, constraints), norm)[0] ** -2


def inverse_diagonal(blocks: Array, stencil: Array) -> Array:
    """The diagonal blocks (cells, n, n) of the inverse of symmetric, positive definite blocks."""
    cells, size = len(blocks), blocks.shape[2]
    order = reverse_cuthill_mckee(coupled(np.ones((*stencil.shape, 1, 1)), stencil), True)
    place = np.argsort(order)
    # In strips as wide as the band, the matrix is block tridiagonal.
    width = size * max(np.abs(place[stencil] - place[:, None]).max(), 1)
    matrix = coupled(blocks[order], place[stencil[order]])
    strips = [slice(start, start + width) for start in range(0, cells * size, width)]
    pivots: list[Array] = []
    for number, strip in enumerate(strips):
        schur = matrix[strip, strip].toarray()
        if number:
            link = matrix[strip, strips[number - 1]]
            schur -= link @ pivots[-1] @ link.T
        pivots.append(np.linalg.inv(schur))
    for number in range(len(strips) - 2, -1, -1):
        weights = matrix[strips[number + 1], strips[number]] @ pivots[number]
        pivots[number] += weights.T @ pivots[number + 1] @ weights
    own = [np.einsum("cicj->cij", p.reshape(-1, size, len(p) // size, size)) for p in pivots]
    return np.concatenate(own)[place]
