"""PETSc's options, its errors, and its place in a user's own program."""

import ast
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.core import Coefficient, Field, Form

pytestmark = pytest.mark.dolfinx

PAGE = (Path(__file__).parents[2] / "docs" / "mpi.md").read_text(encoding="utf-8")
ROWS = dict(re.findall(r"^\| (.*) \| `(\{.*\})` \|$", PAGE, re.MULTILINE))
SLOW = "No factorisation"
PLAIN = {"ksp_type": "gmres", "pc_type": "none"}


def solve(options=None, backend=None):
    """The page's own example."""
    mesh = tf.box_mesh((2, 2, 2))
    problem = tf.NavierStokes(mesh, 1.0, tf.NoSlip(), force=lambda x, y, z: (y, z, x))
    backend = backend or tf.load_backend("dolfinx", petsc_options=options)
    return tf.solve(problem, tf.EmbeddedTrefftz(degree=2), backend).velocity.values


@pytest.fixture(scope="module")
def expected():
    return pytest.approx(solve(), abs=1e-12)


@pytest.mark.parametrize(
    "aim", [*sorted(ROWS.keys() - {SLOW}), pytest.param(SLOW, marks=pytest.mark.slow)]
)
def test_each_row_of_the_manual_works(aim, expected):
    assert solve(ast.literal_eval(ROWS[aim])) == expected


@pytest.mark.parametrize("tolerance", [1e-10, 1e-2])
def test_an_absolute_tolerance_does_not_stop_the_corrections(tolerance, expected):
    assert solve({"ksp_type": "gmres", "ksp_atol": tolerance}) == expected


def test_an_option_that_nothing_reads_is_named():
    with pytest.warns(tf.InputWarning, match=r"options \['ksp_tpye'\]: check their spelling"):
        solve({"ksp_tpye": "gmres", "-mat_mumps_icntl_14": 100})


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        (PLAIN | {"ksp_max_it": 2, "ksp_error_if_not_converged": 1}, tf.NotConverged, "DIVERGED"),
        ({"pc_type": "shell"}, tf.InputError, "'shell'}: No apply.*leave them out"),
        ({"mat_mumps_icntl_23": 1}, MemoryError, "mat_mumps_icntl_23 allows"),
        ({"mat_mumps_icntl_14": -90}, MemoryError, 'raise "mat_mumps_icntl_14"'),
    ],
)
def test_an_error_of_petsc_is_explained(options, kind, words):
    with pytest.raises(kind, match=words):
        solve(options)


def test_mumps_gets_more_room_for_pivots_if_it_needs_them(monkeypatch, expected):
    monkeypatch.setattr("trefftzframe.linalg.solvers.petsc._FAST", {"mat_mumps_icntl_14": -90})
    assert solve() == expected


def test_a_backend_with_mumps_survives_pickling(backend, expected):
    loaded = tf.load_backend(backend, linear_solver="mumps")
    assert solve(backend=pickle.loads(pickle.dumps(loaded))) == expected


def test_dolfinx_stays_real_where_its_default_is_complex(monkeypatch):
    backend = tf.load_backend("dolfinx", linear_solver="superlu")
    from dolfinx import fem

    form = fem.form
    monkeypatch.setattr(fem, "form", lambda f, dtype=complex, **more: form(f, dtype, **more))
    monkeypatch.setattr(fem.function, "default_scalar_type", np.complex128)
    assembler = backend.assembler(tf.box_mesh((1, 1)))
    area = Form(lambda c, v: c.cells.integral(v), Field("one", 0), quadrature=0)
    assert assembler.assemble(area, {}).sum() == pytest.approx(2**0.5)
    assert assembler.native(Coefficient(np.ones((2, 1)), 0)).x.array.dtype == np.float64


LATE_START = """
import sys, trefftzframe as tf
backend = tf.load_backend(linear_solver=sys.argv.pop() or None)
tf.solve(tf.Stokes(tf.box_mesh((1, 1)), 1.0, tf.NoSlip()), tf.EmbeddedTrefftz(2), backend)
import petsc4py
petsc4py.init(sys.argv)
from petsc4py import PETSc
solver = PETSc.KSP().create()
solver.setFromOptions()
print(solver.getType(), PETSc.Options()["title"], flush=True)
"""


@pytest.mark.parametrize("solver", ["", "mumps"])
def test_a_script_may_start_petsc_after_a_solve(solver):
    arguments = ["-ksp_type", "cg", "-title", "two words", "-log_view", solver]
    output = subprocess.check_output([sys.executable, "-c", LATE_START, *arguments], text=True)
    assert output.startswith("cg two words\n")
    assert "Performance Summary" in output
