"""Anderson mixing on a frozen map, so that one factorisation serves many steps."""

from collections.abc import Iterator

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.anderson import Mixer
from trefftzframe.fixedpoint.driver import Step
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.progress import log

DEPTH = 20
#: A frozen map is kept while two steps shrink the change by this factor, since a new one costs
#: as much as ten steps or more,
FAST = 0.45
#: or while the iterate is relatively so near the frozen point that a new map would be no better,
NEAR = 0.02
#: but for no more steps than this.
LONGEST = 40


def reusing_steps(mapping: FixedPointMap, x: Array, strength: float = 1.0) -> Iterator[Step]:
    """Steps towards a fixed point of y ↦ S(strength · y), from x."""
    while True:
        mapping.adapt(x)
        anchor, frozen, mixer = x, mapping.frozen_at(x, strength), Mixer(mapping, DEPTH)
        changes, from_zero = list[float](), not mapping.norm(x)
        while True:
            image = frozen(x)
            changes.append(mapping.norm(image - x))
            yield Step(image, changes[-1], provisional=strength != 1)
            stale = _slow(changes, from_zero) and mapping.norm(x - anchor) > NEAR * mapping.norm(x)
            x = mixer.advance(x, image)
            if stale or len(changes) == LONGEST:
                break
        log.info("the factors no longer serve after %d steps, so they are renewed", len(changes))
        del frozen, mixer  # frees the factors before the next ones are made


def _slow(changes: list[float], from_zero: bool) -> bool:
    """The change from zero is the size of the solution, which would flatter the later ones."""
    span = min(len(changes) - 1, 1 if from_zero and len(changes) == 3 else 2)
    return not changes[-1] <= FAST ** (span / 2) * changes[-1 - span]
