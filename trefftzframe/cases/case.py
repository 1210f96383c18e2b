"""A problem together with what is known about its solution."""

from collections.abc import Callable, Mapping
from typing import Any

from attrs import field, frozen

from trefftzframe.mesh.sampling import Data
from trefftzframe.solving import FieldSolution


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
    measure: Callable[[Any], float]
    value: float
    admissible: tuple[float, float] | None = None


@frozen(eq=False)
class Case:
    """A benchmark.

    Attributes:
        problem: A flow, or any other problem.
        method: A method that resolves it on this mesh.
        references: Published figures.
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
        """The L² error of each field that is known, as ``velocity_error`` and so on."""
        return {f"{name}_error": solution.error(name, data) for name, data in self._known.items()}

    @property
    def _known(self) -> dict[str, Data]:
        known = {"velocity": self.velocity, "pressure": self.pressure, **self.exact}
        return {name: data for name, data in known.items() if data is not None}
