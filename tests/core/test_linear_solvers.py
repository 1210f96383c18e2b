import numpy as np
import pytest
from flows import distorted, inner_points, polynomial

import trefftzframe as tf
from trefftzframe.linalg.solvers.superlu import SuperLU

SOLVERS = ["direct", "superlu", pytest.param("mumps", marks=pytest.mark.dolfinx)]


def solve_with(solver, method=None, dimension=2):
    case = polynomial(distorted(dimension, 2), kind=tf.Stokes)
    backend = tf.load_backend("numpy", linear_solver=solver)
    return case, tf.solve(case.problem, method or case.method, backend)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz(3), tf.StandardDG(3)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_each_solver_is_accurate(solver, method, dimension):
    case, solution = solve_with(solver, method, dimension)
    points = inner_points(dimension)
    np.testing.assert_allclose(solution.velocity(points), case.velocity(*points.T).T, atol=1e-10)


class Recording:
    def __init__(self, spoiled=()):
        self.spoiled, self.attempts = spoiled, []

    def factorise(self, matrix, careful):
        self.attempts.append(careful)
        inverse = SuperLU().factorise(matrix, careful)
        return (lambda load: inverse(load[::-1])) if careful in self.spoiled else inverse


@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz(4), tf.StandardDG(4)])
def test_the_cell_ordering_needs_no_pivoting(method):
    solver = Recording()
    solve_with(solver, method)
    assert solver.attempts == [False]


def test_a_wrong_solve_is_noticed_and_repeated_carefully():
    solver = Recording(spoiled=[False])
    case, solution = solve_with(solver)
    assert solver.attempts == [False, True]
    assert solution.velocity_error(case.velocity) < 1e-10


def test_later_matrices_get_the_fallback_at_once():
    solver, case = Recording(spoiled=[False]), polynomial(distorted(2, 2))
    tf.solve(case.problem, case.method, tf.load_backend("numpy", linear_solver=solver), tf.Picard())
    assert solver.attempts[:4] == [False, True, True, True]


def test_a_solve_that_stays_wrong_raises():
    with pytest.raises(tf.NotConverged, match="relative residual"):
        solve_with(Recording(spoiled=[False, True]))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_singular_matrix_raises_and_says_what_to_try(solver):
    class NoViscousTerm(tf.StandardDG):
        def diffusion(self, c, u, v):
            return c.cells.integral(0 * u * v)

    with (
        pytest.warns(tf.InputWarning, match="not coercive"),
        pytest.raises(tf.NotConverged, match=r"singular.*(Try|Check)"),
    ):
        solve_with(solver, NoViscousTerm(2))


def test_an_unknown_solver_lists_the_known_ones():
    with pytest.raises(tf.InputError, match="mumps, superlu"):
        tf.load_backend("numpy", linear_solver="pardiso")
