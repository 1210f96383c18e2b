"""Threads, and the slots of a stencil."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

import trefftzframe as tf
from trefftzframe.backends.linear.superlu import SuperLU
from trefftzframe.core import CellMatrix, Partition
from trefftzframe.core.parallel import threads


def test_blas_gets_its_threads_back_when_two_threads_leave_in_the_order_they_came(monkeypatch):
    # Unlike a real pool, it does not depend on the cores, or on the limits that the tests set.
    pool = SimpleNamespace(threads=8)

    @contextmanager
    def limit(limits):
        before, pool.threads = pool.threads, limits
        yield
        pool.threads = before

    monkeypatch.setattr(threads, "_pools", lambda: SimpleNamespace(limit=limit))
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
        return {pool["num_threads"] for pool in threads._pools().select(user_api="blas").info()}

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
