"""Threads, and the slots of a stencil."""

import threading

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from trefftzframe.core import CellMatrix, Partition
from trefftzframe.core.parallel.threads import one_blas_thread

BLAS = ThreadpoolController().select(user_api="blas")


def blas_threads():
    return max(pool["num_threads"] for pool in BLAS.info())


def test_blas_gets_its_threads_back_when_the_last_of_two_threads_leaves():
    entered, leave = threading.Event(), threading.Event()

    def other():
        with one_blas_thread(), one_blas_thread():
            entered.set()
            leave.wait()

    thread = threading.Thread(target=other, daemon=True)
    with threadpool_limits(2):
        with one_blas_thread():
            thread.start()
            entered.wait()
        meanwhile = blas_threads()
        leave.set()
        thread.join()
        assert (meanwhile, blas_threads()) == (1, 2)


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
