"""The compiled loops' own algebra, and what they assume."""

import ctypes
import subprocess
import sys
import threading

import numpy as np
import pytest
from flows import distorted, polynomial
from numba.core.dispatcher import Dispatcher
from scipy.linalg import cython_blas

import trefftzframe as tf
from trefftzframe.flow import penalty
from trefftzframe.linalg.compiled import blas
from trefftzframe.linalg.compiled.elimination import Elimination
from trefftzframe.linalg.compiled.jit import compiled
from trefftzframe.runtime import threads
from trefftzframe.runtime.progress import listener


def view(shape, turned, random):
    """Within a larger array, whose other entries would show in a wrong result."""
    rows, columns = shape[:: -1 if turned else 1]
    part = random.normal(size=(rows + 2, columns + 3))[1 : rows + 1, 2 : columns + 2]
    return part.T if turned else part


@pytest.mark.parametrize(
    "sizes", [(3, 4, 5), (1, 4, 5), (3, 1, 5), (3, 4, 1), (0, 4, 5), (3, 0, 5)]
)
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("second", [False, True])
def test_blas_takes_views_and_transposes(sizes, first, second):
    (m, k, n), random = sizes, np.random.default_rng(0)
    a, b, c = view((m, k), first, random), view((k, n), second, random), view((m, n), False, random)
    x, y = random.normal(size=k), random.normal(size=m)
    expected = 2 * a @ b + 3 * c, y + 2 * a @ x
    blas.multiply(2.0, a, b, 3.0, c)
    blas.add_matvec(2.0, a, x, y)
    np.testing.assert_allclose(c, expected[0])
    np.testing.assert_allclose(y, expected[1])


@pytest.mark.parametrize("integer", ["long", "long long", "int64_t", "npy_int64"])
def test_a_blas_with_wider_integers_is_refused(integer, monkeypatch):
    declaration = f"void ({integer} *, double *, double *, {integer} *)".encode()
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    capsule = new(("PyCapsule_New", ctypes.pythonapi))(1, declaration, None)
    blas.routine("blas", "dscal", 4)
    monkeypatch.setitem(cython_blas.__pyx_capi__, "dscal", capsule)
    with pytest.raises(tf.BackendUnavailable, match="32-bit integers"):
        blas.routine("blas", "dscal", 4)


def test_a_kernel_that_cholesky_cannot_make_orthonormal_is_refused():
    # Pivoting leaves these rows as they are, and their two slopes are equal and grow like 2^m.
    m = 40
    rows = np.c_[np.eye(m) - np.triu(np.ones((m, m)), 1), np.zeros((m, 2))]
    rows[-1, m:] = 1
    with pytest.raises(np.linalg.LinAlgError):
        Elimination.of(rows[None], np.ones((1, m + 2)), np.ones((1, m), dtype=bool))


def test_the_penalty_takes_no_root_that_lapack_cannot_invert(monkeypatch):
    monkeypatch.setattr(np.linalg, "cholesky", np.zeros_like)
    with pytest.raises(np.linalg.LinAlgError):
        penalty._inverse_root(np.eye(2)[None])


def test_no_problem_compiles_a_loop_a_second_time():
    for dimension, method in ((2, tf.AdaptiveTrefftz(3, "auto")), (3, tf.StandardDG(2))):
        tf.solve(polynomial(distorted(dimension, 1)).problem, method, driver=tf.Newton())
    modules = [own for name, own in sys.modules.items() if name.startswith("trefftzframe")]
    loops = {v for own in modules for v in vars(own).values() if isinstance(v, Dispatcher)}
    assert {len(loop.signatures) for loop in loops} == {0, 1}


def test_a_loop_with_no_place_for_a_cache_runs_and_says_that_it_compiles():
    names, stages = {}, []
    exec("def double(x): return 2 * x", names)
    token = listener.set(stages.append)
    assert compiled(names["double"])(4) == 8
    listener.reset(token)
    assert "compiling" in stages[0]


def test_a_solve_without_compiling_is_refused(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    script = "import trefftzframe as tf; tf.load_backend()"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "unset it" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("failing", [0, 2])
def test_a_share_that_fails_raises_once_the_others_have_ended(failing, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    started, ended = threading.Barrier(3, timeout=60), []

    def work(share, shares):
        started.wait()
        if share == failing:
            raise ValueError(shares)
        threading.Event().wait(0.05)
        ended.append(share)

    with pytest.raises(ValueError, match="3"):
        threads.in_shares(work, 1e9)
    assert len(ended) == 2
