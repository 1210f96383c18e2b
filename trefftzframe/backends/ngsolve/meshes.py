"""The mesh in NGSolve's terms, with the same cells, reference coordinates and curvature."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import ngsolve as ngs
import numpy as np
from netgen import meshing

from trefftzframe.backends.ngsolve.spaces import Space
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times
from trefftzframe.mesh.mesh import Mesh


def netgen_mesh(mesh: Mesh, regions: Array, names: Sequence[str]) -> Any:
    """The straight cells, with exterior facet i in the boundary ``names[regions[i]]``."""
    d, result = mesh.dimension, meshing.Mesh(dim=mesh.dimension)
    # With the vertices numbered backwards, NGSolve's basis is the core's up to order and scale.
    last = len(mesh.points) - 1
    result.AddPoints(mesh.points[::-1].copy())
    # NGSolve's reference cell has the origin as its last vertex.
    cells = last - np.roll(mesh.topology.corners, -1, axis=1)
    result.AddElements(d, result.AddRegion("fluid", dim=d), np.ascontiguousarray(cells, np.int32))
    facets = last - _outward_facets(mesh)
    for number, name in enumerate(names):
        index = result.AddRegion(name, dim=d - 1)
        result.AddElements(d - 1, index, np.ascontiguousarray(facets[regions == number], np.int32))
        if d == 3:
            result.FaceDescriptor(index).domin = 1
    return result


def curve(target: Any, mesh: Mesh) -> Any:
    """Give an NGSolve mesh the curvature of ``mesh``, as a deformation, and return it."""
    geometry = mesh.geometry
    if geometry.degree > 1:
        space = Space(target, Field("displacement", geometry.degree, vector=True))
        # Boundary elements bend only with a continuous field. Set reproduces a polynomial.
        deformation = ngs.GridFunction(ngs.VectorH1(target, order=geometry.degree))
        deformation.Set(space.function(geometry.displacement))
        target.SetDeformation(deformation)
    return target


class CurvedMesh(ngs.Mesh):
    """A deformed mesh that finds points in its curved cells; NGSolve searches the straight ones."""

    def __init__(self, straight: Any, mesh: Mesh) -> None:
        super().__init__(straight)
        self._source = mesh

    def __call__(self, x: Any = 0.0, y: Any = 0.0, z: Any = 0.0, VOL_or_BND: Any = ngs.VOL) -> Any:
        """The mesh point at coordinates, or an array of them. Outside, its ``nr`` is -1."""
        if VOL_or_BND != ngs.VOL:
            return super().__call__(x, y, z, VOL_or_BND)
        points = np.stack(np.broadcast_arrays(x, y, z)[: self.dim], axis=-1)
        cells, reference = self._source.locate(points.reshape(-1, self.dim), strict=False)
        geometry = self._source.geometry
        straight = geometry.corners[cells, 0] + times(geometry.edges[cells], reference)
        straight[cells < 0] = 2 * np.abs(geometry.corners).max()
        coordinates = straight.T.copy().reshape(self.dim, *points.shape[:-1])
        return super().__call__(*coordinates)


def named_mesh(mesh: Mesh) -> Any:
    """The NGSolve mesh for users. A facet of several boundaries gets their names joined by +."""
    members = np.zeros((len(mesh.topology.exterior), len(mesh.boundaries)), dtype=bool)
    for column, name in enumerate(mesh.boundaries):
        members[mesh.boundary_facets(name), column] = True
    outside, regions = np.unique(~members, axis=0, return_inverse=True)
    names = ["+".join(compress(mesh.boundaries, ~row)) for row in outside]
    straight = netgen_mesh(mesh, regions.ravel(), names)
    curved = mesh.geometry.degree > 1
    return curve(CurvedMesh(straight, mesh), mesh) if curved else ngs.Mesh(straight)


def _outward_facets(mesh: Mesh) -> Array:
    """(exterior facets, d) vertices, in the order that makes NGSolve's normal point outwards."""
    cells, sides = mesh.topology.exterior.T
    facets = mesh.topology.facet_vertices(mesh.topology.exterior)
    inward = mesh.geometry.determinants[cells] * (-1) ** sides < 0
    return np.where(inward[:, None], facets[:, ::-1], facets)
