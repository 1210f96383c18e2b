"""The orthonormal basis of each polytope, in the bases of its simplices.

It is what Gram and Schmidt make of the monomials in x, y and z, in the order of ``multi_indices``.
It has the properties of a simplex's basis: the first function is the same constant, a lower degree
is a prefix, and the mass matrix is d! times the volume times the identity.

A polynomial of x is none of a curved simplex's reference coordinates. There it is replaced by its
L² projection, and the result is made orthonormal again.
"""

from collections.abc import Callable

import numpy as np

from trefftzframe.forms.polynomials import (
    basis_size,
    constant_value,
    multi_indices,
    quadrature,
    tabulate,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.polytopes.frames import PolytopeGeometry

#: Bounds the memory of one batch.
VALUES_AT_ONCE = 1 << 21


def curved_rule(simplices: Geometry, degree: int) -> tuple[Array, Array]:
    """The rule for products on curved simplices. It gives their mass matrices exactly."""
    d = simplices.corners.shape[2]
    return quadrature(d, 2 * degree + d * (simplices.degree - 1) + 2)


def restrictions(
    division: Division, simplices: Geometry, frames: PolytopeGeometry, degree: int
) -> Array:
    """(simplices, n, n) whose column j holds the coefficients of the polytope's function j."""
    d = simplices.corners.shape[2]
    size = basis_size(d, degree)
    result = np.zeros((len(division.owners), size, size))
    bent = np.logical_or.reduceat(simplices.curved, division.starts[:-1])
    for curved in np.unique(bent):
        rule = curved_rule(simplices, degree) if curved else quadrature(d, 2 * degree)
        polytopes = np.flatnonzero(bent == curved)
        loads = np.cumsum(np.diff(division.starts)[polytopes]) * len(rule[1]) * size
        for batch in np.split(polytopes, np.flatnonzero(np.diff(loads // VALUES_AT_ONCE)) + 1):
            rows, positions = division.simplices_of(batch)
            result[rows] = _of_batch(simplices, rows, frames, batch, positions, degree, rule)
    result[:, :, 0] = np.eye(size)[0]  # exactly, so that a constant has no jump at all
    return result


def _of_batch(
    simplices: Geometry,
    rows: Array,
    frames: PolytopeGeometry,
    polytopes: Array,
    positions: Array,
    degree: int,
    rule: tuple[Array, Array],
) -> Array:
    (points, weights), owners = rule, polytopes[positions]
    starts, curved = np.flatnonzero(np.diff(positions, prepend=-1)), simplices.curved[rows].any()
    measures = np.abs(np.linalg.det(simplices.jacobians(points if curved else points[:1], rows)))
    roots = np.sqrt(measures * weights / frames.determinants[owners, None])[..., None]

    def products(left: Array, right: Array) -> Array:
        """Each polytope's L² products of functions whose values carry the roots of the weights."""
        return np.add.reduceat(left.mT @ right, starts)

    def orthonormal(functions: Array) -> Array:
        inverses = np.linalg.inv(np.linalg.cholesky(products(functions, functions)))
        return functions @ inverses.mT[positions]

    coordinates = frames.whitened(owners, simplices, rows, points)
    values = _arnoldi(
        roots, coordinates, degree, lambda a, b: products(a, b)[positions], orthonormal
    )
    table = tabulate(degree, points)
    if not curved:
        return (table.T * weights) @ (values / roots)
    basis, triangles = np.linalg.qr(roots * table)
    return np.linalg.solve(triangles, orthonormal(basis.mT @ values))


def _arnoldi(
    roots: Array,
    coordinates: Array,
    degree: int,
    products: Callable[[Array, Array], Array],
    orthonormal: Callable[[Array], Array],
) -> Array:
    """Each degree is the one before times a coordinate, since monomials would lose all digits."""
    d = coordinates.shape[2]
    indices = multi_indices(d, degree)
    axes = np.argmax(indices, axis=1)
    parents = [indices.index(tuple(i)) for i in np.maximum(indices - np.eye(d, dtype=int)[axes], 0)]
    values = np.empty((*coordinates.shape[:2], len(indices)))
    values[..., :1] = roots * constant_value(d)
    for own in range(1, degree + 1):
        block = slice(basis_size(d, own - 1), basis_size(d, own))
        new, old = (
            coordinates[..., axes[block]] * values[..., parents[block]],
            values[..., : block.start],
        )
        for _ in range(2):
            new = orthonormal(new - old @ products(old, new))
        values[..., block] = new
    return values
