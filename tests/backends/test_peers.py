"""The benchmark's peers solve the problems that they are timed on."""

from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import pytest

import trefftzframe as tf
from trefftzframe.cases import abc_flow, kovasznay

pytestmark = pytest.mark.ngsolve
SOLVERS = ["default", pytest.param("mumps", marks=pytest.mark.dolfinx)]


@pytest.fixture
def peers(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr("ngsolve.TaskManager", nullcontext)  # the test workers fill the cores
    return import_module("peers")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("flow", "size"), [(kovasznay, 0), (abc_flow, 1)])
def test_ngstrefftz_solves_our_discrete_problem(peers, flow, size, solver):
    case = flow(size)
    ours = tf.solve(case.problem, tf.EmbeddedTrefftz(3), driver=tf.Picard())
    theirs = peers.ngstrefftz_picard(case, 3, solver)
    assert (theirs.steps, theirs.unknowns) == (ours.iterations, ours.unknowns)
    errors = ours.velocity_error(case.velocity), ours.pressure_error(case.pressure)
    assert theirs.errors() == pytest.approx(errors, rel=1e-4)  # the two rules for the error differ


@pytest.mark.parametrize("solver", SOLVERS)
def test_taylor_hood_converges_at_its_order_in_few_steps(peers, solver):
    coarse, fine = (peers.taylor_hood(kovasznay(level), 4, solver) for level in (1, 2))
    assert fine.steps <= 5
    assert fine.errors()[0] < coarse.errors()[0] / 2**4.5
    assert fine.errors()[1] < coarse.errors()[1] / 2**3.5
