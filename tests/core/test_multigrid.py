"""The two-level solver finds what factors find, or says why not."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flows import distorted
from mesh.samples import bent
from output.flows import annulus

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.backends import choose_solver
from trefftzframe.linalg.solvers import multigrid
from trefftzframe.linalg.solvers.costs import SystemSize
from trefftzframe.linalg.solvers.superlu import SuperLU
from trefftzframe.variants import Brinkman, DivergenceFreeDG, RelaxedTrefftz, UpwindTrefftz

AUTO = tf.EmbeddedTrefftz(3, "auto")
NO_EXTRAS = multigrid.Multigrid(SuperLU())


def on(solver, backend="numpy"):
    return tf.load_backend(backend, linear_solver=solver)


def assert_agreement(problem, method, backend=None, **settings):
    """A stall would warn, and so fail."""
    ours = tf.solve(problem, method, backend or on(NO_EXTRAS), **settings)
    expected = tf.solve(problem, method, on("superlu"), **settings)
    for name, field in expected.fields.items():
        gap = np.abs(ours.fields[name].values - field.values).max()
        assert gap < 1e-7 * np.abs(field.values).max(), name
    return ours


def stirred(mesh, kind=tf.NavierStokes, viscosity=0.2):
    return kind(mesh, viscosity, tf.NoSlip(), lambda *x: 10 * np.sin(np.roll(x, 1, axis=0)))


@pytest.mark.parametrize(
    "kind", [tf.EmbeddedTrefftz, tf.StandardDG, RelaxedTrefftz, DivergenceFreeDG, UpwindTrefftz]
)
@pytest.mark.parametrize(("dimension", "boxes"), [(2, 4), (3, 2)])
def test_it_serves_each_variant(kind, dimension, boxes):
    assert_agreement(stirred(distorted(dimension, boxes)), kind(3, "auto"))


def test_it_serves_cells_of_different_dimension_in_the_cavity():
    solution = assert_agreement(cases.cavity(1000, 6).problem, tf.AdaptiveTrefftz(3, "auto"))
    assert len(set(solution.cell_unknowns)) > 1


def test_it_serves_curved_cells_with_an_outflow():
    mesh = bent(tf.box_mesh((2, 2, 2)), lambda p: p + 0.05 * np.sin(3 * p[..., ::-1]), 2)
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip())
    boundary |= {"left": tf.Pressure(3), "right": tf.Outflow()}
    assert_agreement(tf.NavierStokes(mesh, 0.2, boundary), AUTO)


@pytest.mark.ngsolve
def test_it_serves_netgens_tetrahedra():
    from netgen.occ import unit_cube

    assert_agreement(stirred(tf.Mesh.from_ngsolve(unit_cube.GenerateMesh(maxh=0.4))), AUTO)


def test_it_serves_gmshs_curved_tetrahedra():
    mesh = tf.read_mesh(Path(__file__).parents[1] / "mesh" / "data" / "octant-2.msh")
    assert_agreement(stirred(mesh), AUTO)


def test_it_serves_a_period_a_reaction_and_a_lone_cell():
    assert_agreement(stirred(distorted(2, 4).periodic("left", "right")), Brinkman(3, reaction=1e3))
    assert_agreement(
        stirred(tf.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])), evolve(AUTO, degree=5)
    )


def test_it_serves_another_equation():
    names = runpy.run_path(Path(__file__).parents[2] / "examples" / "convection_diffusion.py")
    assert_agreement(names["problem"], names["method"])


@pytest.mark.parametrize("driver", [tf.Picard(), tf.Newton()])
def test_it_takes_exact_steps_for_the_other_drivers(driver):
    problem = stirred(distorted(2, 3))
    ours = assert_agreement(problem, AUTO, driver=driver)
    assert ours.iterations == tf.solve(problem, AUTO, driver=driver).iterations


def test_it_runs_on_each_backend(backend):
    problem = tf.Stokes(annulus(6, 1, 2), 1, tf.Velocity(lambda x, y: (-y, x)), force=(1, 0))
    assert_agreement(problem, evolve(AUTO, degree=2), on("multigrid", backend))


def test_the_iterations_hardly_grow_with_the_mesh():
    def iterations(boxes):
        made = []

        class Counted(multigrid.Multigrid):
            def factorise(self, matrix, careful):
                made.append(super().factorise(matrix, careful))
                return made[-1]

        tf.solve(stirred(tf.box_mesh([boxes] * 2), tf.Stokes), AUTO, on(Counted(SuperLU())))
        return made[0].count

    assert iterations(24) < 4 / 3 * iterations(8)


def stretched_problem():
    """Penalty 50 is far from coercive here."""
    return stirred(tf.box_mesh((16, 16), upper=(1, 0.005)), tf.Stokes)


def test_a_stall_falls_back_on_factors():
    with (
        pytest.warns(tf.InputWarning, match="multigrid stalls.* factorised instead.*coercive"),
    ):
        assert_agreement(stretched_problem(), tf.EmbeddedTrefftz(4))


def test_a_stall_without_room_for_factors_says_so(monkeypatch):
    monkeypatch.setattr(multigrid, "memory_of", lambda _: 1e3)
    with (
        pytest.raises(tf.NotConverged, match=r'multigrid stalls.* factors do not fit.*"auto"'),
    ):
        tf.solve(stretched_problem(), tf.EmbeddedTrefftz(4), on(NO_EXTRAS))


def test_the_default_goes_by_cost_and_by_room():
    default, plenty = choose_solver(None), 1e12
    assert not default.iterates(SystemSize(3, 100, 48, 13), plenty)
    assert default.iterates(SystemSize(3, 5000, 48, 13), plenty)
    assert not default.iterates(SystemSize(2, 20_000, 18, 7), plenty)
    assert default.iterates(SystemSize(2, 20_000, 18, 7), 1e9)


def test_the_size_check_knows_which_solver_is_meant(monkeypatch):
    class Assembling(Exception):
        pass

    def assembler(*_):
        raise Assembling

    monkeypatch.setattr("trefftzframe.solving.limits.memory_of", lambda _: 12e9)
    monkeypatch.setattr("trefftzframe.backends.numpy.NumpyBackend.assembler", assembler)
    problem = tf.Stokes(tf.box_mesh((15, 15, 15)), 1, tf.NoSlip())
    with pytest.raises(Assembling):
        tf.solve(problem, AUTO)
    with pytest.raises(tf.InputError, match="but there are 12 GB"):
        tf.solve(problem, AUTO, on("superlu"))


def test_a_long_solve_shows_its_stages(monkeypatch, capsys):
    monkeypatch.setattr("trefftzframe.fixedpoint.progress.PAUSE", -1)
    tf.solve(stirred(distorted(2, 3)), AUTO, on(NO_EXTRAS), tf.Automatic(progress=True))
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "assembling"
    assert any(line.startswith("Automatic step 2") and "multigrid iter" in line for line in lines)
