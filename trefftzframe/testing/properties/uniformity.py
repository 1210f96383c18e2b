"""The theorems' constants do not depend on h: one from the sample's mesh must serve a refinement.

A constant that is computed on the mesh that it is tested on checks only that computation.
"""

from collections.abc import Iterator
from itertools import islice

from trefftzframe.testing.properties.trial import Bound, Trial

#: What a constant may gain on its way to the limit: half of an order in h, over one halving.
GROWTH = 2**0.5


def energy_constant(trial: Trial) -> float:
    """A C_S for all refinements, from other fields than the first and no force in particular.

    Few cells lock, which makes their best constant far too small. The energy argument's
    constant, the norm of the load, does not suffer from that.
    """
    rest = trial.theory.stokes
    best = max(step.energy_constant for step in (rest, trial.steps[1]))
    return max(GROWTH * best, rest._load_norm)


def of_the_energy(trial: Trial) -> Iterator[Bound]:
    """The load and the solution, each for its worst force."""
    fine = trial.refined.steps[0]
    yield Bound("refined: load", fine._load_norm, GROWTH * trial.theory.stokes._load_norm)
    yield Bound("refined: C_S", fine.energy_constant, energy_constant(trial))


def of_the_convection(trial: Trial, turns: int | None = None) -> Iterator[Bound]:
    """β_c, or as much of it as some turns of the search find."""
    fine = trial.refined.theory
    value = max(islice(fine._ascent(), turns)) if turns else fine.convection_continuity
    yield Bound("refined: beta_c", value, GROWTH * trial.theory.convection_continuity)


def of_the_resolution(trial: Trial) -> Iterator[Bound]:
    """C_γ, and the local convection, whose constant is 1 on every mesh."""
    resolution, step = trial.refined.theory.resolution, trial.refined.steps[0]
    yield Bound("refined: C_gamma", resolution.c_gamma, GROWTH * trial.theory.resolution.c_gamma)
    yield Bound("refined: local convection", step.local_convection, resolution(step.wind))
