"""What the paper's method lacks, and a variant may claim: a gradient moves the pressure alone."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from trefftzframe.analysis import NotApplicable
from trefftzframe.flow import NoSlip, Oseen
from trefftzframe.linalg.arrays import Array
from trefftzframe.solving.solver import solve
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial
from trefftzframe.testing.strategies import Waves

#: The gradient is so many times larger than the sample's force.
DOMINANCE = 100


def gradient_force_leaves_the_velocity(trial: Trial) -> Iterator[Bound]:
    """Adding a gradient to the force does not change the velocity of an Oseen problem.

    It applies to a method whose class attribute ``pressure_robust`` is true. The gradient is a
    polynomial of degree k + 1: no discrete pressure balances it, and no quadrature error hides it.
    """
    sample, method, mesh = trial.sample, trial.method, trial.sample.mesh
    if not getattr(method, "pressure_robust", False):
        return  # nothing is claimed, so nothing counts as skipped
    if mesh._polytopes is not None or mesh.geometry.curved.any():
        raise NotApplicable("pressure robustness is claimed on straight simplices only")
    nu, centre = sample.viscosity, mesh.points.mean(axis=0)
    force = evolve(sample.force, size=nu**2 * sample.force.size)
    directions = sample.force.parts(mesh.dimension)[1]
    reach = np.abs((mesh.points - centre) @ directions.T).max(axis=0)

    def with_gradient(*x: Array) -> Array:
        heights = directions @ (np.array(x) - centre[:, None]) / reach[:, None]
        return force(*x) + DOMINANCE * force.size * directions.T @ heights ** (method.degree + 1)

    plain = Oseen(mesh, nu, NoSlip(), force, wind=Waves(sample.fields[0].seed, nu))
    first, second = (
        solve(problem, method, trial.backend)
        for problem in (plain, evolve(plain, force=with_gradient))
    )
    size = first.velocity_error(np.zeros(mesh.dimension))
    yield Bound("change of the velocity", second.velocity_error(first.velocity), ROUND_OFF * size)
