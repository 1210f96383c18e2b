"""A problem together with what is known about its solution."""

from collections.abc import Callable

from attrs import frozen

from trefftzframe.flow import Flow, Solution, StandardDG
from trefftzframe.mesh.sampling import Data


@frozen
class Reference:
    """A published figure.

    Attributes:
        name: What it is.
        measure: Computes it from a solution.
        value: The published value.
        admissible: The published interval of acceptable values, if there is one.
    """

    name: str
    measure: Callable[[Solution], float]
    value: float
    admissible: tuple[float, float] | None = None


@frozen(eq=False)
class Case:
    """A benchmark.

    Attributes:
        problem: The flow.
        method: A method that resolves it on this mesh.
        references: Published figures.
        velocity: The exact velocity, if it is known.
        pressure: The exact pressure with mean zero, if it is known.
    """

    problem: Flow
    method: StandardDG
    references: tuple[Reference, ...] = ()
    velocity: Data | None = None
    pressure: Data | None = None

    def errors(self, solution: Solution) -> dict[str, float]:
        """``velocity_error`` and ``pressure_error`` in L², as far as the solution is known."""
        errors = {}
        if self.velocity is not None:
            errors["velocity_error"] = solution.velocity_error(self.velocity)
        if self.pressure is not None:
            errors["pressure_error"] = solution.pressure_error(self.pressure)
        return errors
