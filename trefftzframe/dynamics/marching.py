"""The loop in time: its arguments, the choice of its steps, and its failures."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from attrs import define

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.registry import team_of
from trefftzframe.dynamics.inertia import Inertia
from trefftzframe.dynamics.runge_kutta import GAMMA, State, advanced, consistent, started
from trefftzframe.dynamics.stages import Stages
from trefftzframe.dynamics.step_sizes import FIRST, ChosenSteps, GivenSteps
from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.forms.kinds import components_of
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.sampling import project_on_cells
from trefftzframe.runtime.errors import (
    InputError,
    Interrupted,
    NotConverged,
    each_warning_once,
    require_positive,
)
from trefftzframe.runtime.progress import log
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.solving import FieldSolution, Method, Problem
from trefftzframe.solving.solver import require_pair, starting_iterate
from trefftzframe.solving.time_data import at_time

#: A stage is solved to this share of the last step's error, within the bounds that follow.
STAGE_SHARE, TIGHTEST, LOOSEST = 1e-2, 1e-10, 1e-6


def march(
    problem: Problem,
    method: Method,
    until: float,
    step: float | None = None,
    initial: Any = None,
    *,
    tolerance: float = 1e-4,
    backend: str | Backend | None = None,
    progress: bool | None = None,
) -> Iterator[Any]:
    """Solve a problem in time, and yield the solution after each step.

    A flow gets the term ∂ₜu, and another equation those of its method's ``time_derivatives``. Any
    datum with a parameter named ``t`` depends on time. The steps are implicit and of order 3.
    Where the boundary data change, at least order 2 is left, in a pressure too. See :doc:`/time`.

    Args:
        problem: A flow, or any :class:`Problem`.
        method: A method for it. Short steps need ``penalty="auto"``, where the method has that.
        until: The time of the last solution.
        step: The size of the steps; the last one may be shorter. By default they are chosen.
        initial: A solution, from whose ``time`` the run goes on, or from 0 if it has none. Or the
            values at time 0 of the first field with a time derivative, as :class:`Velocity` takes
            them; or a dictionary of such values by field. The default is zero.
        tolerance: Where the steps are chosen, the bound on each one's estimated error, in L² and
            relative to the largest norm that its field has had.
        backend: A name, or the result of :func:`load_backend`, which explains the default.
        progress: Show a bar on standard error; by default, if that is a terminal.

    Returns:
        An iterator over the solutions, each with its ``time``. It keeps none but the last.

    Raises:
        InputError: An argument, the data or the forms are wrong.
        NotConverged: A step failed. Its ``last_iterate`` is the last good solution, if any.
        Interrupted: The user pressed Ctrl-C during a step. It carries the same.

    Example:
        A lid that speeds up:

        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity(lambda t: (t, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> method = tf.EmbeddedTrefftz(degree=3, penalty="auto")
        >>> [solution.time for solution in tf.march(problem, method, until=1, step=0.4)]
        [0.4, 0.8, 1.0]
    """
    require_pair(problem, method)
    Inertia.of(method, problem.mesh.dimension)
    start = (initial.time or 0.0) if isinstance(initial, FieldSolution) else 0.0
    if isinstance(until, bool) or not isinstance(until, Real) or not start < until < math.inf:
        raise InputError(f"until must be a time after the start at {start:g}, not {until!r}")
    require_positive("tolerance", tolerance)
    until = float(until)
    if step is None:
        steps: GivenSteps = ChosenSteps(start, until, FIRST * (until - start), tolerance=tolerance)
    else:
        require_positive("step", step)
        steps = GivenSteps(start, until, float(step))
    return _Run(problem, method, load_backend(backend), initial, steps).solutions(progress)


@define
class _Run:
    """The state of one run.

    Attributes:
        error: The relative estimate of the last step's error.
        shift: By how much the last change of the size has moved the state. The Trefftz spaces
            depend on the size, so that is an error of the mesh, which no shorter step removes.
        norms: For each field with a time derivative, the largest L² norm so far.
    """

    problem: Problem
    method: Method
    backend: Backend
    initial: Any
    steps: GivenSteps
    error: float = 0
    shift: Array | float = 0
    norms: Array | float = 0
    stages: Stages | None = None
    state: State | None = None

    def solutions(self, progress: bool | None) -> Iterator[FieldSolution]:
        steps, line, warned = self.steps, ProgressLine(progress), set[str]()
        last = self.initial if isinstance(self.initial, FieldSolution) else None
        try:
            while self._time != steps.until:
                with self._guarded(last), each_warning_once(warned):
                    last = self._next()
                done = round(30 * (self._time - steps.start) / (steps.until - steps.start))
                line.show(f"[{'#' * done:<30}] t = {self._time:.6g}, step {steps.count}")
                yield last
        finally:
            line.clear()

    @property
    def _time(self) -> float:
        return self.state.time if self.state else self.steps.start

    @contextmanager
    def _guarded(self, last: FieldSolution | None) -> Iterator[None]:
        try:
            with team_of(self.backend).together(), one_blas_thread():
                yield
        except NotConverged as error:
            cure = "a finer mesh" if isinstance(self.steps, ChosenSteps) else "a shorter step"
            message = f"the step from t = {self._time:.6g} failed: {error}. Try {cure}"
            raise NotConverged(message, error.history, last) from None
        except KeyboardInterrupt:
            raise Interrupted((), last) from None

    def _next(self) -> FieldSolution:
        """Try steps until one is good."""
        while True:
            time, end = self._time, self.steps.end(self._time)
            try:
                stages, before = self._prepared(1 / (GAMMA * (end - time)))
                state, error = advanced(stages, before, end, self._accuracy)
            except NotConverged as failure:
                if not (isinstance(self.steps, ChosenSteps) and self.steps.can_shrink):
                    raise
                log.info("a step has failed: %s", failure)
                self.steps.resize((end - time) / 4)
                continue
            # A refused step counts too, since it shows what size a run from rest will reach.
            self.norms = np.maximum(self.norms, np.maximum(*map(stages.norms, (before.x, state.x))))
            self.error, floor = (
                float((stages.norms(own) / np.where(self.norms, self.norms, 1)).max())
                for own in (error, self.shift + 0 * error)
            )
            if self.steps.accepts(end - time, self.error, floor):
                self.state = state
                return stages.solution(state.x)
            del stages  # so that its factors go before the next ones are made

    @property
    def _accuracy(self) -> float:
        return float(np.clip(STAGE_SHARE * self.error, TIGHTEST, LOOSEST))

    def _prepared(self, rate: float) -> tuple[Stages, State]:
        """The stages of a rate, and the present state as they need it."""
        if self.stages and self.state and abs(self.stages.rate / rate - 1) < 1e-7:
            return self.stages, self.state
        self.stages, given = None, (self.problem, self.method, self.backend)
        self.stages = stages = Stages(*given, rate, self._time, not self.steps.can_shrink)
        if self.state is None:
            x = _first_iterate(self.problem, stages, self.initial)
            return stages, started(stages, self._time, x, self._accuracy)
        state = consistent(stages, self.state, self._accuracy)
        self.shift = state.x - self.state.x
        return stages, state


def _first_iterate(problem: Problem, stages: Stages, initial: Any) -> Array:
    mapping, mesh, space = stages.mapping, problem.mesh, stages.mapping.space
    if initial is None or isinstance(initial, FieldSolution):
        return starting_iterate(problem, mapping, initial)
    fields, member = {own.name: own for own in space.fields}, 0 * mapping.scales
    if not (isinstance(initial, Mapping) and initial.keys() <= fields.keys()):
        initial = {stages.inertia.fields[0].name: initial}
    for name, data in at_time(initial, 0.0).items():
        own, cells = fields[name], mapping.partition.owned
        values = project_on_cells(mesh, data, own.degree, cells, own._kind, f"the initial {name}")
        part = space.part(member, own)
        part[:] = components_of(values, own._kind, mesh.dimension).reshape(part.shape)
    return mapping.start(member)
