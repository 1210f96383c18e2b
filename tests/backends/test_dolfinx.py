"""DOLFINx against the NumPy backend, and its native functions."""

import gc
import weakref

import numpy as np
import pytest
from mesh.samples import bent, wall_points

import trefftzframe as tf
from trefftzframe import variants
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.mesh import cylinder_channel_mesh

pytestmark = pytest.mark.dolfinx


def wavy(points):
    return points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1))


def shuffled(counts, degree=1):
    """A distorted box whose vertices and cells come in random order."""
    box, random = tf.box_mesh(counts), np.random.default_rng(0)
    order = random.permutation(len(box.points))
    new = np.argsort(order)
    cells = random.permuted(new[random.permutation(box.cells)], axis=1)
    boundaries = {name: new[facets] for name, facets in box.boundaries.items()}
    return bent(tf.Mesh(box.points[order], cells, boundaries), wavy, degree)


MESHES = {
    "2D": lambda: shuffled((3, 3)),
    "3D": lambda: shuffled((2, 2, 1)),
    "2D curved": lambda: shuffled((3, 2), 4),
    "3D curved": lambda: shuffled((2, 1, 1), 2),
}


def channel(mesh, inlet="left", outlet="right"):
    inflow = tf.Velocity(lambda x, y, *z: (y * (1.1 - y), *np.sin([x, *z])))
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {inlet: inflow, outlet: tf.Outflow()}
    return tf.NavierStokes(mesh, 0.2, boundary, lambda *x: np.cos(3 * np.roll(x, 1, axis=0)))


def difference(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def assembled(backend, problem, method):
    """Each form's array in the mesh's order of cells, for a random wind."""
    mesh, assembler = problem.mesh, tf.load_backend(backend).assembler(problem.mesh)
    shape = (len(mesh.cells), *method.velocity.shape(mesh.dimension))
    wind = np.random.default_rng(1).normal(size=shape)[assembler.partition.owned]
    known = method.coefficients(problem, assembler.partition)
    known = {**known, "wind": Coefficient(wind, method.degree)}
    return [
        assembler.partition.gather(assembler.assemble(form, known))
        for form in (*method.forms(), *method.local_forms())
        if all(field.degree >= 0 for field in form.arguments)
    ]


@pytest.mark.parametrize(
    ("mesh", "method"),
    [
        *((name, tf.EmbeddedTrefftz(3 if "2D" in name else 2)) for name in MESHES),
        ("2D", tf.EmbeddedTrefftz(3, facet_size="first")),
        *(("2D", getattr(variants, name)(3)) for name in variants.__all__),
    ],
    ids=str,
)
def test_each_form_equals_numpys(mesh, method):
    problem = channel(MESHES[mesh]())
    pairs = zip(*(assembled(name, problem, method) for name in ("dolfinx", "numpy")), strict=True)
    for number, (found, expected) in enumerate(pairs):
        assert found.shape == expected.shape
        assert np.abs(found - expected).max() <= 1e-11 * np.abs(expected).max(), number


@pytest.mark.parametrize("name", [*MESHES, "cylinder"])
def test_solutions_equal_numpys(name):
    if name == "cylinder":
        problem, wall = channel(cylinder_channel_mesh(0.2, 0.04, 1.0), "inlet", "outlet"), name
    else:
        problem, wall = channel(MESHES[name]()), "top"
    mesh = problem.mesh
    method = tf.EmbeddedTrefftz(5 - mesh.dimension)
    found, expected = (tf.solve(problem, method, backend) for backend in ("dolfinx", "numpy"))
    inside = mesh.geometry.positions(np.full((1, mesh.dimension), 0.2))[:, 0]
    points = np.vstack([inside, wall_points(mesh, wall, 3)])
    assert difference(found.velocity(points), expected.velocity(points)) < 1e-9
    assert difference(found.pressure(points), expected.pressure(points)) < 1e-9
    assert difference(found.force(wall), expected.force(wall)) < 1e-9


@pytest.mark.parametrize(("counts", "degree"), [((2, 2), 1), ((2, 2), 6), ((2, 1, 1), 4)])
def test_native_functions_have_the_same_values_at_the_same_points(counts, degree):
    """From degree 3 on, DOLFINx reorders a cell's geometry nodes."""
    mesh, d = shuffled(counts, degree), len(counts)
    expected = tf.solve(channel(mesh), tf.EmbeddedTrefftz(2), "numpy")
    u, p = expected.native("dolfinx")
    points = mesh.geometry.positions(np.array([[0.1, 0.5, 0.2][:d]]))[:, 0]
    padded, native = np.pad(points, [(0, 0), (0, 3 - d)]), u.function_space.mesh
    cells = np.argsort(native.topology.original_cell_index).astype(np.int32)
    assert difference(u.eval(padded, cells), expected.velocity(points)) < 1e-6  # its own Newton
    assert difference(p.eval(padded, cells)[:, 0], expected.pressure(points)) < 1e-6


def test_native_functions_serve_in_forms_interpolation_and_output(tmp_path):
    tf.load_backend("dolfinx")
    import ufl
    from dolfinx import fem, io

    problem = channel(MESHES["2D"]())
    first = tf.solve(problem, tf.EmbeddedTrefftz(3), "dolfinx")
    (u, p), (other, _) = first.native(), tf.solve(problem, tf.EmbeddedTrefftz(2)).native("dolfinx")
    assert isinstance(p, fem.Function)
    mesh = u.function_space.mesh
    assert other.function_space.mesh is mesh
    finer = fem.Function(fem.functionspace(mesh, ("DG", 4, (2,))))
    finer.interpolate(u)
    energy = fem.assemble_scalar(fem.form(ufl.inner(finer, u) * ufl.dx))
    assert energy == pytest.approx(first.velocity.distance((0, 0)) ** 2, rel=1e-12)
    with io.VTKFile(mesh.comm, tmp_path / "u.pvd", "w") as file:
        file.write_function(u)
    assert list(tmp_path.glob("*.vtu"))


def test_derivatives_that_vanish_give_zeros():
    mesh = MESHES["2D"]()
    assembler = tf.load_backend("dolfinx").assembler(mesh)
    for degree, integrand in [
        (0, lambda c, u, v: c.grad(u)[0] * v),
        (1, lambda c, u, v: c.laplace(u) * v),
    ]:
        field, size = Field("u", degree), basis_size(2, degree)
        form = Form(
            lambda c, *z, f=integrand: c.cells.integral(f(c, *z)), field, field, quadrature=2
        )
        assert np.array_equal(assembler.assemble(form, {}), np.zeros((18, 1, size, size)))


def test_numpy_numbers_scale_vectors():
    def integral(c, v):
        scaled = np.float64(2) * c.interior.jump(np.float64(3) * v) - c.interior.jump(v)
        return c.interior.integral(c.dot(scaled, c.interior.normal))

    mesh, form = MESHES["2D"](), Form(integral, Field("v", 1, vector=True), quadrature=1)
    found, expected = (tf.load_backend(name).assembler(mesh) for name in ("dolfinx", "numpy"))
    rows = found.partition.gather(found.assemble(form, {}))
    assert difference(rows, expected.assemble(form, {})) < 1e-13


def test_kept_solutions_do_not_keep_their_dolfinx_meshes():
    """Each holds MPI communicators, which a long sweep would use up."""
    problems = [tf.Stokes(tf.box_mesh((1, 1)), 1.0, tf.NoSlip()) for _ in range(6)]
    kept = [tf.solve(problem, tf.EmbeddedTrefftz(3), "dolfinx") for problem in problems]
    meshes = [weakref.ref(solution.native()[0].function_space.mesh) for solution in kept]
    gc.collect()
    assert meshes[0]() is None
    assert meshes[-1]() is not None


def test_petsc_options_choose_the_solver(tmp_path):
    problem, method, log = channel(MESHES["2D"]()), tf.EmbeddedTrefftz(3), tmp_path / "log"
    options = {"ksp_type": "gmres", "ksp_monitor": f"ascii:{log}"}
    found = tf.solve(problem, method, tf.load_backend("dolfinx", petsc_options=options))
    expected = tf.solve(problem, method, tf.load_backend("dolfinx", linear_solver="superlu"))
    assert difference(found.velocity.values, expected.velocity.values) < 1e-9
    assert "KSP Residual norm" in log.read_text()


def test_a_diverged_petsc_solve_raises():
    options = {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 2}
    backend = tf.load_backend("dolfinx", petsc_options=options)
    with pytest.raises(tf.NotConverged, match="DIVERGED_MAX_IT"):
        tf.solve(channel(MESHES["2D"]()), tf.EmbeddedTrefftz(3), backend)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"petsc_options": "-ksp_type gmres"}, "must be a dict"),
        ({"petsc_options": {1: 2}}, "must be a dict"),
        ({"petsc_options": {"ksp_type": "gmres"}, "linear_solver": "superlu"}, "do not apply"),
        ({"linear_solver": "umfpack"}, "no linear solver"),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(tf.InputError, match=words):
        tf.load_backend("dolfinx", **options)
