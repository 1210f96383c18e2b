"""Schäfer and Turek's steady flows around a cylinder, at Reynolds number 20."""

from collections.abc import Callable

import numpy as np

from trefftzframe.cases.case import Case, Reference
from trefftzframe.flow import EmbeddedTrefftz, NavierStokes, NoSlip, Outflow, Solution, Velocity
from trefftzframe.mesh import Mesh, cylinder_channel_mesh, cylinder_channel_mesh_3d
from trefftzframe.mesh.sampling import Data

HEIGHT = 0.41


def schaefer_turek(mesh: Mesh | None = None) -> Case:
    """Schäfer and Turek's benchmark 2D-1: steady flow around a cylinder at Reynolds number 20.

    Args:
        mesh: A mesh of the channel; by default that of
            :func:`~trefftzframe.mesh.cylinder_channel_mesh`.

    Returns:
        The case. Its references are the drag and lift coefficients and the pressure difference
        across the cylinder, with the values and intervals that the paper cites.

    Raises:
        InputError: The mesh lacks ``"inlet"``, ``"outlet"``, ``"wall"`` or ``"cylinder"``.
    """
    problem = _channel(
        mesh or cylinder_channel_mesh(), lambda x, y: (1.2 * y * (HEIGHT - y) / HEIGHT**2, 0)
    )
    difference = _difference([(0.15, 0.2), (0.25, 0.2)])
    references = (
        Reference("drag", _coefficient(0, 500), 5.57953523384, (5.57, 5.59)),
        Reference("lift", _coefficient(1, 500), 0.010618948146, (0.0104, 0.0110)),
        Reference("pressure difference", difference, 0.11752016697, (0.1172, 0.1176)),
    )
    return Case(problem, EmbeddedTrefftz(6, "auto"), references)


def schaefer_turek_3d(mesh: Mesh | None = None) -> Case:
    """Schäfer and Turek's benchmark 3D-1Z: steady flow around a cylinder at Reynolds number 20.

    Args:
        mesh: A mesh of the channel; by default that of
            :func:`~trefftzframe.mesh.cylinder_channel_mesh_3d`.

    Returns:
        The case. Its references are the drag and lift coefficients and the pressure difference
        across the cylinder, with Braack and Richter's (2006) values.

    Raises:
        InputError: The mesh lacks ``"inlet"``, ``"outlet"``, ``"wall"`` or ``"cylinder"``.
    """
    problem = _channel(
        mesh or cylinder_channel_mesh_3d(),
        lambda x, y, z: (7.2 * y * z * (HEIGHT - y) * (HEIGHT - z) / HEIGHT**4, 0, 0),
    )
    difference = _difference([(0.45, 0.2, 0.205), (0.55, 0.2, 0.205)])
    references = (
        Reference("drag", _coefficient(0, 500 / HEIGHT), 6.18533),
        Reference("lift", _coefficient(1, 500 / HEIGHT), 0.009401),
        Reference("pressure difference", difference, 0.171),
    )
    return Case(problem, EmbeddedTrefftz(3, "auto"), references)


def _channel(mesh: Mesh, inflow: Data) -> NavierStokes:
    walls = {"wall": NoSlip(), "cylinder": NoSlip()}
    return NavierStokes(mesh, 1e-3, {"inlet": Velocity(inflow), "outlet": Outflow(), **walls})


def _coefficient(axis: int, factor: float) -> Callable[[Solution], float]:
    return lambda solution: float(factor * solution.force("cylinder")[axis])


def _difference(points: list[tuple[float, ...]]) -> Callable[[Solution], float]:
    return lambda solution: float(-np.diff(solution.pressure(points))[0])
