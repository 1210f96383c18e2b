"""The default driver: the fastest way first, and safer ones where it fails."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from attrs import field, frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.continuation import Continuation
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.fixedpoint.picard import Picard
from trefftzframe.fixedpoint.reuse import reusing_steps
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged, Unsettled
from trefftzframe.runtime.progress import log

#: Steps without a halving of the change after which the first two ways are left for the next,
PATIENCE = 20
#: and after which Picard's are given up for good.
PICARD_PATIENCE = 100
#: The most steps of the first way, and of that way and continuation together.
FAST_STEPS, OTHER_STEPS = 200, 500


@frozen
class Automatic(Driver):
    """The default driver, which tries the fastest way first and safer ones where that fails.

    It starts with Anderson mixing on reused factors. Where that stalls, it takes the steps of
    :class:`Picard` from the start; where those stall too, those of :class:`Continuation`; and
    last the rest of Picard's. At most 500 steps are not Picard's. So it converges wherever
    ``Picard()`` does, and wherever Picard needs up to 500 steps and halves its change in every 100.

    Args:
        tolerance: How well every field must solve the equation; see :doc:`/drivers`.
        max_steps: Give up after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.
    """

    max_steps: int = field(default=1000)

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        fast, spent = watched(reusing_steps(mapping, start), PATIENCE), 1
        yield next(fast)  # it is Picard's first step too, so its failure is final
        if mapping.constant:  # the other ways would take the same steps
            yield from fast
        with suppress(NotConverged):
            for step in islice(fast, FAST_STEPS):
                spent += 1
                yield step
        del fast  # frees its factors
        picard, failures = watched(Picard().steps(mapping, start), PICARD_PATIENCE), []
        for name, way in {
            "Picard's steps from the start": watched(picard, PATIENCE),
            "continuation": islice(Continuation().steps(mapping, start), OTHER_STEPS - spent),
            "the rest of Picard's steps": picard,
        }.items():
            log.info("the steps so far do not settle, so the driver turns to %s", name)
            try:
                yield from way
            except NotConverged as error:
                failures.append(str(error))
        causes = "; ".join(failures[:2])
        raise Unsettled(f"neither mixing, Picard's steps nor continuation settle: {causes}")
