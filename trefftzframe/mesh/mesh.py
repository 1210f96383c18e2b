"""The backend-neutral mesh."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.polynomials import basis_size
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.topology import Topology, label_rows


@frozen(eq=False, init=False)
class Mesh:
    """Triangles or tetrahedra, straight or curved, with named boundaries.

    Args:
        points: (n, d) coordinates, with d = 2 or 3.
        cells: (cells, d + 1) vertex numbers, in any orientation.
        boundaries: For each name, the (facets, d) vertex numbers of its facets. Exterior facets
            in no group form the boundary ``"unnamed"``.
        nodes: For curved cells, (cells, nodes, d): the images of the equispaced points
            ``lattice(d, degree)``, where reference vertex j is the cell's j-th vertex as given.
    """

    points: Array
    cells: Array
    boundaries: Mapping[str, Array]
    nodes: Array | None
    topology: Topology = field(repr=False)
    geometry: Geometry = field(repr=False)
    _facets: Mapping[str, Array] = field(repr=False)

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        boundaries: Mapping[str, ArrayLike] | None = None,
        nodes: ArrayLike | None = None,
    ) -> None:
        points, cells = np.array(points, dtype=float), np.array(cells, dtype=np.intp)
        dimension, degree = points.shape[1], 1
        if nodes is not None:
            nodes = np.array(nodes, dtype=float)
            while basis_size(dimension, degree) < nodes.shape[1]:
                degree += 1
        topology = Topology.of(cells)
        exterior = topology.facet_vertices(topology.exterior)
        facets = {}
        for name, vertices in (boundaries or {}).items():
            labels = label_rows(np.vstack([exterior, np.sort(vertices, axis=1)]))
            facets[name] = np.flatnonzero(np.isin(labels[: len(exterior)], labels[len(exterior) :]))
        unnamed = np.setdiff1d(np.arange(len(exterior)), np.concatenate([[], *facets.values()]))
        if len(unnamed):
            facets["unnamed"] = unnamed
        self.__attrs_init__(
            points,
            cells,
            {name: exterior[chosen] for name, chosen in facets.items()},
            nodes,
            topology,
            Geometry.of(points, cells, nodes, degree),
            facets,
        )

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.points.shape[1]

    def boundary_facets(self, name: str) -> Array:
        """The rows of ``topology.exterior`` that form a named boundary."""
        if name not in self._facets:
            known = ", ".join(map(repr, self._facets))
            raise InputError(f"the mesh has no boundary {name!r}; it has {known}")
        return self._facets[name]
