"""``compare`` finds planted faults at their stage, and raises no false alarm."""

import json

import numpy as np
import pytest
from attrs import frozen
from backends.plugins import Altered, Faulty, hide, register

import trefftzframe as tf
from trefftzframe import variants
from trefftzframe.backends.numpy import NumpyBackend
from trefftzframe.cases import kovasznay
from trefftzframe.linalg.solvers.superlu import SuperLU
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.verification import compare

METHOD = tf.EmbeddedTrefftz(3)


def cavity(length=1.0, speed=1.0):
    mesh = tf.box_mesh([3, 3], upper=[length, length])
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {"top": tf.Velocity((speed, 0))}
    return tf.NavierStokes(mesh, 0.05 * length * speed, boundary)


def first(result):
    return next(d for d in result.differences if d.stage == result.first_difference)


@pytest.mark.parametrize("form", ["diffusion", "convection", "coupling"])
def test_a_wrong_sign_in_a_facet_term_shows_in_the_matrix(form):
    result = compare(cavity(), METHOD, ["numpy", Faulty(form=form)])
    assert not result.agree
    assert not result
    assert result.first_difference == "matrix"
    assert first(result).where.endswith(form)
    assert f"in the matrix:\n  numpy / faulty: {first(result).where}" in str(result)
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["first_difference"] == "matrix"


@pytest.mark.ngsolve
def test_the_pairs_show_which_backend_is_wrong(monkeypatch):
    from ngsolve import specialcf

    monkeypatch.setattr("ngsolve.specialcf", Altered(specialcf, mesh_size=2 * specialcf.mesh_size))
    result = compare(cavity(), METHOD, ["numpy", "ngsolve", Faulty(alter=lambda c: c)])
    assert result.first_difference == "matrix"
    apart = {d.backends for d in result.differences if d.value > result.tolerance}
    assert apart == {("numpy", "ngsolve"), ("ngsolve", "faulty")}


@pytest.mark.parametrize(
    ("form", "operation", "stage"),
    [("local_diffusion", "laplace", "local operator"), ("_force", "grad", "forces")],
)
def test_a_small_error_shows_at_its_stage(form, operation, stage):
    def alter(c):
        return Altered(c, **{operation: lambda u: (1 + 1e-6) * getattr(c, operation)(u)})

    result = compare(cavity(), METHOD, ["numpy", Faulty(alter=alter, form=form)])
    assert result.first_difference == stage


def test_a_wrong_kernel_shows_in_the_subspace():
    @frozen
    class WrongKernel(NumpyBackend):
        def assembler(self, mesh):
            basis = np.random.default_rng(0).random((len(mesh.cells), 26, 14))
            return Altered(super().assembler(mesh), kernel=lambda *_: basis)

    result = compare(cavity(), METHOD, ["numpy", WrongKernel()], driver=tf.Picard(max_steps=30))
    assert result.first_difference == "Trefftz subspace"
    assert result.backends == ("numpy", "numpy #2")


@pytest.mark.parametrize(("successes", "stage"), [(0, "iterate"), (1, "solution")])
def test_a_failure_on_one_backend_is_a_difference(successes, stage):
    class Tiring:
        left = successes

        def factorise(self, matrix, careful):
            self.left -= 1
            if self.left < 0:
                raise SingularMatrix("planted")
            return SuperLU().factorise(matrix, careful)

    result = compare(cavity(), METHOD, ["numpy", NumpyBackend(Tiring())])
    assert result.first_difference == stage
    assert "numpy #2 failed" in str(result)
    assert result.as_dict()["differences"][-1]["value"] is None


def test_a_failure_on_all_backends_is_no_agreement():
    with pytest.raises(tf.NotConverged, match="agree up to the solution"):
        compare(cavity(), METHOD, ["numpy", NumpyBackend("superlu")], driver=tf.Picard(max_steps=2))


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_number_that_is_not_finite_is_a_difference():
    def alter(c):
        return Altered(c, laplace=lambda u: (-c.coefficient("viscosity")) ** 0.5 * c.laplace(u))

    result = compare(cavity(), METHOD, ["numpy", Faulty(alter=alter)])
    assert result.first_difference == "local operator"


def test_the_differences_do_not_depend_on_the_units():
    results = [
        compare(cavity(*units), METHOD, ["numpy", Faulty(form="convection")])
        for units in [(1, 1), (1e-6, 1e-4), (1e4, 1e3)]
    ]
    values = np.array([[d.value for d in result.differences] for result in results])
    assert values[0].max() > 1e-3
    assert values == pytest.approx(np.tile(values[0], (3, 1)), rel=1e-4, abs=1e-11)


@pytest.mark.ngsolve
@pytest.mark.parametrize(
    "problem",
    [
        lambda mesh: tf.NavierStokes(mesh, 1.0, tf.NoSlip()),
        lambda mesh: tf.NavierStokes(mesh, 1e-3, tf.NoSlip(), force=(0, -9.81)),
        lambda mesh: tf.Stokes(mesh, 1.0, tf.Velocity((1, 2))),
        lambda mesh: tf.Oseen(mesh, 0.1, tf.Velocity(lambda x, y: (y, 0)), wind=(1, 1)),
        lambda _: cavity(1e-6, 1e-4),
        lambda _: cavity(1e4, 1e3),
    ],
    ids=["all zero", "no velocity", "no pressure", "Oseen", "small units", "large units"],
)
def test_round_off_is_no_difference(problem):
    result = compare(problem(tf.box_mesh([3, 3])), METHOD, ["numpy", "ngsolve"])
    assert result.agree, str(result)


@pytest.mark.ngsolve
@pytest.mark.parametrize(
    "kind", [tf.StandardDG, *(getattr(variants, name) for name in variants.__all__)]
)
def test_variants_agree(kind):
    result = compare(kovasznay(0, viscosity=0.02).problem, kind(3), ["numpy", "ngsolve"])
    assert result.agree, str(result)


@pytest.mark.ngsolve
def test_cells_may_have_different_constraints():
    @frozen
    class EveryOtherCell(tf.EmbeddedTrefftz):
        def constraints(self, state):
            cells, rows, _ = state.operator.shape
            return np.tile(np.arange(cells)[:, None] % 2 == 0, rows)

    result = compare(cavity(), EveryOtherCell(3), ["numpy", "ngsolve"])
    assert result.agree, str(result)


@pytest.mark.ngsolve
def test_another_basis_of_the_subspace_is_no_difference():
    other = tf.load_backend("ngsolve", embedding="ngstrefftz")
    result = compare(cavity(), METHOD, ["ngsolve", other])
    assert result.agree, str(result)


@pytest.mark.parametrize("backends", [[], ["numpy"], "numpy", ["numpy", "numpy"], 2])
def test_two_different_backends_must_be_given(backends):
    with pytest.raises(tf.InputError, match="two or more different backends"):
        compare(cavity(), METHOD, backends)


def test_two_backends_must_be_installed(monkeypatch):
    hide(monkeypatch, "ngsolve", "dolfinx")
    for backends in (None, ["numpy", "ngsolve"]):
        with pytest.raises(tf.BackendUnavailable, match=r'pip install "\.\[ngsolve\]"'):
            compare(cavity(), METHOD, backends)


@pytest.mark.ngsolve
def test_a_missing_backend_is_reported(monkeypatch):
    hide(monkeypatch, "dolfinx")
    result = compare(cavity(), METHOD)
    assert result.agree
    assert result.missing == ("dolfinx",)
    assert "Not installed: dolfinx" in str(result)


def test_a_broken_backend_is_never_left_out(tmp_path, monkeypatch):
    register(tmp_path, monkeypatch, "fourth", "raise OSError('libfem.so is gone')")
    with pytest.raises(tf.BackendUnavailable, match="libfem"):
        compare(cavity(), METHOD)
