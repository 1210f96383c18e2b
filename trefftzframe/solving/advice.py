"""What to try after a failed solve. It never names what the user has done already."""

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.fixedpoint import Automatic
from trefftzframe.linalg.solvers import choose_solver
from trefftzframe.runtime.errors import (
    NotConverged,
    RankLoss,
    SingularMatrix,
    Undetermined,
    Unsettled,
)
from trefftzframe.solving.method import Method
from trefftzframe.solving.problem import Problem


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
