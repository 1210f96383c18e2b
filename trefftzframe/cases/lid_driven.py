"""The lid-driven cavity."""

from functools import partial

import numpy as np

from trefftzframe.cases.case import Case, Reference
from trefftzframe.flow import EmbeddedTrefftz, NavierStokes, NoSlip, Solution, Velocity
from trefftzframe.mesh import box_mesh
from trefftzframe.runtime.errors import require_integer, require_positive

#: Re = 1000 is Botella and Peyret (1998); Re = 100 is as public solvers transcribe it.
EXTREMA = {1000: (-0.3885698, 0.3769447, -0.5270771), 100: (-0.2140424, 0.1795728, -0.2538030)}


def cavity(reynolds: float = 1000, boxes: int = 16) -> Case:
    """The lid-driven cavity: the unit square with u = (1, 0) on top and no slip elsewhere.

    Args:
        reynolds: The Reynolds number, 1/ν.
        boxes: The number of boxes along each side. The grid is cosine-graded towards the sides.

    Returns:
        The case. At Re = 100 and 1000 its references are the velocity's extrema on the centre
        lines; at other Reynolds numbers it has none.

    Raises:
        InputError: An argument is not positive.
    """
    require_positive("reynolds", reynolds)
    require_integer("boxes", boxes, 1)
    lines = (1 - np.cos(np.linspace(0, np.pi, boxes + 1))) / 2
    walls = dict.fromkeys(("left", "right", "bottom"), NoSlip())
    problem = NavierStokes(
        box_mesh([lines, lines]), 1 / reynolds, {"top": Velocity((1, 0)), **walls}
    )
    measures = {
        "min u on x = 0.5": partial(_extremum, 0, -1),
        "max v on y = 0.5": partial(_extremum, 1, 1),
        "min v on y = 0.5": partial(_extremum, 1, -1),
    }
    values = next((row for number, row in EXTREMA.items() if number == reynolds), ())
    return Case(
        problem,
        EmbeddedTrefftz(5, "auto"),
        tuple(map(Reference, measures, measures.values(), values)),
    )


def _extremum(component: int, sign: int, solution: Solution) -> float:
    points = np.full((10_001, 2), 0.5)
    points[:, 1 - component] = np.linspace(0, 1, len(points))
    return float(sign * (sign * solution.velocity(points)[:, component]).max())
