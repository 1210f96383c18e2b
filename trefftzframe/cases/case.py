"""A problem together with what is known about its solution."""

from collections.abc import Callable, Mapping
from typing import Any

from attrs import field, frozen

from trefftzframe.mesh.sampling import Data
from trefftzframe.solving import FieldSolution


@frozen
class Reference:
    """A published value of a benchmark, with the function that computes it from a solution.

    Attributes:
        name: The quantity's name, such as ``"drag"``.
        measure: Takes a solution, and returns the quantity.
        value: The published value.
        admissible: The published interval of acceptable values, if there is one.
    """

    name: str
    measure: Callable[[Any], float]
    value: float
    admissible: tuple[float, float] | None = None


@frozen(eq=False)
class Case:
    """A benchmark: a problem, a method for it, and its exact solution or published values.

    Attributes:
        problem: A flow, or any other problem.
        method: A method that resolves the problem on its mesh.
        references: Published values, each with the function that measures it.
        velocity: The exact velocity, if it is known.
        pressure: The exact pressure with mean zero, if it is known.
        exact: The exact values of other fields, by name.
    """

    problem: Any
    method: Any
    references: tuple[Reference, ...] = ()
    velocity: Data | None = None
    pressure: Data | None = None
    exact: Mapping[str, Data] = field(factory=dict, kw_only=True)

    def errors(self, solution: FieldSolution) -> dict[str, float]:
        """Compute the L² error of each field whose exact values the case has.

        Args:
            solution: A solution of the case's problem.

        Returns:
            The errors under the keys ``"velocity_error"``, ``"pressure_error"`` and so on.

        Raises:
            InputError: The solution lacks such a field, or the exact values do not fit it.
        """
        return {f"{name}_error": solution.error(name, data) for name, data in self._known.items()}

    @property
    def _known(self) -> dict[str, Data]:
        known = {"velocity": self.velocity, "pressure": self.pressure, **self.exact}
        return {name: data for name, data in known.items() if data is not None}
