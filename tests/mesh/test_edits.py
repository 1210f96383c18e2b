"""Regions, cuts, names and refinement, and that a stored mesh keeps them."""

import json
import pickle

import numpy as np
import pytest
from mesh.samples import DATA, bent, outline

import trefftzframe as tf
from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh import Mesh, box_mesh, read_mesh
from trefftzframe.mesh.advice import warn_of_regions
from trefftzframe.mesh.storage import packed, unpacked
from trefftzframe.mesh.topology import all_facets

PARABOLA = tf.Velocity(lambda x, y: (4 * y * (1 - y), 0))


def facets_where(mesh, test):
    facets = np.unique(all_facets(mesh.topology.corners), axis=0)
    return facets[test(*mesh.points[facets].T).all(axis=0)]


def with_groups(mesh, regions=None, **groups):
    return Mesh(mesh.points, mesh.cells, {**mesh.boundaries, **groups}, mesh.nodes, regions=regions)


def layers(d=2):
    """Fluid below y = 1 and a solid above it, in shuffled cells. The interface is in "wall"."""
    box = box_mesh([[0, 0.3, 1.2, 2], [0, 0.4, 1, 2], 1][:d])
    cells = np.random.default_rng(0).permuted(box.cells, axis=1)
    low = box.points[cells, 1].mean(axis=1) < 1
    groups = {**box.boundaries, "interface": facets_where(box, lambda x, y, *z: y == 1)}
    groups["wall"] = np.vstack([groups.pop("bottom"), groups["interface"]])
    return Mesh(box.points, cells, groups, regions={"fluid": low, "solid": np.flatnonzero(~low)})


def wavy(points):
    return points + 0.04 * np.sin(2 * np.roll(points, 1, axis=-1))


def measure(mesh, name):
    corners = mesh.points[mesh.boundaries[name]]
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / (mesh.dimension - 1)


def test_a_region_is_solved_alone():
    fluid = layers().region("fluid")
    assert set(fluid.boundaries) == {"left", "right", "wall", "interface"}
    conditions = {"left": PARABOLA, "right": tf.Outflow(), "wall": tf.NoSlip()}
    solution = tf.solve(tf.Stokes(fluid, 1, conditions), tf.EmbeddedTrefftz(2))
    assert solution.velocity.distance(PARABOLA.value) < 1e-11


def test_a_region_keeps_its_curved_cells():
    whole = bent(layers(3), wavy, 2)
    whole = with_groups(whole, {"fluid": layers(3).regions["fluid"]})
    assert list(whole.regions) == ["fluid", "unnamed"]
    for name, cells in whole.regions.items():
        volumes = whole.region(name).geometry.volumes
        np.testing.assert_allclose(volumes, whole.geometry.volumes[cells], rtol=1e-13)


def state(mesh):
    """A problem with a condition on each boundary. A warning that is not expected is an error."""
    return tf.Stokes(mesh, 1, {tuple(mesh.boundaries): tf.NoSlip()})


def test_several_regions_warn_until_the_user_has_chosen():
    mesh = layers().cut("wall")
    with pytest.warns(tf.InputWarning, match=r"'fluid', 'solid'.*mesh.region\('fluid'\)"):
        state(mesh.refined())
    state(mesh.region(*mesh.regions).refined())
    every = np.arange(len(mesh.cells))
    state(with_groups(mesh, {"domain": every, "fluid": every}))


def test_interior_facets_are_named_as_such():
    mesh = layers().region("fluid", "solid")
    with pytest.warns(tf.InputWarning, match=r"3 interior facets.*mesh.cut\('wall'\)"):
        state(mesh)
    with pytest.raises(tf.InputError, match=r"'interface' is interior.*mesh.cut\('interface'\)"):
        tf.Stokes(mesh, 1, {"interface": tf.NoSlip()})
    for cured in (mesh.cut("wall"), mesh.region("fluid")):
        state(cured)
    assert mesh.cut("wall").topology.parts.max() == 1


PLATES = {
    "one edge": ((4, 4), lambda x, y: (x == 0.5) & (y > 0.2) & (y < 0.6), 0.25),
    "two edges": ((4, 4), lambda x, y: (x == 0.5) & (abs(y - 0.5) < 0.3), 0.5),
    "fin": ((4, 4), lambda x, y: (x == 0.5) & (y < 0.3), 0.25),
    "square": (
        (2, 4, 4),
        lambda x, y, z: (x == 0.5) & (abs(y - 0.4) < 0.2) & (abs(z - 0.4) < 0.2),
        1 / 16,
    ),
    "larger": (
        (2, 4, 4),
        lambda x, y, z: (x == 0.5) & (abs(y - 0.5) < 0.3) & (abs(z - 0.5) < 0.3),
        1 / 4,
    ),
}


@pytest.mark.parametrize("plate", PLATES)
def test_a_cut_gives_two_sides_and_no_other_wall(plate):
    boxes, test, size = PLATES[plate]
    box = box_mesh(boxes)
    box = Mesh(box.points, np.random.default_rng(0).permuted(box.cells, axis=1), box.boundaries)
    facets = facets_where(box, test)
    mesh = with_groups(box, {"all": np.arange(len(box.cells))}, plate=facets).cut("plate")
    assert set(mesh.boundaries) == {*box.boundaries, "plate"}
    assert measure(mesh, "plate") == pytest.approx(2 * size)
    assert list(mesh.regions) == ["all"]
    curved = with_groups(bent(box, wavy, 3), plate=facets)
    volume = curved.geometry.volumes.sum()
    assert curved.cut("plate").geometry.volumes.sum() == pytest.approx(volume, rel=1e-13)


def test_a_cell_may_have_several_facets_in_a_wall():
    box = box_mesh((3, 3, 3))
    inner = np.flatnonzero((np.abs(box.geometry.corners - 0.5) < 0.2).all(axis=(1, 2)))[0]
    mesh = with_groups(box, plate=all_facets(box.cells[[inner]])[:2]).cut("plate")
    assert set(mesh.boundaries) == {*box.boundaries, "plate"}
    assert len(mesh.boundaries["plate"]) == 2 * 2 * 3  # sides, facets, and their pieces


def test_no_fluid_crosses_a_plate():
    box = box_mesh((4, 4))
    mesh = with_groups(box, plate=facets_where(box, PLATES["one edge"][1])).cut("plate")
    conditions = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {"left": PARABOLA}
    problem = tf.Stokes(mesh, 1, conditions | {"right": tf.Outflow()})
    solution = tf.solve(problem, tf.EmbeddedTrefftz(4))
    assert np.abs(solution.velocity([(0.499, 0.37), (0.501, 0.37)])).max() < 0.05
    assert solution.force("plate")[0] > 10


def test_names_by_position_take_their_facets():
    box = box_mesh((1, 2, 2))
    mesh = box.named(
        jet=lambda x, y, z: x < 1e-9 and y > 0.5,
        walls=lambda x, y, z: (y < 1e-9) | (z < 1e-9),
        right=lambda x, y, z: x > 1e-9,
    )
    sizes = {name: measure(mesh, name) for name in mesh.boundaries}
    assert sizes == pytest.approx({"jet": 0.5, "left": 0.5, "walls": 2, "right": 3})


def test_a_curved_wall_is_named_by_its_equation():
    octant = read_mesh(DATA / "octant-2.msh")
    mesh = Mesh(octant.points, octant.cells).named(
        ball=lambda x, y, z: np.isclose(x**2 + y**2 + z**2, 1)
    )
    assert outline(mesh)["ball"] == outline(octant)["sphere"]


@pytest.mark.parametrize("d", [2, 3])
def test_refinement_keeps_names_regions_and_interior_groups(d):
    coarse = layers(d)
    fine = coarse.refined()
    assert len(fine.cells) == 2**d * len(coarse.cells)
    for name in coarse.boundaries:
        assert measure(fine, name) == pytest.approx(measure(coarse, name))
    assert list(fine.boundaries) == list(coarse.boundaries)
    solid = fine.region("solid")
    assert solid.points[:, 1].min() == 1
    assert measure(solid, "interface") == pytest.approx(2)


@pytest.mark.parametrize("name", ["disc-5", "octant-3"])
def test_refinement_keeps_the_curved_cells(name):
    coarse = read_mesh(DATA / f"{name}.msh")
    fine = coarse.refined()
    volumes = fine.geometry.volumes.reshape(len(coarse.cells), -1).sum(axis=1)
    np.testing.assert_allclose(volumes, coarse.geometry.volumes, rtol=1e-12)
    points = coarse.geometry.positions(lattice(coarse.dimension, 2)).reshape(-1, coarse.dimension)
    gaps = np.linalg.norm(points[:, None] - fine.points, axis=2).min(axis=1)
    assert gaps.max() < 1e-11  # below that, the geometry takes a file's nodes to be straight


@pytest.mark.parametrize("seed", range(3))
def test_tetrahedra_do_not_degenerate(seed):
    mesh, shapes = Mesh(np.random.default_rng(seed).normal(size=(4, 3)), [(0, 1, 2, 3)]), []
    for _ in range(4):
        mesh = mesh.refined()
        shapes.append((mesh.geometry.volumes / mesh.geometry.diameters**3).min())
    assert shapes[-1] >= shapes[0] * (1 - 1e-9)


@pytest.mark.parametrize(
    ("message", "edit"),
    [
        ("no region 'water'; it has 'fluid', 'solid'", lambda m: m.region("water")),
        ("name a region", lambda m: m.region()),
        ("it has none", lambda m: box_mesh((1, 1)).region("fluid")),
        ("nothing to cut", lambda m: m.cut("left")),
        ("no boundary 'plate'.*interior groups 'interface'", lambda m: m.cut("plate")),
        (
            r"no facet of the boundary, which spans \(0, 0\)",
            lambda m: m.named(a=lambda x, y: x < 0),
        ),
        ("put it first", lambda m: m.named(a=lambda x, y: True, b=lambda x, y: x < 1)),
        ("true or false", lambda m: m.named(a=lambda x, y: x - 1)),
        ("true or false", lambda m: m.named(a="left")),
        ("not pointwise", lambda m: m.named(a=lambda x, y: x == x.max())),
        ("whole cell numbers from 0 to 17", lambda m: with_groups(m, {"a": [18]})),
        ("regions must map", lambda m: with_groups(m, [0, 1])),
        (r"no boundary \(\)", lambda m: m.boundary_facets(())),
        ("no boundary True", lambda m: m.boundary_facets(True)),
    ],
)
def test_mistakes_are_named(message, edit):
    with pytest.raises(tf.InputError, match=message):
        edit(layers())


def stored(mesh):
    header, arrays = packed(mesh)
    return unpacked(json.loads(json.dumps(header)), arrays)


@pytest.mark.parametrize("copy", [stored, lambda mesh: pickle.loads(pickle.dumps(mesh))])
def test_a_copy_keeps_everything(copy):
    mesh = layers(3).region("fluid", "solid").periodic("left", "right").periodic("back", "front")
    for original in (mesh, mesh.cut("interface"), read_mesh(DATA / "disc-5.msh")):
        again = copy(original)
        assert repr(again) == repr(original)
        assert np.array_equal(again.topology.neighbours, original.topology.neighbours)
        assert np.array_equal(again.geometry.corners, original.geometry.corners)
        assert np.array_equal(again.geometry.displacement, original.geometry.displacement)
    assert np.array_equal(again.boundary_facets(1), original.boundary_facets(1))
    warn_of_regions(copy(mesh))
    assert outline(copy(mesh).region("solid")) == outline(mesh.region("solid"))
    with pytest.raises(tf.InputError, match="'left' is periodic"):
        copy(mesh).boundary_facets("left")


def test_damage_to_a_stored_mesh_is_refused():
    header, arrays = packed(layers().periodic("left", "right"))
    for name in arrays:
        for wrong in (np.array(1), arrays[name] + np.nan, np.array(["a"]), np.ones((2, 5), int)):
            with pytest.raises(tf.InputError):
                unpacked(header, arrays | {name: wrong})
    for name in header:
        for wrong in (None, [None], [[0, 0, "a"]]):
            with pytest.raises(tf.InputError):
                unpacked(header | {name: wrong}, arrays)


@pytest.mark.parametrize("degrees", [5, 60, 180])
@pytest.mark.parametrize("shape", [(2, 6), (2, 6, 1)])
def test_the_sides_of_a_sector_are_refused_as_a_rotation(shape, degrees):
    box = box_mesh(shape)
    radii, angles = 1 + box.points[:, 0], np.radians(degrees) * box.points[:, 1]
    points = np.c_[radii * np.cos(angles), radii * np.sin(angles), box.points[:, 2:]]
    sides = {f"at {y}": facets_where(box, lambda *x, y=y: x[1] == y) for y in (0, 1)}
    with pytest.raises(tf.InputError, match="rotations are not supported") as caught:
        Mesh(points, box.cells, sides).periodic(*sides)
    assert "Periodic Curve" not in str(caught.value)


@pytest.mark.parametrize("waves", [1, 2], ids=["vertices", "nodes between them"])
def test_curved_periodic_sides_that_differ_get_the_cure_for_gmsh(waves):
    def slide(x):
        return x + 0.01 * x[..., :1] * np.sin(waves * np.pi * x[..., 1:]) * [0, 1]

    with pytest.raises(tf.InputError, match=r"Mesh\.HighOrderPeriodic = 2"):
        bent(box_mesh((2, 2)), slide, 2).periodic("left", "right")
