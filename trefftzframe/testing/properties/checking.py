"""Runs properties on generated samples, or on a given problem."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias, cast

import hypothesis
from hypothesis import Phase

from trefftzframe.backends import Backend, load_backend
from trefftzframe.flow import StandardDG
from trefftzframe.runtime.errors import InputError, require_integer
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.solving import Method, Problem
from trefftzframe.solving.solver import require_pair
from trefftzframe.testing.properties import (
    consistency,
    convergence,
    fixed_points,
    oseen,
    pressure_robustness,
    projection,
)
from trefftzframe.testing.properties.equations import consistency as pointwise
from trefftzframe.testing.properties.equations import penalty, refinement
from trefftzframe.testing.properties.equations.level import Level
from trefftzframe.testing.properties.findings import Findings, Report
from trefftzframe.testing.properties.trial import Bound, Trial
from trefftzframe.testing.strategies import Sample, samples

Property: TypeAlias = Callable[[Any], Iterator[Bound]]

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
            pressure_robustness.gradient_force_leaves_the_velocity,
        )
    }
)

#: Those that any method has on a given problem.
OF_A_PROBLEM: Mapping[str, Property] = MappingProxyType(
    {
        statement.__name__: statement
        for statement in (
            pointwise.local_equations_match_the_forms,
            pointwise.fluxes_are_consistent,
            pointwise.fluxes_are_adjoint_consistent,
            penalty.penalty_scales_with_the_mesh,
            refinement.local_operator_has_full_rank,
            refinement.smooth_solutions_converge,
            refinement.trefftz_solution_follows_dg,
        )
    }
)


def check(
    method: Method | Callable[[int], StandardDG],
    backend: str | Backend | None = None,
    *,
    problem: Problem | None = None,
    properties: Iterable[str | Property] | None = None,
    dimension: int = 2,
    examples: int | Sample = 10,
    seed: int = 0,
    shrink: bool = False,
    simplices: bool = True,
) -> Report:
    """Test a method of any equation on a problem, or the paper's lemmas on a method for flows.

    With a problem, it tests that the local equations, the fluxes and the loads state one equation,
    that the local operator has full rank, and that the method converges as its ambient DG method
    does. That needs no exact solution, and refines the mesh once or twice; see :doc:`/verify`.

    Without one, it tests the paper's lemmas and theorems with generated meshes and data. With more
    than ten examples, Hypothesis steers up to half of them towards the bounds.

    Args:
        method: A method. Without a problem it may be a class or a function that makes one from a
            degree, which then varies.
        backend: A name such as ``"ngsolve"``, or the result of :func:`~trefftzframe.load_backend`;
            ``"numpy"`` by default.
        problem: A problem for the method, on a coarse mesh. ``dimension``, ``examples``,
            ``shrink`` and ``simplices`` then do not apply.
        properties: Names from :data:`PROPERTIES`, or functions of your own that take a
            :class:`Trial` and yield each :class:`Bound`; all of :data:`PROPERTIES` by default.
            With a problem, the names are those in its report, and a function gets an object with
            the ``problem``, the ``method``, the ``backend``, and the same once ``refined``.
        dimension: The space dimension, 2 or 3.
        examples: The number of samples; or one sample, such as a failure has printed.
        seed: Chooses the samples.
        shrink: Let Hypothesis simplify a counterexample, which can take minutes.
        simplices: If false, the meshes have polygons or polyhedra, which the paper does not cover.

    Returns:
        How near each bound came to failing, and which properties did not apply.

    Raises:
        Violation: A bound is exceeded, or a problem that should have a solution has none. It
            lists every violated property.
        InputError: An argument is malformed.

    Example:
        >>> from trefftzframe import EmbeddedTrefftz
        >>> from trefftzframe.testing.properties import check
        >>> report = check(EmbeddedTrefftz(3), properties=["oseen_form_is_coercive"], examples=2)
        >>> max(report.nearest.values()) < 1
        True
        >>> import trefftzframe as tf
        >>> flow = tf.Stokes(tf.box_mesh((2, 2)), 1, tf.NoSlip(), force=lambda x, y: (y**3, 0))
        >>> check(EmbeddedTrefftz(2), problem=flow).skipped
        {}
    """
    require_integer("dimension", dimension, 2, 3)
    if not isinstance(examples, Sample):
        require_integer("examples", examples, 1)
    require_integer("seed", seed, 0)
    findings = Findings()
    if problem is not None:
        if (dimension, examples, shrink, simplices) != (2, 10, False, True):
            raise InputError(
                "dimension, examples, shrink and simplices choose generated samples: with a "
                "problem, leave them out"
            )
        require_pair(problem, method)
        level = Level(problem, cast(Method, method), load_backend(backend), seed)
        with one_blas_thread():
            findings.test(_chosen(properties, OF_A_PROBLEM), level)
        return findings.report()
    chosen, loaded = _chosen(properties, PROPERTIES), load_backend(backend)
    if not (isinstance(method, Method) or callable(method)):
        raise InputError(
            f"method must be such as EmbeddedTrefftz or an object of it, not {method!r}"
        )

    def run(sample: Sample) -> float:
        own = _for_the_lemmas(method(sample.degree) if callable(method) else method)
        score = findings.test(chosen, Trial(sample, lambda _: own, loaded), sample)
        if shrink and score is None:
            findings.report()  # Hypothesis simplifies only a sample that raises
        return score or 0.0

    def steered(sample: Sample) -> None:
        hypothesis.target(float(run(sample)), label="nearness to the bounds")

    if isinstance(examples, Sample):
        run(examples)
    else:
        degree = _for_the_lemmas(method).degree if isinstance(method, Method) else None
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
    return findings.report()


def _for_the_lemmas(method: object) -> StandardDG:
    if not isinstance(method, StandardDG) or len(method.ambient_fields()) > 2:
        raise InputError(
            f"the paper's lemmas are for flows with no further field, which {method!r} does not "
            "solve: give a problem, as in check(method, problem=problem)"
        )
    return method


def _chosen(
    properties: Iterable[str | Property] | None, known: Mapping[str, Property]
) -> Mapping[str, Property]:
    if properties is None:
        return known
    listed = [properties] if isinstance(properties, str) or callable(properties) else [*properties]
    unknown = [p for p in listed if not callable(p) and p not in known]
    if unknown or not listed:
        raise InputError(f"there is no property {unknown}: choose from {', '.join(known)}")
    statements = [p if callable(p) else known[p] for p in listed]
    return {getattr(s, "__name__", repr(s)): s for s in statements}
