"""A case's mesh and data as NGSolve objects, and the errors of a result."""

from typing import Any

import ngsolve as ngs
import numpy as np
from attrs import frozen
from netgen import meshing
from ngsolve import CF, cos, exp, pi, sin, x, y, z

TOLERANCE, MOST_STEPS = 1e-10, 100


@frozen(eq=False)
class Flow:
    """Kovasznay's flow in 2D, or the ABC flow in 3D. The velocity is given on all the boundary."""

    mesh: Any
    viscosity: float
    velocity: Any
    pressure: Any
    force: Any

    @classmethod
    def of(cls, case):
        """From ``kovasznay(...)`` or ``abc_flow(...)``, with the cells in the same order."""
        source, nu = case.problem.mesh, case.problem.viscosity
        data = _kovasznay(nu) if source.dimension == 2 else _abc(nu)
        flow, point = cls(_mesh(source), nu, *data), source.geometry.corners[0].mean(axis=0)
        found = flow.velocity(flow.mesh(*point))
        if case.velocity is None or not np.allclose(found, case.velocity(*point)):
            raise ValueError("the peers know only Kovasznay's flow and the ABC flow")
        return flow


@frozen(eq=False)
class Result:
    """A converged solve. ``unknowns`` is the size of the system that was factorised."""

    flow: Flow
    velocity: Any
    pressure: Any
    degree: int
    steps: int
    unknowns: int

    def errors(self):
        """The L² errors of the velocity and of the pressure, the latter up to a constant."""

        def integral(function):
            return ngs.Integrate(function, self.flow.mesh, order=2 * self.degree + 8)

        u, p = self.velocity - self.flow.velocity, self.pressure - self.flow.pressure
        p = p - integral(p) / integral(CF(1))
        return integral(u * u) ** 0.5, integral(p * p) ** 0.5


def _kovasznay(nu):
    rate = 1 / (2 * nu) - float(np.hypot(1 / (2 * nu), 2 * pi))
    decay = exp(rate * x)
    velocity = CF((1 - decay * cos(2 * pi * y), rate / (2 * pi) * decay * sin(2 * pi * y)))
    return velocity, -decay * decay / 2, None


def _abc(nu):
    velocity = CF((sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)))
    return velocity, -velocity * velocity / 2, nu * velocity


def _mesh(source):
    d, mesh = source.dimension, meshing.Mesh(dim=source.dimension)
    mesh.AddPoints(np.array(source.points))
    facets = source.topology.facet_vertices(source.topology.exterior)
    for dim, name, vertices in [(d, "fluid", source.cells), (d - 1, "wall", facets)]:
        mesh.AddElements(dim, mesh.AddRegion(name, dim), np.ascontiguousarray(vertices, np.int32))
    return ngs.Mesh(mesh)
