"""The refinement of marked cells, whose neighbours get hanging nodes."""

import numpy as np
import pytest
from mesh.cells import MESHES, boxes, measures, prisms, pyramids, shaken, sheared

import trefftzframe as tf
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.mesh.polytopes.transitions import pieces, weights
from trefftzframe.mesh.refinement import refine_marked

pytestmark = pytest.mark.filterwarnings("ignore:the mesh has the regions")
ALL = MESHES | {
    "triangles": lambda: shaken(tf.box_mesh((3, 3)), 0.1),
    "tetrahedra": lambda: shaken(tf.box_mesh((2, 2, 2)), 0.1),
    "agglomerates": lambda: tf.box_mesh((8, 8)).agglomerated(7),
    "solid agglomerates": lambda: tf.box_mesh((3, 3, 3)).agglomerated(4),
}
STRAIGHT = [name for name in ALL if "curved" not in name]


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


def at_origin(mesh):
    """The cells that touch the origin, or in 3D the z-axis."""
    return np.array([abs(mesh.points[own, :2]).max(axis=1).min() < 1e-14 for own in mesh.cells])


def at_random(mesh, times=2, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(times):
        mesh = mesh.refined(rng.choice(len(mesh.cells), len(mesh.cells) // 10 + 1))
    return mesh


def slenderness(mesh):
    return mesh.geometry.diameters**mesh.dimension / mesh.geometry.volumes


def quadratic(x, y, *z):
    """A Stokes flow with no force, and the pressure 2 (x + y)."""
    return 1 + y * y, x * x, *[x * y] * len(z)


@pytest.mark.parametrize("d", [2, 3])
def test_pieces_fill_a_simplex_whichever_edges_are_halved(d):
    for halved in range(2 ** (d * (d + 1) // 2)):
        spans = pieces(d, halved)
        shares = abs(np.linalg.det(weights(spans, d)))
        assert shares.sum() == pytest.approx(1)
        assert shares.min() > 0.99 / 2**d
        assert len(np.unique(spans)) == d + 1 + halved.bit_count()


@pytest.mark.parametrize("name", [*STRAIGHT, "curved polygons", *slow("curved polyhedra")])
def test_children_fill_their_parents(name):
    mesh, rng = ALL[name](), np.random.default_rng(1)
    expected = measures(mesh)
    for _ in range(3):
        marked = rng.choice(len(mesh.cells), 2)
        fine, parents = refine_marked(mesh, marked)
        assert (np.diff(parents) >= 0).all()
        assert (np.bincount(parents)[marked] > mesh.dimension).all()
        assert np.bincount(parents, fine.geometry.volumes) == pytest.approx(mesh.geometry.volumes)
        inside = fine._simplices.geometry.positions(np.full((1, mesh.dimension), 0.2))[:, 0]
        assert (mesh.locate(inside)[0] == parents[fine._plan.owners]).all()
        for region, cells in mesh.regions.items():
            assert np.array_equal(fine.regions[region], np.flatnonzero(np.isin(parents, cells)))
        mesh = fine
    assert measures(mesh) == pytest.approx(expected, rel=0.01 if "curved" in name else 1e-12)


@pytest.mark.parametrize(
    "name", ["triangles", "quadrilaterals", *slow("polygons", "agglomerates", "hanging", "frame")]
)
def test_grading_towards_a_corner_keeps_the_shapes_and_splits_little_else(name):
    coarse = mesh = ALL[name]()
    for _ in range(25):
        mesh = mesh.refined(at_origin(mesh))
    assert len(mesh.cells) <= len(coarse.cells) + 25 * 3.5 * at_origin(coarse).sum()
    assert mesh.geometry.diameters[at_origin(mesh)].max() < 2.0**-23
    assert slenderness(mesh).max() < 1.5 * slenderness(coarse).max()
    assert slenderness(mesh._simplices).max() < 3 * slenderness(coarse._simplices).max()
    solution = sheared(mesh, quadratic)
    assert solution.velocity_error(quadratic) < 1e-13
    assert solution.pressure_error(lambda x, y: 2 * (x + y)) < 1e-11
    assert solution.pressure((1e-8, 1e-8)) == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize("name", ["hexahedra", *slow("tetrahedra", "prisms", "pyramids")])
def test_grading_towards_an_edge_keeps_the_shapes_and_splits_little_else(name):
    coarse = mesh = ALL[name]()
    marks = 0
    for _ in range(5 if name == "hexahedra" else 8):
        marks += (marked := at_origin(mesh)).sum()
        mesh = mesh.refined(marked)
    assert len(mesh.cells) <= len(coarse.cells) + marks * (9 if name == "pyramids" else 7)
    assert "polyhedra" not in repr(mesh)
    assert slenderness(mesh).max() < 1.5 * slenderness(coarse).max()
    assert slenderness(mesh._simplices).max() < 6 * slenderness(coarse._simplices).max()


@pytest.mark.parametrize("name", slow("polyhedra", "solid agglomerates"))
def test_most_polyhedra_stay_compact_towards_an_edge(name):
    coarse = mesh = ALL[name]()
    for _ in range(8):
        mesh = mesh.refined(at_origin(mesh))
    assert np.median(slenderness(mesh)) < 1.5 * slenderness(coarse).max()
    assert slenderness(mesh).max() < 2 * slenderness(coarse._simplices).max()


@pytest.mark.parametrize("counts", [(2, 2), (2, 1, 1)])
def test_neighbours_differ_by_one_level_at_most(counts):
    mesh = boxes(*counts)
    for _ in range(4):
        mesh = mesh.refined(mesh.locate([[0.49] * len(counts)])[0])
    cells, facets = np.nonzero(mesh.topology.neighbours >= 0)
    volumes = mesh.geometry.volumes
    ratios = volumes[cells] / volumes[mesh.topology.neighbours[cells, facets]]
    assert ratios.max() == pytest.approx(2 ** len(counts))


@pytest.mark.parametrize(
    "coarse", [tf.box_mesh((2, 1)), boxes(2, 1), tf.box_mesh((1, 1, 1)), boxes(2, 1, 1), prisms(1)]
)
def test_refining_the_rest_gives_the_uniform_mesh(coarse):
    half, parents = refine_marked(coarse, [0])
    mesh, uniform = half.refined(parents > 0), coarse.refined()
    assert repr(mesh) == repr(uniform)
    assert len(mesh._simplices.cells) == len(uniform._simplices.cells)
    assert {*map(tuple, mesh.points)} == {*map(tuple, uniform.points)}


@pytest.mark.parametrize(
    "name", ["triangles", "polygons", "pyramids", *slow("tetrahedra", "hexahedra", "polyhedra")]
)
def test_a_polynomial_flow_is_exact(name):
    assert sheared(at_random(ALL[name]()), quadratic).velocity_error(quadratic) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("name", ["triangles", "prisms"])
def test_each_backend_takes_hanging_nodes(name, backend):
    problem = tf.Stokes(at_random(ALL[name](), 1), 1, tf.Velocity(quadratic))
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2, "auto"), backend=backend)
    assert solution.velocity_error(quadratic) < 1e-12


def test_a_solve_starts_from_the_coarse_mesh():
    def solve(mesh, initial=None):
        def force(x, y):
            return 2 * y * x * x, 2 * x * (1 + y * y)

        problem = tf.NavierStokes(mesh, 1, tf.Velocity(quadratic), force=force)
        return tf.solve(problem, tf.EmbeddedTrefftz(2, "auto"), initial=initial)

    coarse = solve(at_random(tf.box_mesh((2, 2)), 1))
    fine = solve(at_random(coarse.mesh), coarse)
    assert fine.velocity_error(quadratic) < 1e-9
    assert fine.iterations <= 2 < coarse.iterations


@pytest.mark.parametrize(
    "box", [tf.box_mesh((1, 1)), boxes(2, 2), boxes(1, 1, 1), *slow(tf.box_mesh((1, 1, 1)))]
)
def test_hanging_nodes_cross_a_period(box):
    d, mesh = box.dimension, box.periodic("left", "right")
    mesh = mesh.periodic("back", "front") if d == 3 else mesh
    for _ in range(3):
        mesh = mesh.refined(mesh.locate([[0.01, 0.3, 0.02][:d]])[0])
    assert list(mesh.boundaries) == ["bottom", "top"]
    problem = tf.Stokes(mesh, 1, tf.NoSlip(), force=(2, 0, 0)[:d])
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2, "auto"))
    assert solution.velocity_error(lambda x, y, *z: (y * (1 - y), 0, 0)[:d]) < 1e-13


def test_sides_that_were_refined_apart_cannot_be_joined():
    with pytest.raises(tf.InputError, match="join them before you refine marked cells"):
        boxes(2, 1).refined([0]).periodic("left", "right")


@pytest.mark.parametrize("edit", ["cut", "region", "named"])
def test_an_edit_among_hanging_nodes_can_be_refined_further(edit):
    box = boxes(2, 2)
    plate = np.flatnonzero((box.points[:, 1] == 0.5) & (box.points[:, 0] < 1))
    lower = box.points[box.cells].mean(axis=1)[:, 1] < 0.5
    mesh = tf.Mesh(box.points, box.cells, {"plate": [plate]}, regions={"a": lower, "b": ~lower})
    mesh = mesh.refined(mesh.locate([(0.25, 0.25)])[0])
    mesh = mesh.cut("plate") if edit == "cut" else mesh.region("b")
    if edit == "named":
        mesh = mesh.named(wall=lambda x, y: (x < 0.3) & (abs(y - 0.5) < 1e-9))
    expected, fine = measures(mesh), at_random(mesh.refined())
    assert expected["wall" if edit == "named" else "plate"] == (1 if edit == "cut" else 0.5)
    assert measures(fine) == pytest.approx(expected)
    assert sheared(fine, quadratic).velocity_error(quadratic) < 1e-13


def test_the_cylinder_stays_round():
    coarse = mesh = cylinder_channel_mesh(size=0.2, cylinder_size=0.05)

    def misfit(mesh):
        wall = mesh._simplices.points[mesh._simplices.boundaries["cylinder"]]
        return abs(np.linalg.norm(wall - 0.2, axis=2) - 0.05).max()

    for _ in range(4):
        mesh = mesh.refined(mesh.locate([(0.14999, 0.201)])[0])
    assert len(mesh.boundaries["cylinder"]) >= len(coarse.boundaries["cylinder"]) + 4
    assert misfit(mesh) < 1e-6
    assert mesh.geometry.volumes.sum() == pytest.approx(coarse.geometry.volumes.sum(), rel=1e-13)


@pytest.mark.parametrize("make", [ALL["triangles"], ALL["curved polygons"], pyramids])
def test_a_loaded_mesh_is_refined_as_the_saved_one(make, tmp_path):
    mesh = at_random(make(), 1)
    sheared(mesh).save(tmp_path / "flow.npz")
    found, expected = tf.load_solution(tmp_path / "flow.npz").mesh.refined(), mesh.refined()
    assert repr(found) == repr(expected)
    assert np.array_equal(found._simplices.cells, expected._simplices.cells)
    assert np.array_equal(found.points, expected.points)


def test_a_file_with_wrong_pieces_is_refused(tmp_path):
    sheared(boxes(2, 1).refined([0])).save(tmp_path / "flow.npz")
    with np.load(tmp_path / "flow.npz") as archive:
        arrays = dict(archive)
    arrays["simplex_wholes"] = np.arange(len(arrays["simplex_wholes"]))
    np.savez(tmp_path / "flow.npz", **arrays)
    with pytest.raises(tf.InputError, match="do not form whole simplices"):
        tf.load_solution(tmp_path / "flow.npz")


@pytest.mark.parametrize("marked", [[2, 0, 2], {0, 2}, range(0, 3, 2), [True, False, True]])
def test_marks_have_several_spellings(marked):
    assert refine_marked(boxes(3, 1), marked)[1].tolist() == [0, 0, 0, 0, 1, 2, 2, 2, 2]


def test_no_mark_changes_nothing():
    mesh = boxes(3, 1)
    assert mesh.refined([]) is mesh


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        (2, "not 2; to refine all cells several times"),
        ([0.5], "not of float64"),
        ([-1], "from 0 to 2, not -1"),
        ([3], "from 0 to 2, not 3"),
        ([[0]], r"shape \(1, 1\)"),
        ([[0], [1, 2]], "a list of cell numbers"),
        ([True], "1 booleans, but the mesh has 3 cells"),
    ],
)
def test_wrong_marks_are_refused(marked, message):
    with pytest.raises(tf.InputError, match=message):
        boxes(3, 1).refined(marked)


@pytest.mark.parametrize("marked", [None, [0]])
def test_a_cell_at_the_limit_of_round_off_is_not_split(marked):
    mesh = tf.Mesh(1 + 2.0**-40 * np.array([(0, 0), (1, 0), (0, 1)]), [(0, 1, 2)])
    with pytest.raises(tf.InputError, match=r"cell 0 at \(1, 1\) is too small to be split"):
        mesh.refined(marked)
