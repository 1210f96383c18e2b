"""Names parts of the boundary by their coordinates."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import evolve
from scipy.sparse import csr_array

from trefftzframe.forms.kinds import SCALAR
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.geometry import Geometry, barycentric_gradients
from trefftzframe.mesh.inverse import closest_on_facets
from trefftzframe.mesh.topology import Topology, find_rows, label_rows
from trefftzframe.mesh.user_functions import evaluate
from trefftzframe.runtime.errors import InputError

#: Facets that meet at an angle between these, in degrees, lie on a curved wall.
FLAT, CORNER = 0.01, 61


def named(
    plan: MeshDescription, topology: Topology, geometry: Geometry, tests: Mapping[str, Any]
) -> MeshDescription:
    """See :meth:`Mesh.named`."""
    facets = topology.facet_vertices(topology.exterior)
    if not len(facets):
        raise InputError("the mesh is periodic all round, so it has no boundary to name")
    faces, centres = _faces(plan, topology, geometry)
    rounded = np.bincount(faces, _on_curved_wall(topology, geometry, facets))[faces] > 0
    points = np.vstack([centres, plan.points[facets[rounded].ravel()]])
    free, new = np.ones(len(facets), dtype=bool), {}
    for name, test in tests.items():
        holds = _holds(test, points, name)
        misses = np.bincount(faces[rounded].repeat(plan.dimension), ~holds[len(facets) :])
        chosen = holds[: len(facets)]
        chosen[rounded] |= misses[faces[rounded]] == 0
        if not (chosen & free).any():
            raise InputError(
                f"{name!r} gets no facet, as the names before it have taken them: put it first"
                if chosen.any()
                else f"{name!r} gets no facet of the boundary, which spans "
                f"{show(plan.points[facets].min(axis=(0, 1)))} to "
                f"{show(plan.points[facets].max(axis=(0, 1)))}: allow for round-off, as in x < 1e-9"
            )
        new[name], free = facets[chosen & free], free & ~chosen
    groups = {key: own[find_rows(facets[~free], own) < 0] for key, own in plan.groups.items()}
    groups |= {name: np.vstack([groups.get(name, own[:0]), own]) for name, own in new.items()}
    return evolve(plan, groups=groups)


def _faces(plan: MeshDescription, topology: Topology, geometry: Geometry) -> tuple[Array, Array]:
    """For each exterior facet, a label of the cell's face that holds it, and that face's centre."""
    exterior, centres = topology.exterior, geometry.facet_centres(topology.exterior)
    if plan.division is None:
        return np.arange(len(exterior)), centres
    cells, sides = exterior.T
    tips = np.argsort(plan.cells[cells], axis=1)[np.arange(len(cells)), sides]
    faces = label_rows(np.column_stack([plan.owners[cells], plan.division.faces[cells, tips]]))
    edges = np.diff(plan.points[topology.facet_vertices(exterior)], axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.mT)))
    shares = areas / np.bincount(faces, areas)[faces]
    centroids = np.column_stack([np.bincount(faces, shares * x) for x in centres.T])
    # The centroid of a bent face lies beside it.
    reference, distances = closest_on_facets(geometry, exterior, centroids[faces])
    order = np.lexsort((distances, faces))
    best = order[np.diff(faces[order], prepend=-1) > 0]
    closest = geometry.positions_at(cells[best], reference[best])
    return faces, np.where(np.bincount(faces)[faces, None] > 1, closest[faces], centres)


def _holds(test: Callable[..., Any], points: Array, name: str) -> Array:
    values = (
        evaluate(test, points.T, SCALAR, f"the test for {name!r}")[0] if callable(test) else None
    )
    if values is None or not np.isin(values, (0, 1)).all():
        raise InputError(
            f"the test for {name!r} must be a function of the coordinates that gives true or "
            "false, such as lambda x, y: x < 1e-9"
        )
    return values > 0


def _on_curved_wall(topology: Topology, geometry: Geometry, facets: Array) -> Array:
    """There a facet's centre misses the true wall, on which its vertices lie.

    Elsewhere the vertices would mislead: at the edge of an inlet, all may lie on the walls.
    """
    cells, sides = topology.exterior.T
    normals = barycentric_gradients(geometry.edges[cells])[np.arange(len(cells)), sides]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rows = np.arange(facets.size) // facets.shape[1]
    incidence = csr_array((np.ones(facets.size), (rows, facets.ravel())))
    first, second = (incidence @ incidence.T).nonzero()
    angles = np.degrees(np.arccos(np.vecdot(normals[first], normals[second]).clip(-1, 1)))
    return np.bincount(first, (angles > FLAT) & (angles < CORNER)) > 0
