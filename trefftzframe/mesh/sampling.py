"""Turns data, given as constants or NumPy functions, into piecewise polynomials."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size, on_facet, quadrature, tabulate
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.mesh import Mesh

#: A number or a tuple of numbers, or a NumPy function of (x, y) or (x, y, z) that returns one
#: array or number, or a tuple of them.
Data: TypeAlias = Callable[..., Any] | Sequence[float] | Array | float

#: Data are integrated with so many degrees more than the projection itself needs.
SPARE_ON_FACETS, SPARE_IN_CELLS = 16, 6
#: Bounds the memory that the samples of a large mesh take.
POINTS_AT_ONCE = 1 << 19


def sample(data: Data, points: Array, vector: bool, name: str) -> Array:
    """Data at points (..., d), as (d, ...) for a vector and (1, ...) for a scalar.

    Raises:
        InputError: If the values have the wrong shape or are not finite and real.
    """
    dimension = points.shape[-1]
    coordinates = points.reshape(-1, dimension).T
    signature = "(x, y, z)" if dimension == 3 else "(x, y)"
    try:
        with np.errstate(all="ignore"):
            values: Any = data(*coordinates.copy()) if callable(data) else data
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a function of the NumPy arrays {signature}, but it raised: {error}. "
            "Use numpy's functions in place of math's, and numpy.where in place of if"
        ) from error
    wanted = f"{dimension} components, each a real" if vector else "a real"
    try:
        components = [np.asarray(value) for value in (values if vector else [values])]
        real = all(value.dtype.kind in "biuf" for value in components)
        fitting = all(value.shape in ((), coordinates.shape[1:]) for value in components)
    except (TypeError, ValueError):
        components, real, fitting = [], False, False
    if not (real and fitting and len(components) == (dimension if vector else 1)):
        raise InputError(
            f"{name} must give {wanted} number or an array shaped like x, but it gave "
            + " ".join(repr(values).split())[:80]
        )
    samples = np.array([np.broadcast_to(v, coordinates.shape[1]) for v in components], dtype=float)
    bad = ~np.isfinite(samples).all(axis=0)
    if bad.any():
        raise InputError(f"{name} is not finite at {coordinates[:, bad.argmax()].tolist()}")
    return samples.reshape(len(samples), *points.shape[:-1])


def batches(cells: Array, points: int) -> list[Array]:
    """The cells in groups that have a bounded number of sample points."""
    return np.array_split(cells, len(cells) * points // POINTS_AT_ONCE + 1)


def project_on_cells(
    mesh: Mesh, data: Data, degree: int, cells: Array, *, vector: bool, name: str = "the data"
) -> Array:
    """The L² projection onto P^degree of some cells: (cells, d, n), or (cells, n) for a scalar."""
    geometry, dimension = mesh.geometry, mesh.dimension
    # Constants need no fine rule.
    spare = SPARE_IN_CELLS + dimension * (geometry.degree - 1) if callable(data) else 0
    points, weights = quadrature(dimension, 2 * degree + spare)
    table, results = tabulate(degree, points), []
    for batch in batches(cells, len(points)):
        samples = sample(data, geometry.positions(points, batch), vector, name)
        samples = samples.transpose(1, 0, 2)
        result = samples @ (weights[:, None] * table)
        curved = geometry.curved[batch]
        if curved.any() and callable(data):
            measure = weights * np.abs(np.linalg.det(geometry.jacobians(points, batch[curved])))
            weighted = measure[..., None] * table
            result[curved] = np.linalg.solve(table.T @ weighted, (samples[curved] @ weighted).mT).mT
        results.append(result if vector else result[:, 0])
    return np.concatenate(results)


def project_on_facets(
    mesh: Mesh, data: Data, degree: int, facets: Array, *, vector: bool, name: str = "the data"
) -> Array:
    """For rows of ``topology.exterior``, cell polynomials whose trace is the data's projection.

    Each facet has its own polynomial, so the data may jump at a corner of a cell.

    Returns:
        (facets, d, n), or (facets, n) for a scalar.
    """
    dimension = mesh.dimension
    points, weights = quadrature(dimension - 1, 2 * degree + SPARE_ON_FACETS)
    moments = weights[:, None] * tabulate(degree, points)
    cells, sides = mesh.topology.exterior[facets].T
    result = np.zeros((len(facets), dimension if vector else 1, basis_size(dimension, degree)))
    for side in np.unique(sides):
        reference = on_facet(side, points)
        extension = moments @ np.linalg.pinv(tabulate(degree, reference).T @ moments)
        samples = sample(
            data, mesh.geometry.positions(reference, cells[sides == side]), vector, name
        )
        result[sides == side] = samples.transpose(1, 0, 2) @ extension
    return result if vector else result[:, 0]
