"""Picard's rate and the Newton–Kantorovich radii, against dense algebra and against solutions."""

import numpy as np
import pytest
from analysis.problems import PROBLEMS, channel, orthonormal, trilinear_norm
from attrs import evolve

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.analysis import NotApplicable, Theory
from trefftzframe.analysis.constants.kantorovich import Kantorovich, radii
from trefftzframe.testing.properties.fixed_points import iterates
from trefftzframe.testing.strategies import Waves

METHOD = tf.EmbeddedTrefftz(3)


def jacobian(theory, w, basis):
    """S_r′(w) in a basis that is orthonormal in the 1,h norm."""
    step = theory.at(w)
    images = np.array([step.derivative(z).ravel() for z in basis.T]).T
    return basis.T @ theory.norms.velocity.gram @ images


def unit_fields(theory):
    gram = theory.norms.velocity.gram.toarray()
    return orthonormal(np.eye(len(gram)), gram)


def test_the_radii_are_the_roots():
    assert radii(0.75, 0.5, 10) == pytest.approx((1, 3))
    assert radii(0.75, 0.5, 2) == pytest.approx((1, 2))
    assert radii(0.75, 0, 2) == pytest.approx((0.75, 2))
    for arguments in ((1.001, 0.5, 10), (0.75, 0.5, 0.999)):
        with pytest.raises(NotApplicable, match="too long"):
            radii(*arguments)


@pytest.mark.parametrize("method", [METHOD, tf.StandardDG(2), variants.RelaxedTrefftz(3)])
def test_the_rate_and_newtons_step_are_those_of_the_dense_derivative(method):
    theory = Theory(evolve(channel(), viscosity=0.03), method)
    step, basis = theory.at(theory.stokes.velocity), unit_fields(theory)
    slope = jacobian(theory, step.wind, basis)
    assert step.rate == pytest.approx(np.abs(np.linalg.eigvals(slope)).max(), rel=1e-6)
    defect = basis.T @ theory.norms.velocity.gram @ (step.velocity - step.wind).ravel()
    expected = np.linalg.norm(np.linalg.solve(np.eye(len(slope)) - slope, defect))
    assert Kantorovich(step).correction == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "share"),
    [
        (cases.cavity(50, 1).problem, 1),
        (evolve(channel(tf.box_mesh((1, 1))), viscosity=0.03), 0.97),
    ],
    ids=["the global maximum", "a local one"],
)
def test_the_lipschitz_constant_is_the_norm_of_the_dense_second_derivative(problem, share):
    theory = Theory(problem, METHOD)
    u, basis = iterates(theory)[-1], unit_fields(theory)
    slope, kantorovich = jacobian(theory, u, basis), Kantorovich(theory.at(u))

    def quotient(shift):
        change = jacobian(theory, u.ravel() + shift, basis) - slope
        return np.linalg.solve(np.eye(u.size) - slope, change) / theory.norms.velocity(shift)

    second, (curvature, z) = np.array([quotient(1e-6 * z) for z in basis.T]), kantorovich.curvature
    nearby = trilinear_norm(second, [np.linalg.solve(basis, z)])
    assert curvature == pytest.approx(nearby, rel=0.01)
    assert nearby / trilinear_norm(second) == pytest.approx(share, abs=0.005)
    edge = max(np.linalg.norm(quotient(t / curvature * z), 2) for t in (2, -2))
    assert kantorovich.lipschitz == pytest.approx(max(curvature, edge), rel=0.01)


def test_a_second_solution_lies_beyond_the_radius():
    class SelfDriven(tf.StandardDG):
        """Its force grows with the speed, so two solutions meet in a fold."""

        def convection_load(self, c, v):
            gain = 1e4 * c.coefficient("wind")[0] ** 2
            return c.cells.integral(gain * c.dot(c.coefficient("force"), v))

    problem = tf.NavierStokes(tf.box_mesh((1, 1)), 1, tf.NoSlip(), lambda x, y: (3.5 * y, 0))
    theory, newton = Theory(problem, SelfDriven(4)), tf.Newton(1e-9)
    first = newton.solve(theory.mapping, theory.mapping.start()).value
    lower, upper = theory.at(first), theory.at(newton.solve(theory.mapping, 1.5 * first).value)
    distance = theory.norms.velocity(upper.wind - lower.wind)
    # On the two branches of a parabola, the slopes are 1 − s and 1 + s.
    assert lower.rate < 0.9
    assert lower.rate + upper.rate == pytest.approx(2, rel=1e-3)
    assert distance / 100 < Kantorovich(lower).radii()[1] < distance


FAST = {
    "boundary data": lambda: cases.cavity(100, 2).problem,
    "an outflow": lambda: evolve(channel(), viscosity=0.03),
    "curved cells": lambda: evolve(PROBLEMS["curved"](), viscosity=0.006),
}


@pytest.mark.parametrize("name", FAST)
def test_the_error_bound_of_an_early_iterate_holds_and_is_sharp(name):
    theory = Theory(FAST[name](), METHOD)
    (*early, u), norm = iterates(theory), theory.norms.velocity
    radius = Kantorovich(theory.at(u)).radii()[1]
    w = next(w for w in early if norm(w - u) < radius / 10)
    assert theory.at(u).contraction > 1
    assert norm(w - u) < Kantorovich(theory.at(w)).radii()[0] < 1.3 * norm(w - u)
    with pytest.raises(NotApplicable, match="too long"):
        Kantorovich(theory.at(u / 10)).radii()


def test_a_local_form_that_reads_a_neighbours_wind_gets_a_note():
    class Averaged(tf.EmbeddedTrefftz):
        def local_convection(self, c, u, r):
            f, w = c.interior, c.coefficient("wind")
            term = f.integral(c.dot(f.average(w), f.normal) * f.jump(u * r) / 100)
            return super().local_convection(c, u, r) + term

    certificate = tf.certify(
        tf.NavierStokes(tf.box_mesh((1, 1)), 1, tf.NoSlip(), Waves(1)), Averaged(3)
    )
    assert certificate.uniqueness_radius is None
    assert certificate.rate > 0
    assert "wind of a neighbour" in certificate.notes[0]
