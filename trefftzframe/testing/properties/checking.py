"""Runs properties on generated samples, and reports how near each came to its bounds."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import TypeAlias

import hypothesis
from attrs import frozen
from hypothesis import Phase

from trefftzframe.analysis import NotApplicable
from trefftzframe.backends import Backend, load_backend
from trefftzframe.flow import StandardDG
from trefftzframe.runtime.errors import InputError, NotConverged, require_integer
from trefftzframe.testing.properties import (
    consistency,
    convergence,
    fixed_points,
    oseen,
    projection,
)
from trefftzframe.testing.properties.trial import Bound, Trial
from trefftzframe.testing.strategies import Sample, samples

Property: TypeAlias = Callable[[Trial], Iterator[Bound]]

#: The properties by name, in the paper's order.
PROPERTIES: Mapping[str, Property] = MappingProxyType(
    {
        statement.__name__: statement
        for statement in (
            consistency.polynomial_flow_is_reproduced,
            oseen.formulations_are_equivalent,
            oseen.local_convection_is_bounded,
            oseen.convection_is_continuous,
            oseen.convection_is_nonnegative,
            oseen.local_operator_is_stable,
            oseen.oseen_form_is_coercive,
            oseen.energy_is_bounded,
            fixed_points.ball_maps_into_itself,
            projection.projection_is_consistent,
            projection.projection_is_stable,
            fixed_points.map_is_lipschitz,
            fixed_points.contraction_scales_with_the_data,
            fixed_points.small_data_give_a_contraction,
            fixed_points.picard_converges,
            convergence.transfer_bounds_the_distance,
            convergence.local_defect_is_bounded,
            convergence.defect_falls_at_the_dg_rate,
        )
    }
)

#: The constants come from Lanczos' method, so a sharp bound may be exceeded by this fraction.
SLACK = 1e-4


class Violation(AssertionError):
    """Raised by :func:`check` when a property does not hold.

    Hypothesis adds the generated sample as a note.
    """


@frozen
class Report:
    """How near :func:`check` came to each bound, and what it skipped. ``str`` gives a table.

    Attributes:
        examples: The number of samples.
        nearest: For each property and each of its bounds, the largest value / limit.
        skipped: For each property that did not apply to some samples, their number and why.
        consistency: The keys of ``nearest`` that are only consistency checks.
    """

    examples: int
    nearest: Mapping[tuple[str, str], float]
    skipped: Mapping[str, tuple[int, str]]
    consistency: frozenset[tuple[str, str]] = frozenset()

    def __str__(self) -> str:
        lines = [f"{self.examples} examples. The largest value / limit of each bound:"]
        for (name, bound), ratio in self.nearest.items():
            label = bound + " (consistency check)" * ((name, bound) in self.consistency)
            lines.append(f"{name:33} {label:39}{ratio:8.2g}")
        lines += [f"{name:33} skipped {n} times: {why}" for name, (n, why) in self.skipped.items()]
        return "\n".join(lines)


def check(
    method: StandardDG | Callable[[int], StandardDG],
    backend: str | Backend | None = None,
    *,
    properties: Iterable[str | Property] | None = None,
    dimension: int = 2,
    examples: int | Sample = 10,
    seed: int = 0,
    shrink: bool = False,
    simplices: bool = True,
) -> Report:
    """Test the paper's lemmas and theorems on a method, with generated meshes and data.

    With more than ten examples, Hypothesis steers up to half of them towards the bounds.

    Args:
        method: A method; or a class or a function that makes one from a degree, which then varies.
        backend: A name such as ``"ngsolve"``, or the result of :func:`~trefftzframe.load_backend`;
            ``"numpy"`` by default.
        properties: Names from :data:`PROPERTIES`, or functions of your own that take a
            :class:`Trial` and yield each :class:`Bound`; all of :data:`PROPERTIES` by default.
        dimension: The space dimension, 2 or 3.
        examples: The number of samples; or one sample, such as a failure has printed.
        seed: Chooses the samples.
        shrink: Let Hypothesis simplify a counterexample, which can take minutes.
        simplices: If false, the meshes have polygons or polyhedra, which the paper does not cover.

    Returns:
        How near each bound came to failing, and which properties did not apply.

    Raises:
        Violation: A bound is exceeded, or a problem that should have a solution has none.
        InputError: An argument is malformed.

    Example:
        >>> from trefftzframe import EmbeddedTrefftz
        >>> from trefftzframe.testing.properties import check
        >>> report = check(EmbeddedTrefftz(3), properties=["oseen_form_is_coercive"], examples=2)
        >>> max(report.nearest.values()) < 1
        True
    """
    require_integer("dimension", dimension, 2, 3)
    if not isinstance(examples, Sample):
        require_integer("examples", examples, 1)
    require_integer("seed", seed, 0)
    if not (isinstance(method, StandardDG) or callable(method)):
        raise InputError(
            f"method must be such as EmbeddedTrefftz or an object of it, not {method!r}"
        )
    chosen, loaded = _chosen(properties), load_backend(backend)
    nearest: dict[tuple[str, str], float] = {}
    skipped: dict[str, tuple[int, str]] = {}
    consistent: set[tuple[str, str]] = set()
    seen: list[Sample] = []

    def run(sample: Sample) -> float:
        seen.append(sample)
        trial, score = Trial(sample, method if callable(method) else lambda _: method, loaded), 0.0
        for name, statement in chosen.items():
            try:
                for bound in statement(trial):
                    _require(name, bound)
                    nearest[name, bound.name] = max(nearest.get((name, bound.name), 0), bound.ratio)
                    if bound.consistency:
                        consistent.add((name, bound.name))
                    else:  # the square favours the bounds that are nearest
                        score += max(bound.ratio, 0) ** 2
            except NotApplicable as reason:
                skipped[name] = skipped.get(name, (0,))[0] + 1, str(reason)
            except NotConverged as error:
                raise Violation(f"{name}: {error}") from error
        return score

    def steered(sample: Sample) -> None:
        hypothesis.target(float(run(sample)), label="nearness to the bounds")

    if isinstance(examples, Sample):
        run(examples)
    else:
        degree = method.degree if isinstance(method, StandardDG) else None
        drawn = samples(dimension, degree, simplices=simplices)
        settings = hypothesis.settings(
            max_examples=examples,
            phases=[Phase.generate, Phase.target, *[Phase.shrink] * shrink],
            deadline=None,
            database=None,
            report_multiple_bugs=False,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        hypothesis.seed(seed)(settings(hypothesis.given(drawn)(steered)))()
    return Report(len(seen), nearest, skipped, frozenset(consistent))


def _chosen(properties: Iterable[str | Property] | None) -> Mapping[str, Property]:
    if properties is None:
        return PROPERTIES
    listed = [properties] if isinstance(properties, str) or callable(properties) else [*properties]
    unknown = [p for p in listed if not callable(p) and p not in PROPERTIES]
    if unknown or not listed:
        raise InputError(f"there is no property {unknown}: choose from {', '.join(PROPERTIES)}")
    statements = [p if callable(p) else PROPERTIES[p] for p in listed]
    return {getattr(s, "__name__", repr(s)): s for s in statements}


def _require(name: str, bound: Bound) -> None:
    if not bound.ratio <= 1 + SLACK:
        raise Violation(f"{name}, {bound.name}: {bound.value:.6g} exceeds {bound.limit:.6g}")
