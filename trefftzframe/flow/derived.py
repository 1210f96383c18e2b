"""Quantities that follow from a velocity or a pressure."""

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import constant_value, on_facet, quadrature
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.sampling import Data


def curl(gradient: Array) -> Array:
    """(n, 2, 2) -> (n,), or (n, 3, 3) -> (n, 3)."""
    spin = gradient - gradient.mT
    return spin[:, 1, 0] if gradient.shape[1] == 2 else spin[:, np.array([2, 0, 1]), [1, 2, 0]]


def shear_rate(velocity: MeshFunction, facets: Array) -> tuple[Array, Array]:
    """Gauss points (n, d) of some exterior facets, and the tangential −(∇u + ∇uᵀ) n there."""
    mesh, d = velocity.mesh, velocity.mesh.dimension
    cells, sides = mesh.topology.exterior[facets].T
    rule, _ = quadrature(d - 1, 2 * velocity.degree - 1)
    reference, points, normals = np.zeros((3, len(cells), len(rule), d))
    for side in np.unique(sides):
        rows, on_side = sides == side, on_facet(side, rule)
        reference[rows] = on_side
        points[rows] = mesh.geometry.positions(on_side, cells[rows])
        normals[rows] = mesh.geometry.area_normals(side, on_side, cells[rows])
    normals = (normals / np.linalg.norm(normals, axis=2, keepdims=True)).reshape(-1, d)
    gradient = velocity.gradient_at(np.repeat(cells, len(rule)), reference.reshape(-1, d))
    traction = -np.einsum("pij,pj->pi", gradient + gradient.mT, normals)
    return points.reshape(-1, d), traction - np.vecdot(traction, normals)[:, None] * normals


def distance_up_to_constants(pressure: MeshFunction, exact: Data, closed: Array) -> float:
    """The L² distance, without the difference's mean on each part that is ``closed``."""
    mesh, parts = pressure.mesh, pressure.mesh.topology.parts
    means = np.bincount(parts, pressure.integrals(exact, np.positive))
    means /= np.bincount(parts, mesh.geometry.volumes)
    values = pressure.values.copy()
    values[:, 0] -= (closed * means)[parts] / constant_value(mesh.dimension)
    return MeshFunction(mesh, values, pressure.degree).distance(exact)
