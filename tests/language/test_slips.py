"""A slip in a variant gets one message on every backend, before any assembly."""

import math

import numpy as np
import pytest
from attrs import field, frozen
from backends.plugins import Basic

import trefftzframe as tf
from trefftzframe.core import Coefficient, Form
from trefftzframe.flow import discretise

PROBLEM = tf.NavierStokes(tf.box_mesh((2, 2)), 1.0, tf.NoSlip(), force=lambda x, y: (y, 0))


def with_term(integral, local=False, data=None, **options):
    class Mine(tf.EmbeddedTrefftz):
        def extra(self, c, u, v):
            return integral(c, u, v)

        def forms(self):
            added = Form(self.extra, self.velocity, self.velocity, **options)
            return super().forms() + [added] * (not local)

        def local_forms(self):
            added = Form(self.extra, self.momentum_test, self.velocity, **options)
            return super().local_forms() + [added] * local

        def coefficients(self, problem, partition):
            return {**super().coefficients(problem, partition), "a": 1.0 if data is None else data}

    return Mine(2)


def mass(c, u, v):
    return c.cells.integral(c.coefficient("a") * c.dot(u, v))


def on_cells(integrand):
    return with_term(lambda c, u, v: c.cells.integral(integrand(c, u, v)))


def jumps(c, u, v):
    return c.interior.integral(c.dot(c.interior.jump(u), c.interior.jump(v)))


class NoReturn(tf.EmbeddedTrefftz):
    def sigma(self, c, size):
        2 * super().sigma(c, size)


class NoFrozen(tf.EmbeddedTrefftz):
    gamma: float = field(default=1.0)


EXTRA = "the form Mine.extra: .*"
SLIPS = {
    "side": (
        with_term(
            lambda c, u, v: c.interior.integral(c.interior.jump(u)[0] * c.interior.average(v)[0])
        ),
        EXTRA + "which side .* even number",
    ),
    "small term with a side": (
        with_term(
            lambda c, u, v: (
                jumps(c, u, v) + 1e-6 * c.interior.integral(c.interior.jump(u[0] * v[1]))
            )
        ),
        EXTRA + "which side",
    ),
    "jump in a cell": (
        on_cells(lambda c, u, v: c.dot(c.interior.jump(u), v)),
        EXTRA + r"a jump stands in an integral over c.cells.*test_slips.py, line \d+",
    ),
    "average on the boundary": (
        with_term(lambda c, u, v: c.boundary().integral(c.dot(c.interior.average(u), v))),
        EXTRA + "the average of c.interior stands in an integral over c.boundary: take",
    ),
    "if": (
        on_cells(lambda c, u, v: c.dot(u, v) if c.coefficient("a") else 0),
        EXTRA + "cannot compare or branch.*c.max",
    ),
    "equality": (
        on_cells(lambda c, u, v: (c.coefficient("a") == 0) * c.dot(u, v)),
        EXTRA + "branch",
    ),
    "Python's max": (
        on_cells(lambda c, u, v: max(c.coefficient("a"), 0) * c.dot(u, v)),
        EXTRA + "c.max",
    ),
    "math": (on_cells(lambda c, u, v: math.exp(c.coefficient("a")) * c.dot(u, v)), EXTRA + "c.exp"),
    "NumPy": (
        on_cells(lambda c, u, v: np.sqrt(c.coefficient("a")) * c.dot(u, v)),
        EXTRA + "c.sqrt",
    ),
    "no such word": (on_cells(lambda c, u, v: c.curl(u) * v[0]), EXTRA + "c.curl is no word.*grad"),
    "vectors": (on_cells(lambda c, u, v: u * v), EXTRA + "vector of 2: use c.dot"),
    "complex": (
        on_cells(lambda c, u, v: 1j * c.dot(u, v)),
        EXTRA + "complex, but the test field is real",
    ),
    "no return": (with_term(lambda c, u, v: None), EXTRA + "end it with return"),
    "no integral": (with_term(lambda c, u, v: c.dot(u, v)), EXTRA + "c.cells.integral"),
    "function times integral": (
        with_term(lambda c, u, v: c.coefficient("diameter") * mass(c, u, v)),
        EXTRA + "move the factor inside",
    ),
    "fifth derivative": (
        on_cells(lambda c, u, v: c.div(c.laplace(c.laplace(u))) * v[0]),
        EXTRA + "fourth order",
    ),
    "neighbour": (
        with_term(jumps, local=True),
        "local form Mine.extra reads the neighbour.*cell_bound",
    ),
    "degree": (
        with_term(mass, data=Coefficient(np.ones((8, 3)), 2)),
        r"'a' has .*\(8, 3\).*degree 2",
    ),
    "rows": (with_term(mass, data=Coefficient(np.ones((7, 1)), 0)), "'a' has .*owned cells"),
    "complex number": (with_term(mass, data=2j), "complex, but the test field is real"),
    "complex values": (
        with_term(mass, data=Coefficient(1j * np.ones((8, 1)), 0)),
        "complex, but the test field is real",
    ),
    "not finite": (with_term(mass, data=np.nan), "'a' is not finite"),
    "text": (with_term(mass, data="1"), "'a' is '1': give a number"),
    "hook without return": (NoReturn(2), "hook NoReturn.sigma gives None: end it with return"),
    "no frozen": (NoFrozen(2), "NoFrozen.gamma .* put @attrs.frozen above"),
}


def message(method, backend):
    with pytest.raises(tf.InputError) as caught:
        discretise(PROBLEM, method, backend)  # it assembles nothing
    return str(caught.value)


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_refused_alike(backend, slip):
    method, words = SLIPS[slip]
    with pytest.raises(tf.InputError, match=words):
        tf.solve(PROBLEM, method, backend)
    assert message(method, backend) == message(method, Basic())


def test_an_argument_without_frozen_is_refused():
    class Mine(tf.EmbeddedTrefftz):
        gamma: float = 1.0

    with pytest.raises(tf.InputError, match=r"Mine\.gamma .*@attrs\.frozen"):
        Mine(2, gamma=3)
    assert tf.solve(PROBLEM, Mine(2)).converged  # as a constant of the class, it is right


@pytest.mark.parametrize(
    ("name", "hook"),
    [
        ("difusion", "diffusion"),
        ("local_form", "local_forms"),
        ("coefficient", "coefficients"),
        ("Sigma", "sigma"),
    ],
)
def test_a_misspelt_hook_warns(name, hook):
    kind = type("Mine", (tf.EmbeddedTrefftz,), {name: lambda self, c: c.coefficient("wind")})
    with pytest.warns(tf.InputWarning, match=f"Mine.{name} overrides nothing.* to {hook} ") as seen:
        discretise(PROBLEM, kind(2))
    assert seen[0].filename == __file__


def test_a_misspelt_hook_of_a_driver_warns():
    class Mine(tf.Picard):
        def advanse(self, x, image):
            return (x + image) / 2

    with pytest.warns(tf.InputWarning, match="rename it to advance"):
        tf.solve(PROBLEM, tf.EmbeddedTrefftz(2), driver=Mine())


def test_helpers_and_fields_with_like_names_do_not_warn():
    @frozen
    class Mine(tf.EmbeddedTrefftz):
        penalty2: float = 1.0

        def sigmas(self, c, size):
            return 2 * super().sigma(c, size)

        def penalised_facets(self, c):
            return [
                (f, self.sigmas(c, f.average(f.height))) for f, _ in super().penalised_facets(c)
            ]

    assert tf.solve(PROBLEM, Mine(2)).converged


def test_too_low_a_quadrature_warns(backend):
    with pytest.warns(tf.InputWarning, match="Mine.extra has quadrature=3, .* degree 4: leave out"):
        discretise(PROBLEM, with_term(mass, quadrature=3), backend)
    discretise(PROBLEM, with_term(mass, quadrature=4), backend)


def test_an_override_of_a_higher_degree_raises_the_quadrature():
    def reaction(c, u, v):
        return c.cells.integral(c.coefficient("a") ** 3 * c.inner(u, v))

    class Mine(type(with_term(lambda c, u, v: 0, data=lambda x, y: 1 + 3 * x * y))):
        def diffusion(self, c, u, v):
            return super().diffusion(c, u, v) + reaction(c, u, v)

    exact = with_term(reaction, data=lambda x, y: 1 + 3 * x * y, quadrature=14)
    found, expected = (tf.solve(PROBLEM, method).velocity.values for method in (Mine(2), exact))
    assert found == pytest.approx(expected, abs=1e-13)


def test_a_local_form_may_have_terms_on_the_cells_own_facets(backend):
    def by_parts(c, p, r):
        f, weight = c.cell_boundaries, c.coefficient("diameter") / c.coefficient("viscosity") ** 0.5
        return f.integral(weight * p * c.dot(r, f.normal)) - c.cells.integral(weight * p * c.div(r))

    def by_sides(c, p, r):
        inner, wall, h = c.interior, c.boundary(), c.coefficient("diameter")
        flux = inner.average(p) * inner.jump(h * r) + inner.jump(p) * inner.average(h * r)
        form = inner.integral(c.dot(flux, inner.normal)) - c.cells.integral(h * p * c.div(r))
        return form + wall.integral(h * p * c.dot(r, wall.normal))

    expected = tf.solve(PROBLEM, tf.EmbeddedTrefftz(3)).pressure.values
    for stated in (by_parts, by_sides):
        kind = type("Mine", (tf.EmbeddedTrefftz,), {"local_pressure": staticmethod(stated)})
        assert tf.solve(PROBLEM, kind(3), backend).pressure.values == pytest.approx(
            expected, abs=1e-10
        )
