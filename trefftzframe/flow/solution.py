"""The result of a solve: plain arrays on a mesh, which need no backend."""

from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.backends import Backend, load_backend
from trefftzframe.core.arrays import Array
from trefftzframe.core.forms import Coefficient
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh


@frozen(eq=False, kw_only=True, repr=False)
class Solution:
    """A discrete flow. Under MPI, every rank holds all of it.

    Attributes:
        velocity: Call it with points (n, d) for the values (n, d).
        pressure: Call it with points (n, d) for the values (n,).
        viscosity: ν.
        history: The L² norm of the velocity's change in each step.
        converged: False for the last iterate of a failed or interrupted solve.
        cell_unknowns: (cells,) each cell's share of the global system.
        method: The method's name and settings.
        backend: The backend's name.
    """

    velocity: MeshFunction
    pressure: MeshFunction
    viscosity: float
    history: tuple[float, ...]
    converged: bool
    cell_unknowns: Array
    method: str
    backend: str
    _facet_forces: Array
    _facet_fluxes: Array

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self.velocity.mesh

    @property
    def iterations(self) -> int:
        """The number of steps."""
        return len(self.history)

    @property
    def unknowns(self) -> int:
        """The size of the global system."""
        return int(self.cell_unknowns.sum())

    def gradient(self, points: ArrayLike) -> Array:
        """The velocity's gradient: (n, d) -> (n, d, d), with ∂u_i/∂x_j at [:, i, j]."""
        return self.velocity.gradient(points)

    def vorticity(self, points: ArrayLike) -> Array:
        """curl u: (n, 2) -> (n,), or (n, 3) -> (n, 3)."""
        return curl(self.gradient(points))

    def force(self, boundary: str) -> Array:
        """(d,) the force on the body behind a boundary: −∫ ν ∂ₙu − p n − σ (u − g).

        The normal points out of the fluid, and the term with σ acts where u is given.

        Raises:
            InputError: The mesh has no such boundary.
        """
        return self._facet_forces[self.mesh.boundary_facets(boundary)].sum(axis=0)

    def flux(self, boundary: str) -> float:
        """The outward volume flux that the method conserves: ∫ g·n where u is given, else ∫ u·n.

        Raises:
            InputError: The mesh has no such boundary.
        """
        return float(self._facet_fluxes[self.mesh.boundary_facets(boundary)].sum())

    def native(self, backend: str | Backend | None = None) -> tuple[Any, Any]:
        """Velocity and pressure in a backend's own type; by default that of the solve.

        NGSolve gives ``GridFunction`` objects, and DOLFINx gives ``fem.Function`` objects.
        """
        assembler = load_backend(backend or self.backend).assembler(self.mesh)
        velocity, pressure = (
            assembler.native(Coefficient(f.values[assembler.partition.owned], f.degree))
            for f in (self.velocity, self.pressure)
        )
        return velocity, pressure

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"<Solution: {self.method} on {self.backend}, {self.unknowns} unknowns, "
            f"{state} in {self.iterations} steps>"
        )


def curl(gradient: Array) -> Array:
    """(n, 2, 2) -> (n,), or (n, 3, 3) -> (n, 3)."""
    spin = gradient - gradient.mT
    return spin[:, 1, 0] if gradient.shape[1] == 2 else spin[:, np.array([2, 0, 1]), [1, 2, 0]]
