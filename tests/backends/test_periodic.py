"""Periodic meshes: their neighbours, their refusals, and flows on each backend."""

import numpy as np
import pytest
from backends import periodic_flows
from backends.periodic_flows import channel, errors, solve
from mesh.samples import bent
from mpi.test_mpi import mpiexec

import trefftzframe as tf
from trefftzframe.backends.numpy import NumpyAssembler, NumpyBackend
from trefftzframe.backends.periodic import PeriodicAssembler
from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.polynomials import on_facet, quadrature
from trefftzframe.mesh import MeshFunction

SLOW = pytest.mark.slow


def torus(boxes):
    return channel(boxes, 2).periodic("top", "bottom")


@pytest.mark.parametrize("boxes", [(1, 1), (2, 1), (4, 3), (1, 1, 1), (2, 1, 3)], ids=str)
def test_neighbours_parametrise_their_facet_alike(boxes):
    for mesh in (torus(boxes), torus(boxes).refined()):
        topology, rule = mesh.topology, quadrature(len(boxes) - 1, 2)[0]
        assert not mesh.boundaries
        assert not len(topology.exterior)
        places = np.array(
            [mesh.geometry.positions(on_facet(j, rule)) for j in range(len(boxes) + 1)]
        )
        shifts = places[topology.neighbour_facets, topology.neighbours] - places.swapaxes(0, 1)
        assert np.ptp(shifts, axis=2).max() < 1e-12


@pytest.mark.parametrize(
    ("boxes", "geometry", "degree", "finest"),
    [
        pytest.param((32, 12), 1, 3, (1e-6, 2e-3), marks=SLOW),
        ((32, 12), 3, 3, (1e-6, 2e-3)),
        pytest.param((5, 2, 5), 2, 2, (3e-2, 0.7), marks=SLOW),
    ],
    ids=str,
)
def test_a_channel_flow_converges_at_full_order(boxes, geometry, degree, finest):
    meshes = [channel([factor * n for n in boxes], geometry) for factor in (1, 2)]
    coarse, fine = (errors(solve(mesh, degree)) for mesh in meshes)
    assert (np.log2(coarse / fine) > [degree + 0.75, degree - 0.25]).all()
    assert (fine < finest).all()


@pytest.mark.parametrize("boxes", [(1, 1), (2, 3), (1, 2, 1)], ids=str)
def test_a_narrow_channel_gives_poiseuille_flow(boxes):
    rest = (0,) * (len(boxes) - 1)
    problem = tf.NavierStokes(channel(boxes), 1, tf.NoSlip(), force=(2, *rest))
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2))
    assert solution.velocity.distance(lambda x, y, *z: (y * (2 - y), *rest)) < 1e-10


@pytest.mark.parametrize(
    ("boxes", "geometry"),
    [((1, 3), 1), pytest.param((4, 2), 3, marks=SLOW), ((3, 1, 2), 2)],
    ids=str,
)
def test_the_backends_agree(backend, boxes, geometry):
    mesh = channel(boxes, geometry)
    ours, theirs = (solve(mesh, 5 - len(boxes), name) for name in ("numpy", backend))
    assert theirs.velocity.distance(ours.velocity) < 1e-8
    assert theirs.pressure.distance(ours.pressure) < 1e-7


@pytest.mark.parametrize(("boxes", "geometry"), [((1, 1), 1), ((3, 2), 3), ((1, 1, 2), 1)], ids=str)
def test_numpy_needs_no_copies_but_another_assembler_gets_them(boxes, geometry):
    class Subclass(NumpyBackend):
        def assembler(self, mesh):
            return NumpyAssembler(mesh, self.linear_solver)

    mesh = channel(boxes, geometry)
    for backend, copies in (NumpyBackend(), False), (Subclass(), True):
        assert isinstance(assembler_for(backend, mesh), PeriodicAssembler) == copies
    ours, copied = (solve(mesh, 3, backend) for backend in (NumpyBackend(), Subclass()))
    assert copied.velocity.distance(ours.velocity) < 1e-9


def test_a_mesh_with_no_boundary_is_assembled(backend):
    mesh, field = channel((2, 1)).periodic("top", "bottom"), Field("u", 0)
    assembler = assembler_for(tf.load_backend(backend), mesh)
    form = Form(
        lambda c, v: c.boundary().integral(c.coefficient("g") * v) + c.cells.integral(v),
        field,
        quadrature=0,
    )
    rows = assembler.assemble(form, {"g": Coefficient.constant(np.zeros(0), 2, on_boundary=True)})
    assert assembler.partition.gather(rows)[:, 0] == pytest.approx(2**0.5 * mesh.geometry.volumes)


def test_a_native_function_has_no_copies():
    mesh = channel((3, 2))
    function = MeshFunction.of(mesh, lambda x, y: x * y, 2)
    assembler = assembler_for(tf.load_backend("numpy"), mesh)
    native = assembler.native(Coefficient(function.values, 2))
    assert set(native.mesh.boundaries) == {"left", "right", "top", "bottom"}
    assert native.distance(lambda x, y: x * y) < 1e-12
    assert assembler.native(Coefficient(function.values, 2)).mesh is native.mesh


@pytest.mark.dolfinx
def test_two_ranks_agree_with_one(tmp_path):
    run = mpiexec(2, periodic_flows.__file__, tmp_path, seconds=200)
    assert run.returncode == 0, run.stderr
    for number, (boxes, degree) in enumerate(periodic_flows.SHARED):
        expected = solve(channel(boxes), degree).velocity.values
        for rank in range(2):
            found = np.load(tmp_path / f"{rank}.npz")[f"arr_{number}"]
            np.testing.assert_allclose(found, expected, atol=1e-9)


def moved(p):
    return p + np.where((p == (1, 0.5)).all(axis=-1, keepdims=True), (0, 0.1), 0)


def bulging(p):
    return p + 0.02 * p[..., :1] * np.sin(4 * np.pi * p[..., 1:]) * (1, 0)


BOX = tf.box_mesh((2, 4))
HALVES = BOX.named(low=lambda x, y: (x == 0) & (y < 0.5))


@pytest.mark.parametrize(
    ("message", "mesh", "sides"),
    [
        (
            r"at \(0, 0.375\) has no translated copy at \(1, 0.375\)",
            bent(BOX, moved, 1),
            "left right",
        ),
        (r"curved differently at \(0, 0.125\)", bent(BOX, bulging, 2), "left right"),
        ("turned by 90 degrees", BOX, "left top"),
        ("do not match", HALVES, "low right"),
        ("face the same way", HALVES, "low left"),
        ("lie in one place", BOX, "left left"),
        ("'left' is periodic", BOX.periodic("left", "right"), "left top"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sides_that_do_not_match_are_refused(message, mesh, sides):
    with pytest.raises(tf.InputError, match=message):
        mesh.periodic(*sides.split())
