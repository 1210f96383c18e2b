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
#: Where the steps are chosen, the first and the longest one as shares of the whole time.
FIRST, LONGEST = 1 / 256, 1 / 16
#: A step aims at this share of the tolerance.
MARGIN = 0.5
#: A new size needs new factors, so a step grows only by a factor within these bounds.
LEAST_GROWTH, MOST_GROWTH = 1.6, 8
#: The run fails if a step would be shorter than this share of the whole time.
SHORTEST = 1e-10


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
    datum with a parameter named ``t`` depends on time. The steps are implicit and of order 3, and
    of order 2 in a pressure. See :doc:`/time`.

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
    start = getattr(initial, "time", None) or 0.0 if isinstance(initial, FieldSolution) else 0.0
    if isinstance(until, bool) or not isinstance(until, Real) or not start < until < math.inf:
        raise InputError(f"until must be a time after the start at {start:g}, not {until!r}")
    require_positive("tolerance", tolerance)
    if step is not None:
        require_positive("step", step)
    run = _Run(problem, method, load_backend(backend), start, float(until), step, tolerance)
    return run.solutions(initial, progress)


@define
class _Run:
    """The state of one run.

    Attributes:
        step: The size that the user has given, if any.
        size: That of the next step.
        error: The relative estimate of the last step's error.
        shift: By how much the last change of the size has moved the state.
        norms: For each field with a time derivative, the largest L² norm so far.
    """

    problem: Problem
    method: Method
    backend: Backend
    start: float
    until: float
    step: float | None
    tolerance: float
    size: float = 0
    count: int = 0
    error: float = 0
    shift: Array | None = None
    norms: Array | float = 0
    stages: Stages | None = None
    state: State | None = None

    def solutions(self, initial: Any, progress: bool | None) -> Iterator[FieldSolution]:
        self.size, last = self.step or FIRST * (self.until - self.start), None
        line, warned = ProgressLine(progress), set[str]()
        try:
            while last is None or last.time != self.until:
                with self._guarded(last), each_warning_once(warned):
                    last = self._next(initial)
                assert last.time is not None
                done = round(30 * (last.time - self.start) / (self.until - self.start))
                line.show(f"[{'#' * done:<30}] t = {last.time:.6g}, step {self.count}")
                yield last
        finally:
            line.clear()

    @contextmanager
    def _guarded(self, last: FieldSolution | None) -> Iterator[None]:
        time = last.time if last else self.start
        try:
            with team_of(self.backend).together(), one_blas_thread():
                yield
        except NotConverged as error:
            cure = "a shorter step" if self.step else "a finer mesh"
            message = f"the step from t = {time:.6g} failed: {error}. Try {cure}"
            raise NotConverged(message, error.history, last) from None
        except KeyboardInterrupt:
            raise Interrupted((), last) from None

    def _next(self, initial: Any) -> FieldSolution:
        """Try steps until one is good."""
        refused = math.inf, 1.0
        while True:
            try:
                before, state, error = self._tried(initial)
            except NotConverged as failure:
                if self.step or self.size < 1e-3 * FIRST * (self.until - self.start):
                    raise
                log.info(
                    "a step of %g has failed (%s), so a shorter one is tried", self.size, failure
                )
                self.size /= 4
                continue
            assert self.stages
            fields = self.stages.inertia.fields
            timed = [own in fields for own in self.stages.mapping.space.fields]
            measure = self.stages.mapping._discretisation.mass.norms
            norms = np.maximum(self.norms, np.maximum(measure(before.x), measure(state.x))[timed])
            self.error, shift = (
                float((measure(own)[timed] / np.where(norms, norms, 1)).max())
                for own in (error, self.shift)
            )
            factor = (MARGIN * self.tolerance / max(self.error, 1e-300)) ** (1 / 3)
            size = state.time - before.time
            # The Trefftz spaces depend on the step, so the mesh's own error shows in the shift.
            # An error that does not shrink with the step comes from the mesh or from a jump.
            stays = self.error > refused[0] * math.sqrt(size / refused[1])
            if self.step or self.error <= max(self.tolerance, shift) or stays:
                break
            refused, self.size = (self.error, size), size * np.clip(factor, 1 / MOST_GROWTH, 1 / 2)
            log.info("the error is %.1e, so the step shrinks to %g", self.error, self.size)
            if self.size < SHORTEST * (self.until - self.start):
                raise NotConverged(
                    f"no step meets the tolerance {self.tolerance:.1e}, which may be below "
                    "round-off, or the data may jump"
                )
        self.state, self.norms, self.count = state, norms, self.count + 1
        longer = min(self.size * min(factor, MOST_GROWTH), LONGEST * (self.until - self.start))
        if not self.step and longer >= LEAST_GROWTH * self.size:
            log.info("the error is %.1e, so the step grows to %g", self.error, longer)
            self.size = longer
        return self.stages.solution(state.x)

    def _tried(self, initial: Any) -> tuple[State, State, Array]:
        """The states before and after a step of the present size, and its error."""
        state, time = self.state, self.state.time if self.state else self.start
        end = self.start + (self.count + 1) * self.step if self.step else time + self.size
        if end > self.until - (1e-6 if self.step else 0.2) * self.size:
            end = self.until
        rate, accuracy = (
            1 / (GAMMA * (end - time)),
            np.clip(STAGE_SHARE * self.error, TIGHTEST, LOOSEST),
        )
        if self.stages is None or abs(self.stages.rate / rate - 1) > 1e-7:
            self.stages = None  # frees its factors
            self.stages = Stages(self.problem, self.method, self.backend, rate, time)
            if state is None:
                state = started(self.stages, time, self._first(initial), accuracy)
            given, state = state, consistent(self.stages, state, accuracy)
            self.shift = state.x - given.x
        assert state
        return state, *advanced(self.stages, state, end, accuracy)

    def _first(self, initial: Any) -> Array:
        """The iterate of the initial data."""
        assert self.stages
        mapping, mesh = self.stages.mapping, self.problem.mesh
        if initial is None or isinstance(initial, FieldSolution):
            return starting_iterate(self.problem, mapping, initial)
        fields, member = {own.name: own for own in mapping.space.fields}, 0 * mapping.scales
        if not (isinstance(initial, Mapping) and initial.keys() <= fields.keys()):
            initial = {self.stages.inertia.fields[0].name: initial}
        for name, data in at_time(initial, self.start).items():
            own, label = fields[name], f"the initial {name}"
            values = project_on_cells(
                mesh, data, own.degree, mapping.partition.owned, own._kind, label
            )
            components = components_of(values, own._kind, mesh.dimension)
            member[:, mapping.space.span(own)] = components.reshape(
                member[:, mapping.space.span(own)].shape
            )
        return mapping.start(member)
