"""Which backends and linear solvers load here, and how to install the others."""

import platform
from typing import Any

from attrs import asdict, frozen

from trefftzframe.backends.registry import known_backends
from trefftzframe.linalg.solvers import SOLVERS
from trefftzframe.runtime.components import Status


@frozen
class Diagnosis:
    """What :func:`doctor` found. ``str`` gives a table.

    Attributes:
        system: The version of Python and the platform.
        backends: The status of each backend, those of other packages included.
        linear_solvers: The status of each linear solver.
    """

    system: str
    backends: tuple[Status, ...]
    linear_solvers: tuple[Status, ...]

    @property
    def ok(self) -> bool:
        """Whether all that is installed loads. A missing component is no fault."""
        return all(status.state != "broken" for status in (*self.backends, *self.linear_solvers))

    def as_dict(self) -> dict[str, Any]:
        """The same for JSON."""
        return {
            "ok": self.ok,
            "system": self.system,
            "backends": [*map(asdict, self.backends)],
            "linear_solvers": [*map(asdict, self.linear_solvers)],
        }

    def __str__(self) -> str:
        sections = {"Backends": self.backends, "Linear solvers": self.linear_solvers}
        width = max(len(status.name) for section in sections.values() for status in section)
        lines = [self.system]
        for title, section in sections.items():
            lines += ["", title]
            lines += [f"  {s.name:<{width}}  {s.state:<7}  {s.detail}".rstrip() for s in section]
        return "\n".join(lines)


def doctor() -> Diagnosis:
    """Try to load each backend and linear solver."""
    return Diagnosis(
        f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
        tuple(component.status() for component in known_backends().values()),
        tuple(component.status() for component in SOLVERS.values()),
    )
