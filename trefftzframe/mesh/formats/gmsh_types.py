"""Gmsh's element types and the order of their nodes."""

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import nested_weights, unsupported

# For each dimension, the types of the complete simplices of degree 1, 2, ...
SIMPLICES = (
    (15,),
    (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
)
OTHERS = {
    "quadrilaterals": (3, 10, 16, 36, 37, 38, 39, 40, 41),
    "hexahedra": (5, 12, 17, 92, 93, 94, 99),
    "prisms": (6, 13, 18, 90, 91),
    "pyramids": (7, 14, 19, 118, 119),
    "incomplete elements (set Mesh.SecondOrderIncomplete = 0)": (20, 22, 24, 32, 33, 137),
}
TETRAHEDRON_EDGES = ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1))
TETRAHEDRON_FACES = ((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2))


def simplex(element_type: int) -> tuple[int, int, int]:
    """The dimension, degree and number of nodes of a type; InputError if it is no simplex."""
    for dimension, types in enumerate(SIMPLICES):
        if element_type in types:
            degree = types.index(element_type) + 1
            return dimension, degree, basis_size(dimension, degree)
    kinds = (kind for kind, types in OTHERS.items() if element_type in types)
    raise unsupported(next(kinds, f"elements of Gmsh's type {element_type}"))


def node_weights(dimension: int, degree: int) -> Array:
    """(nodes, d + 1) barycentric coordinates times the degree, in Gmsh's order."""
    return nested_weights(dimension, degree, TETRAHEDRON_EDGES, TETRAHEDRON_FACES)
