"""A periodic mesh as a plain one, for codes that know no periods."""

from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, frozen

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription, Side
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.periods import vertex_order
from trefftzframe.mesh.topology import Topology

# A backend may keep its own mesh for each of ours, so it is shown the same one every time.
_opened: WeakKeyDictionary[Mesh, Mesh] = WeakKeyDictionary()


def is_periodic(mesh: Mesh) -> bool:
    """Whether some neighbours meet across a period."""
    return mesh._simplices.topology is not mesh._outline


def opened(mesh: Mesh) -> Mesh:
    """The same cells and reference maps, with the sides of the periods as boundaries again."""
    if mesh not in _opened:
        groups = {key: own for key, own in mesh._plan.groups.items() if not isinstance(key, Side)}
        _opened[mesh] = Mesh._of(evolve(mesh._plan, groups=groups))
    return _opened[mesh]


@frozen(eq=False)
class Padded:
    """A mesh with a translated copy of the neighbour attached to each periodic facet.

    A copy has its original's reference map, and a tip of its own, so that it meets no other.

    Attributes:
        mesh: The cells in their order, and then the copies.
        origins: (cells and copies,) the cell that each is, or copies.
        exterior: For each of its exterior facets, the row in the periodic mesh; -1 on a copy.
    """

    mesh: Mesh
    origins: Array
    exterior: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Padded":
        topology, count = mesh.topology, len(mesh.cells)
        hosts = np.argwhere((mesh._outline.neighbours < 0) & (topology.neighbours >= 0))
        behind = topology.neighbours[tuple(hosts.T)]
        sides = topology.neighbour_facets[tuple(hosts.T)]
        here = topology.facet_vertices(hosts)
        there = topology.facet_vertices(np.column_stack([behind, sides]))
        tips, new = topology.corners[behind, sides], len(mesh.points) + np.arange(len(hosts))
        shifts = (mesh.points[here] - mesh.points[there]).mean(axis=1)
        points = np.vstack([mesh.points, mesh.points[tips] + shifts])
        cells = np.vstack([topology.corners, np.column_stack([here, new])])
        order = vertex_order(points, np.append(here, new), np.append(there, tips))
        points, cells = points[order], np.sort(np.argsort(order)[cells], axis=1)
        origins, degree = np.append(np.arange(count), behind), mesh.geometry.degree
        geometry = Geometry(points[cells], mesh.geometry.displacement[origins], degree)
        nodes = geometry.positions(lattice(mesh.dimension, degree)) if degree > 1 else None
        # The copies touch without sharing facets, which the checks would refuse.
        padded = Mesh._unchecked(
            MeshDescription(points, cells, {}, nodes), Topology.of(cells), geometry
        )
        rows = np.arange(len(padded.topology.exterior))
        return cls(padded, origins, np.where(rows < len(topology.exterior), rows, -1))
