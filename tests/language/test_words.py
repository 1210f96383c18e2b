"""Each word against the same integrand written out, or against an integral done by hand."""

import numpy as np
import pytest
from backends.plugins import Basic

import trefftzframe as tf
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.form import checked_form
from trefftzframe.mesh import MeshFunction
from trefftzframe.testing.contract_samples import sample_coefficients, sample_mesh

U = Field("u", 2, vector=True)


def known(c):
    w = c.coefficient("w")
    return w, w[0], 9 + w[1] * w[1] / 50


def product_rule(c, u, v):
    w, a, _ = known(c)
    written = c.dot(c.grad(a), u) + a * c.div(u)
    return c.div(a * u) * c.dot(w, v), written * c.dot(w, v)


def second_order(c, u, v):
    _, a, _ = known(c)
    written = c.laplace(a) * u + 2 * c.dot(c.grad(u), c.grad(a)) + a * c.laplace(u)
    return c.dot(c.laplace(a * u), v), c.dot(written, v)


def divergence_of_a_matrix(c, u, v):
    written = c.dot(c.laplace(u) + c.grad(c.div(u)), v)
    return c.dot(c.div(2 * c.sym(c.grad(u))), v), written


def chain_rule(c, u, v):
    _, a, b = known(c)
    whole = (
        c.exp(a / 9)
        + c.log(b)
        + c.sqrt(b)
        + 1 / b
        + b ** (a / 9)
        + abs(a)
        + c.max(a, 1)
        + c.min(a, 0)
    )
    by_a = (
        c.exp(a / 9) / 9
        + b ** (a / 9) * c.log(b) / 9
        + a / abs(a) / 2
        + 1
        + (a - 1) / abs(a - 1) / 2
    )
    by_b = 1 / b + 0.5 / b**0.5 - b**-2 + a / 9 * b ** (a / 9 - 1)
    return c.dot(c.grad(whole), u) * v[0], c.dot(by_a * c.grad(a) + by_b * c.grad(b), u) * v[0]


def matrices(c, u, v):
    w, d = c.coefficient("w"), c.dimension
    found = c.inner(c.transpose(c.grad(u)) + c.trace(c.grad(u)) * c.identity, c.outer(v, w))
    written = sum(c.grad(u)[j, i] * v[i] * w[j] for i in range(d) for j in range(d))
    return found, written + c.div(u) * c.dot(v, w)


def tuples(c, u, v):
    return c.dot((u[1], -u[0]), v[:2]) + c.dot(np.array([2, 0]), u[:2]) * v[1], u[1] * v[0] + u[
        0
    ] * v[1]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "pair", [product_rule, second_order, divergence_of_a_matrix, chain_rule, matrices, tuples]
)
def test_a_word_is_what_it_stands_for(pair, dimension):
    mesh = sample_mesh(dimension, curved=True)
    assembler, data = tf.load_backend().assembler(mesh), sample_coefficients(mesh)
    found, expected = (
        assembler.assemble(
            Form(lambda c, u, v, i=i: c.cells.integral(pair(c, u, v)[i]), U, U, quadrature=8), data
        )
        for i in (0, 1)
    )
    assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_functions_and_second_derivatives_have_their_values(backend):
    def integral(c, v):
        x, y, f = (c.coefficient(name) for name in "xyf")
        first = c.exp(x) + c.log(1 + y) + c.max(x, 0.5) + c.min(y, 0.5) + c.sqrt(1 + x)
        return c.cells.integral(first * v[0] + c.grad(c.grad(f))[0, 1] * v[1])

    mesh = tf.box_mesh((2, 2))
    data = {
        "x": lambda x, y: x,
        "y": MeshFunction.of(mesh, lambda x, y: y, 1),
        "f": MeshFunction.of(tf.box_mesh((3, 1)), lambda x, y: x**2 * y + y**2, 3),
    }
    form = Form(integral, Field("v", 1, vector=True), quadrature=14)
    rows = tf.load_backend(backend).assembler(mesh).assemble(form, data).sum(axis=0) / 2**0.5
    by_hand = np.e - 1 + 2 * np.log(2) - 1 + 5 / 8 + 3 / 8 + (2**2.5 - 2) / 3
    assert rows[[0, 3]] == pytest.approx([by_hand, 1], rel=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_cell_boundaries_obey_the_theorem_of_gauss(dimension):
    mesh = sample_mesh(dimension, curved=True)
    assembler = tf.load_backend().assembler(mesh)

    def around(c, u, v):
        return c.cell_boundaries.integral(c.dot(u, c.cell_boundaries.normal) * v[0])

    outside = assembler.assemble(Form(around, U, U), {})
    inside = assembler.assemble(Form(lambda c, u, v: c.cells.integral(c.div(u * v[0])), U, U), {})
    assert not outside[:, 1:].any()
    assert outside[:, :1] == pytest.approx(inside, abs=1e-12)


def test_a_jump_on_the_cell_boundaries_is_seen_from_the_cell():
    def own(c, u, v):
        return c.cell_boundaries.integral(c.dot(c.cell_boundaries.jump(u), v))

    def shared(c, u, v):
        return sum(f.integral(c.dot(f.jump(u), f.jump(v))) for f in (c.interior, c.boundary()))

    assembler = tf.load_backend().assembler(sample_mesh(2, curved=False))
    found, expected = (assembler.assemble(Form(f, U, U), {}) for f in (own, shared))
    assert found == pytest.approx(expected, abs=1e-12)


def test_a_form_is_stated_once_for_all_steps():
    calls = []

    class Mine(tf.EmbeddedTrefftz):
        def convection(self, c, u, v):
            calls.append(c)
            return super().convection(c, u, v)

    problem = tf.NavierStokes(tf.box_mesh((2, 2)), 0.1, tf.NoSlip(), force=lambda x, y: (y, 0))
    mapping = tf.flow.discretise(problem, Mine(2))
    assert len(tf.Picard().solve(mapping, mapping.start()).history) > len(calls) == 1


def test_a_basic_backend_says_which_word_it_lacks():
    mesh = tf.box_mesh((1, 1))
    form = Form(lambda c, v: c.cells.integral(c.exp(c.coefficient("a")) * v[0]), U)
    with pytest.raises(tf.BackendUnavailable, match=r"needs c\.exp"):
        Basic().assembler(mesh).assemble(form.checked(2, {"a": 1.0}), {"a": 1.0})


def test_equal_forms_share_their_statement_and_others_do_not():
    def stated(factor=2, index=0, known=1.0, degree=2):
        field = Field("u", degree, vector=True)
        form = Form(lambda c, v: c.cells.integral(factor * c.coefficient("a") * v[index]), field)
        return checked_form(form, 2, {"a": known})

    assert stated() is stated(known=5.0)
    changes = {"factor": 3, "index": 1, "known": Coefficient(np.ones((1, 3)), 1), "degree": 3}
    for name, value in changes.items():
        assert stated(**{name: value}).integrands != stated().integrands, name
    with pytest.raises(tf.InputError):
        stated(index=0.0)
