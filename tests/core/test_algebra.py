import numpy as np
import pytest
from flows import distorted, polynomial

import trefftzframe as tf
from trefftzframe import core
from trefftzframe.core.splitting import Splitting
from trefftzframe.flow import discretise
from trefftzframe.linalg.operators import Assembled
from trefftzframe.runtime.errors import RankLoss


@pytest.fixture(scope="module", params=[2, 3])
def mapping(request):
    case = polynomial(distorted(request.param, 5 - request.param))
    return discretise(case.problem, case.method)


def random_member(mapping, seed=0):
    return mapping.start(np.random.default_rng(seed).normal(size=mapping.scales.shape) / 10)


def global_matrix(operator):
    stencil = operator.partition.stencil
    cells, slots = stencil.shape
    matrix = np.zeros((cells, cells, *operator.shape))
    np.add.at(matrix, (np.arange(cells)[:, None], stencil), operator.dense(slots))
    return matrix.transpose(0, 2, 1, 3).reshape(cells * operator.shape[0], -1)


def test_the_objects_follow_the_papers_protocols(mapping):
    w = random_member(mapping)
    space = mapping.trefftz_space(w)
    assert isinstance(mapping.space, core.AmbientSpace)
    assert isinstance(mapping.local_operator, core.LocalOperator)
    assert isinstance(space, core.TrefftzSpace)
    assert isinstance(space.projection_to(mapping.local_matrices(w)), core.TrefftzProjection)
    assert isinstance(tf.Picard(), core.FixedPointDriver)


def test_the_basis_spans_the_kernel_and_has_the_counted_dimension(mapping):
    w = random_member(mapping)
    space, operator = mapping.trefftz_space(w), mapping.local_matrices(w)
    counted = {2: 14, 3: 48}[mapping.space.dimension]
    assert (np.linalg.matrix_rank(space.basis) == counted).all()
    assert np.abs(operator @ space.basis).max() < 1e-12 * np.abs(operator).max()
    assert np.abs(operator @ space.right_inverse - np.eye(operator.shape[1])).max() < 1e-11


def test_block_operators_agree_with_their_dense_matrix(mapping):
    operator = mapping.dg_form.at(random_member(mapping)).operator
    matrix, x = global_matrix(operator), random_member(mapping, 1)[:, : mapping.space.size]
    np.testing.assert_allclose((operator @ x).ravel(), matrix @ x.ravel(), atol=1e-9)
    np.testing.assert_allclose(operator.transposed_times(x).ravel(), x.ravel() @ matrix, atol=1e-9)


def test_blocks_that_start_alike_but_repeat_differently_are_not_merged():
    partition, ones = (
        core.Partition.whole(np.full((1, 1), -1), np.full((1, 1), -1)),
        np.ones((1, 1, 2, 2)),
    )
    once, twice = (
        Assembled((4, 4), partition, [core.Blocks(ones, s, s)]) for s in (slice(0, 2), slice(0, 4))
    )
    assert ((once + twice) @ np.ones((1, 4))).tolist() == [[4, 4, 2, 2]]


def test_a_step_is_the_galerkin_solution_on_the_trefftz_space(mapping):
    w = random_member(mapping)
    x = mapping(w)[:, : mapping.space.size]
    ambient, local = mapping.dg_form.at(w), mapping.local_operator.at(w)
    residual = ambient.load - ambient.operator @ x
    assert np.abs(local.operator @ x - local.load).max() < 1e-11
    assert np.abs(residual[:, None] @ mapping.trefftz_space(w).basis).max() < 1e-9
    assert np.abs(residual).max() > 1e-4  # it is not the DG solution


def test_only_the_matrix_at_rest_counts_as_symmetric(mapping):
    def symmetric(w):
        space = mapping.trefftz_space(w)
        blocks = mapping.dg_form.at(w).operator.restricted(space.basis)
        return core.CellMatrix(blocks, space.dimensions, mapping.partition).symmetric

    assert symmetric(mapping.start())
    assert not symmetric(1e-6 * random_member(mapping))


def test_threads_and_batches_change_no_result(monkeypatch):
    case = polynomial(distorted(2, 4))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    whole = tf.solve(case.problem, case.method)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setattr("trefftzframe.runtime.threads.BATCH", 1000)
    monkeypatch.setattr("trefftzframe.runtime.threads.SHARE", 10)
    monkeypatch.setattr("trefftzframe.backends.numpy.batches.SMALL", 3000)
    monkeypatch.setattr("trefftzframe.backends.numpy.batches.MEMBERS", 3)
    shared = tf.solve(case.problem, case.method)
    np.testing.assert_allclose(shared.velocity.values, whole.velocity.values, atol=1e-12)


def test_cells_may_impose_different_rows():
    operator = np.random.default_rng(0).normal(size=(3, 4, 7))
    imposed = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 0, 0]], dtype=bool)
    space = Splitting.orthogonal(operator, np.ones((3, 7)), imposed)
    assert np.linalg.matrix_rank(space.basis).tolist() == space.dimensions.tolist() == [3, 5, 7]
    assert np.abs((operator @ space.basis)[imposed]).max() < 1e-13


@pytest.mark.parametrize(("rows", "size"), [(4, 7), (5, 5), (24, 25), (81, 89)])
def test_the_right_inverse_is_the_least_one(rows, size):
    random = np.random.default_rng(0)
    operator, scales = random.normal(size=(3, rows, size)), 10 ** random.uniform(-1, 1, (3, size))
    space = Splitting.orthogonal(operator, scales)
    f, b = random.normal(size=(3, rows)), random.normal(size=(3, size))
    least = scales[..., None] * np.linalg.pinv(operator * scales[:, None])
    np.testing.assert_allclose(space.right_inverse, least, atol=1e-10)
    x, multipliers = space.lift(f), space.lift(b, transpose=True)
    np.testing.assert_allclose(np.einsum("cmn,cn->cm", operator, x), f, atol=1e-10)
    np.testing.assert_allclose(np.vecdot(multipliers, f), np.vecdot(b, x), rtol=1e-10)
    unit = space.basis / scales[..., None]
    assert np.allclose(unit.mT @ unit, np.eye(size - rows))
    assert np.allclose(operator @ space.basis, 0)


@pytest.mark.parametrize("rows", [4, 81])
@pytest.mark.parametrize("factor", [0, 2, 0.3])
def test_dependent_rows_are_a_loss_of_rank(factor, rows):
    operator = np.random.default_rng(0).normal(size=(3, rows, rows + 3))
    operator[1, 3] = factor * operator[1, 0]
    with pytest.raises(RankLoss, match="lost rank"):
        Splitting.orthogonal(operator, np.ones((3, rows + 3)))
