"""What a property gets, and what it gives back."""

import math
from collections.abc import Callable
from functools import cached_property

from attrs import evolve, field, frozen

from trefftzframe.analysis import NotApplicable, OseenStep, Theory
from trefftzframe.backends import Backend
from trefftzframe.flow import NavierStokes, NoSlip, StandardDG
from trefftzframe.testing.strategies import Sample

#: The relative error that an identity may have.
ROUND_OFF = 1e-7
#: A refinement has at least so many cells.
REFINED_CELLS = 24


@frozen
class Bound:
    """The claim ``value ≤ limit``. For an identity, the limit is the round-off allowed.

    Attributes:
        consistency: The limit's constant is the best one on this very mesh. So the claim checks
            how that is computed, and says nothing about the theorem.
    """

    name: str
    value: float
    limit: float
    consistency: bool = field(default=False, kw_only=True)

    @property
    def ratio(self) -> float:
        """How near the value came to the limit. It fails above 1."""
        if self.limit > 0 and math.isfinite(self.value):
            return self.value / self.limit
        return 0.0 if self.value <= self.limit else math.inf


def require_vector_tests(theory: Theory, step: OseenStep) -> None:
    """The paper's constants are for the momentum's test functions in L², not for a potential."""
    space = theory.mapping.equation.local_space
    moving = (step.local_operator != theory.at_rest.local_operator).any(axis=(0, 2))
    if any(moving[space.span(own)].any() for own in space.fields if not own.vector):
        raise NotApplicable("some cell tests the momentum through a scalar field")


class Trial:
    """A method at work on a sample. The properties share what it has computed.

    Attributes:
        theory: The :class:`~trefftzframe.analysis.Theory` of the sample's problem.
    """

    def __init__(
        self, sample: Sample, method: Callable[[int], StandardDG], backend: str | Backend | None
    ) -> None:
        self.sample, self.method, self.backend = sample, method(sample.degree), backend
        self.theory = self.scaled(1)

    def scaled(self, force: float, viscosity: float = 1) -> Theory:
        """The theory after multiplying ‖f‖ / ν² and ν by these factors."""
        nu, waves = viscosity * self.sample.viscosity, self.sample.force
        waves = evolve(waves, size=force * nu**2 * waves.size)
        return Theory(
            NavierStokes(self.sample.mesh, nu, NoSlip(), waves), self.method, self.backend
        )

    @cached_property
    def refined(self) -> "Trial":
        """The same trial with its edges halved once, or twice for fewer than six triangles."""
        mesh = self.sample.mesh.refined()
        while len(mesh.cells) < REFINED_CELLS:
            mesh = mesh.refined()
        return Trial(evolve(self.sample, mesh=mesh), lambda _: self.method, self.backend)

    def require_constraints(self) -> None:
        """Raise :class:`~trefftzframe.analysis.NotApplicable` unless K_w depends on w."""
        if (self.steps[0].local_operator == self.theory.at_rest.local_operator).all():
            raise NotApplicable("no local constraint of the method depends on w")
        require_vector_tests(self.theory, self.steps[0])

    @cached_property
    def has_reduced_operator(self) -> bool:
        """Whether there is a reduced formulation, with a test space other than {0}."""
        try:
            return bool(self.theory.reduced.test_space.any())
        except NotApplicable:
            return False

    @property
    def radius(self) -> float:
        """min(α₀, 1), the radius of the largest ball of convection fields that the paper admits."""
        return min(self.theory.at_rest.local_stability, 1)

    @cached_property
    def steps(self) -> list[OseenStep]:
        """The Oseen problems of the sample's three fields, scaled into that ball."""
        return self._steps(self.radius)

    @cached_property
    def strong_steps(self) -> list[OseenStep]:
        """Likewise for the far larger ball that the reduced operator admits, up to a radius 10."""
        if not self.has_reduced_operator:
            return self.steps
        return self._steps(min(self.theory.at_rest.reduced_local_stability, 10))

    @cached_property
    def contracting(self) -> Theory:
        """The theory for the force at which the contraction at rest is a fifth at most."""
        return self.scaled(0.2 * self.sample.fields[0].reach / self.theory.at_rest.contraction)

    def _steps(self, radius: float) -> list[OseenStep]:
        return [self.theory.at(w.within(radius, self.theory)) for w in self.sample.fields]
