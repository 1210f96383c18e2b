"""Takes several backends through the stages of a solve, side by side."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.backends.registry import Backend, known_backends, load_backend
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.runtime.errors import (
    BackendUnavailable,
    InputError,
    NotConverged,
    require_positive,
)
from trefftzframe.solving import Method, Problem
from trefftzframe.solving.solver import require_pair
from trefftzframe.verification.report import Comparison, Difference
from trefftzframe.verification.stages import STAGES, Run


def compare(
    problem: Problem,
    method: Method,
    backends: Iterable[str | Backend] | None = None,
    *,
    driver: FixedPointDriver | None = None,
    tolerance: float | None = None,
) -> Comparison:
    """Solve a problem on several backends, and report where they first differ.

    The stages are the local operator, the Trefftz subspace and the matrix, all at one random
    previous iterate; then the first iterate, the solution, and for a flow its forces. The
    differences are relative, and depend on no basis or numbering.

    Args:
        problem: A flow, or any other problem.
        method: A method for it.
        backends: Names or backend objects; by default all that are installed.
        driver: The nonlinear iteration; :class:`~trefftzframe.Automatic` by default.
        tolerance: The largest difference that counts as agreement; by default 1e-9, and 1e-6 on a
            curved mesh.

    Returns:
        The differences at each stage. It is true if the backends agree, and prints as a table.

    Raises:
        InputError: Fewer than two different backends are given, or an argument is wrong.
        BackendUnavailable: One is broken, a given one is missing, or only one is installed.
        NotConverged: The backends agree until all of them fail. If only some fail, that is a
            difference.

    Example:
        Two settings of one backend count as two backends:

        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> other = tf.load_backend("numpy", linear_solver="superlu")
        >>> tf.compare(problem, tf.EmbeddedTrefftz(degree=2), ["numpy", other]).agree
        True
    """
    require_pair(problem, method)
    if tolerance is None:
        tolerance = 1e-6 if problem.mesh._simplices.geometry.degree > 1 else 1e-9
    require_positive("tolerance", tolerance)
    chosen, missing = _installed() if backends is None else (_given(backends), ())
    runs: dict[str, Run] = {}
    for backend in map(load_backend, chosen):
        label = f"{backend.name} #{len(runs) + 1}" if backend.name in runs else backend.name
        runs[label] = Run(problem, method, backend, driver)
    result = Comparison(tuple(runs), missing, float(tolerance), ())
    for stage in STAGES:
        found = {label: _attempt(stage, run) for label, run in runs.items()}
        if stage == "forces" and not any(found.values()):
            break
        errors = [error for error in found.values() if isinstance(error, NotConverged)]
        if result.agree and len(errors) == len(runs):
            message = f"the backends agree up to the {stage}, where all of them fail: {errors[0]}"
            raise type(errors[0])(message, errors[0].history, errors[0].last_iterate)
        new = [Difference(stage, pair, *_largest(found, pair)) for pair in combinations(runs, 2)]
        result = evolve(result, differences=(*result.differences, *new))
    return result


def _installed() -> tuple[list[Any], tuple[str, ...]]:
    """The backends to load, broken ones included, and the missing ones."""
    known = known_backends()
    missing = tuple(name for name, component in known.items() if component.missing)
    present = [name for name in known if name not in missing]
    if len(present) < 2:
        raise BackendUnavailable(
            f"a comparison needs two backends, but only {present[0]} is installed. Install "
            + ", or ".join(f"{name}: {known[name].install}" for name in missing)
        )
    return present, missing


def _given(backends: Any) -> list[Any]:
    given = list(backends) if isinstance(backends, Iterable) and type(backends) is not str else []
    if len(given) < 2 or any(a == b for a, b in combinations(given, 2)):
        raise InputError(
            'a comparison needs two or more different backends, such as ["numpy", "ngsolve"], '
            f"not {backends!r}"
        )
    return given


def _attempt(stage: str, run: Run) -> Any:
    try:
        return STAGES[stage](run)
    except NotConverged as error:
        return error


def _largest(found: dict[str, Any], pair: tuple[str, str]) -> tuple[float, str]:
    for label in pair:
        if isinstance(found[label], NotConverged):
            return np.inf, f"{label} failed: {found[label]}"
    first, second = (found[label] for label in pair)
    distances = {name: first[name].distance(second[name]) for name in first}
    worst = [(np.inf if np.isnan(value) else value, name) for name, value in distances.items()]
    return max(worst, default=(0.0, "nothing to compare"))
