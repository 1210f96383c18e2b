"""The shape of exterior facets: their normals, their curvature and the angles between them."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.forms.polynomials import (
    basis_size,
    lattice,
    on_facet,
    quadrature,
    tabulate,
    tabulate_gradients,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import facet_extension

#: Two facets whose normals differ by a larger angle meet at a corner, not on a curved wall.
CORNER = 0.8
#: Below this angle they lie in one plane.
FLAT = 1e-4
#: So many planes that follow each other at gentle angles look like a curve.
MANY_SIDES = 5


def at_points(mesh: Mesh, facets: Array, rule: Array) -> tuple[Array, Array, Array]:
    """For points (q, d - 1) of the reference facet, three arrays (facets, q, d).

    They are the reference points in the facet's simplex, their positions, and the area normals.
    """
    mesh = mesh._simplices
    cells, sides = mesh.topology.exterior[facets].T
    reference, points, normals = np.zeros((3, len(cells), len(rule), mesh.dimension))
    for side in np.unique(sides):
        rows, on_side = sides == side, on_facet(side, rule)
        reference[rows] = on_side
        points[rows] = mesh.geometry.positions(on_side, cells[rows])
        normals[rows] = mesh.geometry.area_normals(side, on_side, cells[rows])
    return reference, points, normals


def unit(vectors: Array) -> Array:
    """The vectors (..., d) at length one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angles(mesh: Mesh, facets: Array) -> tuple[Array, Array, Array]:
    """The pairs among some facets that touch, by position, and the angles of their centres."""
    mesh = mesh._simplices
    d, exterior = mesh.dimension, mesh.topology.exterior[facets]
    normals = unit(at_points(mesh, facets, np.full((1, d - 1), 1 / d))[2][:, 0])
    vertices = mesh.topology.facet_vertices(exterior).ravel()
    incidence = csr_array((np.ones(len(vertices)), (np.arange(len(vertices)) // d, vertices)))
    first, second = (incidence @ incidence.T).nonzero()
    return first, second, np.arccos(np.vecdot(normals[first], normals[second]).clip(-1, 1))


def curvature(mesh: Mesh, facets: Array, degree: int) -> Array:
    """(d, facets, d, n) the rows of the normal's surface gradient, as traces of polynomials."""
    mesh = mesh._simplices
    d, sides = mesh.dimension, mesh.topology.exterior[facets, 1]
    rule, weights = quadrature(d - 1, exactness := 2 * max(degree, mesh.geometry.degree) + 2)
    _, points, normals = at_points(mesh, facets, rule)
    # A facet's map is a polynomial, so these matrices differentiate it exactly.
    own = mesh.geometry.degree
    along = tabulate_gradients(own, rule).transpose(2, 0, 1) @ (tabulate(own, rule).T * weights)
    tangents = np.einsum("apq,fqi->fpia", along, points - points[:, :1])
    bending = -np.einsum("bpq,fqia,fpi->fpab", along, tangents, unit(normals), optimize=True)
    dual = np.linalg.pinv(tangents)
    values = (dual.mT @ bending @ dual).transpose(2, 0, 3, 1)
    result = np.zeros((d, len(facets), d, basis_size(d, degree)))
    for side in np.unique(sides):
        _, extension = facet_extension(d, int(side), degree, exactness)
        result[:, sides == side] = values[:, sides == side] @ extension
    return result


def straight(mesh: Mesh, facets: Array) -> Array:
    """Whether each facet is flat."""
    normals = unit(at_points(mesh, facets, lattice(mesh.dimension - 1, 3))[2])
    return np.ptp(normals, axis=1).max(axis=1) < 1e-9


def polygonal(mesh: Mesh, facets: Array) -> Array:
    """Those among some facets that form a polygon which seems to stand for a curve.

    Its sides are counted, and not its facets, so that refinement changes nothing.
    """
    facets = facets[straight(mesh, facets)] if len(facets) else facets
    if not len(facets):
        return facets
    first, second, turns = angles(mesh, facets)

    def joined_below(angle: float) -> Array:
        pairs = first[turns < angle], second[turns < angle]
        return connected_components(csr_array((np.ones(len(pairs[0])), pairs)))[1]

    walls, (_, one_of_each_side) = joined_below(CORNER), np.unique(joined_below(FLAT), True)
    return facets[np.bincount(walls[one_of_each_side])[walls] >= MANY_SIDES]
