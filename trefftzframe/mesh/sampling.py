"""Turns data, given as constants or functions, into piecewise polynomials."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from trefftzframe.forms.kinds import Kind, common
from trefftzframe.forms.polynomials import basis_size, on_facet, quadrature, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.selections import by_region
from trefftzframe.mesh.user_functions import as_samples, call, evaluate, kind_of_values
from trefftzframe.runtime.errors import InputError

#: A number or a tuple of numbers; a function of (x, y) or (x, y, z) that returns one array or
#: number, or a tuple of them; a :class:`MeshFunction`; or a dictionary of these by region.
Data: TypeAlias = Callable[..., Any] | Sequence[Any] | Array | complex | Mapping[Any, Any]

#: Data are integrated with so many degrees more than the projection itself needs.
SPARE_ON_FACETS, SPARE_IN_CELLS = 16, 6
#: Bounds the memory that the samples of a large mesh take.
POINTS_AT_ONCE = 1 << 19


@runtime_checkable
class Piecewise(Protocol):
    """What sampling needs of a :class:`MeshFunction`."""

    @property
    def mesh(self) -> Mesh: ...
    @property
    def values(self) -> Array: ...
    @property
    def degree(self) -> int: ...
    def at(self, cells: Array, reference: Array) -> Array: ...


def on_simplices(data: Any) -> Any:
    """A :class:`MeshFunction` as one on the simplices of its mesh. Other data stay as they are."""
    return getattr(data, "_on_simplices", data)


def varies(data: Any) -> bool:
    """Whether data may differ from point to point."""
    return callable(data) or isinstance(data, Mapping)


def degree_needed(data: Data, degree: int) -> int:
    """0 for constants, a MeshFunction's own degree, and this degree for any other function."""
    if isinstance(data, Mapping):
        return max((degree_needed(own, degree) for own in data.values()), default=0)
    return data.degree if isinstance(data, Piecewise) else degree * callable(data)


def kind_of_data(data: Data, mesh: Mesh, name: str = "the data") -> Kind:
    """Whether data are scalars, vectors or matrices, and complex. Sampling checks their sizes."""
    mesh = mesh._simplices
    if isinstance(data, Mapping):
        pieces = by_region(mesh, data, name)
        return common([_probed(own, mesh, inside.argmax(), label) for label, own, inside in pieces])
    return _probed(data, mesh, 0, name)


def _probed(data: Data, mesh: Mesh, cell: Any, name: str) -> Kind:
    if isinstance(data, Piecewise):
        return Kind.of(data.values)
    if not callable(data):
        return kind_of_values(data, None)
    # More points than a vector has components, so that the two cannot be confused.
    points = mesh.geometry.positions(quadrature(mesh.dimension, 2)[0], slice(cell, cell + 1))[0]
    return kind_of_values(call(data, points.T, name)[0], len(points))


def sample(data: Data, mesh: Mesh, cells: Array, points: Array, kind: Kind, name: str) -> Array:
    """Data at points (cells, q, d) of some simplices, as (entries, cells, q).

    Raises:
        InputError: The values are not of that kind, or are not finite and pointwise.
    """
    coordinates, count = points.reshape(-1, mesh.dimension).T, mesh.dimension**kind.rank
    if isinstance(data, Mapping):
        samples = np.zeros((count, *points.shape[:-1]), complex if kind.complex else float)
        for label, own, inside in by_region(mesh._simplices, data, name):
            if (rows := inside[cells]).any():
                samples[:, rows] = sample(own, mesh, cells[rows], points[rows], kind, label)
        return samples
    if isinstance(data, Piecewise):
        _require_kind(data, mesh.dimension, kind, name)
        samples = _located(on_simplices(data), coordinates.T, name).reshape(-1, count).T
    elif callable(data):
        samples = evaluate(data, coordinates, kind, name)
    else:
        samples = as_samples(data, kind, coordinates.shape, name)
    bad = ~np.isfinite(samples).all(axis=0)
    if bad.any():
        raise InputError(f"{name} is not finite at {coordinates[:, bad.argmax()].tolist()}")
    return samples.reshape(count, *points.shape[:-1])


def sample_in_cells(
    mesh: Mesh, data: Data, reference: Array, cells: Array, kind: Kind, name: str
) -> Array:
    """As :func:`sample`, at the same reference points (q, d) of each simplex.

    A :class:`MeshFunction` on these simplices gives each one's own values, also on its facets.
    """
    data = on_simplices(data)
    if not (isinstance(data, Piecewise) and _same_cells(data.mesh, mesh)):
        return sample(data, mesh, cells, mesh.geometry.positions(reference, cells), kind, name)
    _require_kind(data, mesh.dimension, kind, name)
    values = data.values[cells] @ tabulate(data.degree, reference).T
    if not np.isfinite(values).all():
        raise InputError(f"{name} is a MeshFunction whose values are not finite")
    return values.reshape(len(cells), mesh.dimension**kind.rank, len(reference)).swapaxes(0, 1)


def _same_cells(first: Mesh, second: Mesh) -> bool:
    a, b = first.geometry, second.geometry
    return a is b or (
        np.array_equal(a.corners, b.corners) and np.array_equal(a.displacement, b.displacement)
    )


def _require_kind(data: Piecewise, dimension: int, kind: Kind, name: str) -> None:
    if not kind.holds(given := Kind.of(data.values)) or data.mesh.dimension != dimension:
        raise InputError(
            f"{name} must be a {kind} in {dimension}D, but it is a {given} MeshFunction in "
            f"{data.mesh.dimension}D"
        )


def _located(data: Piecewise, points: Array, name: str) -> Array:
    """Two meshes of a curved domain differ by a fraction of a cell; further out is a mistake."""
    geometry = data.mesh.geometry
    cells, reference = data.mesh.locate(points, strict=False)
    outside = np.flatnonzero(cells < 0)
    if len(outside):
        near, there = data.mesh.locate(points[outside], strict=False, nearest=True)
        gaps = np.linalg.norm(geometry.positions_at(near, there) - points[outside], axis=1)
        if (far := gaps > geometry.diameters[near] / 4).any():
            raise InputError(
                f"{name} is a MeshFunction whose mesh does not reach "
                f"{show(points[outside][far][0])}: give one on a mesh that covers this one"
            )
        cells[outside], reference[outside] = near, there
    return data.at(cells, reference)


def degree_of(data: Data) -> int:
    """The degree that a rule must allow for, beyond its spare: a MeshFunction's, or 0."""
    return degree_needed(data, 0)


def batches(cells: Array, points: int) -> list[Array]:
    """The cells in groups that have a bounded number of sample points."""
    return np.array_split(cells, len(cells) * points // POINTS_AT_ONCE + 1)


def project_on_cells(
    mesh: Mesh, data: Data, degree: int, cells: Array, kind: Kind, name: str = "the data"
) -> Array:
    """The L² projection onto P^degree of some cells: (cells, ..., n)."""
    if mesh._polytopes:
        simplices = mesh._polytopes.division.simplices_of(cells)[0]
        parts = project_on_cells(mesh._simplices, data, degree, simplices, kind, name)
        return mesh._polytopes.projected(parts, degree, cells)
    geometry, dimension = mesh.geometry, mesh.dimension
    # Constants need no fine rule.
    spare = SPARE_IN_CELLS + dimension * (geometry.degree - 1) if varies(data) else 0
    points, weights = quadrature(dimension, degree + max(degree, degree_of(data)) + spare)
    table, results = tabulate(degree, points), []
    for batch in batches(cells, len(points)):
        samples = sample_in_cells(mesh, data, points, batch, kind, name).transpose(1, 0, 2)
        result = samples @ (weights[:, None] * table)
        curved = geometry.curved[batch]
        if curved.any() and varies(data):
            measure = weights * np.abs(np.linalg.det(geometry.jacobians(points, batch[curved])))
            weighted = measure[..., None] * table
            result[curved] = np.linalg.solve(table.T @ weighted, (samples[curved] @ weighted).mT).mT
        results.append(result)
    return np.concatenate(results).reshape(len(cells), *[dimension] * kind.rank, table.shape[1])


def project_on_facets(
    mesh: Mesh, data: Data, degree: int, facets: Array, kind: Kind, name: str = "the data"
) -> Array:
    """For rows of ``topology.exterior``, cell polynomials whose trace is the data's projection.

    Each facet has its own polynomial, so the data may jump at a corner of a cell. In a polytope,
    it is one of the simplex at that facet.

    Returns:
        (facets, ..., n).
    """
    mesh, dimension = mesh._simplices, mesh.dimension
    exactness = degree + max(degree, degree_of(data)) + SPARE_ON_FACETS
    cells, sides = mesh.topology.exterior[facets].T
    size = basis_size(dimension, degree)
    result = np.zeros((len(facets), dimension**kind.rank, size), complex if kind.complex else float)
    for side in np.unique(sides):
        reference, extension = facet_extension(dimension, int(side), degree, exactness)
        samples = sample_in_cells(mesh, data, reference, cells[sides == side], kind, name)
        result[sides == side] = samples.transpose(1, 0, 2) @ extension
    return result.reshape(len(facets), *[dimension] * kind.rank, size)


@lru_cache(maxsize=64)
def facet_extension(dimension: int, side: int, degree: int, exactness: int) -> tuple[Array, Array]:
    """A rule's points (q, d) on a local facet, and (q, n) from values there to coefficients."""
    points, weights = quadrature(dimension - 1, exactness)
    moments, reference = weights[:, None] * tabulate(degree, points), on_facet(side, points)
    return reference, moments @ np.linalg.pinv(tabulate(degree, reference).T @ moments)
