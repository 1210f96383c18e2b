"""The result of a comparison."""

import math
from typing import Any

from attrs import frozen


@frozen
class Difference:
    """How far two backends are apart at one stage.

    Attributes:
        stage: ``"local operator"``, ``"Trefftz subspace"``, ``"matrix"``, ``"iterate"``,
            ``"solution"`` or ``"forces"``.
        backends: The two backends.
        value: The largest relative difference. It is infinite if one of them failed.
        where: The form, field or boundary that has it, or the failure.
    """

    stage: str
    backends: tuple[str, str]
    value: float
    where: str


@frozen
class Comparison:
    """The differences between backends that :func:`compare` found.

    ``str`` gives a table. It is true if the backends agree, so ``assert compare(...)`` is a test.

    Attributes:
        backends: The backends that ran.
        missing: Those that were left out because they are not installed.
        tolerance: The largest difference that counts as agreement.
        differences: One for each stage and each pair of backends, stage after stage.
    """

    backends: tuple[str, ...]
    missing: tuple[str, ...]
    tolerance: float
    differences: tuple[Difference, ...]

    @property
    def agree(self) -> bool:
        """Whether all backends agree at all stages."""
        return self.first_difference is None

    @property
    def first_difference(self) -> str | None:
        """The first stage at which two backends differ, or ``None``."""
        return next((d.stage for d in self.differences if self._differs(d)), None)

    def __bool__(self) -> bool:
        """:attr:`agree`, so that ``assert compare(...)`` can fail."""
        return self.agree

    def as_dict(self) -> dict[str, Any]:
        """All attributes as JSON values. An infinite difference becomes ``None``."""
        return {
            "agree": self.agree,
            "first_difference": self.first_difference,
            "backends": list(self.backends),
            "missing": list(self.missing),
            "tolerance": self.tolerance,
            "differences": [
                {
                    "stage": d.stage,
                    "backends": list(d.backends),
                    "value": d.value if math.isfinite(d.value) else None,
                    "where": d.where,
                }
                for d in self.differences
            ],
        }

    def __str__(self) -> str:
        rows = {"stage": [*dict.fromkeys(" / ".join(d.backends) for d in self.differences)]}
        for d in self.differences:
            figure = f"{d.value:.1e}" if math.isfinite(d.value) else "failed"
            rows.setdefault(d.stage, []).append(figure + " *" * self._differs(d))
        width = max(len(entry) for row in rows.values() for entry in row) + 3
        table = [f"{k:<19}" + "".join(e.ljust(width) for e in row) for k, row in rows.items()]
        left_out = [f"Not installed: {', '.join(self.missing)}."] if self.missing else []
        return "\n".join([*map(str.rstrip, table), "", *self._verdict(), *left_out])

    def _differs(self, difference: Difference) -> bool:
        return not difference.value <= self.tolerance

    def _verdict(self) -> list[str]:
        if self.agree:
            return [f"All {len(self.backends)} backends agree to {self.tolerance:.0e}, relatively."]
        stage = self.first_difference
        return [f"The backends first differ by more than {self.tolerance:.0e} in the {stage}:"] + [
            f"  {' / '.join(d.backends)}: {d.where}"
            for d in self.differences
            if d.stage == stage and self._differs(d)
        ]
