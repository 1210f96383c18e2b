import numpy as np
import pytest
from mesh.samples import HOUSE, HOUSE_POINTS, HOUSE_VOLUMES, PORCH, outline, wall_points

from trefftzframe.mesh import Mesh, as_mesh, read_mesh
from trefftzframe.runtime.errors import InputError

pytestmark = pytest.mark.ngsolve


def with_hole(dimension):
    """A Netgen mesh of [-2, 2]^d without the unit ball."""
    from netgen import occ

    if dimension == 2:
        box, hole = occ.MoveTo(-2, -2).Rectangle(4, 4).Face(), occ.Circle((0, 0), 1).Face()
        sides, rim = box.edges, hole.edges
    else:
        box, hole = occ.Box((-2, -2, -2), (2, 2, 2)), occ.Sphere((0, 0, 0), 1)
        sides, rim = box.faces, hole.faces
    sides.name, rim.name = "wall", "the hole"
    sides.Min(occ.X).name = "entrée"
    return occ.OCCGeometry(box - hole, dim=dimension).GenerateMesh(maxh=1.5)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("degree", [1, 4, "second order"])
def test_live_and_saved_meshes_keep_names_and_curvature(tmp_path, dimension, degree):
    import ngsolve

    netgen_mesh = with_hole(dimension)
    if degree == "second order":
        netgen_mesh.SecondOrder()
    live = ngsolve.Mesh(netgen_mesh)
    if degree == 4:
        live.Curve(4)
    mesh = Mesh.from_ngsolve(live)
    volumes = ngsolve.Integrate(1, live, order=10, element_wise=True).NumPy()
    assert mesh.geometry.degree == (2 if degree == "second order" else degree)
    assert mesh.geometry.volumes == pytest.approx(volumes, rel=1e-11)
    assert set(mesh.boundaries) == {"entrée", "wall", "the hole"}
    assert wall_points(mesh, "entrée", 1)[:, 0] == pytest.approx(-2)
    assert np.linalg.norm(wall_points(mesh, "the hole", 1), axis=1) == pytest.approx(1)
    file = tmp_path / ("m.vol" if dimension == 2 else "m.vol.gz")
    netgen_mesh.Save(str(file))
    for other in (as_mesh(netgen_mesh), read_mesh(file)):
        assert np.array_equal(other.cells, mesh.cells)
        assert outline(other) == outline(mesh)
        assert other.geometry.volumes == pytest.approx(volumes, rel=1e-7)  # eight digits are saved


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_deformation_is_applied(dimension):
    import ngsolve

    live = ngsolve.Mesh(with_hole(dimension))
    before = as_mesh(live)
    shift = ngsolve.GridFunction(ngsolve.VectorH1(live, order=2))
    shift.Set((9 + ngsolve.y**2 / 20, 0, 0)[:dimension])
    live.SetDeformation(shift)
    mesh, samples = as_mesh(live), np.full((1, dimension), 0.2)
    expected = before.geometry.positions(samples)
    expected[..., 0] += 9 + expected[..., 1] ** 2 / 20
    assert mesh.geometry.positions(samples) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("others", [False, True])
def test_structured_meshes_are_taken(others):
    from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

    square = as_mesh(MakeStructured2DMesh(others, 1, 1))
    cube = as_mesh(MakeStructured3DMesh(others, 1, 1, 1))
    assert outline(square)["top"] == [[0.5, 1]]
    assert cube.points[cube.boundaries["top"], 2] == pytest.approx(1)
    assert (len(square.cells), len(cube.cells)) == ((1, 1) if others else (2, 6))


def hybrid(kind):
    """A Netgen mesh with other cells than simplices along a round wall."""
    from netgen import meshing, occ

    if kind == "quadrilateral":
        face = occ.Circle((0, 0), 1).Face()
        face.edges.name = "wall"
        return occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=0.45, quad_dominated=True)
    pipe = occ.Cylinder((0, 0, 0), occ.Z, 1, 1, bottom="in", top="out", mantle="wall")
    layers = meshing.BoundaryLayerParameters("wall", [0.03, 0.05], project_boundaries="in|out")
    return occ.OCCGeometry(pipe).GenerateMesh(maxh=0.5, boundary_layers=[layers])


@pytest.mark.parametrize(
    ("kind", "degree"),
    [
        ("quadrilateral", 3),
        ("quadrilateral", "second order"),
        *[pytest.param("prism", degree, marks=pytest.mark.slow) for degree in (1, 2)],
    ],
)
def test_hybrid_meshes_keep_order_names_and_curvature(tmp_path, kind, degree):
    import ngsolve

    netgen_mesh = hybrid(kind)
    live = ngsolve.Mesh(netgen_mesh)
    counts = [len(cell.vertices) for cell in live.Elements()]
    if degree in (2, 3):
        live.Curve(degree)
    volumes = ngsolve.Integrate(1, live, order=10, element_wise=True).NumPy().copy()
    if degree == "second order":
        netgen_mesh.SecondOrder()
    mesh = as_mesh(netgen_mesh)
    assert kind in repr(mesh)
    assert [*map(len, mesh.cells)] == counts
    assert "unnamed" not in mesh.boundaries
    if degree == "second order":
        assert mesh.geometry.volumes.sum() == pytest.approx(np.pi, rel=5e-4)
    else:
        assert mesh.geometry.volumes.sum() == pytest.approx(volumes.sum(), rel=1e-9)
        assert mesh.geometry.volumes == pytest.approx(volumes, rel=0.05)  # faces may be warped
    netgen_mesh.Save(str(tmp_path / "m.vol"))
    saved = read_mesh(tmp_path / "m.vol")
    assert repr(saved) == repr(mesh)
    assert saved.geometry.volumes == pytest.approx(mesh.geometry.volumes, rel=1e-6)


def test_second_order_cells_of_all_shapes(tmp_path):
    from netgen import meshing

    live = meshing.Mesh(dim=3)
    points = [live.Add(meshing.MeshPoint(meshing.Pnt(*point))) for point in HOUSE_POINTS]
    live.Add(meshing.FaceDescriptor(bc=1, domin=1, surfnr=1))
    live.SetBCName(0, "porch")
    for cell in HOUSE:
        live.Add(meshing.Element3D(1, [points[vertex] for vertex in cell]))
    for face in PORCH:
        live.Add(meshing.Element2D(1, [points[vertex] for vertex in face]))
    live.SecondOrder()
    live.Coordinates()[:, 1] += 0.2 * live.Coordinates()[:, 0] ** 2
    live.Save(str(tmp_path / "m.vol"))
    for mesh in (as_mesh(live), read_mesh(tmp_path / "m.vol")):
        assert [[*cell] for cell in mesh.cells] == HOUSE
        assert sorted(map(sorted, mesh.boundaries["porch"])) == sorted(map(sorted, PORCH))
        assert mesh.geometry.volumes == pytest.approx(HOUSE_VOLUMES, rel=1e-12)
        assert mesh._simplices.geometry.degree == 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_deformation_bends_quadrilaterals_and_hexahedra(dimension):
    import ngsolve
    from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

    live = (MakeStructured2DMesh, MakeStructured3DMesh)[dimension - 2](True, *[2] * dimension)
    shift = ngsolve.GridFunction(ngsolve.VectorH1(live, order=2))
    shift.Set((0, 9 + ngsolve.x**2 / 2, 0)[:dimension])
    live.SetDeformation(shift)
    mesh = as_mesh(live)
    x, y = wall_points(mesh._simplices, "bottom" if dimension == 2 else "left", 5).T[:2]
    assert y == pytest.approx(9 + x**2 / 2, abs=1e-11)
    assert mesh.geometry.volumes == pytest.approx(0.5**dimension)


def test_numbered_conditions_and_materials_are_kept(tmp_path):
    from netgen.csg import CSGeometry, OrthoBrick, Plane, Pnt, Vec

    geometry, pipe = CSGeometry(), OrthoBrick(Pnt(-1, 0, 0), Pnt(3, 1, 1)).bc(3)
    inlet, outlet = (Plane(Pnt(x, 0, 0), Vec(x - 1, 0, 0)).bc(n) for n, x in ((1, 0), (2, 2)))
    geometry.Add((pipe * inlet * outlet).mat("water"))
    live = geometry.GenerateMesh(maxh=2)
    live.Save(str(tmp_path / "m.vol"))
    for mesh in (as_mesh(live), read_mesh(tmp_path / "m.vol")):
        assert (list(mesh.boundaries), list(mesh.regions)) == (["1", "2", "3"], ["water"])
        assert wall_points(mesh, 2, 1)[:, 0] == pytest.approx(2)


def test_the_cures_for_tangled_cells_work():
    import ngsolve
    from netgen import occ

    def pipe(order, **options):
        geometry = occ.OCCGeometry(occ.Cylinder((0, 0, 0), occ.X, 0.5, 2))
        live = ngsolve.Mesh(geometry.GenerateMesh(maxh=0.5, **options))
        live.Curve(order)
        return as_mesh(live).geometry.volumes.sum()

    with pytest.raises(InputError, match=r"curvaturesafety=3.*lower order"):
        pipe(3)
    assert [pipe(3, curvaturesafety=3), pipe(2)] == pytest.approx([np.pi / 2] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("dimension", "kind"), [(2, "Gmsh2 Format"), (3, "Gmsh2 Format"), (3, "Abaqus Format")]
)
def test_what_netgen_exports_is_read(tmp_path, dimension, kind):
    live = with_hole(dimension)
    live.SecondOrder()
    live.Export(str(tmp_path / "m.out"), kind)
    volumes = read_mesh(tmp_path / "m.out").geometry.volumes
    assert np.sort(volumes) == pytest.approx(np.sort(as_mesh(live).geometry.volumes), rel=1e-4)
