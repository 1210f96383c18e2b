import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mesh.samples import bent, outline, wall_points

from trefftzframe.mesh import Mesh, as_mesh, box_mesh, read_mesh
from trefftzframe.runtime.errors import InputError

pytestmark = pytest.mark.dolfinx


def load_dolfinx():
    with contextlib.suppress(ImportError):
        import dolfinx_solver  # noqa: F401
    import dolfinx
    from mpi4py import MPI

    return dolfinx, MPI.COMM_WORLD


def bend(x):
    """It keeps the plane x = 0."""
    return x + 0.1 * x[..., :1] * np.sin(2 * np.roll(x, 1, axis=-1))


def live_box(dimension, degree):
    """A bent box in DOLFINx, the tag 7 on its left side, and the mesh that it should give."""
    dolfinx, comm = load_dolfinx()
    import basix.ufl
    import ufl

    box = box_mesh((3, 2, 2)[:dimension])
    cells = np.random.default_rng(0).permuted(box.cells, axis=1)
    box = Mesh(box.points, cells, {"in": box.boundaries["left"]})
    shape, variant = ("triangle", "tetrahedron")[dimension - 2], basix.LagrangeVariant.equispaced
    element = basix.ufl.element("P", shape, degree, variant, shape=(dimension,))
    corners = box.points[cells]
    nodes = corners[:, :1] + element.basix_element.points @ (corners[:, 1:] - corners[:, :1])
    flat = nodes.reshape(-1, dimension)
    _, first, numbers = np.unique(flat.round(9) + 0, axis=0, return_index=True, return_inverse=True)
    mine = slice(None if comm.rank == 0 else 0)
    elements, points = numbers.reshape(len(cells), -1)[mine], bend(flat[first])[mine]
    live = dolfinx.mesh.create_mesh(comm, elements, x=points, e=ufl.Mesh(element))
    left = dolfinx.mesh.locate_entities_boundary(live, dimension - 1, lambda x: x[0] < 1e-9)
    tags = dolfinx.mesh.meshtags(live, dimension - 1, np.sort(left), 7)
    return live, tags, bent(box, bend, degree)


def assert_same(mesh, expected):
    assert mesh.geometry.degree == expected.geometry.degree
    assert mesh.geometry.volumes == pytest.approx(expected.geometry.volumes, rel=1e-12)
    assert outline(mesh) == outline(expected)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("degree", [1, 2, 4])
def test_live_meshes_keep_order_tags_and_curvature(dimension, degree):
    live, tags, expected = live_box(dimension, degree)
    assert_same(Mesh.from_dolfinx(live, tags, {7: "in"}), expected)
    assert list(Mesh.from_dolfinx(live, tags).boundaries) == ["7", "unnamed"]
    assert list(as_mesh(live).boundaries) == ["unnamed"]


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 3), (3, 2), (3, 3)])
def test_xdmf_as_dolfinx_writes_it(tmp_path, dimension, degree):
    dolfinx, comm = load_dolfinx()
    live, tags, expected = live_box(dimension, degree)
    live.topology.create_connectivity(dimension - 1, dimension)
    tagged = (dimension, degree) != (2, 3)  # DOLFINx cannot write cubic edges
    with dolfinx.io.XDMFFile(comm, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(live)
        if tagged:
            file.write_meshtags(tags, live.geometry)
    mesh = read_mesh(tmp_path / "m.xdmf")
    assert np.sort(mesh.geometry.volumes) == pytest.approx(np.sort(expected.geometry.volumes))
    assert outline(mesh).get("7") == (outline(expected)["in"] if tagged else None)


def sheared(x):
    """It keeps volumes and the plane x = 0."""
    return x + 0.2 * x[..., :1] ** 2 * np.eye(x.shape[-1])[1]


@pytest.mark.parametrize(
    ("shape", "degree"),
    [("quadrilateral", 1), ("quadrilateral", 4), ("hexahedron", 3), ("prism", 2), ("pyramid", 2)],
)
def test_other_shapes_keep_order_tags_and_curvature(shape, degree):
    dolfinx, comm = load_dolfinx()
    import basix.ufl
    import ufl

    d = 2 if shape == "quadrilateral" else 3
    element = basix.ufl.element("P", shape, degree, basix.LagrangeVariant.equispaced, shape=(d,))
    # The cells differ in size, and lie apart along x in this order.
    sizes, shifts = np.array([1, 0.5, 0.8]), np.array([3, 0, 1.5])
    nodes = sizes[:, None, None] * element.basix_element.points
    nodes[..., 0] += shifts[:, None]
    numbers = np.arange(nodes.size // d).reshape(3, -1)
    points = sheared(nodes).reshape(-1, d)
    live = dolfinx.mesh.create_mesh(comm, numbers, x=points, e=ufl.Mesh(element))
    tags = None
    if shape in ("quadrilateral", "hexahedron"):
        left = dolfinx.mesh.locate_entities_boundary(live, d - 1, lambda x: x[0] < 1e-9)
        tags = dolfinx.mesh.meshtags(live, d - 1, left, 7)
    mesh = Mesh.from_dolfinx(live, tags, cell_tags=near_inlet(live, 1))
    whole = {"prism": 1 / 2, "pyramid": 1 / 3}.get(shape, 1)
    assert mesh.geometry.volumes == pytest.approx(whole * sizes**d, rel=1e-12)
    assert mesh.regions["7"].tolist() == [1]
    assert repr(mesh).startswith(f"<Mesh: 3 {shape[:5]}")
    if tags:
        assert outline(mesh)["7"] == [[0, 0.25, 0.25][:d]]
    if degree > 1:
        x, y = wall_points(mesh._simplices, "unnamed", 5).T[:2]
        assert (y - 0.2 * x**2).min() == pytest.approx(0, abs=1e-12)


def test_a_mesh_of_mixed_shapes():
    dolfinx, comm = load_dolfinx()
    kinds = dolfinx.mesh.CellType.triangle, dolfinx.mesh.CellType.quadrilateral
    maps = [dolfinx.fem.coordinate_element(kind, 1)._cpp_object for kind in kinds]
    points = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (-3, 0)], dtype=float)
    cells = [np.array([1, 4, 3, 0, 2, 5]), np.array([0, 1, 2, 3])]
    live = dolfinx.mesh.Mesh(dolfinx.cpp.mesh.create_mesh(comm, cells, maps, points, None, 2), None)
    assert as_mesh(live).geometry.volumes == pytest.approx([0.5, 1.5, 1])


def test_refined_and_single_precision_meshes():
    dolfinx, comm = load_dolfinx()
    coarse = dolfinx.mesh.create_unit_square(comm, 3, 3, dtype=np.float32)
    coarse.topology.create_entities(1)
    mesh = as_mesh(dolfinx.mesh.refine(coarse)[0])
    assert mesh.geometry.volumes == pytest.approx(np.full(72, 1 / 72), rel=1e-5)


def near_inlet(live, reach=0.5):
    """The tag 7 on the cells of the first layer."""
    meshes, d = load_dolfinx()[0].mesh, live.topology.dim
    return meshes.meshtags(live, d, meshes.locate_entities(live, d, lambda x: x[0] < reach), 7)


def test_mesh_data_brings_its_names_and_a_submesh_is_a_mesh():
    dolfinx, _ = load_dolfinx()
    from dolfinx.io.gmsh import MeshData, PhysicalGroup

    live, tags, expected = live_box(2, 2)
    cells, groups = near_inlet(live), {"in": PhysicalGroup(1, 7), "fluid": PhysicalGroup(2, 7)}
    mesh = as_mesh(MeshData(live, cells, tags, None, None, groups))
    assert_same(mesh, expected)
    fluid = mesh.region("fluid")
    part = as_mesh(dolfinx.mesh.create_submesh(live, 2, cells.indices)[0])
    assert fluid.points[:, 0].max() < 0.5
    assert np.sort(part.geometry.volumes) == pytest.approx(np.sort(fluid.geometry.volumes))


def test_mistakes_are_named():
    dolfinx, comm = load_dolfinx()
    live, tags, _ = live_box(2, 1)
    prisms = dolfinx.mesh.create_unit_cube(comm, 1, 1, 1, dolfinx.mesh.CellType.prism)
    prisms.topology.create_entities(2)
    for message, arguments in {
        "which shape": (prisms, dolfinx.mesh.meshtags(prisms, 2, np.array([0]), 1)),
        "no cells in 2D": (dolfinx.mesh.create_unit_interval(comm, 2),),
        "dimension 1": (live, dolfinx.mesh.meshtags(live, 2, np.array([0]), 1)),
        "another mesh": (dolfinx.mesh.create_unit_square(comm, 1, 1), tags),
        "must map tags to names": (live, tags, {"in": 7}),
        "without facet_tags": (live, None, {7: "in"}),
    }.items():
        with pytest.raises(InputError, match=message):
            Mesh.from_dolfinx(*arguments)


def test_every_rank_gets_the_whole_mesh():
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if launcher is None:
        pytest.skip("there is no mpiexec")
    script = (
        "from mesh.test_dolfinx_meshes import *\n"
        "live, tags, expected = live_box(3, 2)\n"
        "cells = near_inlet(live)\n"
        "mesh = Mesh.from_dolfinx(live, tags, {7: 'in'}, cell_tags=cells)\n"
        "assert_same(mesh, expected)\n"
        "near = (expected.geometry.corners[..., 0] < 0.5).all(axis=1)\n"
        "assert np.array_equal(mesh.regions['7'], np.flatnonzero(near))\n"
        "print(live.topology.index_map(3).size_local < len(expected.cells))"
    )
    command = [launcher, "-n", "2", sys.executable, "-c", script]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[1], timeout=120)
    assert output.count(b"True") == 2


@pytest.mark.parametrize("element", [None, ("P", 2), ("DG", 0), ("DG", 2)])
def test_the_vtu_files_of_dolfinx_are_read(tmp_path, element):
    dolfinx, comm = load_dolfinx()
    live = dolfinx.mesh.create_unit_cube(comm, 2, 1, 1)
    with dolfinx.io.VTKFile(comm, tmp_path / "m.pvd", "w") as file:
        if element:
            file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(live, element)))
        else:
            file.write_mesh(live)
    mesh = read_mesh(next(tmp_path.glob("*.vtu")))
    assert outline(mesh) == outline(as_mesh(live))
    assert mesh.geometry.volumes == pytest.approx(np.full(12, 1 / 12))
    assert not mesh.regions


def test_a_submesh_and_its_tags_in_the_same_xdmf_file(tmp_path):
    dolfinx, comm = load_dolfinx()
    live = dolfinx.mesh.create_unit_square(comm, 2, 1)
    cells = dolfinx.mesh.locate_entities(live, 2, lambda x: x[0] > 0.4)
    part = dolfinx.mesh.create_submesh(live, 2, cells)[0]
    part.name = "right"
    facets = dolfinx.mesh.locate_entities_boundary(part, 1, lambda x: x[0] > 0.9)
    with dolfinx.io.XDMFFile(comm, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(live)
        file.write_mesh(part)
        path = "/Xdmf/Domain/Grid[@Name='right']/Geometry"
        file.write_meshtags(dolfinx.mesh.meshtags(part, 1, facets, 7), part.geometry, path)
    mesh = read_mesh(tmp_path / "m.xdmf")
    assert outline(mesh)["7"] == [[1, 0.5]]
    assert {name: len(own) for name, own in mesh.regions.items()} == {"mesh": 4, "right": 2}
