"""Forces on walls where the velocity is not given, and the warnings about such walls."""

import warnings

import numpy as np
import pytest
from flows import distorted
from mesh.samples import bent
from output.flows import annulus

import trefftzframe as tf

AUTO = tf.EmbeddedTrefftz(3, "auto")


def wavy(points):
    moved = points.copy()
    moved[..., 1] += 0.1 * np.sin(2 * np.pi * points[..., ::2]).sum(axis=-1) * (1 - points[..., 1])
    return moved


@pytest.mark.slow_to_compile
def test_forces_balance_on_a_curved_slip_wall(backend):
    mesh = bent(tf.box_mesh((6, 3)), wavy, 4).periodic("left", "right")
    problem = tf.Stokes(mesh, 2, {"bottom": tf.Slip(), "top": tf.Velocity((1, 0))})
    solution = tf.solve(problem, AUTO, backend)
    assert solution.force("top")[0] < -0.5
    assert np.abs(solution.force(("top", "bottom"))).max() < 1e-7


def test_forces_balance_in_3d():
    mesh = bent(tf.box_mesh((4, 1, 4)), wavy, 2).periodic("left", "right").periodic("back", "front")
    problem = tf.Stokes(mesh, 2, {"bottom": tf.Slip(), "top": tf.Velocity((1, 0, 0.5))})
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2, "auto"))
    assert solution.force("top")[0] < -0.5
    assert np.abs(solution.force(("top", "bottom"))).max() < 1e-7


@pytest.mark.parametrize("dimension", [2, 3])
def test_forces_balance_with_open_boundaries(dimension):
    mesh = distorted(dimension, 2)
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip())
    boundary |= {"left": tf.Pressure(lambda *x: 1 + x[1]), "right": tf.Outflow(), "top": tf.Slip()}
    solution = tf.solve(tf.Stokes(mesh, 2, boundary), AUTO)
    assert np.abs(solution.force(tuple(boundary))).max() < 1e-11


def polygon(sides):
    ring = annulus(sides, 1, 1)
    halves = {"near": ring.boundaries["inner"][:3], "far": ring.boundaries["inner"][3:]}
    return tf.Mesh(ring.points, ring.cells, halves | {"outer": ring.boundaries["outer"]})


@pytest.mark.parametrize("keys", [["near", "far"], [("near", "far")]])
@pytest.mark.parametrize("refinements", [0, 2])
def test_the_warning_of_a_polygon_depends_neither_on_keys_nor_on_refinement(keys, refinements):
    mesh = polygon(9)
    for _ in range(refinements):
        mesh = mesh.refined()
    with pytest.warns(tf.InputWarning, match="wall on 'near', 'far' is a polygon") as caught:
        tf.Stokes(mesh, 1, dict.fromkeys(keys, tf.Slip()) | {"outer": tf.NoSlip()})
    assert len(caught) == 1


def test_flat_slip_walls_hide_no_polygon_and_are_none():
    box = tf.box_mesh((16, 2))
    bump = bent(
        box, lambda p: p + [0, 1] * (1 - p[..., 1:]) * (0.05 - (p[..., :1] - 0.5) ** 2).clip(0), 1
    )
    boundary = {("top", "bottom"): tf.Slip(), ("left", "right"): tf.NoSlip()}
    with pytest.warns(tf.InputWarning, match="wall on 'bottom' is a polygon"):
        tf.Stokes(bump, 1, boundary)
    ramp = bent(box, lambda p: p + [0, 0.3] * (1 - p[..., 1:]) * p[..., :1].clip(0.25, 0.5), 1)
    with warnings.catch_warnings(action="error"):
        assert tf.Stokes(ramp, 1, boundary).closed.all()


@pytest.mark.parametrize(("sectors", "degree"), [(8, 3), (16, 2), (24, 1)])
def test_fluid_that_passes_along_an_open_boundary_is_no_backflow(sectors, degree):
    def uneven(points):
        z = points @ (1, 1j)
        z *= np.exp(0.2j * np.sin(np.angle(z) + 1))
        return np.stack([z.real, z.imag], axis=-1)

    ring = annulus(sectors, 2, degree)
    mesh = tf.Mesh(uneven(ring.points), ring.cells, ring.boundaries, uneven(ring.nodes))
    boundary = {"inner": tf.Velocity(lambda x, y: (-y, x)), "outer": tf.Outflow()}
    with warnings.catch_warnings(action="error"):
        solution = tf.solve(tf.NavierStokes(mesh, 0.5, boundary), AUTO)
    assert abs(solution.flux("outer")) < 1e-10


def test_the_force_on_a_section_is_refused_for_what_it_is():
    box = tf.box_mesh((2, 1))
    section = [np.flatnonzero(box.points[:, 0] == 0.5)]
    mesh = tf.Mesh(box.points, box.cells, {**box.boundaries, "section": section})
    solution = tf.solve(tf.Stokes(mesh, 1, tf.Velocity((1, 0))), AUTO)
    with pytest.raises(tf.InputError, match="'section' is an interior section"):
        solution.force("section")
