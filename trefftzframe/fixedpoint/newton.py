"""Newton's method for x = S(x)."""

from collections.abc import Callable, Generator, Iterator
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from attrs import frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.krylov import gmres
from trefftzframe.runtime.errors import NotConverged

Linear: TypeAlias = Callable[[Array], Array]

#: Newton's equation is solved to this relative residual, in so many products at most.
ACCURACY, MOST_PRODUCTS = 1e-9, 200
#: Near round-off a larger residual serves, up to this one.
ROUGHEST = 1e-2
#: The shares of Newton's correction that are tried. If none gains, Picard's step is taken.
DAMPINGS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
#: Steps without a halving of the change after which it gives up.
PATIENCE = 40


@runtime_checkable
class Differentiable(Protocol):
    """A map that knows its own derivative."""

    def linearised(self, x: Array) -> tuple[Array, Linear]:
        """S(x), and S′(x) as a function of a direction."""


@frozen
class Newton(Driver):
    """x ← x + t δ with (1 − S′(x)) δ = S(x) − x, which converges quadratically.

    S′ comes from the method's own forms, and includes the motion of the Trefftz space, so a
    subclass needs no code for it. A step has one factorisation, with which GMRES finds δ. The
    damping t is halved until the change falls, and a trial that fails counts as a step. The first
    step is Picard's, since the derivative at w = 0 says little about a fast flow.

    A map without the method ``linearised`` is differentiated by finite differences.

    Args:
        tolerance: How well every field must solve the equation; see :doc:`/drivers`.
        max_steps: Give up after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.
    """

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        return watched(self._iterate(mapping, start), PATIENCE)

    def _iterate(self, mapping: FixedPointMap, x: Array) -> Iterator[Step]:
        mapping.adapt(x)
        image = mapping(x)
        yield Step(image, mapping.norm(image - x))
        x = image
        while True:
            mapping.adapt(x)
            point = _Point.at(mapping, x)
            yield point.step
            while (better := (yield from _descent(mapping, point))) and not mapping.adapt(better.x):
                point = better
            x = better.x if better else point.step.image


@frozen(eq=False)
class _Point:
    x: Array
    step: Step
    correction: Callable[[], Array]

    @classmethod
    def at(cls, mapping: FixedPointMap, x: Array) -> "_Point":
        image, derivative = _linearised(mapping, x)
        step, kept = Step(image, mapping.norm(image - x)), [derivative]

        def correction() -> Array:
            jacobian = kept.pop()  # so that its factors go before the next ones are made
            target = np.clip(mapping.noise(image), ACCURACY * step.change, ROUGHEST * step.change)
            return gmres(lambda y: y - jacobian(y), image - x, mapping.inner, target, MOST_PRODUCTS)

        return cls(x, step, correction)


def _descent(mapping: FixedPointMap, point: _Point) -> Generator[Step, None, _Point | None]:
    """Yield the trials along Newton's correction, and return the first that gains."""
    correction = point.correction()
    for share in DAMPINGS:
        try:
            trial = _Point.at(mapping, point.x + share * correction)
        except NotConverged:  # a singular problem, far from the solution
            continue
        if trial.step.change < (1 - share / 10) * point.step.change:
            yield trial.step
            return trial
        yield Step(point.step.image, point.step.change, provisional=True)
    return None


def _linearised(mapping: FixedPointMap, x: Array) -> tuple[Array, Linear]:
    if isinstance(mapping, Differentiable):
        return mapping.linearised(x)
    image = mapping(x)
    size = 1e-7 * (max(mapping.norm(x), mapping.norm(image)) or 1)
    return image, lambda unit: (mapping(x + size * unit) - image) / size
