"""Live NGSolve and Netgen meshes, through their own methods."""

from typing import Any

import numpy as np

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.elements import mesh_of_vertices, unsupported
from trefftzframe.mesh.formats.names import named_groups
from trefftzframe.mesh.formats.vol import MIDPOINTS, OTHER_CELLS, domain_groups, netgen_lattice
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.runtime.errors import InputError, require_integer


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
        raise InputError("the mesh has no triangles in 2D or tetrahedra in 3D: mesh the domain")
    elements = elements.NumPy()
    quadratic = elements["np"] == dimension + 1 + len(MIDPOINTS[dimension])
    if not (quadratic | (elements["np"] == dimension + 1)).all():
        raise unsupported(OTHER_CELLS[dimension])
    cells, points = elements["nodes"][:, : dimension + 1] - 1, np.array(mesh.Coordinates())
    degree = max(mesh.GetCurveOrder(), 2 if quadratic.any() else 1)
    if deformation is not None:
        degree = max(degree, deformation.space.globalorder)
    require_integer("the degree of the curved cells", degree, 1, MAX_DEGREE)
    nodes = None
    if degree > 1 or deformation is not None:
        reference = netgen_lattice(dimension, degree)
        nodes = np.zeros((len(cells), *reference.shape))
        mesh.CalcElementMapping(reference, nodes)
        if deformation is not None:
            nodes += _displacements(live, reference, nodes)
            points[cells] = nodes[:, barycentric(lattice(dimension, degree)).argmax(axis=0)]
    regions = domain_groups(elements["index"], dict(enumerate(mesh.GetRegionNames(codim=0), 1)))
    return mesh_of_vertices(points, cells, _boundaries(mesh), nodes, regions)


def _boundaries(mesh: Any) -> dict[Key, Array]:
    facets = mesh.Elements1D() if mesh.dim == 2 else mesh.Elements2D()
    if not len(facets):
        return {}
    facets = facets.NumPy()
    vertices, indices = facets["nodes"][:, : mesh.dim] - 1, facets["index"]
    if mesh.dim == 2:
        return named_groups(vertices, indices, dict(enumerate(mesh.GetRegionNames(codim=1), 1)))
    faces = list(mesh.FaceDescriptors())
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
