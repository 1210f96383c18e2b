"""Turns data, and what forms ask of the mesh, into the coefficients that forms read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trefftzframe.forms.coefficients import Coefficient, SimplexCoefficient, is_data
from trefftzframe.forms.kinds import VECTOR
from trefftzframe.forms.polynomials import lattice, tabulate
from trefftzframe.forms.tree import FromMesh
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boundaries import look_up
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import degree_needed, kind_of_data, project_on_cells
from trefftzframe.mesh.selections import in_region, on_interface


def projected(given: Mapping[str, Any], mesh: Mesh, cells: Array, degree: int) -> dict[str, Any]:
    """The coefficients, with data projected on these cells.

    A function of the coordinates gets this degree, a :class:`MeshFunction` keeps its own, and
    constants have degree 0.
    """

    def project(name: str, data: Any) -> Coefficient:
        label, own = f"the coefficient {name!r}", degree_needed(data, degree)
        kind = kind_of_data(data, mesh, label)
        return Coefficient(project_on_cells(mesh, data, own, cells, kind, label), own)

    return {name: project(name, data) if is_data(data) else data for name, data in given.items()}


def from_mesh(names: Iterable[str], mesh: Mesh, cells: Array) -> dict[str, Coefficient]:
    """Those of some missing coefficients that the mesh can give, such as a boundary's marker.

    Raises:
        InputError: A form names a region or an interface that the mesh does not have.
    """
    found = {}
    for name in names:
        if isinstance(name, FromMesh):
            found[str(name)] = _MAKERS[name.request[0]](mesh, cells, *name.request[1:])
        elif look_up(name, mesh._groups.exterior) is not None:
            found[name] = _boundary(mesh, cells, name)
    return found


def _position(mesh: Mesh, cells: Array) -> Coefficient:
    degree = mesh._simplices.geometry.degree
    return Coefficient(project_on_cells(mesh, lambda *x: x, degree, cells, VECTOR), degree)


def _boundary(mesh: Mesh, _: Array, key: Any) -> Coefficient:
    marks = np.isin(np.arange(len(mesh.topology.exterior)), mesh.boundary_facets(key))
    return Coefficient.constant(marks, mesh.dimension, on_boundary=True)


def _region(mesh: Mesh, cells: Array, key: Any) -> Coefficient:
    inside = np.bincount(mesh._plan.owners, in_region(mesh._simplices, key)) > 0
    return Coefficient.constant(inside[cells], mesh.dimension)


def _interface(mesh: Mesh, cells: Array, name: Any, side: Any, first: bool) -> Coefficient:
    """For each facet of a simplex, the barycentric coordinate that vanishes on it if it is marked.

    It is 1 for any other facet. The first facet's is a scalar, and the others form a vector.
    """
    marked, d = on_interface(mesh._simplices, name, side), mesh.dimension
    at_vertices = np.where(marked[..., None], np.eye(d + 1), 1)[:, 0 if first else slice(1, None)]
    from_vertices = np.linalg.inv(tabulate(1, lattice(d, 1))).T
    values = at_vertices @ from_vertices
    if mesh._polytopes is None:
        return Coefficient(values[cells], 1)
    unmarked = np.ones((len(cells), *values.shape[1:])) @ from_vertices
    return SimplexCoefficient(unmarked, 1, on_simplices=values)


_MAKERS: dict[str, Any] = {
    "position": _position,
    "boundary": _boundary,
    "region": _region,
    "interface": _interface,
}
