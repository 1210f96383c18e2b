"""A mesh as DOLFINx holds it: renumbered, shared among the ranks, and with function spaces."""

from functools import lru_cache
from typing import Any
from uuid import uuid4
from zlib import crc32

import basix.ufl
import dolfinx
import numpy as np

from trefftzframe.backends.dolfinx.partition import partition_of
from trefftzframe.backends.rules import SIMPLICES
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import label_rows
from trefftzframe.runtime.errors import BackendUnavailable, InputError
from trefftzframe.runtime.processes import Team


class Grid:
    """The cells of this rank. Each keeps its reference map, so facets and bases match the mesh's.

    Attributes:
        mesh: The ``dolfinx.mesh.Mesh``.
        partition: Its cells in DOLFINx's order, with the numbers that they have in the input.
        interior: (facets, 4) cell, local facet, neighbour and its local facet, for each interior
            facet of an owned cell. Both ranks integrate a facet between them, so that neither
            has to send rows to the other.
        exterior: (facets, 2) cell and local facet, for the exterior facets of the owned cells.
        exterior_rows: Those facets' rows of ``topology.exterior``.
        stamp: The same on the ranks that made this grid together, and on no other grid.
    """

    def __init__(self, mesh: Mesh, team: Team) -> None:
        self.dimension = d = mesh.dimension
        self._team, self.stamp = team, team.collect(uuid4())[0]
        _require_one_mesh(mesh, team)
        self.mesh = _distribute(mesh, team)
        self.mesh.topology.create_connectivity(d - 1, d)
        self.mesh.topology.create_entity_permutations()
        self.partition = partition_of(self.mesh, mesh.topology, team)
        behind, opposite = self.partition.stencil[:, 1:], self.partition.mirror[:, 1:] - 1
        own = np.arange(len(behind))[:, None]
        first = own < behind
        self.interior = np.column_stack([np.argwhere(first), behind[first], opposite[first]])
        outside = self.partition.exterior[:, 1:]
        self.exterior = np.argwhere(outside)
        rows = np.cumsum(mesh.topology.neighbours < 0).reshape(-1, d + 1) - 1
        self.exterior_rows = rows[self.partition.owned][outside]
        self._spaces: dict[tuple[int, bool], Any] = {}

    def space(self, degree: int, vector: bool) -> Any:
        """The space whose vector, cut into a row per cell, holds the core's coefficients."""
        if (degree, vector) not in self._spaces:
            element = basix.ufl.element(
                "DG", SIMPLICES[self.dimension], degree, basix.LagrangeVariant.legendre
            )
            if vector:  # unlike a blocked element, it stores component after component
                element = basix.ufl.mixed_element([element] * self.dimension)
            self._team.collect(None)  # a rank that has failed would never join DOLFINx's messages
            space = dolfinx.fem.functionspace(self.mesh, element)
            numbers = space.dofmap.list.ravel()
            if self.partition.sum((numbers != np.arange(len(numbers))).any()):
                raise BackendUnavailable(
                    f"DOLFINx {dolfinx.__version__} does not number unknowns cell by cell: "
                    "install version 0.11"
                )
            self._spaces[degree, vector] = space
        return self._spaces[degree, vector]


def grid_of(mesh: Mesh, team: Team) -> Grid:
    """Work on one mesh shares one DOLFINx mesh, so that its native functions can meet in a form."""
    kept = _shelf(mesh, id(team.communicator))  # a grid holds its communicator, and so the id
    # Ranks that also work in other teams forget their grids at different times.
    stamps = set(team.collect(kept[0].stamp if kept else None))
    if None in stamps or len(stamps) > 1:
        kept[:] = [Grid(mesh, team)]
    return kept[0]


@lru_cache(maxsize=4)
def _shelf(mesh: Mesh, communicator: int) -> list[Grid]:
    """Only the latest are kept: each holds a dozen MPI communicators, and MPICH has about 2000."""
    return []


def _require_one_mesh(mesh: Mesh, team: Team) -> None:
    # Unlike processors may round a generated point differently.
    mine = crc32(mesh.topology.corners.tobytes()), float(np.square(mesh.points).sum())
    cells, points = zip(*team.collect(mine), strict=True)
    if len(set(cells)) > 1 or np.ptp(points) > 1e-12 * max(points):
        raise InputError(
            "the MPI ranks have different meshes: give each the same whole mesh, and seed any "
            "random numbers that go into it. For a solve of its own on each rank, use "
            'load_backend("dolfinx", communicator=MPI.COMM_SELF)'
        )


def _distribute(mesh: Mesh, team: Team) -> Any:
    d = mesh.dimension
    element = basix.ufl.element(
        "Lagrange", SIMPLICES[d], mesh.geometry.degree, basix.LagrangeVariant.equispaced, shape=(d,)
    )
    cells, points = _nodes(mesh, element.basix_element.points)
    if team.rank > 0:
        cells, points = cells[:0], points[:0]
    partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
    return dolfinx.mesh.create_mesh(
        team.communicator, cells, element, points, partitioner if team.size > 1 else None
    )


def _nodes(mesh: Mesh, reference: Array) -> tuple[Array, Array]:
    """The node numbers (cells, nodes) and coordinates for equispaced reference points."""
    corners, degree = mesh.topology.corners, mesh.geometry.degree
    if degree == 1:
        return corners, mesh.points.copy()
    # A node is the mean of `degree` vertices, and all cells that share it name the same ones.
    counts = np.rint(degree * barycentric(reference)).astype(int)
    means = [np.repeat(np.arange(len(row)), row) for row in counts]
    numbers = label_rows(corners[:, means].reshape(-1, degree)).reshape(len(corners), -1)
    points = np.zeros((numbers.max() + 1, mesh.dimension))
    points[numbers] = mesh.geometry.positions(reference)
    return numbers, points
