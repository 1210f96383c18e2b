"""The one rule by which every driver stops.

An iterate is a result when every field solves the discrete equation to the tolerance, or as well
as round-off allows. So it solves the equation linearised at some w, and the fields that the forms
read from w are its own. The norm of the change only says when it is worth asking.
"""

from collections.abc import Sequence

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.assessment import assess
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import warn

#: An error is round-off up to the first multiple of its estimate, and up to the second one once
#: the steps gain nothing more.
AT_ONCE, WHEN_STALLED = 3, 20
#: Where the steps gain so little, this multiple of the tolerance serves as the relative one.
SLOW = 10
#: ``noise`` knows no condition number, so a stall may be round-off up to this multiple of it,
CONDITION = 1e6
#: and up to this share of the iterate it is worth measuring whether it is.
WORTH_MEASURING = 1e-2
#: A stall at a smaller relative change than this is no sign of a hard problem.
NEARLY = 1e-7


def has_converged(
    mapping: FixedPointMap, image: Array, history: Sequence[float], tolerance: float
) -> bool:
    """Whether ``image``, whose change is the last entry of ``history``, is a result."""
    change, size, noise = history[-1], mapping.norm(image), mapping.noise(image)
    stuck = stalled(history)
    share = tolerance * (SLOW if stuck else 1)
    # In small units every change is small. The first one gives a size to a limit of zero.
    absolutely, relatively = change < tolerance, change <= share * max(size, history[0])
    settled = mapping.constant or (absolutely and relatively)
    if not isinstance(mapping, EmbeddedMap):  # nothing is known but the change
        round_off = change <= noise * (CONDITION if stuck else 1)
        return settled or (round_off and (absolutely or relatively))
    suspect = max(CONDITION * noise, WORTH_MEASURING * size) if stuck else noise
    if not (settled or change <= suspect):
        return False
    found = assess(mapping, image, tolerance)
    small = settled & (found.changes <= share * found.sizes)
    if (small & (found.errors <= tolerance * found.sizes)).all():
        return True  # without the cost of measuring round-off
    allowed = found.round_off * (WHEN_STALLED if stuck and not is_falling(history) else AT_ONCE)
    # A field that cannot be told from zero has no size to measure its change by.
    steady = small | (found.changes <= allowed) | (found.sizes <= WHEN_STALLED * found.round_off)
    return bool((steady & (found.errors <= np.maximum(tolerance * found.sizes, allowed))).all())


def warn_of_doubt(mapping: FixedPointMap, result: Array, tolerance: float) -> None:
    """Warn if a result is one of many, or has few digits."""
    if isinstance(mapping, EmbeddedMap) and (doubt := assess(mapping, result, tolerance).doubt()):
        warn(doubt)


def unsolved_field(mapping: FixedPointMap, x: Array, tolerance: float) -> str | None:
    """The name of the field that is furthest from solving its equation, if one is too far."""
    if not isinstance(mapping, EmbeddedMap):
        return None
    found = assess(mapping, x, tolerance)
    excess = found.errors / (
        np.maximum(tolerance * found.sizes, WHEN_STALLED * found.round_off) + 1e-300
    )
    return found.fields[int(excess.argmax())].name if excess.max() > 1 else None


def looks_like_round_off(mapping: FixedPointMap, x: Array | None, changes: Sequence[float]) -> bool:
    """Whether an iteration that has failed came so near that round-off is the likely cause."""
    return x is not None and bool(changes) and changes[-1] <= NEARLY * mapping.norm(x)


def is_falling(history: Sequence[float]) -> bool:
    """Whether more steps promise a smaller change."""
    return all(np.diff(history[-6:]) < 0) or history[-1] == min(history)


def stalled(history: Sequence[float]) -> bool:
    """Whether the last five steps have gained next to nothing."""
    return len(history) > 5 and history[-1] >= 0.8 * history[-6]
