"""Embeddings compose, and every solver takes the blocks of any size that they give."""

import numpy as np
import pytest
from core import embedded
from flows import distorted

import trefftzframe as tf
from trefftzframe.linalg.solvers.multigrid import TwoLevel


@pytest.mark.parametrize("solver", ["direct", "superlu", "multigrid"])
@pytest.mark.parametrize(("dimension", "boxes"), [(2, 7), (3, 3)])
def test_polytopes_with_a_kernel_and_mixed_degrees_hold_a_harmonic_solution(
    solver, dimension, boxes
):
    backend = tf.load_backend("numpy", linear_solver=solver)
    error, used = embedded.solve(distorted(dimension, boxes), embedded.stacked, backend)
    assert error < 1e-9
    assert set(used.embedding.dimensions) == {2: {5, 7}, 3: {9, 16}}[dimension]
    assert len(used.embedding.dimensions) == 3**dimension
    assert used.matrix.blocks.shape[1] > dimension + 2 == used.matrix.dimension + 2
    assert isinstance(used._inverse, TwoLevel) == (solver == "multigrid")
    assert not used.choice.pivoting


@pytest.mark.parametrize("make", [embedded.stacked, embedded.continuous, embedded.nested])
def test_it_runs_on_every_backend(backend, make):
    assert embedded.solve(distorted(2, 4), make, backend)[0] < 1e-10


@pytest.mark.parametrize("make", [embedded.stacked, embedded.continuous, embedded.nested])
def test_the_projected_matrix_is_the_product_of_the_three_maps(make):
    _, solver = embedded.solve(distorted(2, 4), make, None)
    embedding, random = solver.embedding, np.random.default_rng(0)
    y = random.normal(size=embedding.used.shape) * embedding.used
    x = random.normal(size=solver.scales.shape)
    assert np.vdot(x, embedding @ y) == pytest.approx(np.vdot(embedding.transposed_times(x), y))
    expected = embedding.transposed_times(solver.operator @ (embedding @ y))[embedding.used]
    found = solver.matrix.to_scipy() @ y[embedding.used]
    assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_shared_unknowns_are_counted_once():
    _, solver = embedded.solve(tf.box_mesh((4, 4)), embedded.continuous, None)
    assert solver.matrix.to_scipy().shape == (13**2, 13**2)
