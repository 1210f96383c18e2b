"""The reduced formulation and the constants, against dense algebra on the paper's definitions."""

from itertools import product

import numpy as np
import pytest
from analysis.problems import MESH, NU, PROBLEMS, channel, orthonormal, wind
from scipy.linalg import block_diag, eigh, null_space, orth, svdvals

import trefftzframe as tf
from trefftzframe import variants
from trefftzframe.analysis import NotApplicable, Theory
from trefftzframe.analysis.constants.eigenvalues import inverse_diagonal
from trefftzframe.core import ReducedOseenMap, TrefftzSpace
from trefftzframe.fixedpoint import Anderson
from trefftzframe.forms.polynomials import quadrature, tabulate, tabulate_gradients
from trefftzframe.testing.strategies import RandomField


class Dense:
    """The paper's matrices at one w, with bases that are orthonormal in its norms."""

    def __init__(self, penalty=50):
        self.theory = theory = Theory(PROBLEMS["closed"](), tf.EmbeddedTrefftz(4, penalty))
        self.w, mapping, norms = wind(theory), theory.mapping, theory.norms
        self.step, member = theory.at(self.w), np.pad(self.w, [(0, 0), (0, 10)])
        units = np.eye(member.size).reshape(-1, *member.shape)
        operator = mapping.dg_form.at(member).operator
        self.a = np.array([(operator @ unit).ravel() for unit in units]).T
        self.k = block_diag(*mapping.local_matrices(member))
        self.u = np.flatnonzero(np.tile(np.arange(40) < 30, 8))
        self.p, self.mass = np.setdiff1d(range(320), self.u), norms.local.gram.toarray()
        self.gram = NU * norms.velocity.gram.toarray()
        self.energy, self.quotient = norms.energy.gram.toarray(), np.delete(np.eye(320), 30, 1)
        divergence = self.k[np.tile(np.arange(22) >= 12, 8)][:, self.u]
        self.space = orthonormal(
            null_space(np.vstack([divergence, self.a[30::40, self.u]])), self.gram
        )
        momentum = np.eye(176)[:, np.tile(np.arange(22) < 12, 8)]
        self.tests = orthonormal(momentum @ null_space(self.k[:, self.p].T @ momentum), self.mass)
        self.local = self.tests.T @ self.k[:, self.u]
        self.trefftz = self.space @ null_space(self.local @ self.space)
        self.lift = np.eye(320)[:, self.u]
        self.lift[self.p] = -np.linalg.pinv(self.k[:, self.p], 1e-10) @ self.k[:, self.u]
        self.form = self.lift.T @ self.a @ self.lift
        self.coupled = np.vstack([self.trefftz.T @ self.form, self.local]) @ self.space


@pytest.fixture(scope="module")
def dense():
    return Dense()


def test_the_reduced_map_solves_the_reduced_problem_as_printed(dense):
    theory, force = dense.theory, dense.theory.force
    pressure = theory.reduced.gradient_projection(force).ravel()
    load = theory.norms.l2.gram @ force.ravel() - dense.a[np.ix_(dense.u, dense.p)] @ pressure
    local = theory.mapping.local_operator.at(theory.mapping.start()).load.ravel()
    right = np.concatenate([dense.trefftz.T @ load, dense.tests.T @ local])
    expected = dense.space @ np.linalg.solve(dense.coupled, right)
    assert theory.reduced(dense.w).ravel() == pytest.approx(expected, abs=1e-9)


def test_the_gradient_projection_is_the_least_squares_fit(dense):
    points, weights = quadrature(2, 8)
    root, cell = np.sqrt(weights)[:, None], 5
    gradients = tabulate_gradients(3, points) @ np.linalg.inv(MESH.geometry.edges[cell])
    values = tabulate(4, points) @ dense.w[cell].reshape(2, -1).T
    rows = (root[..., None] * gradients.mT).reshape(-1, 10)
    expected = np.linalg.lstsq(rows, (root * values).ravel())[0]
    assert dense.theory.reduced.gradient_projection(dense.w)[cell] == pytest.approx(expected)


def test_the_local_stability_constants(dense):
    complement = orth(block_diag(*dense.step.trefftz_space.right_inverse))
    whiten = np.linalg.inv(np.linalg.cholesky(dense.mass))
    full = svdvals(whiten @ dense.k @ orthonormal(complement, dense.energy))[-1]
    complement = orth(block_diag(*dense.theory.reduced.trefftz_space(0 * dense.w).right_inverse))
    reduced = svdvals(dense.local @ orthonormal(complement, dense.gram))[-1]
    assert dense.step.local_stability == pytest.approx(full, rel=1e-5)
    assert dense.step.reduced_local_stability == pytest.approx(reduced, rel=1e-5)
    assert np.linalg.matrix_rank(np.hstack([dense.space, complement]), 1e-9) == dense.space.shape[1]


def test_the_inf_sup_and_continuity_constants(dense):
    trial = orthonormal(dense.quotient, dense.energy)
    tests = trial @ null_space(dense.k @ trial)
    rows = np.vstack([tests.T @ dense.a, np.linalg.solve(np.linalg.cholesky(dense.mass), dense.k)])
    assert dense.step.inf_sup == pytest.approx(svdvals(rows @ trial)[-1], rel=1e-5)
    assert dense.step.reduced_inf_sup == pytest.approx(svdvals(dense.coupled)[-1], rel=1e-5)
    response = (trial @ np.linalg.inv(rows @ trial))[dense.u, -176:]
    gain = eigh(response.T @ dense.gram @ response)[0][-1] ** 0.5
    assert dense.step.defect_gain == pytest.approx(gain, rel=1e-5)
    star = orthonormal(dense.quotient, dense.theory.norms.energy_star.gram.toarray())
    assert dense.step.continuity == pytest.approx(svdvals(trial.T @ dense.a @ star)[0], rel=1e-4)
    star = orthonormal(dense.space, NU * dense.theory.norms.velocity_star.gram.toarray())
    expected = svdvals(dense.space.T @ dense.form @ star)[0]
    assert dense.step.reduced_continuity == pytest.approx(expected, rel=1e-4)


def test_the_constants_that_are_ratios_of_norms(dense):
    norms, whiten = dense.theory.norms, np.linalg.inv(np.linalg.cholesky(dense.mass))
    star = orthonormal(dense.quotient, norms.energy_star.gram.toarray())
    l2, h1, h1_star = (n.gram.toarray() for n in (norms.l2, norms.velocity, norms.velocity_star))
    expected = svdvals(whiten @ dense.k @ star)[0]
    assert dense.step.local_continuity == pytest.approx(expected, rel=1e-4)
    assert dense.theory.norm_equivalence**2 == pytest.approx(eigh(h1_star, h1)[0][-1], rel=1e-4)
    assert dense.step._load_norm**2 == pytest.approx(eigh(l2, h1)[0][-1], rel=1e-4)


@pytest.mark.parametrize(("penalty", "sign"), [(50, 1), (0.05, -1)])
def test_the_coercivity_is_the_lowest_eigenvalue(penalty, sign):
    dense = Dense(penalty)
    expected = eigh(dense.trefftz.T @ (dense.form + dense.form.T) @ dense.trefftz / 2)[0][0]
    assert np.sign(expected) == sign
    assert dense.step.coercivity == pytest.approx(expected, rel=1e-4)


def test_on_stretched_cells_a_coercivity_of_one_half_needs_more_than_the_default_penalty():
    problem = tf.Stokes(tf.box_mesh((2, 2), upper=(3, 1)), 1, tf.NoSlip())
    default, larger = (
        Theory(problem, tf.EmbeddedTrefftz(4, penalty)).stokes.coercivity for penalty in (50, 200)
    )
    assert 0 < default < 1 / 2 < larger


def test_the_energy_constant_is_attained_by_a_force(dense):
    theory, forces = dense.theory, orthonormal(np.eye(240), dense.theory.norms.l2.gram.toarray())
    moments = (theory.norms.l2.gram @ forces).reshape(8, 2, 15, -1)
    local = np.zeros((8, 22, 240))
    local[:, :12] = moments[:, :, :6].reshape(8, 12, -1)
    local = (local * MESH.geometry.diameters[:, None, None] / NU**0.5).reshape(176, -1)
    pressures = np.linalg.pinv(dense.k[:, dense.p], 1e-10) @ local
    loads = moments.reshape(240, -1) - dense.a[np.ix_(dense.u, dense.p)] @ pressures
    right = np.vstack([dense.trefftz.T @ loads, dense.tests.T @ local])
    expected = NU**0.5 * svdvals(np.linalg.solve(dense.coupled, right))[0]
    assert dense.step.energy_constant == pytest.approx(expected, rel=1e-5)


def test_the_contraction_is_the_norm_of_the_solvers_difference_quotients():
    theory = Theory(channel(tf.box_mesh((2, 1))), tf.EmbeddedTrefftz(3))
    w, mapping, gram = wind(theory), theory.mapping, theory.norms.velocity.gram.toarray()

    def solve(w):
        return mapping(mapping.start(np.pad(w, [(0, 0), (0, 6)])))[:, :20].ravel()

    steps = 1e-4 * orthonormal(np.eye(w.size), gram).T.reshape(-1, *w.shape)
    jacobian = np.array([(solve(w + step) - solve(w - step)) / 2e-4 for step in steps]).T
    expected = eigh(jacobian.T @ gram @ jacobian)[0][-1] ** 0.5
    assert theory.at(w).contraction == pytest.approx(expected, rel=1e-5)


METHODS = [tf.StandardDG, tf.EmbeddedTrefftz, variants.UpwindTrefftz, variants.RelaxedTrefftz]


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *product(["channel", "curved"], METHODS),
        *product(["slip", "periodic", "varying viscosity"], [tf.EmbeddedTrefftz]),
    ],
)
def test_the_derivative_is_that_of_the_map(name, method):
    theory = Theory(PROBLEMS[name](), method(3))
    w, change, norm = wind(theory), RandomField(4, 1, 1).within(1e-4, theory), theory.norms.velocity
    expected = (theory.at(w + change).velocity - theory.at(w - change).velocity) / 2
    assert norm(theory.at(w).derivative(change) - expected) < 1e-4 * norm(expected)


@pytest.mark.parametrize("name", PROBLEMS)
def test_any_driver_iterates_the_reduced_map_to_the_solution(name):
    problem, method = PROBLEMS[name](), tf.EmbeddedTrefftz(3)
    reduced, expected = Theory(problem, method).reduced, tf.solve(problem, method)
    assert isinstance(reduced, ReducedOseenMap)
    for driver in (tf.Picard(1e-9), Anderson(1e-9)):
        lifted = reduced.lifted(driver.solve(reduced, reduced.start()).value)
        assert lifted[:, :20].ravel() == pytest.approx(expected.velocity.values.ravel(), abs=1e-7)
        assert lifted[:, 20:] == pytest.approx(expected.pressure.values, abs=1e-5)


def test_the_reduced_trefftz_space_moves_from_degree_three_on():
    for degree, tests in ((2, 0), (3, 1), (4, 3)):
        theory = Theory(PROBLEMS["closed"](), tf.EmbeddedTrefftz(degree))
        rest, moved = (theory.reduced.trefftz_space(t * wind(theory)) for t in (0, 1))
        assert isinstance(moved, TrefftzSpace)
        assert theory.reduced.test_space.shape[2] == tests
        assert (moved.dimensions == 4 * degree + 1).all()
        assert np.allclose(rest.basis, moved.basis) == (degree == 2)


def test_cells_may_impose_different_constraints():
    class HalfFree(tf.EmbeddedTrefftz):
        def constraints(self, state):
            return np.arange(len(state.operator))[:, None] % 2 > np.zeros(state.test_space.size)

    theory = Theory(PROBLEMS["closed"](), HalfFree(3))
    step = theory.at(wind(theory))
    assert list(theory.reduced.trefftz_space(step.wind).dimensions) == [20, 13] * 4
    assert theory.reduced.lifted(step.wind) == pytest.approx(step.solution, abs=1e-7)


def test_in_a_closed_domain_the_pressures_multiplier_absorbs_a_uniform_source():
    class Leaky(tf.StandardDG):
        def mass_load(self, c, q):
            return c.cells.integral(q)

    leaky, plain = (Theory(PROBLEMS["closed"](), method(2)) for method in (Leaky, tf.StandardDG))
    solved = leaky.mapping(leaky.mapping.start())
    assert solved == pytest.approx(plain.at_rest.solution, abs=1e-8)
    assert leaky.at_rest.solution == pytest.approx(solved, abs=1e-8)


def test_the_dg_solution_keeps_the_penalty_that_the_method_has_computed():
    theory = Theory(PROBLEMS["closed"](), tf.EmbeddedTrefftz(3, "auto"))
    system = theory.mapping.dg_form.at(theory.dg_solution)
    defect = system.operator @ theory.dg_solution - system.load
    assert np.abs(defect).max() < 1e-8 * np.abs(system.load).max()


def test_a_stabilised_pressure_has_no_reduced_formulation():
    with pytest.raises(NotApplicable, match="no reduced formulation"):
        _ = Theory(PROBLEMS["closed"](), variants.RelaxedTrefftz(3)).stokes.coercivity


def test_the_diagonal_blocks_of_an_inverse():
    theory = Theory(tf.Stokes(tf.box_mesh((7, 2)), 1, tf.NoSlip()), tf.EmbeddedTrefftz(2))
    inverse = np.linalg.inv(theory.norms.velocity.gram.toarray()).reshape(28, 12, 28, 12)
    blocks = inverse_diagonal(theory._grams.h1, theory.mapping.partition.stencil)
    assert blocks == pytest.approx(np.einsum("cicj->cij", inverse)[:, :6, :6])


@pytest.mark.parametrize("w", [np.zeros((8, 7)), np.zeros(3), np.full((8, 30), np.nan)])
def test_a_malformed_field_is_refused(dense, w):
    with pytest.raises(tf.InputError, match=r"array of \(8, 30\) finite"):
        dense.theory.at(w)
