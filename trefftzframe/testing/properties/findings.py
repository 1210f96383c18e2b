"""What :func:`check` has found: the bounds that fail, and how near the others came."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from attrs import Factory, define, frozen

from trefftzframe.analysis import NotApplicable
from trefftzframe.runtime.errors import Indefinite, NotConverged
from trefftzframe.testing.properties.trial import Bound

#: The constants come from Lanczos' method, so a sharp bound may be exceeded by this fraction.
SLACK = 1e-4


class Violation(AssertionError):
    """Raised by :func:`check` when properties do not hold. Its message has a line for each bound.

    A generated sample that violates one is added as a note.

    Attributes:
        properties: The names of the violated properties.
    """

    properties: tuple[str, ...] = ()


@frozen
class Report:
    """How near :func:`check` came to each bound, and what it skipped. ``str`` gives a table.

    Attributes:
        examples: The number of samples; 1 for a given problem.
        nearest: For each property and each of its bounds, the largest value / limit.
        skipped: For each property that did not apply to some samples, their number and why.
        consistency: The keys of ``nearest`` that are only consistency checks.
    """

    examples: int
    nearest: Mapping[tuple[str, str], float]
    skipped: Mapping[str, tuple[int, str]]
    consistency: frozenset[tuple[str, str]] = frozenset()

    def __str__(self) -> str:
        count = f"{self.examples} example{'s' * (self.examples != 1)}"
        lines = [f"{count}. The largest value / limit of each bound:"]
        for (name, bound), ratio in self.nearest.items():
            label = bound + " (consistency check)" * ((name, bound) in self.consistency)
            lines.append(f"{name:33} {label:44}{ratio:8.2g}")
        lines += [f"{name:33} skipped {n} times: {why}" for name, (n, why) in self.skipped.items()]
        return "\n".join(lines)


@define
class Findings:
    """Collects the results of all properties on all samples.

    Attributes:
        violations: For each property and bound that fails, its latest message and sample.
    """

    examples: int = 0
    nearest: dict[tuple[str, str], float] = Factory(dict)
    skipped: dict[str, tuple[int, str]] = Factory(dict)
    consistency: set[tuple[str, str]] = Factory(set)
    violations: dict[tuple[str, str], tuple[str, Any]] = Factory(dict)

    def test(
        self,
        properties: Mapping[str, Callable[[Any], Iterable[Bound]]],
        trial: Any,
        sample: Any = None,
    ) -> float | None:
        """Run each property. Return a score of nearness to the bounds, or ``None`` if one fails."""
        self.examples += 1
        score, failed = 0.0, dict[tuple[str, str], str]()
        for name, statement in properties.items():
            try:
                for bound in statement(trial):
                    key = name, bound.name
                    self.nearest[key] = max(self.nearest.get(key, 0), bound.ratio)
                    if not bound.ratio <= 1 + SLACK:
                        excess = f"{bound.value:.6g} exceeds {bound.limit:.6g}"
                        failed.setdefault(key, f"{name}, {bound.name}: {excess}")
                    elif bound.consistency:
                        self.consistency.add(key)
                    else:  # the square favours the bounds that are nearest
                        score += max(bound.ratio, 0) ** 2
            except NotApplicable as reason:
                self.skipped[name] = self.skipped.get(name, (0,))[0] + 1, str(reason)
            except (NotConverged, Indefinite) as error:
                failed[name, ""] = f"{name}: {error}"
            except Exception as error:
                if not (failed or self.violations):
                    raise
                # A wrong method may break a later computation, which must not hide the cause.
                failed[name, ""] = f"{name}: it cannot be evaluated: {error}"
        self.violations |= {key: (message, sample) for key, message in failed.items()}
        return None if failed else score

    def report(self) -> Report:
        """The report, or :class:`Violation` if there is any."""
        if not self.violations:
            return Report(self.examples, self.nearest, self.skipped, frozenset(self.consistency))
        violation = Violation("\n".join(message for message, _ in self.violations.values()))
        violation.properties = tuple(dict.fromkeys(name for name, _ in self.violations))
        samples: dict[str, dict[str, None]] = {}
        for (name, _), (_, sample) in self.violations.items():
            if sample is not None:
                samples.setdefault(repr(sample), {})[name] = None
        for shown, names in samples.items():
            violation.add_note(f"The sample for {', '.join(names)}:\n{shown}")
        raise violation
