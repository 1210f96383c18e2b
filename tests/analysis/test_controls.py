"""Negative controls: each property catches a method, or a piece of the theory, that is wrong."""

import numpy as np
import pytest
from analysis.fixed_samples import fixed_sample
from attrs import evolve

import trefftzframe as tf
from trefftzframe.analysis import OseenStep, ReducedMap, Resolution, Theory
from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.core.splitting import Projection, Splitting
from trefftzframe.testing.properties import PROPERTIES, Violation, check


class WithoutTemam(tf.EmbeddedTrefftz):
    def convection(self, c, u, v):
        return c.cells.integral(c.dot(c.grad(u), c.coefficient("wind")) * v)


class CubicConvection(tf.EmbeddedTrefftz):
    def convection(self, c, u, v):
        w = c.coefficient("wind")
        excess = c.dot(w, w) / c.coefficient("viscosity") ** 2 * c.dot(c.grad(u), w)
        return super().convection(c, u, v) + c.cells.integral(1e3 * excess * v)


class ExaggeratedLocalConvection(tf.EmbeddedTrefftz):
    factor = 10

    def local_convection(self, c, u, r):
        return self.factor * super().local_convection(c, u, r)


class WildLocalConvection(ExaggeratedLocalConvection):
    factor = 300


class LocalStokes(ExaggeratedLocalConvection):
    factor = 1e-9


class PenaltyWithoutViscosity(tf.EmbeddedTrefftz):
    def sigma(self, c, size):
        return super().sigma(c, size) / c.coefficient("viscosity")


class SpuriousLoad(tf.EmbeddedTrefftz):
    def load(self, c, v):
        swirl = 1e4 * c.coefficient("viscosity") ** 2 * c.coefficient("cell_number")
        return super().load(c, v) + c.cells.integral(swirl * v[0])


class Reaction(tf.EmbeddedTrefftz):
    def diffusion(self, c, u, v):
        return super().diffusion(c, u, v) + c.cells.integral(0.1 * u * v)

    def local_diffusion(self, c, u, r):
        return super().local_diffusion(c, u, r) + self.local_momentum(c, 0.1 * u, r)


class ReactionWithoutWeight(Reaction):
    def local_diffusion(self, c, u, r):
        return tf.EmbeddedTrefftz.local_diffusion(self, c, u, r) + c.cells.integral(0.1 * u * r)


class FalselyRobust(tf.EmbeddedTrefftz):
    pressure_robust = True


class NoConvectionLoad(tf.StandardDG):
    def convection_load(self, c, v):
        return 0 * super().convection_load(c, v)


class LoadLikeInverseSquare(tf.EmbeddedTrefftz):
    def load(self, c, v):
        return c.cells.integral(c.dot(c.coefficient("force"), v) / c.coefficient("diameter") ** 2)


class LoadLikeInverse(tf.EmbeddedTrefftz):
    def load(self, c, v):
        return c.cells.integral(c.dot(c.coefficient("force"), v) / c.coefficient("diameter"))


class LocalLoadLikeInverseCube(tf.EmbeddedTrefftz):
    def local_load(self, c, r):
        return self.local_momentum(
            c, 10 * c.coefficient("force") / c.coefficient("diameter") ** 3, r
        )


class ConvectionLikeInverseSquare(tf.EmbeddedTrefftz):
    def convection(self, c, u, v):
        w = c.coefficient("wind") / c.coefficient("diameter") ** 2
        return c.cells.integral(c.dot(c.grad(u) * v - c.grad(v) * u, w) / 2)


class LocalConvectionLikeInverse(tf.EmbeddedTrefftz):
    def local_convection(self, c, u, r):
        return super().local_convection(c, u, r / c.coefficient("diameter") / 1.4)


WRONG_METHODS = [
    ("polynomial_flow_is_reproduced", ReactionWithoutWeight(3), "local terms and their weights"),
    ("polynomial_flow_is_reproduced", NoConvectionLoad(3), "the flow"),
    ("convection_is_nonnegative", WithoutTemam(3), "worst u"),
    ("convection_is_continuous", CubicConvection(3), "large w"),
    ("picard_converges", CubicConvection(3), ""),
    ("local_convection_is_bounded", ExaggeratedLocalConvection(3), "worst v"),
    ("projection_is_stable", ExaggeratedLocalConvection(3), "reduced: worst v"),
    ("local_operator_is_stable", WildLocalConvection(3), ""),
    ("oseen_form_is_coercive", tf.EmbeddedTrefftz(3, penalty=0.3), "1 - coercivity"),
    ("contraction_scales_with_the_data", PenaltyWithoutViscosity(3), ""),
    ("energy_is_bounded", SpuriousLoad(3), "random f"),
    ("ball_maps_into_itself", SpuriousLoad(3), ""),
    ("small_data_give_a_contraction", SpuriousLoad(3), "L"),
    ("local_defect_is_bounded", LocalStokes(3), "defect"),
    ("defect_falls_at_the_dg_rate", LocalStokes(3), "defect"),
    ("gradient_force_leaves_the_velocity", FalselyRobust(3), "change of the velocity"),
    # On any one mesh, these methods have a constant.
    ("energy_is_bounded", LoadLikeInverseSquare(3), "refined: load"),
    ("energy_is_bounded", LoadLikeInverse(3), "refined: load"),
    ("energy_is_bounded", LocalLoadLikeInverseCube(3), "refined: C_S"),
    ("ball_maps_into_itself", LoadLikeInverseSquare(3), "refined: load"),
    ("ball_maps_into_itself", LocalConvectionLikeInverse(3), "refined: local convection"),
    ("convection_is_continuous", ConvectionLikeInverseSquare(3), "refined: beta_c"),
    ("map_is_lipschitz", LoadLikeInverseSquare(3), "refined: load"),
    ("map_is_lipschitz", ConvectionLikeInverseSquare(3), "refined: beta_c"),
    ("map_is_lipschitz", LocalConvectionLikeInverse(3), "refined: local convection"),
    ("local_convection_is_bounded", LocalConvectionLikeInverse(3), "refined: local convection"),
]


def project_orthogonally(patch):
    def projection_to(self, operator):
        target = Splitting.orthogonal(operator, np.ones(operator.shape[::2]))
        return Projection(self, target, operator)

    patch.setattr(Splitting, "projection_to", projection_to)


def allow_fluxes_in_the_complement(patch):
    patch.setattr(ReducedMap, "_fluxes", lambda *_: [])


def lift_without_convection(patch):
    lifting = ReducedMap.pressure_lifting
    patch.setattr(ReducedMap, "pressure_lifting", lambda self, w: lifting(self, 0 * w))


def hold_the_trefftz_space_still(patch):
    derivative = Operators.derivative
    patch.setattr(Operators, "derivative", lambda *a: derivative(*a[:4], *(0 * m for m in a[4:])))


def compare_with_another_method(patch):
    def solution(self):
        other = Theory(self.problem, evolve(self.method, penalty=2))
        return picard_iterates(other.mapping)[0][-1]

    patch.setattr(Theory, "dg_solution", property(solution))


def forget_the_power_of_h_in_c_gamma(patch):
    c_gamma = Resolution.c_gamma.func
    patch.setattr(Resolution, "c_gamma", property(lambda self: c_gamma(self) / self._h.max() ** 2))


def shrink_the_printed_constants(patch):
    patch.setattr(OseenStep, "reduced_inf_sup", 1e5)


WRONG_THEORIES = [
    ("ball_maps_into_itself", forget_the_power_of_h_in_c_gamma, "refined: C_gamma"),
    ("map_is_lipschitz", shrink_the_printed_constants, "as printed"),
    ("projection_is_consistent", project_orthogonally, "full: inverts"),
    ("projection_is_consistent", allow_fluxes_in_the_complement, "reduced: keeps b_h"),
    ("formulations_are_equivalent", lift_without_convection, "velocity"),
    ("map_is_lipschitz", hold_the_trefftz_space_still, "(worst pair|derivative)"),
    ("transfer_bounds_the_distance", compare_with_another_method, "as printed"),
]


@pytest.mark.parametrize(("name", "method", "bound"), WRONG_METHODS)
def test_a_wrong_method_is_caught(name, method, bound):
    with pytest.raises(Violation, match=f"{name}. {bound}"):
        check(method, properties=[name], examples=fixed_sample(2))


@pytest.mark.parametrize(("name", "damage", "bound"), WRONG_THEORIES)
def test_a_wrong_theory_is_caught(name, damage, bound, monkeypatch):
    damage(monkeypatch)
    with pytest.raises(Violation, match=f"{name}, {bound}"):
        check(tf.EmbeddedTrefftz(3), properties=[name], examples=fixed_sample(2))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_load_that_grows_is_caught_on_a_drawn_sample(dimension):
    with pytest.raises(Violation, match="refined: load"):
        check(
            LoadLikeInverseSquare, properties="energy_is_bounded", dimension=dimension, examples=1
        )


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_variant_of_another_equation_is_consistent(degree):
    report = check(Reaction(degree), properties="polynomial_flow_is_reproduced", examples=2)
    assert 0 < max(report.nearest.values()) < 1e-3


def test_every_property_has_a_control():
    assert {name for name, *_ in WRONG_METHODS + WRONG_THEORIES} == set(PROPERTIES)
