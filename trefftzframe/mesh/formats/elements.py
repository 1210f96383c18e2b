"""From numbered nodes and elements, as files list them, to a mesh."""

from collections.abc import Mapping

import numpy as np

from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.polynomials import lattice
from trefftzframe.mesh.arguments import real_array, vertex_array
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import label_rows


def unsupported(kind: str) -> InputError:
    """The error for cells that are no simplices."""
    return InputError(
        f"the mesh has {kind}, but only triangles and tetrahedra are supported: "
        "mesh the domain with those alone"
    )


def lattice_order(weights: Array) -> Array:
    """The order that takes nodes with integer barycentric weights (n, d + 1) to the lattice."""
    degree = int(weights[0].sum())
    wanted = np.rint(degree * barycentric(lattice(weights.shape[1] - 1, degree)))
    return (wanted[:, None] == weights).all(axis=2).argmax(axis=1)


def first_listing(elements: Array, groups: Array) -> Array:
    """Which rows to keep of elements (n, nodes) that are listed again for each further group."""
    if (groups == groups[0]).all():
        return np.ones(len(groups), dtype=bool)
    labels = label_rows(np.sort(elements, axis=1))
    return groups == groups[np.unique(labels, return_index=True)[1]][labels]


def named_groups(facets: Array, tags: Array, names: Mapping[int, str]) -> dict[str, Array]:
    """Facets (n, d) by the name of their tag (n,), or else by its number. Equal names merge."""
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order], return_index=True)
    groups: dict[str, list[Array]] = {}
    for tag, rows in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
        groups.setdefault(names.get(tag) or str(tag), []).append(facets[rows])
    return {name: np.vstack(parts) for name, parts in groups.items()}


def mesh_of_elements(
    points: Array, elements: Array, weights: Array, boundaries: Mapping[str, Array]
) -> Mesh:
    """The mesh of Lagrange elements.

    Args:
        points: (n, 2 or 3) all nodes, used or not.
        elements: (cells, nodes) rows of ``points``, the vertices first.
        weights: (nodes, d + 1) each node's barycentric coordinates times the degree.
        boundaries: For each name, (facets, d) rows of ``points``.
    """
    elements = vertex_array("the cells", elements, len(points))
    cells = elements[:, : weights.shape[1]]
    nodes = points[elements[:, lattice_order(weights)]] if elements.shape != cells.shape else None
    return mesh_of_vertices(points, cells, boundaries, nodes)


def mesh_of_vertices(
    points: Array, cells: Array, boundaries: Mapping[str, Array], nodes: Array | None
) -> Mesh:
    """As :class:`Mesh`, but without unused points, and without the z of a plane mesh."""
    cells = vertex_array("the cells", cells, len(points))
    dimension = cells.shape[1] - 1
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    numbers = np.cumsum(used) - 1
    renumbered = {}
    for name, given in boundaries.items():
        facets = vertex_array(f"boundary {name!r}", given, len(points))
        if not used[facets].all():
            raise InputError(
                f"boundary {name!r} has facets that belong to no cell: remove them from the "
                "group, or save the cells next to them too"
            )
        renumbered[name] = numbers[facets]
    points = real_array("the coordinates", points[used])
    if points.shape[1] > dimension:
        _require_plane(points if nodes is None else real_array("the nodes", nodes).reshape(-1, 3))
    nodes = None if nodes is None else nodes[..., :dimension]
    return Mesh(points[:, :dimension], numbers[cells], renumbered, nodes)


def _require_plane(points: Array) -> None:
    extent = np.ptp(points, axis=0)
    if extent[2] > 1e-9 * extent.max() + 1e-14 * np.abs(points[:, 2]).max():
        raise InputError(
            "the mesh has no tetrahedra, and its triangles do not lie in a plane z = constant: "
            "rotate a 2D mesh into that plane; for a 3D mesh, mesh the volume and save it "
            "(in Gmsh, put it in a Physical Volume)"
        )
