"""The compiled loops' own algebra, and their cache."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from flows import distorted, polynomial
from numba.core.dispatcher import Dispatcher

import trefftzframe as tf
from trefftzframe.core.compiled import blas
from trefftzframe.core.compiled.jit import compiled
from trefftzframe.core.parallel import threads
from trefftzframe.core.progress import listener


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
    blas.add_image(2.0, a, x, y)
    np.testing.assert_allclose(c, expected[0])
    np.testing.assert_allclose(y, expected[1])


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


def test_a_change_to_a_called_loop_renews_the_cache(tmp_path):
    head = "from trefftzframe.core.compiled.jit import compiled\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import g\n@compiled\ndef f(): return g()")
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(f"{head}@compiled\ndef g(): return {value}")
        command = [sys.executable, "-c", "import outer; print(outer.f())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == value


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
