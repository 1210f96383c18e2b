"""What to try after a failed or doubtful solve. It never names what the user has done already."""

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.fixedpoint import Automatic
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers import choose_solver
from trefftzframe.runtime.errors import (
    NotConverged,
    RankLoss,
    SingularMatrix,
    Undetermined,
    Unsettled,
    warn,
)
from trefftzframe.solving.method import Method
from trefftzframe.solving.problem import Problem
from trefftzframe.solving.scalar_sizes import natural_sizes

#: A multiplier that does this share of the work of the loads is more than an error of quadrature.
WORKING = 1e-2
#: Below this share of its natural size it is round-off, which matters where there are no loads.
NOISE = 1e-12


def advised(
    error: NotConverged,
    problem: Problem,
    method: Method,
    mapping: EmbeddedMap,
    driver: FixedPointDriver,
    from_zero: bool,
) -> str:
    """The error's message, with the cause if the method knows it, and else with remedies."""
    if isinstance(error, Undetermined) or not isinstance(
        error, Unsettled | SingularMatrix | RankLoss
    ):
        return str(error)
    if cause := method._cause_of_failure(problem, mapping):
        return f"{error}. {cause}"
    unsettled, solver = isinstance(error, Unsettled), mapping.assembler.linear_solver
    default_solver = solver in (choose_solver(None), choose_solver("direct"))
    remedies = [
        *["the default driver"] * (unsettled and not isinstance(driver, Automatic)),
        *["the default linear solver"] * (isinstance(error, SingularMatrix) and not default_solver),
        *method._remedies(problem, error),
        *["a start from an easier problem's solution"] * (unsettled and from_zero),
    ]
    if not remedies:
        return str(error)
    return f"{error}. Try {', '.join(remedies[:-1])}{', or ' * (len(remedies) > 1)}{remedies[-1]}"


def warn_of_multipliers(mapping: EmbeddedMap, x: Array) -> None:
    """A Lagrange multiplier on the cells is a source that the local equations do not have."""
    shared, member = mapping._discretisation, x[:, : mapping.space.size]
    for row, unknown in zip(shared.constraints.rows, shared.unknowns(x), strict=True):
        if row.inside and not row.adjusts and shared.equation.local_space.size:
            own, loads = (
                mapping.partition.sum(np.abs(np.vecdot(load, member)).sum())
                for load in (unknown * row.gradient, mapping.linearise(x).ambient.load)
            )
            if own > WORKING * loads and abs(unknown) > NOISE * natural_sizes(mapping, x)[row.name]:
                warn(
                    f"the constraint {row.name!r} acts as a source of strength {-unknown:.3g}, "
                    "which the local equations lack, so the solution is inaccurate: name that "
                    "source in adjusts, or balance the data"
                )
