"""The benchmark's peers solve the problems that they are timed on."""

from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import pytest

import trefftzframe as tf
from trefftzframe.cases import abc_flow, cavity, kovasznay, schaefer_turek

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
    theirs = peers.ngstrefftz_picard(peers.Flow.of(case), 3, solver)
    assert (theirs.iterations, theirs.unknowns) == (ours.iterations, ours.unknowns)
    errors = ours.velocity_error(case.velocity), ours.pressure_error(case.pressure)
    assert theirs.errors() == pytest.approx(errors, rel=1e-4)  # the two rules for the error differ


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["taylor_hood", pytest.param("hybrid_dg", marks=pytest.mark.slow)])
def test_the_others_converge_at_their_order_in_few_steps(peers, name, solver):
    flows = (peers.Flow.of(kovasznay(level)) for level in (2, 3))
    coarse, fine = (getattr(peers, name)(flow, 4, solver) for flow in flows)
    # Newton's 5 steps each need new factors. The peers keep theirs, which is faster in 8 steps.
    assert fine.iterations <= 8
    # The hybrid method's pressure is constant on each cell.
    orders = 4.5, 3.5 if name == "taylor_hood" else 0.5
    for before, after, order in zip(coarse.errors(), fine.errors(), orders, strict=True):
        assert after < before / 2**order


@pytest.mark.parametrize(
    ("case", "error"), [(schaefer_turek, 1e-4), (lambda: cavity(1000, 12), 1e-3)]
)
def test_taylor_hood_meets_the_published_values(peers, case, error):
    case = case()
    result, reference = peers.taylor_hood(peers.Flow.of(case), 4, "default"), case.references[0]
    assert reference.measure(result) == pytest.approx(reference.value, abs=error)
