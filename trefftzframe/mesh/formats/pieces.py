"""Joins the pieces of a mesh, each of which has its own copy of the vertices that they share."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, show
from trefftzframe.mesh.checks import MISFIT, check_no_contact, checked_cells
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.topology import label_rows
from trefftzframe.runtime.errors import InputError


def welded(points: Array, cells: Array, owners: Array) -> Array:
    """(points,) the number of each point, once the pieces share the vertices in one place.

    Args:
        points: (points, 2 or 3) those of all pieces.
        cells: (cells, vertices) rows of ``points``.
        owners: (points,) the piece of each. Its own vertices stay apart, as on a thin wall.
    """
    used, numbers = np.unique(cells), np.arange(len(points))
    places = real_array("the coordinates", points[used])
    places, copies = np.unique(places, axis=0, return_inverse=True)
    reach = MISFIT * np.ptp(points[cells], axis=1).max(axis=1).min()
    pairs = KDTree(places).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(places),) * 2)
    spots = connected_components(links, directed=False)[1][copies.ravel()]
    visits = label_rows(np.column_stack([spots, owners[used]]))
    shared = np.bincount(spots)[spots] > np.bincount(visits)[visits]
    if (doubled := shared & (np.bincount(visits)[visits] > 1)).any():
        raise InputError(
            f"pieces of the mesh meet at {show(points[used[doubled][0]])}, where one has several "
            "vertices, so it is not clear which to join: save the mesh in one piece"
        )
    numbers[used[shared]] = used[np.unique(spots, return_index=True)[1][spots[shared]]]
    return numbers


def check_one_mesh(plan: MeshDescription) -> None:
    """Pieces that overlap are different meshes, which the usual advice would not mend."""
    plan = plan.checked()
    try:
        topology, geometry = checked_cells(plan)
        check_no_contact(
            topology, geometry, np.ones(len(topology.exterior), dtype=bool), plan.owners
        )
    except InputError as error:
        raise InputError(
            f"the file's pieces or grids do not form one mesh ({str(error).rpartition(': ')[0]}): "
            "save one mesh per file"
        ) from None
