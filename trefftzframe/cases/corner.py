"""Stokes flow around a re-entrant corner, where the pressure and the stress are infinite."""

import numpy as np
from numpy import cos, pi, sin

from trefftzframe.cases.case import Case
from trefftzframe.flow import EmbeddedTrefftz, Stokes, Velocity
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, box_mesh
from trefftzframe.runtime.errors import require_integer

#: The least positive λ with sin(λω) = λ, for the angle ω = 3π/2.
EXPONENT = 0.544483736782464


def corner_flow(boxes: int = 2, *, dimension: int = 2, simplices: bool = False) -> Case:
    """Stokes flow in the L-shaped domain (−1, 1)² without [0, 1] × [−1, 0], with ν = 1.

    The velocity is r^λ times a function of the angle, with λ = 0.544. It vanishes on the two walls
    that meet at the origin. There is no force.

    Args:
        boxes: The number of boxes along a length of 1. The default gives 12 in 2D.
        dimension: With 3, the domain reaches from z = 0 to 1, and the corner is an edge.
        simplices: Whether to cut the boxes into triangles or tetrahedra.

    Returns:
        The Stokes problem with u given on the boundary, and its exact solution.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> from trefftzframe.cases import corner_flow
        >>> corner_flow().problem.mesh
        <Mesh: 12 quadrilaterals; boundaries 'unnamed'>
    """
    require_integer("boxes", boxes, 1)
    require_integer("dimension", dimension, 2, 3)
    counts, lower = (2 * boxes, 2 * boxes, boxes)[:dimension], (-1, -1, 0)[:dimension]
    box = box_mesh(counts, lower=lower, upper=(1,) * dimension, simplices=simplices)
    x, y, *_ = box.points[box.cells].mean(axis=1).T
    used, cells = np.unique(kept := box.cells[(x < 0) | (y > 0)], return_inverse=True)
    problem = Stokes(Mesh(box.points[used], cells.reshape(kept.shape)), 1, Velocity(_velocity))
    return Case(problem, EmbeddedTrefftz(4, "auto"), velocity=_velocity, pressure=_pressure)


def _polar(x: Array, y: Array) -> tuple[Array, Array]:
    """The angle runs from 0 to 3π/2. Its jump lies outside, where round-off does not reach it."""
    return np.hypot(x, y), (np.arctan2(y, x) + pi / 4) % (2 * pi) - pi / 4


def _psi(angle: Array, order: int) -> Array:
    """A derivative of the stream function's angular part."""
    weight, shifted = cos(EXPONENT * 3 * pi / 2), order * pi / 2
    up, down = (
        rate**order * (weight * sin(rate * angle + shifted) / rate - cos(rate * angle + shifted))
        for rate in (1 + EXPONENT, 1 - EXPONENT)
    )
    return up - down


def _velocity(x: Array, y: Array, *z: Array) -> Array:
    r, angle = _polar(x, y)
    value, slope = (1 + EXPONENT) * _psi(angle, 0), _psi(angle, 1)
    plane = sin(angle) * value + cos(angle) * slope, sin(angle) * slope - cos(angle) * value
    return r**EXPONENT * np.array([*plane, *(0 * own for own in z)])


def _pressure(x: Array, y: Array, *_: Array) -> Array:
    """It is odd about the domain's axis of symmetry, so its mean is zero."""
    r, angle = _polar(x, y)
    shape = (1 + EXPONENT) ** 2 * _psi(angle, 1) + _psi(angle, 3)
    return -(r ** (EXPONENT - 1)) * shape / (1 - EXPONENT)
