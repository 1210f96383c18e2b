"""Moments that neighbours share, and local test functions from a subspace."""

import numpy as np
import pytest
from attrs import evolve, frozen
from flows import distorted, inner_points
from mesh.samples import bent
from polytopes import hooks, shaken
from scipy.sparse.linalg import spsolve

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.solving import discretise


@frozen
class Harmonic(tf.Method):
    """Nitsche's method for −Δu = f on harmonic polynomials, with shared moments."""

    moments: int = 0
    on_boundary: bool = True
    complex: bool = False

    def ambient_fields(self):
        return (Field("u", self.degree, complex=self.complex),)

    def local_fields(self):
        return (Field("r", self.degree - 2, complex=self.complex),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def local_forms(self):
        laplace = lambda c, u, r: c.cells.integral(c.laplace(u) * r)  # noqa: E731
        return [Form(laplace, *self.local_fields(), *self.ambient_fields())]

    def shared_forms(self):
        m = Field("moment", self.moments, complex=self.complex)
        values = Form(lambda c, m: c.boundary().integral(c.coefficient("g") * m), m)
        return [Form(self.jumps, m, *self.ambient_fields()), *[values] * self.on_boundary]

    def jumps(self, c, u, m):
        facets = (c.interior, c.boundary())[: 1 + self.on_boundary]
        return sum(f.integral(f.jump(u) * f.jump(m)) for f in facets)

    def operator(self, c, u, v):
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v)))
        for f in (c.interior, c.boundary()):
            du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
            sigma = 4 * self.degree**2 * f.average(1 / f.height)
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form

    def load(self, c, v):
        f = c.boundary()
        tested = 4 * self.degree**2 / f.height * v - c.dot(c.grad(v), f.normal)
        return f.integral(c.coefficient("g") * tested)


def exact(x, y, *_):
    return np.exp(x) * np.sin(y)


def laplace(mesh, g=exact):
    return tf.Problem(mesh, {"g": tf.OnBoundary(g)})


@pytest.mark.ngsolve
def test_shared_edge_means_agree_with_ngstrefftz():
    import ngsolve as ngs
    from ngstrefftz import TrefftzEmbedding

    k, mesh = 3, ngs.Mesh(ngs.unit_square.GenerateMesh(maxh=0.4))
    space, means = ngs.L2(mesh, order=k, dgjumps=True), ngs.FacetFESpace(mesh, order=0)
    (u, v), (shared, m), r = space.TnT(), means.TnT(), ngs.L2(mesh, order=k - 2).TestFunction()
    edges, wall = ngs.dx(element_boundary=True), ngs.ds(skeleton=True, bonus_intorder=12)
    top = ngs.Trace(u.Operator("hesse")) * r * ngs.dx
    embedding = TrefftzEmbedding(top=top, cop=u * m * edges, crhs=shared * m * edges)
    basis = np.array(embedding.GetEmbedding().ToDense())
    n, h, g = ngs.specialcf.normal(2), ngs.specialcf.mesh_size, ngs.exp(ngs.x) * ngs.sin(ngs.y)
    du, dv = ((ngs.grad(z) + ngs.grad(z.Other())) * n / 2 for z in (u, v))
    ju, jv, sigma = u - u.Other(), v - v.Other(), 2 * k**2 * (1 / h + 1 / h.Other())
    tested = 4 * k**2 / h * v - ngs.grad(v) * n
    form = ngs.grad(u) * ngs.grad(v) * ngs.dx + (u * tested - ngs.grad(u) * n * v) * wall
    form += ((sigma * ju - du) * jv - dv * ju) * ngs.dx(skeleton=True)
    matrix = basis.T @ np.array(ngs.BilinearForm(form).Assemble().mat.ToDense()) @ basis
    load, theirs = ngs.LinearForm(g * tested * wall).Assemble().vec.FV(), ngs.GridFunction(space)
    theirs.vec.FV().NumPy()[:] = basis @ np.linalg.solve(matrix, basis.T @ load)

    problem, points = laplace(tf.Mesh.from_ngsolve(mesh)), inner_points(2)
    ours, apart = (tf.solve(problem, Harmonic(k, degree, False)) for degree in (0, -1))
    values = [theirs(mesh(*point)) for point in points]
    assert ours.unknowns == basis.shape[1] < apart.unknowns
    assert ours.fields["u"](points) == pytest.approx(values, abs=1e-9)
    assert apart.fields["u"](points) != pytest.approx(values, abs=1e-7)


@pytest.mark.ngsolve
def test_they_are_shared_within_the_kernel_that_ngstrefftz_finds():
    problem, backend = laplace(distorted(2, 2)), tf.load_backend("ngsolve", embedding="ngstrefftz")
    ours, theirs = (tf.solve(problem, Harmonic(3), own) for own in ("numpy", backend))
    assert theirs.unknowns == ours.unknowns
    assert theirs.error("u", ours.fields["u"]) < 1e-10


def curved(n):
    return bent(tf.box_mesh((n, n)), lambda p: p + 0.05 * np.sin(3 * p[..., ::-1]), 3)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda n: distorted(2, 2 * n), Harmonic(1)),
        (lambda n: distorted(2, 2 * n), Harmonic(5, 1)),
        (lambda n: shaken(2 * n), Harmonic(3)),
        (lambda n: curved(2 * n), Harmonic(3)),
        (lambda n: distorted(3, n), Harmonic(2)),
    ],
    ids=["Crouzeix-Raviart", "two moments", "quadrilaterals", "curved", "tetrahedra"],
)
def test_the_moments_are_shared_and_the_order_is_kept(make, method):
    def mean_jumps(c):
        u, f, wall = c.coefficient("u"), c.interior, c.boundary()
        jumps = f.integral(f.jump(u) * f.jump(c.coefficient("weight")))
        return jumps + wall.integral((u - c.coefficient("g")) * c.coefficient("weight"))

    coarse, fine = (tf.solve(laplace(make(n)), method) for n in (2, 4))
    weights = np.random.default_rng(0).normal(size=len(coarse.mesh.cells))
    weight = tf.core.Coefficient.constant(weights, coarse.mesh.dimension)
    assert abs(coarse.integral(mean_jumps, {"weight": weight, "g": tf.OnBoundary(exact)})) < 1e-9
    assert coarse.error("u", exact) / fine.error("u", exact) > 2 ** (method.degree + 0.6)


def test_each_backend_shares_them_on_polygons_across_a_period(backend):
    mesh = tf.box_mesh((3, 2), simplices=False).periodic("left", "right")
    problem = laplace(mesh, lambda x, y: (1 + 2j) * np.cos(2 * np.pi * x))
    ours, theirs = (tf.solve(problem, Harmonic(3, complex=True), own) for own in ("numpy", backend))
    assert theirs.unknowns == 2 * (6 * 3 + 9)
    assert theirs.error("u", ours.fields["u"]) < 1e-8


@pytest.mark.parametrize("solver", ["direct", "superlu", "multigrid"])
def test_a_cell_needs_no_unknown_of_its_own(solver):
    backend = tf.load_backend("numpy", linear_solver=solver)
    solution = tf.solve(laplace(distorted(2, 3), lambda x, y: x - y), Harmonic(1), backend)
    assert solution.unknowns == 21
    assert solution.error("u", lambda x, y: x - y) < 1e-12


def test_the_reduced_system_and_an_update_have_the_boundarys_values():
    mapping = discretise(laplace(distorted(2, 2)), Harmonic(3))
    first, system = mapping(mapping.start()), mapping.reduced_system()
    x = system.embedding @ spsolve(system.matrix.tocsc(), system.load) + system.particular
    assert x == pytest.approx(first[:, : mapping.space.size].ravel(), abs=1e-10)
    step = mapping.frozen_at(first)
    mapping.update({"g": lambda x, y: 3 * exact(x, y)})
    assert step(first) == pytest.approx(3 * first, abs=1e-8)


def with_shared(*forms):
    return type("Mine", (Harmonic,), {"shared_forms": lambda _: list(forms)})(2)


U, M = Field("u", 2), Field("m", 0)
TRACE = Form(lambda c, u, m: c.boundary("left").integral(u * m), M, U)


@pytest.mark.parametrize(
    ("mesh", "method", "message"),
    [
        (hooks(), Harmonic(2), r"on cell \d at .* it has 8 of them, but only 5 functions"),
        (distorted(2, 2), Harmonic(2, 1), "it has 6 of them, but only 5"),
        (shaken(2), Harmonic(1), "it has 4 of them, but only 3"),
        (
            tf.box_mesh((2, 2)),
            with_shared(TRACE, evolve(TRACE, test=Field("n", 1))),
            r"on cell \d at .* depend on each other",
        ),
        (
            tf.box_mesh((2, 2)),
            with_shared(TRACE, Form(lambda c, m: c.boundary().integral(m), M)),
            r"on cell \d at .* values that no function has",
        ),
        (
            tf.box_mesh((2, 2)),
            with_shared(Form(lambda c, u, m: c.cells.integral(u * m), M, U)),
            "must be an integral over facets",
        ),
    ],
)
def test_conditions_that_cannot_be_met_name_the_cell(mesh, method, message):
    with pytest.raises(tf.InputError, match=message):
        tf.solve(laplace(mesh), method)


@pytest.mark.parametrize("dimension", [2, 3])
def test_gradients_as_a_kernel_test_as_their_potentials_do(dimension):
    class ByKernel(tf.EmbeddedTrefftz):
        def local_subspaces(self):
            def curl(c, r, s):
                return c.cells.integral(c.inner(c.grad(r) - c.transpose(c.grad(r)), s))

            return [Form(curl, Field("s", self.degree - 3, tensor=True), self.momentum_test)]

    class ByPotential(tf.AdaptiveTrefftz):
        keep_up_to, relax_up_to = -1, np.inf

    force = lambda *x: np.roll(np.sin(3 * np.array(x)), 1, axis=0)  # noqa: E731
    problem = tf.NavierStokes(distorted(dimension, 4 - dimension), 0.02, tf.NoSlip(), force)
    first, second = (
        tf.solve(problem, own(3), driver=tf.Newton()) for own in (ByKernel, ByPotential)
    )
    assert first.unknowns == second.unknowns > tf.solve(problem, tf.EmbeddedTrefftz(3)).unknowns
    assert first.iterations == second.iterations
    assert first.velocity_error(second.velocity) < 1e-10
