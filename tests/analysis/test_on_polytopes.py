"""The paper proves its statements for simplices. These tests say what holds on other cells."""

import numpy as np
import pytest
from polytopes import shaken, voronoi

import trefftzframe as tf
from trefftzframe.analysis import Theory, certify
from trefftzframe.testing.properties import PROPERTIES, check
from trefftzframe.verification import compare


def at_rest(mesh):
    return Theory(tf.NavierStokes(mesh, 1, tf.NoSlip()), tf.EmbeddedTrefftz(2))


def assert_hold(method, names, shapes, **settings):
    meshes = []

    def recorded(trial):
        meshes.append(repr(trial.sample.mesh))
        yield from ()

    report = check(method, properties=[*names, recorded], simplices=False, **settings)
    print(report)
    assert not report.skipped
    assert {name for name, _ in report.nearest} == set(names)
    assert [shape for shape in shapes if shape not in "".join(meshes)] == []


def test_the_projection_lemma_holds_on_polygons():
    names = ["projection_is_consistent", "projection_is_stable"]
    assert_hold(tf.EmbeddedTrefftz(3), names, ["quadrilateral", "polygon"], examples=8)


@pytest.mark.slow
def test_all_properties_hold_on_polygons():
    assert_hold(tf.EmbeddedTrefftz, PROPERTIES, ["quadrilateral", "polygon"], examples=20)


@pytest.mark.slow
def test_all_properties_hold_on_hexahedra_and_prisms():
    shapes = ["hexahedra", "prisms"]
    assert_hold(tf.EmbeddedTrefftz(3), PROPERTIES, shapes, dimension=3, examples=6)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "order"), [(shaken, 2), (voronoi, 0)])
def test_the_full_inf_sup_constant_falls_only_where_cells_form_a_chessboard(make, order):
    coarse, fine = (at_rest(make(n)).stokes.inf_sup for n in (8, 16))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.slow
def test_the_full_oseen_form_is_not_uniformly_continuous_on_quadrilaterals():
    """It is the counterexample of test_refinement.py."""
    ratios = []
    for count in (8, 16):
        theory = at_rest(shaken(count))
        v = theory.field(lambda x, y: (x * (1 - x) * y * (1 - y), 0))
        p = theory.field(lambda x, y: (x, 0))[:, :3]
        trial, test = np.hstack([0 * v, p]), np.hstack([v, 0 * p])
        value = np.vdot(theory.mapping.dg_form.at(0 * trial).operator @ trial, test)
        ratios.append(value / theory.norms.energy_star(trial) / theory.norms.energy(test))
    assert np.log2(ratios[1] / ratios[0]) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.ngsolve
def test_a_flow_on_polygons_is_certified_and_compared():
    problem = tf.NavierStokes(voronoi(2).refined([0]), 1, tf.NoSlip(), lambda x, y: (y, 0))
    method = tf.EmbeddedTrefftz(3, "auto")
    certificate = certify(problem, method)
    assert certificate.contracts
    assert certificate.small_data is None
    assert "no simplices" in certificate.notes[0]
    assert compare(problem, method, backends=["numpy", "ngsolve"]).agree
