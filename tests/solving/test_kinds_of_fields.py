"""Complex and tensor fields, and data of those kinds."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flows import distorted, inner_points
from polytopes import shaken, voronoi

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.mesh import MeshFunction
from trefftzframe.solving import discretise
from trefftzframe.solving.solver import starting_iterate


@cache
def helmholtz():
    return runpy.run_path(str(Path(__file__).parents[2] / "examples/helmholtz.py"))


def plane_wave(mesh, kappa):
    direction = np.array([0.6, 0.8] if mesh.dimension == 2 else [0.6, 0.64, 0.48])

    def wave(*x):
        return np.exp(1j * kappa * np.tensordot(direction, x, 1))

    def gradient(*x):
        return [1j * kappa * own * wave(*x) for own in direction]

    data = {"kappa": kappa, "wave": tf.OnBoundary(wave), "gradient": tf.OnBoundary(gradient)}
    return tf.Problem(mesh, data), wave


@pytest.mark.parametrize("make", [lambda n: distorted(2, n), voronoi, lambda n: shaken(n // 2, 3)])
def test_a_damped_wave_converges(make):
    found = []
    for n in (4, 8):
        problem, wave = plane_wave(make(n), 2 + 1j)
        found.append(tf.solve(problem, helmholtz()["Helmholtz"](3)).error("u", wave))
    assert found[0] / found[1] > 2**3.6


def test_a_complex_solution_is_the_same_on_each_backend(backend):
    (problem, _), method = plane_wave(shaken(2), 2 + 1j), helmholtz()["Helmholtz"](2)
    ours, theirs = (tf.solve(problem, method, own).fields["u"] for own in ("numpy", backend))
    assert np.iscomplexobj(theirs(inner_points(2)))
    assert theirs.distance(ours) < 1e-8


@pytest.mark.ngsolve
def test_helmholtz_agrees_with_ngstrefftz():
    import ngsolve as ngs
    from ngstrefftz import TrefftzEmbedding

    k, kappa, mesh = 5, 4.0, ngs.Mesh(ngs.unit_square.GenerateMesh(maxh=0.3))
    space = ngs.L2(mesh, order=k, complex=True, dgjumps=True)
    tests, (u, v) = ngs.L2(mesh, order=k - 2, complex=True), space.TnT()
    n, h, wall = ngs.specialcf.normal(2), ngs.specialcf.mesh_size, ngs.ds(skeleton=True)
    du, dv = ((ngs.grad(z) + ngs.grad(z.Other())) * n / 2 for z in (u, v))
    ju, jv, sigma = u - u.Other(), v - v.Other(), 2 * k**2 * (1 / h + 1 / h.Other())
    form = (ngs.grad(u) * ngs.grad(v) - kappa**2 * u * v) * ngs.dx - 1j * kappa * u * v * wall
    form += ((sigma * ju - du) * jv - dv * ju) * ngs.dx(skeleton=True)
    wave = ngs.exp(1j * kappa * (0.6 * ngs.x + 0.8 * ngs.y))
    g = 1j * kappa * (ngs.CF((0.6, 0.8)) * n - 1) * wave
    load = ngs.LinearForm(g * v * ngs.ds(skeleton=True, bonus_intorder=12)).Assemble()
    residual = (ngs.Trace(u.Operator("hesse")) + kappa**2 * u) * tests.TestFunction() * ngs.dx
    basis = TrefftzEmbedding(top=residual, fes=space, fes_test=tests).GetEmbedding()
    basis = np.array(basis.ToDense())
    matrix = basis.conj().T @ np.array(ngs.BilinearForm(form).Assemble().mat.ToDense()) @ basis
    theirs = ngs.GridFunction(space)
    theirs.vec.FV().NumPy()[:] = basis @ np.linalg.solve(matrix, basis.conj().T @ load.vec.FV())

    problem, exact = plane_wave(tf.Mesh.from_ngsolve(mesh), kappa)
    ours, points = tf.solve(problem, helmholtz()["Helmholtz"](k)), inner_points(2)
    gap = np.abs(ours.fields["u"](points) - [theirs(mesh(*point)) for point in points]).max()
    assert ours.unknowns == 2 * basis.shape[1]
    assert gap < 1e-8 < ours.error("u", exact) / 10


def projection(field, term=lambda c, u, v: c.inner(u, v), lagged=False):
    class Projection(tf.Method):
        def ambient_fields(self):
            return (field,)

        def lagged_fields(self):
            return {"old": field} if lagged else {}

        def forms(self):
            return [
                Form(lambda c, u, v: c.cells.integral(term(c, u, v)), field, field),
                Form(lambda c, v: c.cells.integral(c.inner(c.coefficient("f"), v)), field),
            ]

    return Projection(field.degree)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("unit", [1, 2 - 1j])
@pytest.mark.parametrize(
    "options", [{}, {"vector": True}, {"tensor": True}, {"tensor": "symmetric"}]
)
def test_each_kind_of_field_holds_its_values(dimension, unit, options):
    field = Field("u", 1, complex=unit != 1, **options)
    shape = (dimension,) * (2 if field.tensor else field.vector)
    slope = unit * np.arange(1, 1 + np.prod(shape)).reshape(shape)
    kept = (slope + slope.T) / 2 if field.tensor == "symmetric" else slope
    problem = tf.Problem(shaken(1, dimension), {"f": lambda x, *_: np.multiply.outer(slope, x)})
    solution, points = tf.solve(problem, projection(field)), inner_points(dimension)
    assert solution.fields["u"](points) == pytest.approx(np.multiply.outer(points[:, 0], kept))
    assert solution.error("u", np.zeros(shape)) == pytest.approx(np.linalg.norm(kept) / 3**0.5)
    finer = evolve(problem, mesh=problem.mesh.refined(), data={"f": solution.fields["u"]})
    again = tf.solve(finer, projection(field), initial=solution)
    assert again.error("u", solution.fields["u"]) < 1e-12


@pytest.mark.parametrize(
    ("term", "value"),
    [
        (lambda c, u, v: 2j * u * v, (3 + 4j) / 2j),
        (lambda c, u, v: 2j * u * c.conj(v), (3 + 4j) / 2j),
        (lambda c, u, v: c.inner(u, 2j * v), (3 + 4j) / -2j),
        (lambda c, u, v: c.conj(u) * v, 3 - 4j),
        (lambda c, u, v: (2 * c.real(u) + 4j * c.imag(u)) * v, 1.5 + 1j),
        (lambda c, u, v: u / c.coefficient("f") * v, (3 + 4j) ** 2),
        (lambda c, u, v: u * c.coefficient("f") ** -2 * v, (3 + 4j) ** 3),
        (lambda c, u, v: u * abs(c.coefficient("f")) * v, 0.6 + 0.8j),
    ],
)
def test_complex_arithmetic(term, value):
    for f in (3 + 4j, lambda x, y: 3 + 4j):
        problem = tf.Problem(tf.box_mesh((1, 1)), {"f": f})
        solution = tf.solve(problem, projection(Field("u", 0, complex=True), term))
        assert solution.fields["u"]((0.3, 0.1)) == pytest.approx(value)


def test_the_added_transpose_is_conjugated():
    u, w = (Field(name, 0, complex=True) for name in "uw")

    class Coupled(tf.Method):
        def ambient_fields(self):
            return u, w

        def forms(self):
            coupling = Form(lambda c, w, v: c.cells.integral(1j * w * v), u, w, add_transpose=True)
            return [coupling, *(Form(lambda c, v: c.cells.integral(v), own) for own in (u, w))]

    solution = tf.solve(tf.Problem(tf.box_mesh((1, 1))), Coupled(0))
    assert solution.error("u", 1j) + solution.error("w", -1j) < 1e-12


def test_newton_differentiates_a_complex_nonlinearity():
    def kerr(c, u, v):
        return (1 + 1j * abs(c.coefficient("old")) ** 2) * u * v

    method = projection(Field("u", 1, complex=True), kerr, lagged=True)
    problem = tf.Problem(tf.box_mesh((1, 1)), {"f": (1 + 0.25j) * (0.3 + 0.4j)})
    newton, picard = (tf.solve(problem, method, driver=d) for d in (tf.Newton(), tf.Picard()))
    assert newton.fields["u"]((0.3, 0.1)) == pytest.approx(0.3 + 0.4j)
    assert newton.iterations < 7 < picard.iterations


def test_an_update_keeps_the_kind():
    method, mesh = projection(Field("u", 0, complex=True)), tf.box_mesh((1, 1))
    mapping = discretise(tf.Problem(mesh, {"f": 1j}), method)
    first = mapping(mapping.start())
    mapping.update({"f": 2})
    assert mapping(first) == pytest.approx(2 * first[:, ::-1])
    with pytest.raises(tf.InputError, match="'f' must stay a real scalar"):
        discretise(tf.Problem(mesh, {"f": 1}), method).update({"f": 1j})


class MixedElasticity(tf.Method):
    """The stress and the displacement of −div σ = f with σ = ε(u), by a local DG method."""

    def ambient_fields(self):
        return Field("u", self.degree, True), Field("stress", self.degree - 1, tensor="symmetric")

    def local_fields(self):
        return Field("balance", self.degree - 2, True), evolve(self.ambient_fields()[1], name="law")

    def forms(self):
        u, stress = self.ambient_fields()
        return [
            Form(self.compliance, stress, stress),
            Form(self.coupling, u, stress, add_transpose=True),
            Form(self.jumps, u, u),
            Form(self.load, u),
        ]

    def local_forms(self):
        (u, stress), (balance, law) = self.ambient_fields(), self.local_fields()
        return [
            Form(self.compliance, law, stress),
            Form(lambda c, u, t: c.cells.integral(c.inner(c.grad(u), t)), law, u),
            Form(lambda c, s, r: c.cells.integral(-c.dot(c.div(s), r)), balance, stress),
            Form(self.load, balance),
        ]

    def compliance(self, c, s, t):
        return c.cells.integral(-c.inner(s, t))

    def coupling(self, c, s, v):
        facets = (c.interior, c.boundary())
        fluxes = sum(f.integral(c.dot(c.dot(f.average(s), f.normal), f.jump(v))) for f in facets)
        return c.cells.integral(c.inner(s, c.grad(v))) - fluxes

    def jumps(self, c, u, v):
        return sum(
            f.integral(f.average(10 * self.degree**2 / f.height) * c.dot(f.jump(u), f.jump(v)))
            for f in (c.interior, c.boundary())
        )

    def load(self, c, v):
        return c.cells.integral(c.dot(c.coefficient("f"), v))


def bulge(mesh):
    """The problem for u = (sin πx sin πy, 0), and its stress."""
    s, c, pi = (lambda t: np.sin(np.pi * t)), (lambda t: np.cos(np.pi * t)), np.pi

    def stress(x, y):
        return (pi * c(x) * s(y), pi / 2 * s(x) * c(y)), (pi / 2 * s(x) * c(y), 0)

    data = {"f": lambda x, y: (1.5 * pi**2 * s(x) * s(y), -0.5 * pi**2 * c(x) * c(y))}
    return tf.Problem(mesh, data), {"u": lambda x, y: (s(x) * s(y), 0), "stress": stress}


@pytest.mark.parametrize("make", [lambda n: distorted(2, n), voronoi])
def test_a_mixed_formulation_converges(make):
    found = []
    for problem, exact in map(bulge, map(make, (5, 10))):
        solution = tf.solve(problem, MixedElasticity(3))
        found.append([solution.error(*own) for own in exact.items()])
    assert set(solution.cell_unknowns) == {14}
    assert (np.log2(np.divide(*found)) > [3.7, 2.7]).all()


def test_a_mixed_formulation_is_the_same_on_each_backend(backend):
    problem, _ = bulge(tf.box_mesh((2, 2)))
    ours, theirs = (tf.solve(problem, MixedElasticity(2), own) for own in ("numpy", backend))
    assert theirs.error("stress", ours.fields["stress"]) < 1e-9


@pytest.mark.ngsolve
@pytest.mark.parametrize("kind", ["complex", "tensor"])
def test_a_solution_on_polygons_is_compared_saved_and_restarted(tmp_path, kind):
    problem, method = bulge(voronoi(2))[0], MixedElasticity(2)
    if kind == "complex":
        problem, method = plane_wave(voronoi(2), 2 + 1j)[0], helmholtz()["Helmholtz"](2)
    assert tf.compare(problem, method, ["numpy", "ngsolve"]).agree
    tf.solve(problem, method).save(tmp_path / "saved.npz")
    mapping = discretise(problem, method)
    start = starting_iterate(problem, mapping, tf.load_solution(tmp_path / "saved.npz"))
    size = mapping.space.size
    assert start[:, :size] == pytest.approx(mapping(mapping.start())[:, :size], abs=1e-10)


def test_a_flow_may_have_a_complex_tensor_beside_it():
    class Strained(tf.EmbeddedTrefftz):
        def ambient_fields(self):
            return *super().ambient_fields(), Field("rate", 1, tensor=True, complex=True)

        def forms(self):
            u, _, rate = self.ambient_fields()
            return [
                *super().forms(),
                Form(lambda c, s, t: c.cells.integral(c.inner(s, t)), rate, rate),
                Form(lambda c, u, t: c.cells.integral(-1j * c.inner(c.grad(u), t)), rate, u),
            ]

    sides = {"top": tf.Slip(), "bottom": tf.NoSlip()}
    problem = tf.NavierStokes(tf.box_mesh((2, 2)).periodic("left", "right"), 1, sides, (1, 0))
    solution = tf.solve(problem, Strained(2))
    assert solution.error("rate", lambda x, y: ((0, 1j * (1 - y)), (0, 0))) < 1e-9
    assert solution.force("bottom")[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("field", "term", "f", "message"),
    [
        (Field("u", 0), lambda c, u, v: u * v, 1j, "complex, but the test field is real"),
        (
            Field("u", 0, complex=True),
            lambda c, u, v: c.exp(c.coefficient("f")) * u * v,
            1j,
            "exp of a complex",
        ),
        (Field("u", 0, complex=True), lambda c, u, v: abs(u) * v, 1j, "must be linear"),
        (Field("u", 0, tensor=True), lambda c, u, v: c.inner(u, v), ((1, 2), (3,)), "2 × 2 comp"),
        (Field("u", 0, tensor=True), lambda c, u, v: u * v, np.eye(2), r"test_kinds.*line \d+"),
    ],
)
def test_mistakes_are_named(field, term, f, message):
    with pytest.raises(tf.InputError, match=message):
        tf.solve(tf.Problem(tf.box_mesh((1, 1)), {"f": f}), projection(field, term))


def test_kinds_that_do_not_fit_are_refused():
    mesh = tf.box_mesh((1, 1))
    with pytest.raises(tf.InputError, match="both a vector and a tensor"):
        Field("u", 1, True, tensor=True)
    with pytest.raises(tf.InputError, match='True or "symmetric"'):
        Field("u", 1, tensor="skew")
    with pytest.raises(tf.InputError, match="real number"):
        tf.Stokes(mesh, 1, tf.NoSlip(), force=(1j, 0))
    with pytest.raises(tf.InputError, match="must be a scalar in 2D, but it is a complex scalar"):
        MeshFunction.of(mesh, MeshFunction.of(mesh, 1j, 0, complex=True), 0)
