"""Third and fourth derivatives have the values of calculus, on every backend and kind of cell."""

from itertools import combinations_with_replacement
from math import perm, prod

import numpy as np
import pytest
from backends.periodic_flows import channel
from polytopes import clipped, shaken

import trefftzframe as tf
from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.boundary_terms import BoundaryTerms, jet
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.mesh.coefficients import projected
from trefftzframe.testing.contract_samples import sample_coefficients, sample_mesh

U, V = Field("u", 4, vector=True), Field("v", 3)
NGSOLVE = pytest.param("ngsolve", marks=pytest.mark.ngsolve)
COMPILED = pytest.param("dolfinx", marks=[pytest.mark.dolfinx, pytest.mark.slow])


def everything(c, u, v):
    """High derivatives of both arguments and of a coefficient, on each domain."""
    f, b, w = c.interior, c.boundary(), c.coefficient("w")
    shear, third = c.grad(c.laplace(v)), c.grad(c.grad(c.grad(u[1])))
    return (
        c.cells.integral(c.laplace(c.laplace(u))[0] * v + c.div(c.laplace(w)) * u[1] * shear[0])
        + f.integral(f.jump(third[0, 1, -1]) * c.dot(f.average(shear), f.normal))
        + f.integral(f.jump(c.laplace(c.laplace(w[1]))) * f.average(u[0]) * f.jump(c.laplace(v)))
        + b.integral(c.dot(c.laplace(u), shear) + c.laplace(c.laplace(v)) * u[0])
    )


def assembled(backend, mesh, form):
    assembler = assembler_for(tf.load_backend(backend), mesh)
    shape = len(mesh.cells), mesh.dimension, basis_size(mesh.dimension, 4)
    w = Coefficient(np.random.default_rng(0).normal(size=shape)[assembler.partition.owned], 4)
    return assembler.partition.gather(assembler.assemble(form, {"w": w}))


def assert_close(found, expected, tolerance=1e-12):
    assert np.abs(expected).max() > 0
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize(
    "make",
    [
        lambda: sample_mesh(2, curved=False),
        lambda: sample_mesh(2, curved=True),
        lambda: clipped(1e-8),
        lambda: shaken(2, 3),
        pytest.param(lambda: sample_mesh(3, curved=True), marks=pytest.mark.slow),
    ],
    ids=["straight", "curved", "a short edge", "hexahedra", "curved in 3D"],
)
def test_each_derivative_of_a_monomial(make):
    """The maps have degree 2 at most, so twice the degree holds the monomial on curved cells."""
    mesh = make()
    powers = (3, 2) if mesh.dimension == 2 else (2, 1, 1)
    d, assembler = mesh.dimension, assembler_for(tf.load_backend("numpy"), mesh)
    every = [a for n in (3, 4) for a in combinations_with_replacement(range(d), n)]
    weights = dict(zip(every, np.random.default_rng(0).uniform(1, 2, len(every)), strict=True))

    def derivative(axes, x):
        counts = [axes.count(i) for i in range(d)]
        return prod(
            perm(p, n) * z ** max(p - n, 0) for p, n, z in zip(powers, counts, x, strict=True)
        )

    def differentiated(c, v):
        third = c.grad(c.grad(c.grad(c.coefficient("w"))))
        tensors = {3: third, 4: c.grad(third)}
        return c.cells.integral(sum(w * tensors[len(a)][a] for a, w in weights.items()) * v)

    data = {
        "w": lambda *x: derivative((), x),
        "exact": lambda *x: sum(w * derivative(a, x) for a, w in weights.items()),
    }
    known = projected(data, mesh, assembler.partition.owned, sum(powers) * mesh.geometry.degree)
    forms = differentiated, lambda c, v: c.cells.integral(c.coefficient("exact") * v)
    assert_close(
        *(assembler.assemble(Form(f, Field("v", 1), quadrature=12), known) for f in forms), 1e-8
    )


@pytest.mark.parametrize("other", [NGSOLVE, COMPILED])
@pytest.mark.parametrize("dimension", [2, 3])
def test_matrices_on_the_coefficients_give_what_direct_differentiation_does(other, dimension):
    mesh, form = sample_mesh(dimension, curved=False), Form(everything, V, U)
    assert_close(assembled(other, mesh, form), assembled("numpy", mesh, form))


@pytest.mark.parametrize("other", [NGSOLVE, COMPILED])
@pytest.mark.parametrize("simplices", [True, False])
def test_across_a_period(other, simplices):
    mesh = tf.box_mesh(([0, 0.3, 1], [0, 0.6, 1]), simplices=simplices)
    mesh, form = mesh.periodic("left", "right"), Form(everything, V, U)
    assert_close(assembled(other, mesh, form), assembled("numpy", mesh, form))


def test_a_derivative_beyond_the_degree_is_zero(backend):
    form = Form(lambda c, u, v: c.cells.integral(c.laplace(c.laplace(u)) * v), V, V)
    found = assembled(backend, tf.box_mesh((1, 1)), form)
    assert found.shape == (2, 1, 10, 10)
    assert np.abs(found).max() < 1e-9


@pytest.mark.parametrize("other", [NGSOLVE, pytest.param("dolfinx", marks=pytest.mark.dolfinx)])
@pytest.mark.parametrize("kind", ["simplices", "polytopes", "periodic"])
def test_curved_cells_are_refused_before_any_assembly(other, kind, monkeypatch):
    class Fourth(tf.Method):
        def ambient_fields(self):
            return U, V

        def forms(self):
            return [Form(everything, V, U)]

    mesh = channel((3, 2), 2) if kind == "periodic" else sample_mesh(2, curved=True)
    mesh = mesh.agglomerated(2) if kind == "polytopes" else mesh
    assembler = tf.load_backend(other).assembler(sample_mesh(2, curved=False))
    monkeypatch.setattr(type(assembler), "assemble", None)
    with pytest.raises(tf.BackendUnavailable, match=r'everything .* order 4.* backend="numpy"'):
        tf.solve(tf.Problem(mesh, {"w": lambda x, y: (x, y)}), Fourth(4), other)


def test_a_boundary_term_keeps_its_high_derivatives():
    def term(c, u, v):
        b = c.boundary()
        return c.dot(c.grad(c.laplace(u[0])), b.normal) * v + u[1] * c.grad(c.laplace(v))[0]

    def extracted(c, u, v):
        def marked(u, v):
            return c.boundary("marker").integral(term(c, u, v))

        terms = BoundaryTerms([marked], (True, False), "marker")
        return c.boundary().integral(terms(jet(c, u), jet(c, v)))

    mesh = sample_mesh(2, curved=False)
    assemble = tf.load_backend("numpy").assembler(mesh).assemble
    forms = extracted, lambda c, u, v: c.boundary().integral(term(c, u, v))
    assert_close(*(assemble(Form(form, V, U), sample_coefficients(mesh)) for form in forms))
