"""Open, slipping and users' own boundaries, varying viscosities, and their forces."""

from typing import ClassVar

import numpy as np
import pytest
from attrs import frozen
from flows import distorted
from mesh.samples import bent
from numpy import cos, exp, pi, sin
from output.flows import annulus

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.flow import Condition
from trefftzframe.studies import convergence_in_h
from trefftzframe.variants import RelaxedTrefftz, UpwindTrefftz

WALL, SLIP, METHOD = tf.NoSlip(), tf.Slip(), tf.EmbeddedTrefftz(2)


@frozen
class Friction(tf.Slip):
    beta: object

    def resistance(self, c, wall, u):
        return wall.data("beta") * u


@frozen
class Sliding(tf.Velocity):
    """The same as Velocity, but through the terms that any condition gets."""

    def velocity(self, c, wall):
        return wall.data("value")


def slanted(dimension):
    """A half channel, turned: its mesh, its axes, and a Poiseuille flow with ν = 1/2."""
    axes = np.linalg.qr(np.random.default_rng(3).normal(size=(dimension, dimension)))[0]
    mesh = bent(distorted(dimension, 2), lambda p: p @ axes, 1)

    def velocity(*x):
        return np.multiply.outer(axes[0], 3 * (1 - np.tensordot(axes[1], x, 1) ** 2))

    return mesh, axes, velocity


def half_channel(dimension, **others):
    mesh, axes, velocity = slanted(dimension)
    boundary = dict.fromkeys(mesh.boundaries, SLIP) | {"left": tf.Pressure(4), "top": WALL}
    boundary |= {"right": tf.Traction(-axes[0])} | others
    return tf.NavierStokes(mesh, 0.5, boundary), axes, velocity


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", [tf.EmbeddedTrefftz, tf.StandardDG, UpwindTrefftz, RelaxedTrefftz])
def test_a_pressure_drop_drives_poiseuille_flow_in_a_slanted_half_channel(dimension, kind):
    problem, axes, velocity = half_channel(dimension)
    solution = tf.solve(problem, kind(2))
    assert solution.velocity_error(velocity) < 1e-11
    assert solution.pressure_error(lambda *x: 4 - 3 * np.tensordot(axes[0], x, 1)) < 1e-10
    assert axes @ solution.force("top") == pytest.approx([3, 2.5, 0][:dimension], abs=1e-9)
    assert axes @ solution.force("bottom") == pytest.approx([0, -2.5, 0][:dimension], abs=1e-9)
    # The shear stress acts on an open end too.
    assert axes @ solution.force("left") == pytest.approx([-4, -1.5, 0][:dimension], abs=1e-9)
    assert [solution.flux("right"), solution.flux("bottom")] == pytest.approx([2, 0], abs=1e-10)


@pytest.mark.slow_to_compile
def test_the_backends_agree_on_all_conditions_and_a_varying_viscosity(backend):
    ring = annulus(6, 1, 2).named(gap=lambda x, y: x > 1.7)
    boundary = {"inner": tf.Velocity(lambda x, y: (-y, x)), "outer": SLIP, "gap": tf.Pressure(1)}
    problem = tf.Stokes(ring, lambda x, y: 3 + y, boundary)
    ours, expected = (tf.solve(problem, METHOD, name) for name in (backend, "numpy"))
    assert ours.velocity.values == pytest.approx(expected.velocity.values, abs=1e-6)
    assert ours.torque("inner") == pytest.approx(expected.torque("inner"), rel=1e-6)
    assert abs(ours.torque("inner")) > 0.1


def swirl(sectors, outer, viscosity=1.0):
    """u_θ = r + (r − 2)² (r − 1) has no shear stress at r = 2, although ∂ₙu is not zero there."""

    def speed(r):
        return r + (r - 2) ** 2 * (r - 1)

    def around(x, y, value):
        r = np.hypot(x, y)
        return -y / r * value(r), x / r * value(r)

    def laplacian(r):
        return 6 * r - 10 + (3 * r**2 - 10 * r + 9) / r - speed(r) / r**2

    def force(x, y):
        r = np.hypot(x, y)
        return np.array(around(x, y, lambda r: -laplacian(r))) + 2 * r * np.array([x, y]) / r

    boundary = {"inner": tf.Velocity(lambda x, y: (-y, x)), "outer": outer}
    problem = tf.Stokes(annulus(sectors, sectors // 12, 5), viscosity, boundary, force)
    return Case(problem, None, (), lambda x, y: around(x, y, speed), lambda x, y: x**2 + y**2)


@pytest.mark.parametrize("viscosity", [1.0, lambda x, y: 1], ids=["Laplace's form", "full stress"])
def test_slip_on_a_circle_converges_at_the_optimal_orders(viscosity):
    study = convergence_in_h([swirl(n, SLIP, viscosity) for n in (24, 48)], tf.EmbeddedTrefftz(3))
    assert study.velocity_order > 3.7
    assert study.pressure_order > 2.7
    assert study.table.column("velocity_error")[-1] < 1e-4


def test_a_sphere_with_a_slip_wall_lets_a_rigid_rotation_pass():
    def shell(p):
        """A patch of the shell 1 < r < 2."""
        ray = np.stack([np.ones_like(p[..., 0]), p[..., 1] - 0.3, p[..., 2] - 0.6], axis=-1)
        return (1 + p[..., :1]) * ray / np.linalg.norm(ray, axis=-1, keepdims=True)

    def rotation(x, y, z):
        return z - 2 * y, 2 * x, -x

    mesh = bent(tf.box_mesh((1, 2, 2)), shell, 4)
    boundary = dict.fromkeys(mesh.boundaries, tf.Velocity(rotation)) | {"right": SLIP}
    solution = tf.solve(tf.Stokes(mesh, 1, boundary), tf.EmbeddedTrefftz(3))
    assert solution.velocity_error(rotation) < 3e-3  # without the curvature's term it is 0.15


def test_taylor_couette_flow_gives_its_torque():
    turning = {"inner": tf.Velocity(lambda x, y: (-y, x)), "outer": WALL}
    solution = tf.solve(tf.NavierStokes(annulus(24, 3, 5), 0.3, turning), tf.EmbeddedTrefftz(5))
    torque = 4 * pi * 0.3 * 4 / 3
    assert solution.torque("inner") == pytest.approx(-torque, rel=1e-6)
    assert solution.torque("outer", about=(5, -2)) == pytest.approx(torque, rel=1e-6)


def test_the_torque_in_space_is_about_the_given_point():
    mesh = distorted(3, 2)
    solution = tf.solve(tf.Stokes(mesh, 2, tf.Velocity(lambda x, y, z: (y, 0, 0))), METHOD)
    arm, about = np.array([0.5, 0, 0.5]), np.array([1, 2, 3])
    assert solution.force("bottom") == pytest.approx([2, 0, 0], abs=1e-9)
    assert solution.torque("bottom", about) == pytest.approx(np.cross(arm - about, [2, 0, 0]))
    with pytest.raises(tf.InputError, match="a point with 3 coordinates"):
        solution.torque("bottom", (0, 0))


def test_a_rigid_rotation_exerts_no_force():
    problem = tf.Stokes(distorted(2, 2), 1, tf.Velocity(lambda x, y: (-y, x)))
    solution = tf.solve(problem, METHOD)
    assert np.abs([solution.force(name) for name in problem.mesh.boundaries]).max() < 1e-10


def layered(mesh):
    """ν = 2 + sin(x + 2y) and u = (exp y, exp x), extended along z, with p = x."""

    def viscosity(x, y, *z):
        return 2 + sin(x + 2 * y)

    def velocity(x, y, *z):
        return exp(y), exp(x), *[0] * len(z)

    def force(x, y, *z):
        nu, shear = viscosity(x, y), cos(x + 2 * y) * (exp(x) + exp(y))
        moving = exp(x + y)
        return moving + 1 - nu * exp(y) - 2 * shear, moving - nu * exp(x) - shear, *[0] * len(z)

    def stress(x, y, *z):
        return -x, viscosity(x, y) * (exp(x) + exp(y)), *[0] * len(z)

    boundary = dict.fromkeys(mesh.boundaries, tf.Velocity(velocity)) | {
        "right": tf.Traction(stress)
    }
    return Case(
        tf.NavierStokes(mesh, viscosity, boundary, force), None, (), velocity, lambda *x: x[0]
    )


@pytest.mark.parametrize(
    ("method", "dimension", "boxes"),
    [(tf.EmbeddedTrefftz(3), 2, 4), (tf.AdaptiveTrefftz(3), 2, 4), (METHOD, 3, 2)],
)
def test_a_varying_viscosity_converges_at_the_optimal_orders(method, dimension, boxes):
    mesh = distorted(dimension, boxes)
    study = convergence_in_h([layered(mesh), layered(mesh.refined())], method)
    assert study.velocity_order > method.degree + 0.7
    assert study.pressure_order > method.degree - 0.3


@frozen
class Stratified(tf.StandardDG):
    """Its own viscous form, with ν = 1 + y, and none of the hooks that would tell of it."""

    def coefficients(self, problem, partition):
        return {**super().coefficients(problem, partition), "nu": lambda x, y: 1 + y}

    def diffusion(self, c, u, v):
        nu = c.coefficient("nu")
        form = c.cells.integral(nu * c.inner(c.grad(u), c.grad(v)))
        for f, sigma in self.penalised_facets(c):
            du, dv = (c.dot(f.average(nu * c.grad(z)), f.normal) for z in (u, v))
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - f.jump(u) * dv)
        return form

    def load(self, c, v):
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        tested = self.sigma(c, wall.height) * v - c.coefficient("nu") * c.dot(
            c.grad(v), wall.normal
        )
        return wall.integral(c.dot(g, tested))


@pytest.mark.parametrize(
    ("viscosity", "method"), [(1, Stratified(5)), (lambda x, y: 1 + y, tf.EmbeddedTrefftz(5))]
)
def test_force_and_shear_follow_the_viscous_form(viscosity, method):
    couette = tf.Velocity(lambda x, y: (np.log(1 + y), 0))
    solution = tf.solve(tf.Stokes(distorted(2, 3), viscosity, couette), method)
    assert solution.force("top") == pytest.approx([-1, 0], abs=1e-5)
    assert solution.wall_shear("top")[1][:, 0] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("beta", [2, lambda x, y: 2], ids=["number", "function"])
def test_a_users_condition_gets_its_terms_and_its_force(beta):
    problem, axes, _ = half_channel(2, bottom=Friction(beta))

    def velocity(*x):
        y = np.tensordot(axes[1], x, 1)
        return np.multiply.outer(axes[0], 0.6 + 2.4 * y - 3 * y**2)

    solution = tf.solve(problem, METHOD)
    assert solution.velocity_error(velocity) < 1e-11
    assert axes[0] @ solution.force("bottom") == pytest.approx(1.2)


def test_a_condition_that_holds_everything_is_the_methods_own():
    def solved(kind):
        data = kind(lambda x, y: (sin(y), cos(x)))
        return tf.solve(tf.NavierStokes(distorted(2, 2), 0.2, data), tf.EmbeddedTrefftz(3))

    ours, expected = solved(Sliding), solved(tf.Velocity)
    assert ours.velocity.values == pytest.approx(expected.velocity.values, abs=1e-10)
    assert ours.flux("top") == pytest.approx(expected.flux("top"))


BOX = tf.box_mesh((3, 3))


def channel(mesh=BOX, wall=SLIP):
    boundary = dict.fromkeys(mesh.boundaries, wall)
    return tf.Stokes(mesh, 1e-3, boundary | {"left": tf.Pressure(1), "right": tf.Outflow()})


@frozen
class Leaky(Condition):
    fixes_pressure: ClassVar[bool] = False


@frozen
class Tight(Condition):
    def held(self, c, wall):
        return c.identity


@frozen
class Misread(tf.Slip):
    def resistance(self, c, wall, u):
        return wall.data("beta") * u


MISTAKES = {
    r"uniform flow along \(1, 0\)": channel,
    "uniform flow along": lambda: channel(slanted(3)[0]),
    "nothing resists a rotation": lambda: tf.Stokes(annulus(), 1, SLIP),
    "resists a rotation": lambda: tf.Stokes(annulus(), lambda x, y: 3 + x, SLIP),
    "undetermined": lambda: tf.Stokes(
        BOX.periodic("left", "right").periodic("bottom", "top"), 1, {}
    ),
    "Leaky on 'top' leaves u·n free.* fixes_pressure = True": lambda: tf.Stokes(
        BOX, 1, {("left", "right", "bottom"): WALL, "top": Leaky()}
    ),
    "Tight .* holds u·n.* fixes_pressure = False": lambda: tf.Stokes(BOX, 1, Tight()),
    "Misread has no data 'beta'": lambda: tf.Stokes(BOX, 1, Misread()),
    "the pressure on the boundary must give a real": lambda: tf.Stokes(BOX, 1, tf.Pressure((1, 0))),
    "the traction on the boundary must give 2": lambda: tf.Stokes(BOX, 1, tf.Traction(1)),
    "viscosity must be positive, but is -0.4": lambda: tf.Stokes(BOX, lambda x, y: y - 0.5, WALL),
    "let it jump only between cells": lambda: tf.Stokes(BOX, lambda x, y: 1e-3 + (y > 0.5), WALL),
    "flow itself gives 'force'": lambda: tf.Stokes(BOX, 1, WALL, data={"force": (1, 0)}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(tf.InputError, match=message):
        tf.solve(MISTAKES[message](), METHOD)


def test_a_little_friction_or_a_corner_is_enough():
    assert tf.solve(channel(wall=Friction(1e-6)), METHOD).flux("right") == pytest.approx(
        5e5, rel=1e-3
    )
    assert tf.solve(tf.Stokes(BOX, 1, SLIP, (0, 1)), METHOD).velocity_error((0, 0)) < 1e-12


def test_a_polygon_for_a_slip_wall_warns():
    with pytest.warns(tf.InputWarning, match="'outer' is a polygon"):
        tf.Stokes(annulus(24, 1, 1), 1, {"inner": WALL, "outer": SLIP})


def test_backflow_warns():
    cavity = {"top": tf.Velocity((1, 0)), ("left", "bottom"): WALL, "right": tf.Outflow()}
    with pytest.warns(tf.InputWarning, match=r"backflow through 'right', .* near \(1, 0\.[15]"):
        tf.solve(tf.NavierStokes(BOX, 1, cavity), METHOD)
