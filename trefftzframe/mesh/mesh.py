"""The backend-neutral mesh."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import agglomeration, checks, cutting, naming, periods, subdivision
from trefftzframe.mesh.arguments import freeze
from trefftzframe.mesh.boundaries import BoundaryKey, Groups
from trefftzframe.mesh.description import MeshDescription, Side, by_name
from trefftzframe.mesh.formats.live_dolfinx import from_dolfinx
from trefftzframe.mesh.formats.live_netgen import from_netgen
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.locate import Locator
from trefftzframe.mesh.polytopes import marking
from trefftzframe.mesh.polytopes.cells import Polytopes
from trefftzframe.mesh.polytopes.dividing import divided
from trefftzframe.mesh.polytopes.shapes import counted
from trefftzframe.mesh.regions import named_regions, restricted
from trefftzframe.mesh.topology import Topology
from trefftzframe.runtime.errors import InputError


@frozen(eq=False, init=False, repr=False)
class Mesh:
    """A mesh of polygons or polyhedra, straight or curved, with named boundaries and regions.

    The arrays are copied, and the copies are read-only. A method that edits returns a new mesh.

    Args:
        points: (n, d) coordinates, with d = 2 or 3. A mesh in 2D may have a constant z.
        cells: The vertex numbers of each cell, in either orientation. In 2D they run around a
            polygon, which need not be convex, nor list the hanging nodes on its edges. In 3D they
            are the 4, 5, 6 or 8 of a tetrahedron, pyramid, prism or hexahedron, in VTK's order;
            any other polyhedron lists its faces instead. Faces need not be flat.
        boundaries: For each name, the vertex numbers of each of its facets. Groups may overlap.
            Interior facets belong to no boundary, but are kept for :meth:`cut` and :meth:`region`.
            Exterior facets in no group form, or join, the boundary ``"unnamed"``.
        nodes: For curved simplices, (cells, nodes, d): the images of the reference cell's
            equispaced points of some degree. These are sorted by x + y and then y, or in 3D by
            x + y + z, then y + z and then z. The reference vertices 0, e₁, e₂, ... are the cell's
            vertices as given.
        regions: For each name, the numbers of its cells. Regions may overlap. If there are any, the
            cells in none form the region ``"unnamed"``.

    Attributes:
        topology: Which cells meet at which facets.
        geometry: The maps from the reference cell. The arguments are attributes too. Lists of
            vertices form one array if they have one length, and else a tuple of arrays.

    Raises:
        InputError: An array is malformed; cells are flat, duplicate, tangled or overlapping, or
            do not fit their neighbours; or a boundary has a facet that no cell has.

    Example:
        >>> import trefftzframe as tf
        >>> points = [(0, 0), (1, 0), (1, 1), (0, 1)]
        >>> mesh = tf.Mesh(points, [(0, 1, 2), (0, 2, 3)], {"inlet": [(0, 3)]})
        >>> mesh.refined()
        <Mesh: 8 triangles; boundaries 'inlet', 'unnamed'>
        >>> tf.Mesh([*points, (2, 0.5)], [(0, 1, 2, 3), (1, 4, 2)])
        <Mesh: 1 triangle, 1 quadrilateral; boundaries 'unnamed'>
    """

    points: Array
    cells: Array
    boundaries: Mapping[str, Array]
    nodes: Array | None
    regions: Mapping[str, Array]
    topology: Topology
    geometry: Geometry
    _plan: MeshDescription
    _groups: Groups
    _outline: Topology  # without the neighbours across periods
    _locator: Locator
    _polytopes: Polytopes | None = None
    _parts: "Mesh | None" = None  # the simplices of the polytopes

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        boundaries: Mapping[str, ArrayLike] | None = None,
        nodes: ArrayLike | None = None,
        *,
        regions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        groups = by_name("boundary", boundaries, "the vertex numbers of its facets")
        members = by_name("region", regions, "the numbers of its cells")
        arrays: tuple[Any, ...] = points, cells, groups, nodes, members
        self._build(
            divided(points, cells, groups, members) if nodes is None else MeshDescription(*arrays)
        )

    @staticmethod
    def _of(plan: MeshDescription) -> "Mesh":
        mesh = Mesh.__new__(Mesh)
        mesh._build(plan)
        return mesh

    @staticmethod
    def _unchecked(plan: MeshDescription, topology: Topology, geometry: Geometry) -> "Mesh":
        mesh = Mesh.__new__(Mesh)
        mesh._fill(plan.checked(), topology, geometry, Groups({}, {}))
        return mesh

    def _build(self, plan: MeshDescription) -> None:
        plan = periods.ordered(plan.checked())
        outline, geometry = checks.checked_cells(plan)
        groups = Groups.of(plan, outline)
        checks.check_no_contact(
            outline, geometry, groups.covered(len(outline.exterior)), plan.owners
        )
        if plan.division is None:
            self._fill(plan, outline, geometry, groups)
        else:
            simplices = Mesh.__new__(Mesh)
            simplices._fill(evolve(plan, division=None), outline, geometry, groups)
            self._fill_with_polytopes(Polytopes(plan, simplices.topology, geometry), simplices)

    def _fill_with_polytopes(self, polytopes: Polytopes, simplices: "Mesh") -> None:
        plan, exterior = polytopes.plan, simplices.topology.exterior
        points = plan.points[polytopes.shown]
        regions = {name: np.unique(plan.owners[own]) for name, own in simplices.regions.items()}
        boundaries = {
            name: polytopes.whole_faces(exterior[simplices.boundary_facets(name)])
            for name in simplices.boundaries
        }
        freeze(points, *regions.values())
        self.__attrs_init__(
            points,
            polytopes.vertices,
            MappingProxyType(boundaries),
            None,
            MappingProxyType(regions),
            polytopes.topology,
            polytopes.geometry,
            plan,
            simplices._groups,
            simplices._outline,
            simplices._locator,
            polytopes,
            simplices,
        )

    def _fill(
        self, plan: MeshDescription, outline: Topology, geometry: Geometry, groups: Groups
    ) -> None:
        topology = periods.joined(plan, outline, geometry)
        groups = groups.completed(topology.neighbours[tuple(outline.exterior.T)] < 0)
        boundaries = {
            name: topology.facet_vertices(topology.exterior[rows])
            for name, rows in groups.exterior.items()
            if isinstance(name, str)
        }
        freeze(*boundaries.values())
        self.__attrs_init__(
            plan.points,
            plan.cells,
            MappingProxyType(boundaries),
            plan.nodes,
            MappingProxyType(named_regions(plan)),
            topology,
            geometry,
            plan,
            groups,
            outline,
            Locator(outline, geometry),
        )

    @staticmethod
    def from_ngsolve(mesh: Any) -> "Mesh":
        """Convert an NGSolve or Netgen mesh, with its names, regions, curvature and deformation.

        Args:
            mesh: An ``ngsolve.Mesh`` or a ``netgen.meshing.Mesh``.

        Raises:
            InputError: It is no such mesh, or its cells are not valid.
        """
        return Mesh._of(from_netgen(mesh))

    @staticmethod
    def from_dolfinx(
        mesh: Any,
        facet_tags: Any = None,
        names: Mapping[int, str] | None = None,
        *,
        cell_tags: Any = None,
    ) -> "Mesh":
        """Convert a DOLFINx mesh, with its curvature, and with the cells in their input order.

        Under MPI every rank must call this, and every rank gets the whole mesh.

        Args:
            mesh: A ``dolfinx.mesh.Mesh``, or the ``MeshData`` of ``dolfinx.io.gmsh``, which
                brings its own tags and names.
            facet_tags: ``MeshTags`` on its facets. Each value becomes a boundary.
            names: The name for each value. One with no name is called by its number, as ``"3"``.
            cell_tags: ``MeshTags`` on its cells. Each value becomes a region, called by its number.

        Raises:
            InputError: The arguments are not as above, or the cells are not valid.
        """
        return Mesh._of(from_dolfinx(mesh, facet_tags, names, cell_tags))

    @property
    def _simplices(self) -> "Mesh":
        """The mesh on which integrals are taken. It has the same rows in ``topology.exterior``."""
        return self._parts or self

    @property
    def _counted(self) -> str:
        """The cells in words, such as "2 triangles, 1 quadrilateral"."""
        d, polytopes = self.dimension, self._polytopes
        return counted(d, polytopes.shapes if polytopes else np.full(len(self.cells), d + 1))

    @property
    def dimension(self) -> int:
        """The space dimension, 2 or 3."""
        return self.points.shape[1]

    def boundary_facets(self, name: BoundaryKey) -> Array:
        """The rows of ``topology.exterior`` that form a boundary.

        Args:
            name: Its name, its number in the mesh file, or a tuple of these for their union.

        Raises:
            InputError: There is no such group, or it is interior or periodic.
        """
        return self._groups.rows(name)

    def region(self, *names: str | int) -> "Mesh":
        """Return the submesh of the cells in some regions.

        Interior facets that become exterior form boundaries under the names of their groups.

        Args:
            *names: One or more regions, each by its name or by its number in the mesh file.

        Raises:
            InputError: No region is given, or one is unknown.
        """
        return Mesh._of(restricted(self._plan, names))

    def cut(self, name: BoundaryKey) -> "Mesh":
        """Return the mesh slit along a group of interior facets, such as a thin plate.

        Both sides of the slit belong to the boundary of that name. A facet whose vertices all lie
        on the rim of the slit is split in its middle, and so are its two cells if the mesh has
        only simplices.

        Args:
            name: The group's name, its number in the mesh file, or a tuple of these.

        Raises:
            InputError: The group is unknown, or has no interior facets.
        """
        keys = self._groups.meant(name)
        if not any(key in self._groups.interior for key in keys):
            raise InputError(f"{name!r} has no interior facets, so there is nothing to cut")
        return Mesh._of(cutting.cut(self._plan, [k for k in keys if k in self._groups.interior]))

    def named(self, /, **tests: Callable[..., Any]) -> "Mesh":
        """Return the mesh with boundaries named by position, as in ``inlet=lambda x, y: x < 1e-9``.

        An exterior facet leaves its groups for the first name whose test holds at its centre. On a
        curved boundary, which the centres miss, it is enough if it holds at all its vertices.

        Args:
            **tests: For each name, a function of (x, y) or (x, y, z) that is true on that boundary.

        Raises:
            InputError: A test is no function that gives true or false, or finds no facet.
        """
        tests = by_name("boundary", tests, "a test")
        simplices = self._simplices
        return Mesh._of(naming.named(self._plan, simplices.topology, simplices.geometry, tests))

    def periodic(self, a: BoundaryKey, b: BoundaryKey) -> "Mesh":
        """Return the mesh in which two boundaries are joined periodically.

        Both cease to be boundaries. The cells keep their numbers, but the vertices do not.

        Args:
            a: A boundary's name, its number in the mesh file, or a tuple of these.
            b: The opposite boundary, which must be a translate of ``a``.

        Raises:
            InputError: A boundary is unknown, or the two do not match facet by facet.
        """
        topology, groups = self._simplices.topology, dict(self._plan.groups)
        period = 1 + max((key.period for key in groups if isinstance(key, Side)), default=-1)
        for end, key in enumerate((a, b)):
            facets = topology.exterior[self.boundary_facets(key)]
            groups[Side(period, end, repr(key))] = topology.facet_vertices(facets)
        return Mesh._of(evolve(self._plan, groups=groups))

    def refined(self, marked: ArrayLike | None = None) -> "Mesh":
        """Return the mesh with all cells, or the marked ones, split into cells of half the size.

        A triangle or a quadrilateral gives 4 of its kind, and a tetrahedron, a prism or a
        hexahedron 8. A pyramid gives 6 pyramids and 4 tetrahedra. Any other cell gives about 4 or 8
        compact polygons or polyhedra, or more where one would be too long. So does a badly twisted
        solid, and a cell that was given with hanging nodes, if it is curved or gets no vertex in
        the middle of each side. The new cells follow the order of the old ones.

        A cell beside a split one keeps its shape and gets hanging nodes. It is split too if one
        of its edges would otherwise be halved twice.

        It fills the same domain, curved or not, and keeps all names, regions and periodic joins.

        Args:
            marked: A list of cell numbers, or a boolean for each cell. By default, all cells.

        Raises:
            InputError: The marks are not as above, or a cell is so small that round-off would
                blur its halves.

        Example:
            >>> import trefftzframe as tf
            >>> tf.box_mesh((2, 1), simplices=False).refined([0])
            <Mesh: 5 quadrilaterals; boundaries 'left', 'right', 'bottom', 'top'>
        """
        every = np.arange(len(self.cells))
        if marked is None and not self._polytopes:
            checks.check_divisible(self.geometry, every, every >= 0)
            return Mesh._of(subdivision.refined(self._plan))
        return self._refined(every if marked is None else marked)[0]

    def _refined(self, marked: ArrayLike) -> tuple["Mesh", Array]:
        mask = marking.as_mask(marked, len(self.cells))
        if not mask.any():
            return self, np.arange(len(mask))
        geometry, owners = self._simplices.geometry, self._plan.owners
        checks.check_divisible(geometry, owners, mask[owners])
        plan, parents = marking.refined(self._plan, geometry, mask)
        return Mesh._of(plan), parents

    def agglomerated(self, labels: ArrayLike | int) -> "Mesh":
        """Return the mesh with its cells merged into larger polygons or polyhedra.

        It keeps the boundary exactly, curved or ragged, and all names, regions and periodic joins.
        A new cell is connected through facets, and may have holes. It crosses no region's border,
        no interior group, no thin wall and no period.

        Args:
            labels: A whole number for each cell. Cells with the same one are merged, and the new
                cells follow the order of their labels. Or the number of cells wanted: METIS then
                finds compact ones with about equal numbers of old cells, the same in every run.

        Raises:
            InputError: The labels are malformed, a new cell would break the rules above, or the
                mesh cannot have that number of cells.

        Example:
            >>> import trefftzframe as tf
            >>> tf.box_mesh((2, 1)).agglomerated([0, 0, 1, 1])
            <Mesh: 2 quadrilaterals; boundaries 'left', 'right', 'bottom', 'top'>
            >>> len(tf.box_mesh((16, 16)).agglomerated(20).cells)
            20
        """
        given = self._plan, self._outline, self._simplices.geometry, self._groups
        return Mesh._of(agglomeration.agglomerated(*given, labels))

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
        cells, reference = self._locator(points, strict, nearest)
        if self._polytopes:
            found = cells >= 0
            cells[found], reference[found] = self._polytopes.from_simplices(
                cells[found], reference[found]
            )
        return cells, reference

    def __repr__(self) -> str:
        simplices = self._simplices
        degree = f" of degree {simplices.geometry.degree}" * (simplices.geometry.degree > 1)
        several = self.regions if len(self.regions) > 1 else {}
        periodic = "; periodic" * (simplices.topology is not self._outline)
        names = _shown("boundaries", self.boundaries) + _shown("regions", several)
        return f"<Mesh: {self._counted}{degree}{periodic}{names}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Mesh._of, (self._plan,)


def _shown(title: str, groups: Mapping[str, Array]) -> str:
    names = [*map(repr, groups)]
    shown = ", ".join(names if len(names) <= 8 else [*names[:7], "..."])
    return f"; {title} {shown}" if names else ""
