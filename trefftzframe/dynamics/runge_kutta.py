"""One step of Kværnø's ESDIRK method of order 3, from BIT Numerical Mathematics 44 (2004).

It is L-stable and its last stage is the result, so the constraints hold and stiff modes die out.
All stages have one rate, and so one matrix. Their order is 2, which keeps the pressure's order at 2
where the boundary data change. The third stage is a result of order 2, and so estimates the error.
"""

import numpy as np
from attrs import frozen

from trefftzframe.dynamics.stages import Stages
from trefftzframe.linalg.arrays import Array

#: The root of 6γ³ − 18γ² + 9γ − 1 that gives L-stability. The rate is 1 / (γ Δt).
GAMMA = g = 0.43586652150845899942
#: For each implicit stage, the weights of the derivatives at the start and at the earlier stages.
WEIGHTS = (
    (g,),
    ((-4 * g * g + 6 * g - 1) / (4 * g), (1 - 2 * g) / (4 * g)),
    ((6 * g - 1) / (12 * g), -1 / ((24 * g - 12) * g), (-6 * g * g + 6 * g - 1) / (6 * g - 3)),
)
#: The most rounds in which initial data are fitted to the constraints.
MOST_ROUNDS = 12


@frozen(eq=False)
class State:
    """An iterate at a time, with its time derivative."""

    time: float
    x: Array
    derivative: Array


def started(stages: Stages, time: float, x: Array, tolerance: float) -> State:
    """The state of initial data. Its derivative comes from two implicit Euler steps."""
    rate, state, before = stages.rate, State(time, x, 0 * x), np.inf
    # What the data leave unmet spoils the derivative, so this repeats while that falls quickly.
    for _ in range(MOST_ROUNDS):
        x = state.x
        first = stages.solve(time + 1 / rate, rate * x, x, tolerance)
        second = stages.solve(time + 2 / rate, rate * first, first, tolerance)
        better = consistent(stages, State(time, x, rate * (3 * first - second - 2 * x)), tolerance)
        if not (change := float(np.linalg.norm(stages.norms(better.x - x)))) < before / 3:
            break
        state, before = better, change
    return state


def consistent(stages: Stages, state: State, tolerance: float) -> State:
    """The nearby state that solves these stages' equation, and so meets their constraints.

    What initial data or another step size leave unmet would return in the pressure, over Δt.
    """
    past = stages.rate * state.x - state.derivative
    x = stages.solve(state.time, past, state.x, tolerance)
    return State(state.time, x, state.derivative)


def advanced(stages: Stages, state: State, end: float, tolerance: float) -> tuple[State, Array]:
    """The state one step later, at the time ``end``, and the estimate of that step's error."""
    rate, size = stages.rate, end - state.time
    derivatives, values = [state.derivative], [state.x]
    for number, weights in enumerate(WEIGHTS):
        time = end if number else state.time + 2 * GAMMA * size
        past = rate * (state.x + size * sum(map(np.multiply, weights, derivatives)))
        # The guess continues the derivative along a line. The last stage has the time of the third.
        slope = derivatives[0] + (derivatives[-1] - derivatives[0]) / (2 * GAMMA)
        guess = values[-1] if number == 2 else (past + slope) / rate
        values.append(stages.solve(time, past, guess, tolerance, number))
        derivatives.append(rate * values[-1] - past)
    return State(end, values[-1], derivatives[-1]), values[-1] - values[-2]
