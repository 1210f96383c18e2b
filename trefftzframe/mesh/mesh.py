"""The backend-neutral mesh."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.core.errors import InputError
from trefftzframe.mesh import checks
from trefftzframe.mesh.arguments import MAX_DEGREE, freeze, real_array, vertex_array
from trefftzframe.mesh.boundaries import named_facets
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.locate import Locator
from trefftzframe.mesh.topology import Topology


@frozen(eq=False, init=False, repr=False)
class Mesh:
    """Triangles or tetrahedra, straight or curved, with named boundaries.

    The arrays are copied, and the copies are read-only.

    Args:
        points: (n, d) coordinates, with d = 2 or 3.
        cells: (cells, d + 1) vertex numbers, in any orientation.
        boundaries: For each name, the (facets, d) vertex numbers of its facets. Groups may
            overlap. Interior facets are dropped, and so is a name that has no others. Exterior
            facets in no group form, or join, the boundary ``"unnamed"``.
        nodes: For curved cells, (cells, nodes, d): the images of the equispaced points
            ``lattice(d, degree)``, where reference vertex j is the cell's j-th vertex as given.

    Attributes:
        topology: Which cells meet at which facets.
        geometry: The maps from the reference cell. The arguments are attributes too.

    Raises:
        InputError: An array is malformed; cells are flat, duplicate, tangled or overlapping, or
            do not fit their neighbours; or a boundary has a facet that no cell has.
    """

    points: Array
    cells: Array
    boundaries: Mapping[str, Array]
    nodes: Array | None
    topology: Topology
    geometry: Geometry
    _facets: Mapping[str, Array]
    _locator: Locator

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        boundaries: Mapping[str, ArrayLike] | None = None,
        nodes: ArrayLike | None = None,
    ) -> None:
        points = real_array("points", points)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
            raise InputError(f"points must have the shape (n, 2) or (n, 3), not {points.shape}")
        cells = vertex_array("cells", cells, len(points))
        nodes = None if nodes is None else real_array("nodes", nodes)
        topology, geometry = _checked_cells(points, cells, nodes)
        facets = named_facets(points, topology, {} if boundaries is None else boundaries)
        named = np.zeros(len(topology.exterior), dtype=bool)
        for rows in facets.values():
            named[rows] = True
        checks.check_no_contact(topology, geometry, named)
        if not named.all():
            own = facets.get("unnamed", np.zeros(0, dtype=np.intp))
            facets["unnamed"] = np.union1d(own, np.flatnonzero(~named))
        vertices = {k: topology.facet_vertices(topology.exterior[v]) for k, v in facets.items()}
        freeze(points, cells, nodes, *facets.values(), *vertices.values())
        self.__attrs_init__(
            points,
            cells,
            MappingProxyType(vertices),
            nodes,
            topology,
            geometry,
            facets,
            Locator(topology, geometry),
        )

    @staticmethod
    def from_ngsolve(mesh: Any) -> "Mesh":
        """A live NGSolve or Netgen mesh, with its boundary names, curvature and deformation.

        Raises:
            InputError: It is no such mesh, or has cells other than triangles or tetrahedra.
        """
        from trefftzframe.mesh.formats.live_netgen import from_netgen  # it imports this module

        return from_netgen(mesh)

    @staticmethod
    def from_dolfinx(
        mesh: Any, facet_tags: Any = None, names: Mapping[int, str] | None = None
    ) -> "Mesh":
        """A live DOLFINx mesh with its curvature, and with the cells in their input order.

        Under MPI every rank must call this, and every rank gets the whole mesh.

        Args:
            mesh: A ``dolfinx.mesh.Mesh``.
            facet_tags: ``MeshTags`` on its facets. Each value becomes a boundary.
            names: The name for each value. One with no name is called by its number, as ``"3"``.

        Raises:
            InputError: The arguments are not as above, or the cells are no simplices.
        """
        from trefftzframe.mesh.formats.live_dolfinx import from_dolfinx  # it imports this module

        return from_dolfinx(mesh, facet_tags, names)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.points.shape[1]

    def boundary_facets(self, name: str) -> Array:
        """The rows of ``topology.exterior`` that form a named boundary."""
        if not isinstance(name, str) or name not in self._facets:
            known = ", ".join(map(repr, self._facets))
            raise InputError(f"the mesh has no boundary {name!r}; it has {known}")
        return self._facets[name]

    def locate(
        self, points: ArrayLike, *, strict: bool = True, nearest: bool = False
    ) -> tuple[Array, Array]:
        """Find the cell of each point. The search structure is kept for the next call.

        The boundary counts as inside. So does a point beyond a curved facet by no more than the
        likely error of the geometry; it is moved onto the facet. Where cells meet, their
        positions decide between them, not their numbers.

        Args:
            points: (n, d) coordinates.
            strict: Whether a point outside is an error. If not, its cell is -1 and its
                reference point is 0.
            nearest: With ``strict=False``, move a point outside to the closest point of the mesh.

        Returns:
            The cells (n,), and the reference points (n, d) of :attr:`geometry`.

        Raises:
            InputError: The points are malformed, or one is outside and ``strict`` is set.
        """
        return self._locator(points, strict, nearest)

    def __repr__(self) -> str:
        kind = "triangles" if self.dimension == 2 else "tetrahedra"
        degree = f" of degree {self.geometry.degree}" if self.geometry.degree > 1 else ""
        names = [*map(repr, self.boundaries)]
        shown = ", ".join(names if len(names) <= 8 else [*names[:7], "..."])
        return f"<Mesh: {len(self.cells)} {kind}{degree}; boundaries {shown}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Mesh, (self.points, self.cells, dict(self.boundaries), self.nodes)


def _checked_cells(points: Array, cells: Array, nodes: Array | None) -> tuple[Topology, Geometry]:
    dimension = points.shape[1]
    if cells.ndim != 2 or cells.shape[1] != dimension + 1 or not len(cells):
        raise InputError(
            f"with points in {dimension}D, cells must have the shape (cells, {dimension + 1}) and "
            f"at least one row, not {cells.shape}: only triangles with points (n, 2) and "
            "tetrahedra with points (n, 3) are supported"
        )
    degree = 1 if nodes is None else _degree(nodes, len(cells), dimension)
    geometry = Geometry.of(points, cells, nodes, degree)
    checks.check_not_flat(geometry)
    topology = Topology.of(cells)
    checks.check_not_folded(topology, geometry)
    if nodes is not None:
        checks.check_nodes_at_vertices(geometry, points[cells], nodes, degree)
        checks.check_jacobians(geometry)
        checks.check_facets_fit(topology, geometry)
    return topology, geometry


def _degree(nodes: Array, count: int, dimension: int) -> int:
    sizes = [basis_size(dimension, degree) for degree in range(1, MAX_DEGREE + 1)]
    if nodes.shape not in [(count, size, dimension) for size in sizes]:
        raise InputError(
            f"nodes must have the shape ({count}, nodes, {dimension}) with nodes one of {sizes}, "
            f"for the degrees 1 to {MAX_DEGREE}, not {nodes.shape}"
        )
    return sizes.index(nodes.shape[1]) + 1
