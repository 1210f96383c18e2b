"""Live NGSolve and Netgen meshes, through their own methods."""

from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.names import named_groups
from trefftzframe.mesh.formats.netgen_cells import (
    Table,
    domain_groups,
    face_vertices,
    mesh_of_netgen,
)
from trefftzframe.runtime.errors import InputError


def is_netgen(obj: Any) -> bool:
    """Whether this is a mesh of NGSolve or Netgen."""
    return hasattr(getattr(obj, "ngmesh", obj), "CalcElementMapping")


def from_netgen(live: Any) -> MeshDescription:
    """See :meth:`Mesh.from_ngsolve`."""
    if not is_netgen(live):
        raise InputError(f"expected an NGSolve or Netgen mesh, not {type(live).__name__}")
    mesh, deformation = getattr(live, "ngmesh", live), getattr(live, "deformation", None)
    if mesh.comm.size > 1:
        raise InputError("the Netgen mesh is distributed: pass the whole mesh on every rank")
    dimension = mesh.dim
    elements = mesh.Elements2D() if dimension == 2 else mesh.Elements3D()
    if dimension not in (2, 3) or not len(elements):
        raise InputError(
            "the mesh has no cells in 2D or 3D: mesh the domain, not only its boundary"
        )
    cells, degree = _table(elements), mesh.GetCurveOrder()
    if deformation is not None:
        degree = max(degree, deformation.space.globalorder)

    def images(reference: Array) -> Array:
        nodes = np.zeros((len(elements), *reference.shape))
        mesh.CalcElementMapping(reference, nodes)
        return nodes if deformation is None else nodes + _displacements(live, reference, nodes)

    regions = domain_groups(cells.indices, dict(enumerate(mesh.GetRegionNames(codim=0), 1)))
    points, boundaries = np.array(mesh.Coordinates()), _boundaries(mesh, cells)
    maps = None if degree == 1 and deformation is None else images
    return mesh_of_netgen(points, dimension, cells, boundaries, regions, degree, maps)


def _table(elements: Any) -> Table:
    records = elements.NumPy()
    return Table(records["nodes"] - 1, records["np"], records["index"])


def _boundaries(mesh: Any, cells: Table) -> dict[Key, Array]:
    facets = mesh.Elements1D() if mesh.dim == 2 else mesh.Elements2D()
    if not len(facets):
        return {}
    indices = facets.NumPy()["index"]
    if mesh.dim == 2:
        vertices = facets.NumPy()["nodes"][:, :2] - 1
        return named_groups(vertices, indices, dict(enumerate(mesh.GetRegionNames(codim=1), 1)))
    vertices, faces = face_vertices(_table(facets), cells), list(mesh.FaceDescriptors())
    numbers, names = np.array([face.bc for face in faces]), [face.bcname for face in faces]
    if set(names) == {"default"} and (numbers != np.arange(len(faces)) + 1).any():
        return named_groups(vertices, numbers[indices - 1], {})  # the user has numbered them
    # Faces of one number may have several names.
    by_face = named_groups(vertices, indices, dict(enumerate(names, 1)))
    by_number = named_groups(vertices, numbers[indices - 1], {})
    return {
        **{name: group for name, group in by_face.items() if isinstance(name, str)},
        **{int(str(number)): group for number, group in by_number.items()},
    }


def _displacements(live: Any, reference: Array, nodes: Array) -> Array:
    """The deformation (cells, q, d) at reference points (q, d), whose images are ``nodes``."""
    # A point that the mesh has found is the template for points given by cell and coordinates.
    template = live(*nodes[0].mean(axis=0)[:, None])
    if template["nr"][0] < 0:
        template = live(*nodes[0, 0][:, None])
    where = np.repeat(template, len(nodes) * len(reference))
    where["nr"] = np.repeat(np.arange(len(nodes)), len(reference))
    for axis, coordinates in zip("xyz", reference.T, strict=False):
        where[axis] = np.tile(coordinates, len(nodes))
    return live.deformation(where).reshape(nodes.shape)
