"""A mesh as plain arrays: what readers and edits return, and what a :class:`Mesh` is built from."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, freeze, real_array, vertex_array
from trefftzframe.mesh.division import Division
from trefftzframe.runtime.errors import InputError

ONLY_SIMPLICES = (
    "nodes curve simplices only, so read other curved cells from a file, or agglomerate simplices"
)


class Side(NamedTuple):
    """The key of one of the two groups that a period joins."""

    period: int
    end: int
    label: str


#: A name; or the number that a file has for a group with a name; or a side of a period.
Key: TypeAlias = str | int | Side


@frozen(eq=False)
class MeshDescription:
    """The arguments of a :class:`Mesh` of simplices, and what else it remembers.

    Attributes:
        groups: The (facets, d) vertices of each group of facets, exterior or interior.
        regions: The cells of each region.
        chosen: Whether the user has said which regions to work on.
        division: The polytopes that the simplices form, if they are not the user's cells.
    """

    points: Array
    cells: Array
    groups: Mapping[Any, Array] = field(factory=dict)
    nodes: Array | None = None
    regions: Mapping[Any, Array] = field(factory=dict)
    chosen: bool = False
    division: Division | None = None

    @property
    def owners(self) -> Array:
        """(cells,) the number of the user's cell that each simplex is, or is a part of."""
        return np.arange(len(self.cells)) if self.division is None else self.division.owners

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def degree(self) -> int:
        """That of the cells' maps."""
        if self.nodes is None:
            return 1
        count, d = len(self.cells), self.dimension
        sizes = [basis_size(d, degree) for degree in range(1, MAX_DEGREE + 1)]
        if self.nodes.shape not in [(count, size, d) for size in sizes]:
            raise InputError(
                f"nodes must have the shape ({count}, nodes, {d}) with nodes one of {sizes}, "
                f"for the degrees 1 to {MAX_DEGREE}, not {self.nodes.shape}"
            )
        return sizes.index(self.nodes.shape[1]) + 1

    def checked(self) -> "MeshDescription":
        """A copy with read-only arrays of the right types and shapes, and no z in a plane."""
        points = checked_points(self.points)
        if self.nodes is not None and _is_ragged(self.cells):
            raise InputError(f"the cells have several shapes, but {ONLY_SIMPLICES}")
        cells = vertex_array("cells", self.cells, len(points))
        nodes = None if self.nodes is None else real_array("nodes", self.nodes)
        if cells.shape[1:] == points.shape[1:] == (3,):
            points = in_plane(points)
        d = points.shape[1]
        if nodes is not None and nodes.size and d == 2 and nodes.shape[2:] == (3,):
            nodes = in_plane(nodes)
        if cells.ndim != 2 or cells.shape[1] != d + 1 or not len(cells):
            wanted = f"have the shape (cells, {d + 1})" if nodes is not None else "list vertices"
            raise InputError(
                f"cells must {wanted} and have at least one row, not {cells.shape}"
                + f": {ONLY_SIMPLICES}" * (nodes is not None)
            )
        groups = {key: _facets(key, given, points) for key, given in self.groups.items()}
        regions = {key: members(key, given, len(cells)) for key, given in self.regions.items()}
        freeze(points, cells, nodes, *groups.values(), *regions.values())
        return MeshDescription(points, cells, groups, nodes, regions, self.chosen, self.division)

    def with_cells(self, kept: Array) -> "MeshDescription":
        """The same mesh on the simplices ``kept``, in that order. The groups stay as they are."""
        return evolve(
            self,
            cells=self.cells[kept],
            nodes=None if self.nodes is None else self.nodes[kept],
            regions=self.inherited(kept),
            division=None if self.division is None else self.division.of_simplices(kept),
        )

    def with_vertices(self, kept: Array) -> "MeshDescription":
        """The same mesh on the points ``kept``, in that order. Facets on others are dropped."""
        numbers = np.full(len(self.points), -1)
        numbers[kept] = np.arange(len(kept))
        groups = {key: numbers[facets] for key, facets in self.groups.items()}
        groups = {key: facets[(facets >= 0).all(axis=1)] for key, facets in groups.items()}
        return evolve(self, points=self.points[kept], cells=numbers[self.cells], groups=groups)

    def inherited(self, parents: Array) -> dict[Key, Array]:
        """The regions of new cells, each of which comes from one of these."""
        return {key: np.flatnonzero(np.isin(parents, own)) for key, own in self.regions.items()}


def by_name(kind: str, given: Any, content: str) -> dict[str, Any]:
    """A user's mapping from names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        plural = "boundaries" if kind == "boundary" else f"{kind}s"
        raise InputError(f"{plural} must map each name to {content}")
    for name in given:
        if not isinstance(name, str) or not name:
            raise InputError(f"{kind} names must be strings with some text, not {name!r}")
    return dict(given)


def checked_points(given: Any) -> Array:
    """A new array (n, 2) or (n, 3)."""
    points = real_array("points", given)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError(f"points must have the shape (n, 2) or (n, 3), not {points.shape}")
    return points


def in_plane(points: Array) -> Array:
    """Coordinates without their z, or :class:`InputError` if that varies."""
    if points.shape[-1] == 2:
        return points
    extent = np.ptp(points.reshape(-1, 3), axis=0)
    if extent[2] > 1e-9 * extent.max() + 1e-14 * np.abs(points[..., 2]).max():
        raise InputError(
            "the mesh has no cells in 3D, and its polygons do not lie in a plane z = constant: "
            "rotate a 2D mesh into that plane; for a 3D mesh, mesh the volume and save it "
            "(in Gmsh, put it in a Physical Volume)"
        )
    return points[..., :2].copy()


def _is_ragged(cells: Any) -> bool:
    lists = cells if isinstance(cells, list | tuple) else ()
    return len({len(cell) for cell in lists if hasattr(cell, "__len__")}) > 1


def _facets(key: Key, given: Any, points: Array) -> Array:
    facets, dimension = vertex_array(f"boundary {key!r}", given, len(points)), points.shape[1]
    if facets.size and (facets.ndim != 2 or facets.shape[1] != dimension):
        raise InputError(
            f"boundary {key!r} must have the shape (facets, {dimension}), not {facets.shape}"
        )
    return np.sort(facets.reshape(-1, dimension), axis=1)


def members(key: Key, given: Any, count: int) -> Array:
    """A region's cells, ascending, from their numbers or from a mask."""
    if getattr(given, "dtype", None) == np.bool_ and given.shape == (count,):
        return np.flatnonzero(given)
    cells = vertex_array(f"region {key!r}", given, count, "cell")
    if cells.ndim != 1:
        raise InputError(f"region {key!r} must be a list of cell numbers, not {cells.shape}")
    return np.flatnonzero(np.bincount(cells, minlength=count))
