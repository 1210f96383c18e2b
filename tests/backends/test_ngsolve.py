"""What the NGSolve backend does beyond the contract."""

from itertools import product

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.cases import abc_flow, kovasznay
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.flow import discretise
from trefftzframe.forms.polynomials import basis_size, on_facet, quadrature
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.testing.contract_samples import sample_coefficients, sample_mesh
from trefftzframe.variants import RelaxedTrefftz

pytestmark = pytest.mark.ngsolve
MESHES = pytest.mark.parametrize(("dimension", "curved"), [*product([2, 3], [False, True])])


def assemblers(mesh):
    return [tf.load_backend(name).assembler(mesh) for name in ("numpy", "ngsolve")]


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (lambda: kovasznay(0).problem, tf.EmbeddedTrefftz(4)),
        (lambda: kovasznay(0).problem, RelaxedTrefftz(2)),
        (lambda: abc_flow(1).problem, tf.EmbeddedTrefftz(3)),
        (
            lambda: tf.NavierStokes(sample_mesh(2, True), 0.1, tf.NoSlip(), lambda x, y: (y, 0)),
            tf.EmbeddedTrefftz(3),
        ),
    ],
    ids=["2D", "empty test field", "3D forced", "curved"],
)
def test_both_embeddings_give_one_solution(problem, method):
    problem = problem()
    ours, theirs = (
        tf.solve(problem, method, tf.load_backend("ngsolve", embedding=way), tf.Picard())
        for way in ("qr", "ngstrefftz")
    )
    assert theirs.iterations == ours.iterations
    for a, b in [(ours.velocity, theirs.velocity), (ours.pressure, theirs.pressure)]:
        assert np.abs(a.values - b.values).max() < 1e-10 * np.abs(a.values).max()


def test_ngstrefftz_gives_another_basis_of_the_kernel():
    problem, method = kovasznay(0).problem, tf.EmbeddedTrefftz(3)
    ours, theirs = (
        discretise(problem, method, tf.load_backend("ngsolve", embedding=way))
        for way in ("qr", "ngstrefftz")
    )
    w = ours.start()
    basis = theirs.trefftz_space(w).basis
    assert basis.shape == (34, 26, 14)
    assert np.abs(ours.local_matrices(w) @ basis).max() < 1e-11
    assert np.abs(basis - ours.trefftz_space(w).basis).max() > 0.1


def test_an_unknown_embedding_is_refused():
    with pytest.raises(tf.InputError, match='"elimination" or "ngstrefftz"'):
        tf.load_backend("ngsolve", embedding="svd")


def test_any_two_fields_meet_on_interior_facets():
    """NGSolve itself returns garbage where the trial space is the larger one."""
    reference, assembler = assemblers(sample_mesh(2, False))
    fields = [Field("f", degree, vector) for degree in (0, 1, 3) for vector in (False, True)]
    for test, trial in product(fields, fields):

        def jumps(c, u, v, test=test, trial=trial):
            u, v = (z[0] + 2 * z[1] if f.vector else z for z, f in [(u, trial), (v, test)])
            return c.interior.integral(c.interior.jump(u) * c.interior.jump(c.interior.height * v))

        form = Form(jumps, test, trial, quadrature=6)
        expected = reference.assemble(form, {})
        assert np.abs(assembler.assemble(form, {}) - expected).max() < 1e-12


@pytest.mark.parametrize(("cells", "degree"), [([1, 1], 12), ([1, 1, 1], 6)])
def test_high_degrees_fit_into_its_memory(cells, degree):
    mesh, method = tf.box_mesh(cells), tf.StandardDG(degree)
    shape = (len(mesh.cells), mesh.dimension, basis_size(mesh.dimension, degree))
    known = sample_coefficients(mesh)
    known |= {"wind": Coefficient(np.ones(shape), degree), "dirichlet": known["marker"]}
    expected, found = (a.assemble(method.forms()[1], known) for a in assemblers(mesh))
    assert np.abs(found - expected).max() < 1e-11 * np.abs(expected).max()


def test_threads_change_nothing(monkeypatch):
    problem, method = kovasznay(1).problem, tf.EmbeddedTrefftz(3)
    serial = tf.solve(problem, method, "numpy")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("trefftzframe.backends.ngsolve.spaces.THREADED_FROM", 0)
    threaded = tf.solve(problem, method, "ngsolve")
    assert np.abs(threaded.velocity.values - serial.velocity.values).max() < 1e-9


@MESHES
def test_a_native_function_has_our_values(dimension, curved):
    mesh = sample_mesh(dimension, curved)
    u = sample_coefficients(mesh)["u"]
    function, ours = assemblers(mesh)[1].native(u), MeshFunction(mesh, u.values, u.degree)
    points = mesh.geometry.positions(np.full((1, dimension), 0.03))[:, 0]
    theirs = function.space.mesh
    assert function(theirs(*points.T)) == pytest.approx(ours(points), abs=1e-10)
    assert function(theirs(*points[0])) == pytest.approx(ours(points)[0], abs=1e-10)
    assert theirs(*[5.0] * dimension).nr == -1


@MESHES
def test_a_native_mesh_has_the_named_and_curved_boundaries(dimension, curved):
    import ngsolve as ngs

    mesh = sample_mesh(dimension, curved)
    function = assemblers(mesh)[1].native(sample_coefficients(mesh)["s"])
    theirs, (points, weights) = function.space.mesh, quadrature(dimension - 1, 4)
    assert set(theirs.GetBoundaries()) == set(mesh.boundaries)
    assert ngs.Integrate(1, theirs) == pytest.approx(mesh.geometry.volumes.sum())
    for name in mesh.boundaries:
        expected = sum(
            weights @ mesh.geometry.area_normals(side, on_facet(side, points), [cell])[0]
            for cell, side in mesh.topology.exterior[mesh.boundary_facets(name)]
        )
        normal = ngs.specialcf.normal(dimension)
        found = ngs.Integrate(normal, theirs, definedon=theirs.Boundaries(name))
        assert list(found) == pytest.approx(expected, abs=1e-12)


def test_overlapping_boundaries_get_both_names():
    box = tf.box_mesh([2, 2])
    walls = np.vstack([box.boundaries["top"], box.boundaries["left"]])
    mesh = tf.Mesh(box.points, box.cells, {"wall": walls, "lid": box.boundaries["top"]})
    function = assemblers(mesh)[1].native(Coefficient.constant(np.ones(8), 2))
    assert set(function.space.mesh.GetBoundaries()) == {"wall", "wall+lid", "unnamed"}


def test_a_solution_gives_grid_functions_on_one_mesh():
    import ngsolve as ngs

    case = kovasznay(0)
    solution = tf.solve(case.problem, case.method, "ngsolve")
    velocity, pressure = solution.native()
    mesh = velocity.space.mesh
    assert isinstance(velocity, ngs.GridFunction)
    assert pressure.space.mesh is mesh
    assert ngs.Integrate(ngs.div(velocity) ** 2 + pressure, mesh, order=8) == pytest.approx(
        0, abs=1e-9
    )
    square = ngs.Integrate(velocity * velocity, mesh, order=8)
    assert square**0.5 == pytest.approx(solution.velocity.distance((0, 0)))
