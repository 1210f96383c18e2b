"""Refines polytopes: their simplices are halved, and then form the new cells.

So the domain stays the same, curved or not, and a cell keeps about its number of simplices.
"""

from functools import cache

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.clusters import clusters, components
from trefftzframe.mesh.polytopes.merging import on_surface, relisted
from trefftzframe.mesh.polytopes.recutting import recut
from trefftzframe.mesh.polytopes.shapes import SHAPES, Shape
from trefftzframe.mesh.subdivision import CHILDREN, PATTERNS, Midpoints, diagonals, halved
from trefftzframe.mesh.topology import all_facets, label_rows

# A hexahedron that is a cone from its centre keeps that as the tip. This pattern has only four
# children, so it lists them twice.
CONE = np.tile(np.pad(CHILDREN[2], [(0, 0), (0, 1), (0, 0)], constant_values=3), (2, 1, 1))
WITH_CONE = {2: PATTERNS[2], 3: np.vstack([PATTERNS[3], CONE[None]])}
# Each vertex of a child is the midpoint of two of the pyramid's.
PYRAMID = (
    *("00 01 02 03 04", "01 11 12 02 14", "02 12 22 23 24", "03 02 23 33 34"),
    *("04 14 24 34 44", "04 34 24 14 02"),
    *("01 02 04 14", "12 02 14 24", "23 02 24 34", "03 02 34 04"),
)


def refined(
    plan: MeshDescription, curved: Array, middles: Midpoints
) -> tuple[MeshDescription, Array]:
    """Split all cells, as :meth:`Mesh.refined` describes. Some points may be left unused.

    Args:
        plan: The cells, whose simplices need not be conforming from one cell to the next.
        curved: (cells,) whether each is.
        middles: The vertices for all edges of the simplices.

    Returns:
        The new cells, and the old cell of each new simplex.
    """
    assert plan.division is not None
    d, old, patterns = plan.dimension, plan.division, WITH_CONE[plan.dimension]
    choice, children, places, faces = _standard_children(plan, old)
    fine, parents = halved(plan, patterns, choice, middles), np.arange(len(choice)).repeat(2**d)
    other = children < 0
    if d == 2:
        chosen = (~curved & (np.diff(old.starts) == 2))[old.owners[parents]] & ~other
        rows = np.flatnonzero(chosen).reshape(-1, 8)
        fine = _centred(fine, rows, (places[rows] - children[rows, None]) % 4)
    if other.any():
        cells, owners = fine.cells[other], old.owners[parents[other]]
        pieces = clusters(fine.points, cells, owners)
        # A child's facet lies on that of its parent whose opposite vertex it does not involve.
        spans = np.bitwise_or.reduce(1 << patterns, axis=3)
        spans = np.bitwise_or.reduce(all_facets(spans.reshape(-1, d + 1)), axis=1)
        spans = spans.reshape(patterns.shape[:3])[choice].reshape(-1, d + 1, 1)[other]
        inherited = np.where(spans >> np.arange(d + 1) & 1, -1, old.faces[parents[other], None])
        faces[other] = _faces(cells, pieces, inherited.max(axis=2))
        children[other] = pieces
    labels = label_rows(np.column_stack([children, old.owners[parents]]))
    order = np.argsort(labels, kind="stable")
    order = order[(choice[parents] < len(PATTERNS[d]))[order] | (order % 2**d < 4)]
    division = Division(labels[order], places[order], faces[order], ~other[order])
    fine = relisted(evolve(fine.with_cells(order), division=division), other[order])
    return recut(plan, fine, old.owners[parents[order]])


def _centred(fine: MeshDescription, rows: Array, steps: Array) -> MeshDescription:
    """Let the children of quadrilaterals meet at the mean of the corners, where that is inside.

    At the middle of a diagonal, a tiny edge would give a child that is as thin.

    Args:
        fine: The halved triangles.
        rows: (quadrilaterals, 8) those of each.
        steps: (quadrilaterals, 8, 3) how far each vertex is around its child from the old corner.
    """
    cells, at_corner = fine.cells[rows], steps == 0
    old = fine.points[cells]
    # The diagonal's two corners are in two of the triangles, and the others in one.
    counts = (cells[..., None] == cells.reshape(-1, 1, 1, 24)).sum(axis=3)
    means = ((at_corner / counts)[..., None] * old).sum(axis=(1, 2)) / 4
    new = np.where(steps[..., None] == 2, means[:, None, None], old)
    before, after = np.linalg.det(np.diff([old, new], axis=3))
    sound = (after / before > 0.1).all(axis=1)
    points, nodes = fine.points.copy(), None if fine.nodes is None else fine.nodes.copy()
    points[cells[sound]] = new[sound]
    if nodes is not None:
        nodes[rows[sound]] = barycentric(lattice(2, fine.degree)) @ new[sound]
    return evolve(fine, points=points, nodes=nodes)


def _standard_children(plan: MeshDescription, old: Division) -> tuple[Array, Array, Array, Array]:
    """Choose each simplex's pattern so that its children fit those of its standard cell.

    Returns:
        The patterns (simplices,); and for each new simplex its child of the cell, or -1 if the
        cell has no such children, with its places and its faces in that child.
    """
    d, count, starts = plan.dimension, len(plan.cells), old.starts[:-1]
    shapes = old.standard * (np.maximum.reduceat(old.places.max(axis=1), starts) + 1)[old.owners]
    centred = (old.faces[:, :-1] < 0).all(axis=1) & (old.faces[:, -1] >= 0)
    keys = np.column_stack([shapes, centred, old.places + 1])
    _, first, kinds = np.unique(label_rows(keys), return_index=True, return_inverse=True)
    tables = np.array([_fitted(*key) for key in keys[first].tolist()])
    fits = (tables[..., 0] >= 0).all(axis=2)[kinds]
    regular = np.logical_and.reduceat(fits.any(axis=1), starts)[old.owners]
    lengths = np.pad(diagonals(plan), [(0, 0), (0, d - 2)], mode="maximum")
    choice = np.where(fits | ~regular[:, None], lengths, np.inf).argmin(axis=1)
    found = np.where(regular[:, None, None], tables[kinds, choice], -1).reshape(count * 2**d, -1)
    return choice, found[:, 0], found[:, 1 : d + 2], found[:, d + 2 :]


@cache
def _fitted(vertices: int, centred: int, *listed: int) -> Array:
    """(patterns, 2^d, 2 d + 3) the child, places and faces of a simplex's children, or -1.

    Args:
        vertices: The cell's number of vertices, or 0 if it is not standard.
        centred: Whether the simplex is a cone over a face, from a point inside the cell.
        listed: The simplex's places, plus 1.
    """
    d, places = len(listed) - 1, np.array(listed) - 1
    patterns, shape = WITH_CONE[d], SHAPES.get((d, vertices))
    table = np.full((*patterns.shape[:2], 2 * d + 3), -1)
    if shape is None or (places[:-1] < 0).any() or (places[-1] < 0 and not (centred and d == 3)):
        return table
    corners = np.vstack([shape.corners, shape.corners.mean(axis=0)])[places]
    if abs(np.linalg.det(corners[1:] - corners[0])) < 1e-9:
        return table
    for number, pattern in enumerate(patterns):
        if (places[-1] < 0) != (number == len(PATTERNS[d])):
            continue
        points = corners[pattern].mean(axis=2)
        for child, own in enumerate(points if vertices == d + 1 else _children(shape)):
            same = (points[:, :, None] == own).all(axis=3)
            for row in np.flatnonzero(same.any(axis=2).all(axis=1)):
                there, sides = same[row].argmax(axis=1), SHAPES[d, len(own)].faces
                faces = [
                    next((n for n, side in enumerate(sides) if {*facet} <= {*side}), -1)
                    for facet in all_facets(there[None])
                ]
                table[number, row] = child, *there, *faces
    return table


def _children(shape: Shape) -> list[Array]:
    """The corners of the children of a reference cell that is no simplex."""
    corners = shape.corners
    if shape.name == "pyramid":
        pairs = ([[*map(int, pair)] for pair in child.split()] for child in PYRAMID)
        return [corners[own].mean(axis=1) for own in pairs]
    children = [(corners + corner) / 2 for corner in corners]
    if shape.name == "prism":
        children += [(corners * (-1, -1, 1) + (1, 1, layer)) / 2 for layer in (0, 1)]
    return children


def _faces(cells: Array, owners: Array, inherited: Array) -> Array:
    """The faces of new polytopes. Each connected piece of an old face stays one."""
    d, outer = cells.shape[1] - 1, on_surface(cells, owners)
    faces = np.where(outer, np.arange(outer.size).reshape(outer.shape), -1)
    if d == 3 and (old := outer & (inherited >= 0)).any():
        names = label_rows(np.column_stack([owners[np.nonzero(old)[0]], inherited[old]]))
        faces[old] = outer.size + components(all_facets(cells)[old.ravel()], names)
    return faces
