"""Solve, estimate, mark and refine, until the estimate meets a tolerance."""

from collections.abc import Callable
from numbers import Number
from time import perf_counter
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.adaptivity.estimation import Enriched, own_indicators
from trefftzframe.adaptivity.marking import Evidence, Refinement, refinement
from trefftzframe.adaptivity.smoothness import decay, highest_terms
from trefftzframe.backends import Backend, load_backend
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import (
    InputError,
    Interrupted,
    NotConverged,
    TooLarge,
    each_warning_once,
    require_integer,
    require_positive,
    warn,
)
from trefftzframe.runtime.progress import log
from trefftzframe.solving import FieldSolution, Method, Problem
from trefftzframe.solving.degrees import CellDegrees, degrees_of, with_degree
from trefftzframe.solving.solver import require_pair, solve_with_map

#: A step aims at this share of the tolerance, so that a near miss needs no further one.
MARGIN = 0.5
#: In each dimension, the most that one step tries to gain. Its predictions reach no further.
BOLDEST = {2: 1 / 30, 3: 1 / 4}
#: A step that is too large is tried again with less gain, but not with less than this.
MILDEST = 0.9
#: A goal's estimate may fall by this factor more than the square of the energy's does.
CHANCE = 10
#: The loop gives up after so many steps that have not improved on the best estimate by a tenth.
PATIENCE = 4


def adapt(
    problem: Problem,
    method: Method,
    tolerance: float = 1e-6,
    max_unknowns: int | None = None,
    goal: Callable[[Any], Any] | None = None,
    *,
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
    progress: bool | None = None,
) -> Any:
    """Solve a problem, and refine its mesh and its degrees until the error meets a tolerance.

    Each step solves, :func:`estimates <estimate>` the error, and then for each cell with a large
    one splits it, raises its degree or sheds its local constraints. See :doc:`/adaptivity`.

    Args:
        problem: The problem, on the mesh to start from. That must have the domain's true shape.
        method: The method, with the degree to start from. Take ``penalty="auto"`` where it has one.
        tolerance: The bound on the estimated error, in the method's energy norm or in the goal.
        max_unknowns: The most unknowns of the result; by default, as many as the memory holds.
        goal: A function of the solution that gives a number, such as the drag, or an array. Its
            error is estimated by its value at one degree more; for an array, in the 2-norm.
        backend: A name, or the result of :func:`load_backend`, which explains the default.
        driver: The iteration of each solve; :class:`Automatic` by default.
        progress: Show a line on standard error; by default, if that is a terminal.

    Returns:
        The solution, on a mesh of its own. It has ``cell_degrees``, ``indicators``, and the table
        ``steps``, whose last row is its own.

    Warns:
        InputWarning: The tolerance was not met, since a limit was reached or the estimate stopped
            falling. The result is then the solution with the least estimate.

    Raises:
        InputError: An argument is wrong, or the first mesh is beyond the limits already.
        NotConverged: A solve failed. Its ``last_iterate`` is the best earlier solution, if any.
        Interrupted: The user pressed Ctrl-C. It carries the same.

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.cases import corner_flow
        >>> solution = tf.adapt(corner_flow().problem, tf.EmbeddedTrefftz(4, "auto"), tolerance=0.3)
        >>> solution.steps.column("estimate")[-1] <= 0.3
        True
    """
    require_pair(problem, method)
    require_positive("tolerance", tolerance)
    if max_unknowns is not None:
        require_integer("max_unknowns", max_unknowns, 1)
    if not (goal is None or callable(goal)):
        raise InputError(
            f'goal must be a function such as lambda s: s.force("wall")[0], not {goal!r:.60}'
        )
    loop = _Loop(problem, method, max_unknowns, goal, load_backend(backend), driver)
    steps: list[_Step] = []
    try:
        with ProgressLine(progress) as line, each_warning_once(set()):
            cause = loop.run(steps, tolerance, line)
    except (NotConverged, KeyboardInterrupt) as error:
        failure = error if isinstance(error, NotConverged | Interrupted) else Interrupted()
        if steps:
            failure.last_iterate = _result(steps)
            failure.add_note("last_iterate is the best solution of the earlier meshes")
        raise failure from None
    result = _result(steps)
    if cause:
        warn(
            f"the tolerance {tolerance:.1e} was not met, since {cause}. The result has "
            f"{result.unknowns} unknowns and the estimate {min(own.error for own in steps):.1e}"
        )
    return result


@frozen(eq=False)
class _Step:
    solution: FieldSolution
    evidence: Evidence
    error: float
    linear: bool
    row: dict[str, Any]


@frozen(eq=False)
class _Loop:
    problem: Problem
    method: Method
    max_unknowns: int | None
    goal: Callable[[Any], Any] | None
    backend: Backend
    driver: FixedPointDriver | None

    def run(self, steps: list[_Step], tolerance: float, line: ProgressLine) -> str | None:
        """Append the steps, and return why the tolerance was not met, if it was not."""
        mesh, last, limit = self.problem.mesh, None, None
        line.show("adapt step 1")
        steps.append(self._step(mesh, degrees_of(self.method, len(mesh.cells)), None))
        while True:
            now = steps[-1]
            text = f"{now.solution.unknowns} unknowns, estimate {now.error:.2e}"
            line.show(f"adapt step {len(steps)}: {text}")
            log.info("step %d of the refinement has %s", len(steps), text)
            if now.error <= tolerance:
                return None
            if limit or _stalls([own.error for own in steps]):
                return limit or "the estimate has stopped falling"
            factor = max(MARGIN * tolerance / now.error, BOLDEST[mesh.dimension])
            while True:
                plan: Refinement | None = refinement(now.evidence, last, factor)
                if plan is None:
                    return "the cells with an error are too small to be split"
                try:
                    steps.append(self._step(plan.mesh, plan.degrees, now))
                    break
                except (TooLarge, MemoryError) as error:
                    limit, factor = f"a further step is too large ({error})", factor**0.6
                    log.info("%s, so a smaller one is tried", limit)
                    if factor > MILDEST:
                        return limit
            last = plan

    def _step(self, mesh: Mesh, degrees: CellDegrees, before: _Step | None) -> _Step:
        initial = before.solution if before and not before.linear else None
        start, given = perf_counter(), (self.backend, self.driver)
        problem, method = self.problem._on(mesh), with_degree(self.method, degrees)
        solution, mapping = solve_with_map(problem, method, *given, initial, self.max_unknowns)
        linear = mapping.constant
        del mapping  # frees the factors before the larger ones are made
        indicators = own_indicators(problem, method, solution)
        if indicators is None or self.goal:
            richer = Enriched.of(problem, method, solution, *given)
            if indicators is None:
                indicators = richer.distances(solution)
            best, rates = highest_terms(richer), decay(richer.solution, degrees.cells + 1)
        else:
            best, rates = indicators, decay(solution, degrees.cells)
        row: dict[str, Any] = {
            "cells": len(mesh.cells),
            "degrees": f"{degrees.cells.min()} to {degrees}",
            "shed": int(degrees.shed.sum()),
            "unknowns": solution.unknowns,
        }
        error = float(np.linalg.norm(indicators))
        if self.goal:
            value, better = (self._goal(own) for own in (solution, richer.solution))
            row["goal"] = value.item() if value.size == 1 and np.isrealobj(value) else str(value)
            # Two values may agree by chance, but a goal gains at most the square of the energy.
            gain = error / float(np.linalg.norm(before.evidence.errors)) if before else 0
            least = before.error * min(gain, 1) ** 2 / CHANCE if before else 0
            error = max(float(np.linalg.norm(better - value)), least)
        row |= {"estimate": error, "seconds": round(perf_counter() - start, 2)}
        constrained = ~degrees.shed & bool(method.local_fields())
        evidence = Evidence(mesh, degrees, indicators, best, rates, constrained)
        solution = evolve(solution, indicators=indicators, degrees=degrees)
        return _Step(solution, evidence, error, linear, row)

    def _goal(self, solution: FieldSolution) -> Any:
        assert self.goal
        value = np.asarray(given := self.goal(solution))
        if not (value.size and issubclass(value.dtype.type, Number) and np.isfinite(value).all()):
            raise InputError(f"goal must give a finite number or an array, not {given!r:.60}")
        return value


def _stalls(errors: list[float]) -> bool:
    return len(errors) > PATIENCE and min(errors[-PATIENCE:]) > 0.9 * min(errors[:-PATIENCE])


def _result(steps: list[_Step]) -> FieldSolution:
    """The solution with the least estimate, and the table of the steps that led to it."""
    best = int(np.argmin([own.error for own in steps]))
    rows = ({"step": i, **own.row} for i, own in enumerate(steps[: best + 1], start=1))
    return evolve(steps[best].solution, steps=Table(rows))
