"""A case's mesh and data as NGSolve objects, and the errors of a result."""

from typing import Any

import ngsolve as ngs
import numpy as np
from attrs import frozen
from ngsolve import CF, cos, exp, pi, sin, x, y, z

from trefftzframe.backends.ngsolve.meshes import named_mesh

TOLERANCE, MOST_STEPS = 1e-10, 100


@frozen(eq=False)
class Flow:
    """One of the five flows that the benchmarks solve.

    Attributes:
        velocity: The exact velocity, or else its values on the boundary.
        pressure: The exact pressure, if it is known.
        walls: The boundaries on which the velocity is given.
        stages: The multiples of the viscosity by way of which Newton's method gets there.
    """

    mesh: Any
    viscosity: float
    velocity: Any
    pressure: Any = None
    force: Any = None
    walls: str = ".*"
    stages: tuple[float, ...] = ()

    @classmethod
    def of(cls, case):
        """With the cells in the same order."""
        source, nu = case.problem.mesh, case.problem.viscosity
        mesh = named_mesh(source)
        if "cylinder" in source.boundaries:
            inflow = mesh.BoundaryCF({"inlet": CF((1.2 * y * (0.41 - y) / 0.41**2, 0))}, CF((0, 0)))
            return cls(mesh, nu, inflow, walls="inlet|wall|cylinder")
        if case.velocity is None:
            return cls(mesh, nu, mesh.BoundaryCF({"top": CF((1, 0))}, CF((0, 0))), stages=(2.5,))
        point = source.geometry.corners[0].mean(axis=0)
        if case.pressure is None and np.allclose(
            _weight()(mesh(*point)), case.problem.force(*point)
        ):
            return cls(mesh, nu, CF((0, 0)), force=_weight())
        flow = cls(mesh, nu, *(_kovasznay(nu) if source.dimension == 2 else _abc(nu)))
        if not np.allclose(flow.velocity(mesh(*point)), case.velocity(*point)):
            raise ValueError("the peers do not know this flow")
        return flow

    @property
    def closed(self):
        return self.walls == ".*"


@frozen(eq=False)
class Result:
    """A converged solve. ``unknowns`` is the size of the system that was factorised."""

    flow: Flow
    field: Any
    pressure: Any
    degree: int
    iterations: int
    unknowns: int
    drag: float | None = None

    def errors(self):
        """The L² errors of the velocity and of the pressure, the latter up to a constant."""
        return self.velocity_error(), self._distance(self.pressure - self.flow.pressure, True)

    def velocity_error(self, _=None):
        return self._distance(self.field - self.flow.velocity)

    def velocity(self, points):
        return self.field(self.flow.mesh(*np.transpose(points)))

    def force(self, _):
        return [self.drag]

    def _distance(self, difference, centred=False):
        def integral(function):
            return ngs.Integrate(function, self.flow.mesh, order=2 * self.degree + 8)

        if centred:
            difference = difference - integral(difference) / integral(CF(1))
        return integral(difference * difference) ** 0.5


def _kovasznay(nu):
    rate = 1 / (2 * nu) - float(np.hypot(1 / (2 * nu), 2 * pi))
    decay = exp(rate * x)
    velocity = CF((1 - decay * cos(2 * pi * y), rate / (2 * pi) * decay * sin(2 * pi * y)))
    return velocity, -decay * decay / 2, None


def _weight():
    return CF((0, -1 - 1 / (1 + exp(10 * (y - 1)))))


def _abc(nu):
    velocity = CF((sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)))
    return velocity, -velocity * velocity / 2, nu * velocity
