"""The default driver: the fastest way first, and safer ones where it fails."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from attrs import field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import NotConverged
from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.continuation import Continuation
from trefftzframe.fixedpoint.driver import HARDER_PROBLEM, Driver, Step, stalled, watched
from trefftzframe.fixedpoint.picard import Picard
from trefftzframe.fixedpoint.reuse import reusing_steps

#: Steps without a halving of the change after which the first two ways are left.
PATIENCE = 20
#: The most steps of the first way and of continuation.
FAST_STEPS, CONTINUATION_STEPS = 200, 500
#: A stall at a relative change below this is not for continuation to cure.
ROUND_OFF = 1e-7


@frozen
class Automatic(Driver):
    """Anderson mixing with reused factors; where that stalls, :class:`Picard` from the start;
    where that stalls too, :class:`Continuation`; and last the rest of Picard's steps.

    So it converges wherever Picard does. Where large units put the absolute tolerance below
    round-off, the relative one suffices for it.
    """

    max_steps: int = field(default=1000)

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        fast = watched(reusing_steps(mapping, start), PATIENCE)
        yield (last := next(fast))  # it is Picard's first step too, so its failure is final
        with suppress(NotConverged):
            for last in islice(fast, FAST_STEPS):
                yield last
        del fast  # frees its factors
        plain = islice(Picard().steps(mapping, start), Picard().max_steps)
        with suppress(NotConverged):
            yield from watched(plain, PATIENCE)
        if last.change <= ROUND_OFF * mapping.norm(last.image):
            failure = f"a change of {last.change:.1e} looks like round-off: raise the tolerance"
        else:
            try:
                yield from islice(Continuation().steps(mapping, start), CONTINUATION_STEPS)
                failure = f"continuation is too slow. {HARDER_PROBLEM}"
            except NotConverged as error:
                failure = str(error)
        with suppress(NotConverged):
            yield from plain
        raise NotConverged(f"neither mixing nor Picard's steps settle, and {failure}")

    def converged(self, mapping: FixedPointMap, step: Step, history: list[float]) -> bool:
        change, noise = step.change, mapping.noise(step.image)
        absolutely = change < self.tolerance
        relatively = change <= self.tolerance * mapping.norm(step.image)
        if stalled(history) and (absolutely or relatively):
            noise *= 1e6 if absolutely else 1e3  # the estimate knows no condition number
        return (absolutely and relatively) or change <= noise
