"""Quantities that follow from a velocity or a pressure."""

import numpy as np

from trefftzframe.flow.facets import at_points, unit
from trefftzframe.forms.polynomials import (
    constant_value,
    quadrature,
    tabulate,
    tabulate_gradients,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data


def curl(gradient: Array) -> Array:
    """(n, 2, 2) -> (n,), or (n, 3, 3) -> (n, 3)."""
    spin = gradient - gradient.mT
    return spin[:, 1, 0] if gradient.shape[1] == 2 else spin[:, np.array([2, 0, 1]), [1, 2, 0]]


def vorticity_at_nodes(velocity: MeshFunction, reference: Array) -> Array:
    """curl u at the same reference points (q, d) of each simplex, as a ``NodalValues``."""
    velocity = velocity._on_simplices
    slopes, d = tabulate_gradients(velocity.degree, reference), velocity.mesh.dimension
    gradients = np.einsum("cin,qnj->cqij", velocity.values, slopes, optimize=True)
    gradients = gradients @ np.linalg.inv(velocity.mesh.geometry.jacobians(reference))
    return curl(gradients.reshape(-1, d, d))


def coordinates(mesh: Mesh, cells: Array, degree: int, origin: Array | float = 0) -> Array:
    """(cells, d, n) the coefficients of x − origin, as polynomials of this degree."""
    if polytopes := mesh._polytopes:
        parts = coordinates(
            mesh._simplices, polytopes.division.simplices_of(cells)[0], degree, origin
        )
        return polytopes.projected(parts, degree, cells)
    points, weights = quadrature(mesh.dimension, degree + mesh.geometry.degree)
    positions = mesh.geometry.positions(points, cells) - origin
    return positions.mT @ (weights[:, None] * tabulate(degree, points))


def shear_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """The Gauss rule on a facet at whose points the shear of a velocity is given."""
    return quadrature(dimension - 1, 2 * degree - 1)


def shear_rate(velocity: MeshFunction, facets: Array) -> tuple[Array, Array]:
    """Gauss points (n, d) of some exterior facets, and the tangential −(∇u + ∇uᵀ) n there."""
    velocity = velocity._on_simplices
    mesh, d = velocity.mesh, velocity.mesh.dimension
    cells, (rule, _) = mesh.topology.exterior[facets, 0], shear_rule(d, velocity.degree)
    reference, points, normals = at_points(mesh, facets, rule)
    normals = unit(normals).reshape(-1, d)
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
