"""Bends the simplices of a straight mesh so that they fill its curved elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, real_array, show
from trefftzframe.mesh.description import MeshDescription, in_plane
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.inverse import batches
from trefftzframe.mesh.polytopes.bending import GOOD, Bending
from trefftzframe.mesh.polytopes.element_maps import shape_functions
from trefftzframe.mesh.polytopes.shapes import SHAPES, Shape
from trefftzframe.runtime.errors import InputError, require_integer

#: Below this quality of some cell, all faces follow their elements' maps, if that is better.
POOR = 0.2


class Elements(NamedTuple):
    """Curved cells of one type.

    Attributes:
        cells: (n,) their numbers in the mesh.
        vertices: How many vertices each has.
        degree: The degree of their edges.
        positions: (nodes, d) where the nodes lie in the cell of ``SHAPES``, in any order.
        nodes: (n, nodes, 2 or 3) coordinates.
    """

    cells: Array
    vertices: int
    degree: int
    positions: Array
    nodes: Array


class _Attempt(NamedTuple):
    plan: MeshDescription
    quality: Array  # for each simplex, that of its cell


def curved(plan: MeshDescription, elements: Sequence[Elements]) -> MeshDescription:
    """The mesh with ``nodes``, of the elements' highest degree unless that tangles a simplex.

    Cells that are not among the elements stay straight.
    """
    degree = max(own.degree for own in elements)
    require_integer("the degree of the curved cells", degree, 1, MAX_DEGREE)
    plan = plan.checked()
    elements = [_checked(own, plan.dimension) for own in elements]
    best = _attempt(plan, elements, degree, False)
    # Twice the degree gives a quadrilateral's map exactly.
    for own, enough in ((degree, POOR), (min(2 * degree, MAX_DEGREE), 0)):
        if best.quality.min() <= enough:
            other = _attempt(plan, elements, own, True)
            if other.quality.min() > (best.quality.min() if own == degree else 0):
                best = other
    return best.plan


def _checked(elements: Elements, d: int) -> Elements:
    """With the vertices as the first nodes, and no z in a plane."""
    corners, positions = SHAPES[d, elements.vertices].corners, elements.positions
    first = np.abs(corners[:, None] - positions).sum(axis=2).argmin(axis=1)
    order = np.concatenate([first, np.delete(np.arange(len(positions)), first)])
    nodes = real_array("nodes", elements.nodes)[:, order]
    return elements._replace(positions=positions[order], nodes=in_plane(nodes) if d == 2 else nodes)


def _attempt(
    plan: MeshDescription, elements: Sequence[Elements], degree: int, mapped_faces: bool
) -> _Attempt:
    """In 2D a cell may also take its other diagonal, since that concerns no neighbour."""
    first = _bent(plan, elements, degree, mapped_faces)
    if plan.dimension == 3 or (first.quality >= GOOD).all():
        return first
    second = _bent(_flipped(plan, first.quality < GOOD), elements, degree, mapped_faces)
    better = (second.quality > first.quality) & (first.quality < GOOD)
    old, new = np.asarray(first.plan.nodes), np.asarray(second.plan.nodes)
    nodes: Array = np.where(better[:, None, None], new, old)
    quality = np.where(better, second.quality, first.quality)
    return _Attempt(evolve(_flipped(plan, better), nodes=nodes), quality)


def _flipped(plan: MeshDescription, chosen: Array) -> MeshDescription:
    """The convex quadrilaterals among the chosen triangles, cut along their other diagonals."""
    division = plan.division
    assert division is not None
    starts = division.starts[:-1][chosen[division.starts[:-1]] & (np.diff(division.starts) == 2)]
    rows = starts[:, None] + np.arange(2)
    rows = rows[(division.places[rows] >= 0).all(axis=(1, 2))]
    vertices, numbers = np.zeros((len(rows), 4), dtype=np.intp), np.arange(len(rows))[:, None, None]
    vertices[numbers, division.places[rows]] = plan.cells[rows]
    turned = vertices[numbers, (division.places[rows] + 1) % 4]
    corners = plan.points[np.hstack([plan.cells[rows], turned])]
    areas = np.linalg.det(corners[:, :, 1:] - corners[:, :, :1])
    convex = (areas / areas[:, :2].sum(axis=1, keepdims=True) > 1e-3).all(axis=1)
    cells, places, faces = plan.cells.copy(), division.places.copy(), division.faces.copy()
    rows = rows[convex]
    cells[rows], places[rows] = turned[convex], (places[rows] + 1) % 4
    faces[rows] = np.where(faces[rows] < 0, -1, (faces[rows] + 1) % 4)
    return evolve(plan, cells=cells, division=evolve(division, places=places, faces=faces))


def _bent(
    plan: MeshDescription, elements: Sequence[Elements], degree: int, mapped_faces: bool
) -> _Attempt:
    d = plan.dimension
    division = plan.division or Division.of_lone_simplices(len(plan.cells), d + 1)
    weights, corners = barycentric(lattice(d, degree)), plan.points[plan.cells]
    nodes, quality = weights @ corners, np.ones(len(corners))
    for own in elements:
        shape = SHAPES[d, own.vertices]
        functions = shape_functions(shape, own.degree, own.positions)
        if plan.division is None:
            nodes[own.cells] = functions(weights[:, 1:]) @ own.nodes
            continue
        bent = np.flatnonzero(_are_bent(shape, own))
        for batch in batches(len(bent), (1 << 18) // (len(weights) * len(own.positions)) + 1):
            cells, given = own.cells[bent[batch]], own.nodes[bent[batch]]
            _refuse_collapsed(cells, given[:, : own.vertices])
            rows, owners = division.simplices_of(cells)
            reference = _reference(shape, division.places[rows], corners[rows], given[owners])
            bending = Bending(shape, functions, given, owners, corners[rows], reference, degree)
            nodes[rows], quality[rows] = bending.best(mapped_faces)
    return _Attempt(evolve(plan, nodes=nodes), quality)


def _are_bent(shape: Shape, elements: Elements) -> Array:
    """(n,) whether the nodes are not those of a straight cell, but for round-off."""
    nodes = elements.nodes - elements.nodes[:, :1]
    linear = shape_functions(shape, 1, shape.corners)(elements.positions)
    gaps = nodes - linear @ nodes[:, : elements.vertices]
    noise = 1e-11 * np.abs(nodes) + 1e-14 * np.abs(elements.nodes)
    return np.abs(gaps).max(axis=(1, 2)) > noise.max(axis=(1, 2))


def _refuse_collapsed(cells: Array, vertices: Array) -> None:
    equal = (vertices[:, :, None] == vertices[:, None]).all(axis=3)
    for row in np.flatnonzero(equal.sum(axis=(1, 2)) > vertices.shape[1])[:1]:
        raise InputError(
            f"the curved cell {cells[row]} at {show(vertices[row].mean(axis=0))} lists a vertex "
            "twice: save it as an element of the shape that it has"
        )


def _reference(shape: Shape, places: Array, corners: Array, nodes: Array) -> Array:
    """(simplices, d + 1, d) where the simplices' vertices lie in the reference cell.

    A vertex that the element does not list is its centre in 3D, and hangs on an edge in 2D.
    """
    reference, (rows, slots) = shape.corners[places], np.nonzero(places < 0)
    if shape.dimension == 3:
        reference[rows, slots] = shape.corners.mean(axis=0)
        return reference
    ends = np.array(shape.faces)
    start, end = np.moveaxis((nodes[rows] @ (1, 1j))[:, ends], 2, 0)
    along = ((corners[rows, slots] @ (1, 1j))[:, None] - start) / (end - start)
    edges = np.abs(along - along.real.clip(0, 1)).argmin(axis=1)
    first, last = np.moveaxis(shape.corners[ends[edges]], 1, 0)
    reference[rows, slots] = first + along[np.arange(len(rows)), edges, None].real * (last - first)
    return reference
