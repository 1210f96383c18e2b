"""Flows whose solution is known in closed form."""

from importlib.resources import as_file, files

import numpy as np
from numpy import cos, exp, pi, sin

from trefftzframe.cases.case import Case
from trefftzframe.flow import EmbeddedTrefftz, NavierStokes, Velocity
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import box_mesh, read_mesh
from trefftzframe.runtime.errors import require_integer, require_positive


def kovasznay(level: int = 2, viscosity: float = 1.0) -> Case:
    """Kovasznay's flow on (−0.5, 1.5) × (0, 2), on the paper's mesh of 34 · 4^level triangles.

    u = (1 − exp(λx) cos 2πy, λ/(2π) exp(λx) sin 2πy) and p = const − exp(2λx)/2, with no force
    and λ = 1/(2ν) − (1/(4ν²) + 4π²)^(1/2).

    Args:
        level: Which of the five meshes to take, from 0 to 4.
        viscosity: ν.

    Returns:
        The Navier-Stokes problem with u given on the boundary, and its exact solution.

    Raises:
        InputError: The level is not 0 to 4, or the viscosity is not positive.

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.cases import kovasznay
        >>> case = kovasznay(level=0)
        >>> list(case.errors(tf.solve(case.problem, case.method)))
        ['velocity_error', 'pressure_error']
    """
    require_integer("level", level, 0, 4)
    require_positive("viscosity", viscosity)
    half = 1 / (2 * viscosity)
    rate = -4 * pi**2 / (half + np.hypot(half, 2 * pi))  # half − hypot, without cancellation

    def velocity(x: Array, y: Array) -> tuple[Array, Array]:
        decay = exp(rate * x)
        return 1 - decay * cos(2 * pi * y), rate / (2 * pi) * decay * sin(2 * pi * y)

    def pressure(x: Array, y: Array) -> Array:
        return exp(-rate) * np.expm1(4 * rate) / (8 * rate) - exp(2 * rate * x) / 2

    with as_file(files(__package__) / "data" / f"kovasznay-level{level}.msh") as path:
        problem = NavierStokes(read_mesh(path), viscosity, Velocity(velocity))
    return Case(problem, EmbeddedTrefftz(4, "auto"), velocity=velocity, pressure=pressure)


def abc_flow(boxes: int = 3, viscosity: float = 1.0) -> Case:
    """The Arnold–Beltrami–Childress flow in the unit cube, on 6 · boxes³ tetrahedra.

    u = (sin z + cos y, sin x + cos z, sin y + cos x), p = const − |u|²/2 and f = ν u.
    Its convection is a gradient, so a wrong convection term shows mostly in the pressure.

    Args:
        boxes: The number of boxes along each edge of the cube.
        viscosity: ν.

    Returns:
        The Navier-Stokes problem with u given on the boundary, and its exact solution.

    Raises:
        InputError: An argument is not positive.
    """

    def velocity(x: Array, y: Array, z: Array) -> Array:
        return np.array([sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)])

    def pressure(x: Array, y: Array, z: Array) -> Array:
        mean_square = 3 + 6 * sin(1) * (1 - cos(1))
        return (mean_square - np.square(velocity(x, y, z)).sum(axis=0)) / 2

    problem = NavierStokes(
        box_mesh([boxes] * 3), viscosity, Velocity(velocity), lambda *x: viscosity * velocity(*x)
    )
    return Case(problem, EmbeddedTrefftz(3, "auto"), velocity=velocity, pressure=pressure)
