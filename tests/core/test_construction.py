"""A solve goes through the paper's objects, so a researcher's own ones take effect."""

import logging

import numpy as np
import pytest
from attrs import evolve, frozen
from flows import distorted, vortex

import trefftzframe as tf
from trefftzframe.cases import cavity
from trefftzframe.core import (
    Blocks,
    Construction,
    EmbeddedMap,
    LinearSystem,
    Operator,
    ProductSpace,
    Splitting,
)
from trefftzframe.flow import discretise

PROBLEM, PLAIN = vortex(distorted(2, 2)).problem, tf.EmbeddedTrefftz(3, "auto")


def method(**attributes):
    return type("Own", (tf.EmbeddedTrefftz,), attributes)(3, "auto")


def gap(first, second):
    return np.abs(first.velocity.values - second.velocity.values).max()


class BySvd(Construction):
    calls = 0

    def trefftz_space(self, point):
        self.calls += 1
        rows, scales = point.local_matrices * point.scales[:, None], point.scales[..., None]
        basis = np.linalg.svd(rows).Vh[:, rows.shape[1] :].mT
        return Splitting(scales * basis, scales * np.linalg.pinv(rows), point.imposed)


class AsInThePaper(Construction):
    def __init__(self):
        self.targets = []

    def projection(self, point):
        projection = point.stokes.splitting.projection_to(point.local_matrices)
        self.targets.append(projection.target)
        return projection


@pytest.mark.parametrize("driver", [tf.Automatic(), tf.Newton()], ids=repr)
def test_another_kernel_gives_the_same_solution(backend, driver):
    own = method(construction=BySvd())
    assert gap(tf.solve(PROBLEM, own, backend, driver), tf.solve(PROBLEM, PLAIN)) < 1e-7
    assert own.construction.calls > 0


def test_a_step_is_solved_on_the_target_of_the_projection(backend):
    own = method(construction=AsInThePaper())
    mapping = discretise(PROBLEM, own, backend)
    w = mapping(mapping.start())
    basis = mapping.reduced_system(w).embedding.toarray()[: mapping.space.size, :14]
    assert np.array_equal(basis, own.construction.targets[-1].basis[0])
    assert gap(tf.solve(PROBLEM, own, backend), tf.solve(PROBLEM, PLAIN, backend)) < 1e-9


def test_the_default_projection_maps_the_stokes_space_into_that_of_w():
    mapping = discretise(PROBLEM, PLAIN)
    point = mapping.linearise(mapping(mapping.start()))
    projection = Construction().projection(point)
    before, after = projection.source.basis, projection(projection.source.basis)
    assert (
        np.abs(point.local_matrices @ after).max()
        < 1e-12
        < 1e-3
        < np.abs(point.local_matrices @ before).max()
    )


@frozen(eq=False)
class Given(Operator):
    values: np.ndarray

    def blocks(self):
        return [Blocks(self.values, *map(slice, (0, 0), self.shape))]


def test_another_local_operator_takes_effect(backend):
    @frozen
    class AtZero:
        forms: object

        def at(self, w):
            system = self.forms.at(0 * w)
            own = system.operator
            return LinearSystem(Given(own.shape, own.partition, own.dense()), system.load)

    class Stokes(Construction):
        def local_operator(self, forms):
            return AtZero(forms)

    found = tf.solve(PROBLEM, method(construction=Stokes()), backend)
    expected = tf.solve(
        PROBLEM, method(local_convection=lambda self, c, u, r: c.cells.integral(0 * u * r))
    )
    assert gap(found, expected) < 1e-7 < 1e-4 < gap(found, tf.solve(PROBLEM, PLAIN))


@pytest.mark.parametrize("driver", [tf.Automatic(), tf.Picard()], ids=repr)
def test_another_map_takes_effect_with_each_driver(backend, driver):
    class WithoutConvection(EmbeddedMap):
        def linearise(self, w):
            return super().linearise(0 * w)

    stokes = tf.Stokes(PROBLEM.mesh, PROBLEM.viscosity, PROBLEM.boundary, PROBLEM.force)
    found = tf.solve(PROBLEM, method(map_class=WithoutConvection), backend, driver)
    assert gap(found, tf.solve(stokes, PLAIN, backend)) < 1e-10


def test_another_ambient_space_takes_effect(backend):
    class Reversed(ProductSpace):
        def span(self, field):
            usual = super().span(field)
            return slice(self.size - usual.stop, self.size - usual.start)

    def spaces(self, dimension):
        space, tests = tf.EmbeddedTrefftz.spaces(self, dimension)
        return Reversed(dimension, space.fields), tests

    mapping = discretise(PROBLEM, own := method(spaces=spaces), backend)
    solution = tf.solve(PROBLEM, own, backend)
    x = mapping.partition.gather(tf.Picard().solve(mapping, mapping.start()).value)
    assert x[:, :6] == pytest.approx(solution.pressure.values, abs=1e-8)
    assert gap(solution, tf.solve(PROBLEM, PLAIN)) < 1e-7


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: evolve(s, basis=s.basis[..., 1:]), "needs the shapes"),
        (lambda s: evolve(s, basis=np.roll(s.basis, 1, axis=1)), "basis is not zero"),
        (lambda s: evolve(s, right_inverse=2 * s.right_inverse), "not the identity"),
        (lambda s: evolve(s, basis=s.basis[..., [0, *range(13)]]), "dependent columns"),
        (lambda s: (s.basis, s.right_inverse), "must be an object such as Splitting"),
        (
            lambda s: Splitting.orthogonal(s.right_inverse.mT, np.ones(s.basis.shape[:2])),
            "not zero",
        ),
    ],
)
def test_a_wrong_trefftz_space_is_refused(spoil, message):
    class Wrong(BySvd):
        def trefftz_space(self, point):
            return spoil(super().trefftz_space(point))

    with pytest.raises(tf.InputError, match=message):
        tf.solve(PROBLEM, method(construction=Wrong()))


def test_a_linearisation_keeps_its_equation_through_an_update():
    mapping = discretise(PROBLEM, PLAIN)
    point, zero = mapping.linearise(mapping.start()), mapping.start()
    mapping.update({"viscosity": 1.0, "force": (0, 0)})
    expected = discretise(PROBLEM, PLAIN)(zero)
    assert point.correct(zero, point) == pytest.approx(expected, abs=1e-10)
    assert mapping.norm(mapping(zero) - expected) > 1e-2


def test_an_override_that_changes_nothing_has_no_effect():
    class Same(tf.EmbeddedTrefftz):
        def effective_viscosity(self, c):
            return super().effective_viscosity(c)

    class Still(tf.NoSlip):
        def held(self, c, wall):
            return super().held(c, wall)

    def duct(wall, viscosity=1):
        ends = {"left": tf.Pressure(1), "right": tf.Outflow(), ("top", "bottom"): wall}
        return tf.Stokes(distorted(2, 2), viscosity, ends)

    expected = tf.solve(duct(tf.NoSlip()), PLAIN)
    assert duct(Still()).dirichlet.sum() == 4
    assert gap(tf.solve(duct(Still()), Same(3, "auto")), expected) < 1e-14
    full = tf.solve(duct(tf.NoSlip()), evolve(PLAIN, full_stress=True))
    varying = duct(tf.NoSlip(), lambda x, y: 1 + 0 * x)
    assert gap(full, tf.solve(varying, PLAIN)) < 1e-10 < 1e-3 < gap(full, expected)
    assert gap(tf.solve(varying, evolve(PLAIN, full_stress=False)), expected) < 1e-10


def test_the_log_is_silent_by_default_and_tells_all_at_info(caplog, capsys):
    tf.solve(PROBLEM, PLAIN)
    assert (caplog.text, capsys.readouterr().err) == ("", "")
    with caplog.at_level(logging.INFO, "trefftzframe"):
        solution = tf.solve(PROBLEM, PLAIN, driver=tf.Picard())
        with pytest.raises(tf.NotConverged):
            tf.solve(cavity(1e6, 2).problem, PLAIN, driver=tf.Automatic(max_steps=60))
    first = caplog.text.partition("the tolerance is met")[0]
    assert first.count("factorising a matrix with 112 unknowns") == solution.iterations
    assert "the solver is the multifrontal one, since" in first
    assert f"converged in {solution.iterations} steps" in first
    for words in (
        "so they are renewed",
        "turns to Picard's steps",
        "not converged: no convergence",
    ):
        assert words in caplog.text
