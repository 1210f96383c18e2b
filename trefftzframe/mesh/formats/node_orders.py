"""Where the nodes of an element lie, from its shape, their number and the format's order."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, real_array, vertex_array
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError

#: A dimension and a number of vertices.
Shape: TypeAlias = tuple[int, int]
POINT, LINE, TRIANGLE, QUADRILATERAL = (0, 1), (1, 2), (2, 3), (2, 4)
TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON = (3, 4), (3, 5), (3, 6), (3, 8)

#: For each shape, the edges, the faces and the interior, in the order of their nodes. Each is a
#: vertex and its neighbours, and the nodes run fastest towards the first neighbour.
Order: TypeAlias = Mapping[Shape, str]
HEXAHEDRON_EDGES = "01 12 32 03 45 56 76 47 04 15 26 37"
VTK: Order = {
    QUADRILATERAL: "01 12 32 03 013",
    PYRAMID: "01 12 23 30 04 14 24 34 013 014 124 234 304 0134",
    PRISM: "01 12 20 34 45 53 03 14 25 012 345 013 124 205 0123",
    HEXAHEDRON: f"{HEXAHEDRON_EDGES} 034 125 014 327 013 457 0134",
}
#: The numbers of nodes of the quadratic elements that lack the last ones.
INCOMPLETE = {QUADRILATERAL: (6, 8), PYRAMID: (13,), PRISM: (12, 15), HEXAHEDRON: (20, 24)}
#: Those of the elements with one more node at the centre, which does not change their shape.
CENTRED = {
    TRIANGLE: (4, 7),
    QUADRILATERAL: (5,),
    TETRAHEDRON: (5, 11),
    PRISM: (16,),
    HEXAHEDRON: (9,),
}


def block_of(shape: Shape, nodes: Array, rows: Array, order: Order = VTK) -> Block:
    """Elements (n, nodes) of one shape. Where ``order`` lacks the shape, it is VTK's."""
    dimension, vertices = shape
    nodes = nodes[:, :-1] if nodes.shape[1] in CENTRED.get(shape, ()) else nodes
    size, parts = nodes.shape[1], order.get(shape, VTK.get(shape))
    if size == vertices:
        return Block(dimension, 1, nodes, rows, vertices)
    for degree in range(2, MAX_DEGREE + 1):
        if vertices == dimension + 1 and basis_size(dimension, degree) == size:
            return Block(dimension, degree, nodes, rows)
        if parts and size in (*INCOMPLETE[shape], len(_positions(shape, degree, parts))):
            positions = _positions(shape, degree, parts)[:size]
            return Block(dimension, degree, nodes, rows, vertices, positions)
    raise InputError(
        f"{SHAPES[shape].plural if shape in SHAPES else 'cells'} with {size} nodes are not "
        f"supported: save linear, quadratic or Lagrange cells, of one degree up to {MAX_DEGREE}"
    )


@cache
def _positions(shape: Shape, degree: int, parts: str) -> Array:
    corners = SHAPES[shape].corners.astype(int)
    found = [*(degree * corners)]
    for part in parts.split():
        origin, *ends = corners[[*map(int, part)]]
        steps = product(range(1, degree), repeat=len(ends))
        found += [degree * origin + np.dot(step[::-1], np.subtract(ends, origin)) for step in steps]
    # A triangular face was filled as a parallelogram.
    nodes = np.array([*dict.fromkeys(map(tuple, found))])
    x, y, z = nodes.T[[0, 1, -1]]
    reach = np.maximum(x, y) + z if shape == PYRAMID else x + y * (shape == PRISM)
    return nodes[(reach <= degree) & (nodes >= 0).all(axis=1)] / degree


def in_fitting_order(block: Block, points: Array) -> Block:
    """For formats that fix no order: that in which the nodes lie nearest to the straight cells'."""
    if block.degree == 1 or block.dimension < 2:
        return block
    from scipy.optimize import linear_sum_assignment  # it is slow to load, and seldom needed

    sample = vertex_array("the cells", block.nodes[:: len(block.nodes) // 500 + 1], len(points))
    nodes, count = real_array("the coordinates", points[sample]), block.vertices
    nodes -= nodes[:, :1].copy()
    nodes /= np.maximum(np.abs(nodes).max(axis=(1, 2), keepdims=True), 1e-300)
    # A shape's corners are also the exponents of its straight maps.
    positions = block.reference
    monomials = np.prod(positions[:, None] ** positions[:count], axis=2)
    straight = monomials[count:] @ np.linalg.inv(monomials[:count]) @ nodes[:, :count]
    # The least sum of squared distances has the greatest sum of products.
    products = np.tensordot(nodes[:, count:], straight, ((0, 2), (0, 2)))
    places = count + linear_sum_assignment(products, maximize=True)[1]
    return evolve(block, positions=np.vstack([positions[:count], positions[places]]))
