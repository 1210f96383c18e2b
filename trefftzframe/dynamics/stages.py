"""Solves the implicit stages of one step size, with factors that are kept while they serve."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from trefftzframe.backends import Backend
from trefftzframe.core.equation import Equation
from trefftzframe.dynamics.inertia import Inertia
from trefftzframe.fixedpoint import Automatic
from trefftzframe.fixedpoint.anderson import Mixer
from trefftzframe.fixedpoint.reuse import DEPTH
from trefftzframe.fixedpoint.stopping import has_converged, warn_of_doubt
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.progress import log
from trefftzframe.solving import FieldSolution, Method, Problem
from trefftzframe.solving.solver import discretise_restated, solution_of
from trefftzframe.solving.time_data import at_time

#: New factors cost about so many corrections. They are made once old ones have wasted as many.
PRICE = 15
#: A stage that needs more corrections than this gets new factors at once.
LONGEST = 20


class Stages:
    """Finds the u with α u − past + L(u) = f at some time, for one rate α.

    Args:
        time: That of the first data.
        patient: Whether the default driver takes over where plain corrections fail.

    Attributes:
        mapping: The map of the latest stage.
        history: The changes of its iteration.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        backend: Backend,
        rate: float,
        time: float,
        patient: bool,
    ) -> None:
        self.rate, self._given, self._backend = rate, (problem, method), backend
        self._patient = patient
        self.inertia = Inertia.of(method, problem.mesh.dimension)
        self._time, self._now = time, (at_time(problem, time), at_time(method, time))
        self._data: Mapping[str, Any] = {}
        self.mapping = discretise_restated(*self._now, backend, self._implicit)
        self._now[1]._advise(self._now[0], self.mapping)
        self.history: list[float] = []
        self._frozen: Callable[[Array], Array] | None = None
        self._fewest: dict[int, int] = {}
        self._wasted = 0

    def solve(
        self, time: float, past: Array, guess: Array, tolerance: float, kind: int | None = None
    ) -> Array:
        """The iterate of a stage.

        Stages of one ``kind`` have equally good guesses, so their counts of corrections show when
        the factors grow stale.

        Raises:
            NotConverged: No way to iterate converges.
        """
        self._move_to(time)
        self.mapping.update(self.inertia.past(past))
        serving = self._frozen and self._wasted < PRICE
        if serving and (x := self._iterate(guess, tolerance)) is not None:
            if kind is not None:
                count = len(self.history)
                self._fewest[kind] = min(count, self._fewest.get(kind, count))
                self._wasted += count - self._fewest[kind]
            return x
        if self._frozen:
            log.info("the factors no longer serve at t = %g, so they are renewed", time)
        self._frozen, self._fewest, self._wasted = None, {}, 0
        self.mapping.adapt(guess)
        self._frozen = self.mapping.frozen_at(guess)
        if (x := self._iterate(guess, tolerance)) is not None:
            warn_of_doubt(self.mapping, x, tolerance)  # it is too costly for every stage
            return x
        if not self._patient:
            raise NotConverged(f"{LONGEST} corrections do not solve a stage")
        log.info(
            "new factors do not serve at t = %g either, so the default driver takes over", time
        )
        self._frozen = None
        result = Automatic(tolerance, progress=False).solve(self.mapping, guess)
        self.history = [*result.history]
        return result.value

    def norms(self, x: Array) -> Array:
        """The L² norm of each field that has a time derivative."""
        mass = self.mapping._discretisation.mass
        return np.sqrt([max(mass.inner(x, [x], [own])[0], 0) for own in self.inertia.fields])

    def solution(self, x: Array) -> FieldSolution:
        """That of the latest stage."""
        (problem, method), given = self._now, (self.mapping, self._backend, x, self.history)
        return solution_of(problem, method, *given, converged=True, time=self._time)

    def _iterate(self, x: Array, tolerance: float) -> Array | None:
        assert self._frozen
        mapping, self.history = self.mapping, []
        mixer = Mixer(mapping, DEPTH)
        try:
            with np.errstate(all="ignore"):
                while len(self.history) < LONGEST:
                    image = self._frozen(x)
                    self.history.append(mapping.norm(image - x))
                    if has_converged(mapping, image, self.history, tolerance):
                        return image
                    x = mixer.advance(x, image)
        except NotConverged as error:
            log.info("the iteration with these factors has failed: %s", error)
        return None

    def _implicit(self, equation: Equation, partition: Partition) -> Equation:
        self._data = equation.coefficients
        return self.inertia.implicit(equation, self.rate, len(partition.owned))

    def _move_to(self, time: float) -> None:
        """Let the method state its data anew, and hand on those that have changed."""
        if time == self._time:
            return
        problem, method = now = tuple(at_time(own, time) for own in self._given)
        if problem is not self._given[0] or method is not self._given[1]:
            partition = self.mapping.partition
            equation = method.equation(problem, partition)
            data = equation.coefficients
            names = sorted(data)
            differ = partition.sum(np.array([_differ(data[k], self._data[k]) for k in names], int))
            self.mapping.update({k: data[k] for k, own in zip(names, differ, strict=True) if own})
            if equation.global_constraints:
                self.mapping._constrain(equation.global_constraints)
            self._data = data
        self._time, self._now = time, now


def _differ(first: Any, second: Any) -> bool:
    old, new = (own.values if isinstance(own, Coefficient) else own for own in (first, second))
    return not np.array_equal(old, new)
