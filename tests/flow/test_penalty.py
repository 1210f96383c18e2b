"""The computed penalty, and the warning about a given one."""

import numpy as np
import pytest
from attrs import evolve
from flows import distorted
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mesh.samples import bent
from output.flows import annulus
from scipy.linalg import eigh, null_space

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.core import CellMatrix, Coefficient, Form
from trefftzframe.flow import discretise
from trefftzframe.variants import Brinkman, DivergenceFreeDG, RelaxedTrefftz, UpwindTrefftz


def broken_h1(c, u, v):
    form = c.cells.integral(c.inner(c.grad(u), c.grad(v)))
    for f in (c.interior, c.boundary()):
        form += f.integral(f.average(1 / f.height) * c.inner(f.jump(u), f.jump(v)))
    return form


def coercivity(problem, method):
    """The least a(u, u) / (ν ‖u‖²), over the Trefftz functions ⟂ to the pressures among them."""
    mapping = discretise(problem, method, "numpy")
    system, u = mapping.reduced_system(), mapping.space.span(method.velocity)
    blocks = mapping.assembler.assemble(Form(broken_h1, method.velocity, method.velocity), {})
    norm = CellMatrix(blocks, np.full(len(blocks), u.stop), mapping.partition).to_scipy()
    in_velocity = np.arange(mapping.scales.size) % mapping.space.size < u.stop
    velocities = system.embedding[in_velocity].toarray()
    scaled = velocities / mapping.scales.ravel()[in_velocity, None]
    kept = null_space(null_space(scaled, rcond=1e-11).T)
    matrix, velocities = kept.T @ system.matrix @ kept, velocities @ kept
    gram = velocities.T @ norm @ velocities
    return eigh((matrix + matrix.T) / 2, gram, eigvals_only=True)[0] / problem._typical_viscosity


def stretched(dimension, aspect, seed=0, curved=False):
    """Cells of one aspect ratio, sheared and turned."""
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(dimension, dimension)))[0]
    mesh = distorted(2, 2, seed) if dimension == 2 else tf.box_mesh((1, 1, 1))
    sizes = [1, 1 / aspect, aspect ** -random.uniform()][:dimension]
    return bent(
        mesh, lambda p: (p + 0.05 * curved * np.sin(3 * p[..., ::-1])) * sizes @ turn, 1 + curved
    )


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    dimension=st.sampled_from([2, 2, 3]),
    degree=st.integers(2, 6),
    aspect=st.floats(1, 100),
    reaction=st.sampled_from([0, 1, 1e3, 1e6]),
    seed=st.integers(0, 99),
    curved=st.booleans(),
)
@example(dimension=2, degree=6, aspect=100, reaction=0, seed=0, curved=False)
@example(dimension=3, degree=6, aspect=100, reaction=1e6, seed=0, curved=False)
def test_the_computed_penalty_keeps_a_quarter(dimension, degree, aspect, reaction, seed, curved):
    problem = tf.Stokes(stretched(dimension, aspect, seed, curved), 0.3, tf.NoSlip())
    assert coercivity(problem, Brinkman(degree, reaction=reaction)) >= 1 / 4


@pytest.mark.parametrize(("dimension", "aspect", "reaction"), [(2, 20, 0), (3, 20, 0), (2, 1, 1e6)])
def test_the_papers_penalty_does_not_and_says_so(dimension, aspect, reaction):
    problem = tf.Stokes(stretched(dimension, aspect), 0.3, tf.NoSlip())
    method = Brinkman(4, penalty=50, reaction=reaction)
    assert coercivity(problem, method) < 0
    with pytest.warns(tf.InputWarning, match=r'not coercive .* near \(.*penalty="auto"'):
        tf.solve(problem, method)


@pytest.mark.parametrize("kind", [tf.StandardDG, RelaxedTrefftz, DivergenceFreeDG, UpwindTrefftz])
def test_it_serves_other_constraints(kind):
    problem = tf.Stokes(stretched(2, 30), 2, tf.NoSlip())
    without_stabilisation = type("Plain", (kind,), {"forms": tf.StandardDG.forms})
    assert coercivity(problem, without_stabilisation(4, "auto")) >= 1 / 4


def test_it_serves_a_viscosity_that_varies():
    problem = tf.Stokes(stretched(2, 30), lambda x, y: np.exp(4 * x), tf.NoSlip())
    assert coercivity(problem, tf.EmbeddedTrefftz(4, "auto")) > 0


@pytest.mark.parametrize("penalty", [0.5, 2, 6, 12, 50])
@pytest.mark.parametrize("kind", [tf.StandardDG, tf.EmbeddedTrefftz])
def test_the_warning_is_never_a_false_alarm(kind, penalty, recwarn):
    problem, method = tf.Stokes(stretched(2, 3), 1, tf.NoSlip()), kind(3, penalty)
    tf.solve(problem, method)
    assert bool(recwarn) == (coercivity(problem, method) < 0)


def test_our_own_cavity_needs_it():
    case = cases.cavity(1, 12)
    with pytest.warns(tf.InputWarning, match="not coercive"):
        tf.solve(case.problem, evolve(case.method, penalty=50))


@pytest.mark.parametrize("degree", [5, 6, 7, 8])
def test_it_halves_the_error_on_regular_cells(degree):
    case = cases.kovasznay(1)
    computed, given = (
        tf.solve(case.problem, tf.EmbeddedTrefftz(degree, penalty)).velocity_error(case.velocity)
        for penalty in ("auto", 50)
    )
    assert computed < 0.55 * given


@pytest.mark.parametrize(
    ("first", "lines", "kind"),
    [(0.0025, 14, tf.EmbeddedTrefftz), (0.00025, 20, tf.AdaptiveTrefftz)],
)
def test_a_boundary_layer_is_as_accurate_as_with_dg(first, lines, kind):
    """The first cells are 100 or 1000 times as long as high."""

    def velocity(x, y):
        return np.expm1(-100 * y) / np.expm1(-100), -1

    mesh = tf.box_mesh((4, np.r_[0, np.geomspace(first, 1, lines)]))
    problem = tf.NavierStokes(mesh, 0.01, tf.Velocity(velocity))
    methods = {tf.StandardDG(4), tf.EmbeddedTrefftz(4, "auto"), kind(4, "auto")}
    errors = {method: tf.solve(problem, method).velocity_error(velocity) for method in methods}
    assert max(errors.values()) < 2 * errors[tf.StandardDG(4)]


def test_the_adaptive_method_recomputes_it_and_reaches_a_small_viscosity():
    case = cases.kovasznay(1, 4.0**-6)
    solution = tf.solve(case.problem, tf.AdaptiveTrefftz(4, "auto"), driver=tf.Automatic(1e-6))
    assert solution.velocity_error(case.velocity) < 2e-3
    mapping = discretise(case.problem, tf.AdaptiveTrefftz(4, "auto"))
    kept = mapping.equation.coefficients["normal_penalty"].values
    assert mapping.adapt(mapping.start(np.ones_like(mapping.scales)))
    assert mapping.equation.coefficients["normal_penalty"].values.max() < kept.max() / 2


def test_the_backends_agree_on_curved_cells(backend):
    problem = tf.Stokes(annulus(6, 1, 2), 1, tf.Velocity(lambda x, y: (-y, x)), force=(1, 0))
    ours, expected = (tf.solve(problem, tf.EmbeddedTrefftz(2, "auto"), b) for b in (backend, None))
    assert ours.velocity.values == pytest.approx(expected.velocity.values, abs=1e-7)


def test_an_update_reaches_old_factors_and_the_penalty():
    problem = tf.Stokes(distorted(2, 2), 1, tf.NoSlip())
    mapping = discretise(problem, Brinkman(3, reaction=100))
    old, x = mapping.frozen_at(mapping.start()), mapping.start()
    old(x)
    mapping.update({"reaction": 101, "force": lambda x, y: (y, 0)})
    for _ in range(10):
        x = old(x)
    expected = tf.solve(evolve(problem, force=lambda x, y: (y, 0)), Brinkman(3, reaction=101))
    assert x[:, :20] == pytest.approx(expected.velocity.values.reshape(8, 20), abs=1e-13)
    with pytest.raises(tf.InputError, match="no coefficient 'forse' to update"):
        mapping.update({"forse": 1.0})
    with pytest.raises(tf.InputError, match="'force' has values of the shape"):
        mapping.update({"force": Coefficient(np.zeros((8, 2, 3)), 3)})


def test_mistakes():
    with pytest.raises(tf.InputError, match="not 'automatic'; or give \"auto\""):
        tf.EmbeddedTrefftz(2, "automatic")
    with pytest.raises(tf.InputError, match="positive energy"):
        tf.solve(tf.Stokes(distorted(2, 2), 1, tf.NoSlip()), Brinkman(2, reaction=-1e3))


@pytest.mark.parametrize("ends", [{}, {"left": tf.Pressure(1), "right": tf.Pressure(1)}])
def test_without_walls_the_pressure_has_no_chessboard_pattern(ends):
    lines = 2 * np.pi * np.linspace(0, 1, 7) ** 1.2
    mesh = tf.box_mesh((lines, lines)).periodic("bottom", "top")
    mesh = mesh if ends else mesh.periodic("left", "right")
    problem = tf.Stokes(mesh, 1, ends, force=lambda x, y: (np.cos(x) + 3 * np.sin(y), 0))
    solution = tf.solve(problem, Brinkman(5, reaction=2))
    assert solution.velocity_error(lambda x, y: (np.sin(y), 0)) < 1e-4
    assert solution.pressure_error(lambda x, y: 1 + np.sin(x)) < 1e-3
