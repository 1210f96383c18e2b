"""Threads, and the slots of a stencil."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.core import CellMatrix, Partition
from trefftzframe.linalg.solvers.superlu import SuperLU
from trefftzframe.runtime import threads


class OpenMP(threading.local):
    prefix, threads = "libgomp", 8


class Pools:
    """Unlike real pools, these do not depend on the cores, or on the limits that the tests set."""

    def __init__(self, libraries):
        self.libraries = [*libraries]

    def select(self, prefix):
        return Pools(own for own in self.libraries if own.prefix in prefix)

    def limit(self, limits):
        stack = ExitStack()
        for own in self.libraries:
            stack.callback(setattr, own, "threads", own.threads)
            own.threads = limits
        return stack


@pytest.fixture
def load(monkeypatch):
    """Imports a module that brings a library."""
    libraries = []

    def load(library):
        libraries.append(library)
        monkeypatch.setitem(sys.modules, f"library{len(libraries)}", ModuleType("library"))
        return library

    monkeypatch.setattr(threads, "ThreadpoolController", lambda: Pools(libraries))
    threads._pools_with.cache_clear()
    yield load
    threads._pools_with.cache_clear()


def blas():
    return SimpleNamespace(prefix="libopenblas", threads=8)


def test_a_blas_that_is_loaded_later_is_limited_and_gets_its_threads_back(load):
    first = load(blas())
    with threads.one_blas_thread():
        second = load(blas())
        with threads.one_blas_thread():
            assert (first.threads, second.threads) == (1, 1)
        with threads.all_blas_threads():
            third = load(blas())
            assert (first.threads, second.threads) == (8, 8)
        assert (first.threads, second.threads, third.threads) == (1, 1, 1)
    assert (first.threads, second.threads, third.threads) == (8, 8, 8)


def test_openmp_is_limited_in_each_thread_that_works(load, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    list(threads.threaded(abs, [1, 2]))  # the workers are older than the library
    openmp = load(OpenMP())

    def another_solve():
        with threads.one_blas_thread():
            during = openmp.threads
        return during, openmp.threads

    with threads.one_blas_thread(), ThreadPoolExecutor(1) as other:
        assert threads.in_shares(lambda *_: openmp.threads, 1e9) == [1, 1]
        assert list(threads.threaded(lambda _: openmp.threads, [1, 2])) == [1, 1]
        assert other.submit(another_solve).result() == (1, 8)
    assert openmp.threads == 8


def test_blas_gets_its_threads_back_when_two_threads_leave_in_the_order_they_came(load):
    pool = load(blas())
    entered, leave = threading.Event(), threading.Event()

    def other():
        with threads.one_blas_thread():
            entered.set()
            leave.wait()

    thread = threading.Thread(target=other, daemon=True)
    with threads.one_blas_thread():
        with threads.one_blas_thread():
            thread.start()
            entered.wait()
        assert pool.threads == 1
    leave.set()
    thread.join()
    assert pool.threads == 8


def test_a_linear_solver_has_blas_threads_and_the_rest_of_a_solve_has_one():
    def counts():
        pools = threads._pools().select(user_api="blas").info()
        # Basix brings a BLAS without threads, which the solve may be the first to load.
        return {p["num_threads"] for p in pools if p.get("threading_layer") != "disabled"}

    seen = {}

    class Watching(SuperLU):
        def factorise(self, matrix, careful):
            seen["factors"], inverse = counts(), super().factorise(matrix, careful)
            return lambda load: seen.update(step=counts()) or inverse(load)

    problem = tf.Stokes(tf.box_mesh((1, 1)), 1, tf.NoSlip(), force=lambda x, y: (y, 0))
    with threads._pools().limit(limits=2):
        before = counts()
        tf.solve(problem, tf.EmbeddedTrefftz(2), tf.load_backend("numpy", linear_solver=Watching()))
        assert counts() == before != {1}
    assert seen == {"factors": before, "step": {1}}


def test_a_cell_may_have_one_neighbour_twice_or_be_its_own():
    neighbours = np.array([[1, 1, -1], [0, 0, 2], [1, 2, 2]])
    partition = Partition.whole(neighbours, np.array([[0, 1, -1], [0, 1, 0], [2, 2, 1]]))
    assert np.argwhere(partition.exterior).tolist() == [[0, 3]]
    assert np.argwhere(partition.repeated).tolist() == [[0, 2], [0, 3], [1, 2], [2, 2], [2, 3]]
    random = np.random.default_rng(0)
    blocks, x = random.normal(size=(3, 4, 2, 2)), random.normal(size=(3, 2))
    blocks[partition.exterior] = 0
    matrix = CellMatrix(blocks, np.full(3, 2), partition)
    assert matrix.to_blocks().has_canonical_format
    np.testing.assert_allclose(matrix.to_scipy() @ x.ravel(), (matrix @ x).ravel())
