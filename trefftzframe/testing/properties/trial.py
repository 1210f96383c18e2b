"""What a property gets, and what it gives back."""

import math
from collections.abc import Callable
from functools import cached_property

from attrs import evolve, field, frozen

from trefftzframe.analysis import NotApplicable, OseenStep, Theory
from trefftzframe.backends import Backend
from trefftzframe.flow import NavierStokes, NoSlip, StandardDG
from trefftzframe.flow.reaction import reaction_scales
from trefftzframe.testing.strategies import Sample

#: The relative error that an identity may have.
ROUND_OFF = 1e-7
#: A refinement has at least so many cells.
REFINED_CELLS = 24


@frozen
class Bound:
    """One inequality ``value ≤ limit`` that a property claims.

    Attributes:
        name: Its name in reports and failures.
        value: The computed left-hand side.
        limit: The right-hand side. For an identity, it is the round-off allowed.
        consistency: Whether the limit's constant is the best one on this very mesh. Such a claim
            checks how that is computed, and says nothing about the theorem.
    """

    name: str
    value: float
    limit: float
    consistency: bool = field(default=False, kw_only=True)

    @property
    def ratio(self) -> float:
        """value / limit, which fails above 1.

        If the limit is not positive or the value not finite, it is 0 for a claim that holds, and
        else infinite.
        """
        if self.limit > 0 and math.isfinite(self.value):
            return self.value / self.limit
        return 0.0 if self.value <= self.limit else math.inf


def require_vector_tests(theory: Theory, step: OseenStep) -> None:
    """The paper's constants are for the momentum's test functions in L², not for a potential."""
    space = theory.mapping.equation.local_space
    moving = (step.local_operator != theory.stokes.local_operator).any(axis=(0, 2))
    scalars = [own for own in space.fields if not own.vector]
    if theory.mapping.equation.subspace_forms:  # the norms then measure a potential by its gradient
        scalars = [own for own in scalars if own != getattr(theory.method, "gradient_test", None)]
    if any(moving[space.span(own)].any() for own in scalars):
        raise NotApplicable("some cell tests the momentum through a scalar field")


def require_no_reaction(theory: Theory) -> None:
    """Such a term has another scaling, and other exact solutions, than Navier–Stokes' equation."""
    method = theory.method
    scales = reaction_scales(theory.problem.mesh, method.velocity, method.pressure, theory.mapping)
    if scales and (scales[method.velocity] < 1).any():
        raise NotApplicable("the method adds a reaction term, so it solves another equation")


class Trial:
    """A method applied to one sample: the argument that each property gets.

    It keeps what it has computed, so the properties share that.

    Args:
        sample: The mesh, the degree and the data.
        method: Makes the method from the sample's degree.
        backend: A backend's name, a backend object, or ``None`` for the default.

    Attributes:
        theory: The :class:`~trefftzframe.analysis.Theory` of the sample's problem.
    """

    def __init__(
        self, sample: Sample, method: Callable[[int], StandardDG], backend: str | Backend | None
    ) -> None:
        self.sample, self.method, self.backend = sample, method(sample.degree), backend
        self.theory = self.scaled(1)

    def scaled(self, force: float, viscosity: float = 1) -> Theory:
        """Return the theory of the sample's problem with a scaled force and viscosity.

        Args:
            force: The factor on ‖f‖ / ν².
            viscosity: The factor on ν.
        """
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
        """Skip the calling property unless the method's local constraints are like the paper's.

        Raises:
            NotApplicable: The local operator K_w does not depend on w, or some cell tests the
                momentum equation through a scalar field.
        """
        if (self.steps[0].local_operator == self.theory.stokes.local_operator).all():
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
        return min(self.theory.stokes.local_stability, 1)

    @cached_property
    def steps(self) -> list[OseenStep]:
        """The Oseen problems of the sample's fields, scaled to lie within :attr:`radius`."""
        return self._steps(self.radius)

    @cached_property
    def strong_steps(self) -> list[OseenStep]:
        """The Oseen problems of the sample's fields, scaled into the reduced operator's ball.

        Its radius is the reduced α₀, which is far larger than :attr:`radius`, but at most 10.
        Without a reduced operator, these are :attr:`steps`.
        """
        if not self.has_reduced_operator:
            return self.steps
        return self._steps(min(self.theory.stokes.reduced_local_stability, 10))

    @cached_property
    def contracting(self) -> Theory:
        """The theory with the force scaled so that the contraction at w = 0 is at most a fifth."""
        return self.scaled(0.2 * self.sample.fields[0].reach / self.theory.stokes.contraction)

    def _steps(self, radius: float) -> list[OseenStep]:
        return [self.theory.at(w.within(radius, self.theory)) for w in self.sample.fields]
