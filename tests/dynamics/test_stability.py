"""Eigenvalues against published ones, and against what the discrete method itself does."""

import json

import meshio
import numpy as np
import pytest
from attrs import evolve
from dynamics.equations import Heat, bump
from polytopes import voronoi

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.cli import main
from trefftzframe.mesh import MeshFunction

#: The decay rates of Stokes flow in the unit square.
STOKES = np.array([52.344691168, 92.124393972, 92.124393972])
AUTO = tf.EmbeddedTrefftz(4, "auto")


def stokes_error(mesh, method, **arguments):
    spectrum = tf.stability(tf.Stokes(mesh, 1, tf.NoSlip()), method, count=3, **arguments)
    assert spectrum.residuals.max() < 1e-9
    return np.abs(spectrum.eigenvalues / STOKES + 1).max()


def cavity(mesh, viscosity=0.05):
    lid = tf.Velocity(lambda x, y: (16 * (x * (1 - x)) ** 2, 0))
    return tf.NavierStokes(mesh, viscosity, {"top": lid, ("left", "right", "bottom"): tf.NoSlip()})


def test_the_stokes_eigenvalues_converge_at_twice_the_order():
    method = evolve(AUTO, degree=3)
    coarse, fine = (stokes_error(tf.box_mesh((n, n), simplices=False), method) for n in (8, 16))
    assert np.log2(coarse / fine) >= 4


@pytest.mark.slow
def test_they_hold_to_eight_digits():
    lines = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1]
    mesh = tf.box_mesh((lines, lines), simplices=False)
    print(error := stokes_error(mesh, evolve(AUTO, degree=10)))
    assert error < 1e-8


@pytest.mark.slow
def test_orszags_eigenvalue():
    lines = np.linspace(0, 2 * np.pi, 9), -np.cos(np.linspace(0, np.pi, 17))
    mesh = tf.box_mesh(lines, simplices=False).periodic("left", "right")
    problem, method = tf.NavierStokes(mesh, 1e-4, tf.NoSlip(), (2e-4, 0)), evolve(AUTO, degree=11)
    steady = tf.solve(tf.Stokes(mesh, 1e-4, tf.NoSlip(), (2e-4, 0)), method)
    (value,) = tf.stability(problem, method, steady, count=1, shift=-0.24j).eigenvalues
    print(error := abs(1j * value - (0.23752649 + 0.00373967j)))
    assert error < 1e-6


def test_the_laplace_eigenvalue_of_the_l_shape_comes_from_a_users_equation():
    mesh = cases.corner_flow().problem.mesh
    for _ in range(8):
        mesh = mesh.refined([not mesh.points[own].any(axis=1).all() for own in mesh.cells])
    spectrum = tf.stability(tf.Problem(mesh, {"source": 0}), Heat(6), count=1)
    assert spectrum.eigenvalues[0] == pytest.approx(-9.6397238440219, rel=1e-5)


@pytest.mark.parametrize(
    "method",
    [
        AUTO,
        *(
            getattr(variants, name)(4, "auto")
            for name in ("RelaxedTrefftz", "PressureRobustTrefftz")
        ),
    ],
    ids=repr,
)
def test_the_derivative_is_that_of_the_discrete_method(method):
    """A force along a mode moves the steady flow by that mode, over minus its eigenvalue."""
    problem = cavity(tf.box_mesh((2, 2)))
    spectrum = tf.stability(problem, method, count=1)
    (value,), mode = spectrum.eigenvalues, spectrum.modes[0].fields["velocity"]
    above, below = (
        tf.solve(evolve(problem, force=evolve(mode, values=size * mode.values)), method).velocity
        for size in (1e-4, -1e-4)
    )
    change = MeshFunction(problem.mesh, -value.real * (above.values - below.values) / 2e-4, 4)
    assert change.distance(mode) < 1e-6
    assert mode.distance((0, 0)) == pytest.approx(1)


def test_the_shift_chooses_the_eigenvalues_but_does_not_change_them(tmp_path):
    problem = cavity(voronoi(3), 0.02)
    steady = tf.solve(problem, AUTO)
    values = tf.stability(problem, AUTO, steady, count=8).eigenvalues
    assert (np.diff(values.real) <= 1e-12).all()
    wanted = values[values.imag.argmax()]
    near = tf.stability(problem, AUTO, steady, count=1, shift=wanted + 0.05j)
    assert wanted.imag > 0.1
    assert near.eigenvalues[0] == pytest.approx(wanted, rel=1e-9)
    near.modes[0].write_vtu(tmp_path / "mode.vtu")
    assert "velocity_imag" in meshio.read(tmp_path / "mode.vtu").point_data


def test_the_backends_agree(backend):
    problem, method = cavity(tf.box_mesh((2, 2), simplices=False)), evolve(AUTO, degree=2)
    ours, theirs = (
        tf.stability(problem, method, count=2, shift=1j, backend=b) for b in ("numpy", backend)
    )
    assert theirs.eigenvalues == pytest.approx(ours.eigenvalues, rel=1e-8)


def test_a_given_flow_rate_removes_the_modes_that_would_change_it():
    mesh = tf.box_mesh((1, 3), upper=(0.2, 1), simplices=False).periodic("left", "right")
    mean = tf.Constraint(
        lambda c: c.cells.integral(c.coefficient("velocity")[0]), 0.1, adjusts={"force": (1, 0)}
    )
    free, held = (
        tf.stability(
            tf.Stokes(mesh, 1, tf.NoSlip(), constraints=own),
            evolve(AUTO, degree=7),
            count=1,
            shift=1j,
        )
        for own in ({}, {"drive": mean})
    )
    assert free.eigenvalues[0] == pytest.approx(-(np.pi**2), rel=1e-6)
    assert held.eigenvalues[0] == pytest.approx(-4 * np.pi**2, rel=1e-6)


def test_a_complex_equation_has_no_false_conjugates():
    problem = tf.Problem(tf.box_mesh((2, 2), simplices=False), {"source": 0})
    spectrum = tf.stability(problem, Heat(8, -1j, complex=True), count=3)
    assert sorted(spectrum.eigenvalues.imag / np.pi**2) == pytest.approx([-5, -5, -2], rel=1e-4)
    mode = spectrum.modes[spectrum.eigenvalues.imag.argmax()].fields["u"]
    assert abs(mode((0.3, 0.6))) == pytest.approx(2 * bump(0.3, 0.6), rel=1e-4)


def test_cells_may_have_their_own_degrees_and_three_dimensions():
    mesh = tf.box_mesh((2, 2, 1), simplices=False)
    spectrum = tf.stability(tf.Problem(mesh, {"source": 0}), Heat([5, 6, 6, 5]), count=1)
    assert spectrum.eigenvalues[0] == pytest.approx(-3 * np.pi**2, rel=1e-2)


def test_a_solution_that_is_not_steady_gets_a_warning():
    mesh = tf.box_mesh((2, 2))
    with pytest.warns(tf.InputWarning, match="not steady for this problem and method"):
        tf.stability(cavity(mesh), AUTO, tf.solve(cavity(mesh, 1), AUTO), count=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "count must be an integer"),
        ({"count": 100}, "count must be at most 9 on this mesh"),
        ({"shift": "1"}, "shift must be a finite real or complex number"),
        ({"solution": 1}, "solution must be an object"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        tf.stability(tf.Stokes(tf.box_mesh((1, 1)), 1, tf.NoSlip()), AUTO, **arguments)


def test_the_command_line_lists_them_and_draws_a_mode(tmp_path, capsys):
    case = ["cavity", "--boxes", "4", "--degree", "4", "--reynolds", "1"]
    options = ["--count", "2", "--shift", "1j", "--plot", str(tmp_path / "mode.png"), "--json"]
    assert main(["stability", *case, *options]) == 0
    first, _ = json.loads(capsys.readouterr().out)["eigenvalues"]
    assert first["growth"] == pytest.approx(-STOKES[0], rel=0.02)
    assert (tmp_path / "mode.png").exists()
