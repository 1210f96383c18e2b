"""Unstructured tetrahedra for the 3D cylinder that suit its three figures."""

import numpy as np

import trefftzframe as tf
from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh.geometry import barycentric

LENGTH, HEIGHT, AXIS, RADIUS, DEGREE = 2.5, 0.41, 0.2, 0.05, 4


def mirrored_cylinder(far=0.14, near=0.03, at_points=0.004, grading=0.5):
    """The lift is 0.15 % of the drag, so the two sides of the cylinder get one mesh, and their
    errors cancel. The pressure is read at two points, so the cells there are small.
    """
    half = _lower_half(far, near, at_points, grading)
    count, distances = len(half.points), AXIS - half.points[:, 1]
    images = np.arange(count) + count * (distances > 1e-9)
    # The channel is higher above the axis than below it.
    rise = (HEIGHT - 2 * AXIS) * np.maximum(distances - RADIUS, 0) / (AXIS - RADIUS)
    points, nodes = half.points.copy(), half.nodes.copy()
    points[:, 1] = AXIS + distances + rise
    nodes[..., 1] = 2 * AXIS - nodes[..., 1] + rise[half.cells] @ barycentric(lattice(3, DEGREE)).T
    return tf.Mesh(
        np.vstack([half.points, points]),
        np.vstack([half.cells, images[half.cells]]),
        {name: np.vstack([f, images[f]]) for name, f in half.boundaries.items() if name != "cut"},
        np.vstack([half.nodes, nodes]),
    )


def _lower_half(far, near, at_points, grading):
    import ngsolve
    from netgen import meshing, occ

    box = occ.Box((0, 0, 0), (LENGTH, AXIS, HEIGHT))
    box.faces.name, box.faces.Max(occ.Y).name = "wall", "cut"
    box.faces.Min(occ.X).name, box.faces.Max(occ.X).name = "inlet", "outlet"
    cylinder = occ.Cylinder((0.5, AXIS, -1), occ.Z, r=RADIUS, h=2)
    cylinder.faces.name, cylinder.faces.maxh = "cylinder", near
    sizes = meshing.MeshingParameters(maxh=far, grading=grading)
    for x in (0.5 - RADIUS, 0.5 + RADIUS):
        sizes.RestrictH(x, AXIS, HEIGHT / 2, at_points)
    mesh = ngsolve.Mesh(occ.OCCGeometry(box - cylinder).GenerateMesh(sizes))
    return tf.Mesh.from_ngsolve(mesh.Curve(DEGREE))
