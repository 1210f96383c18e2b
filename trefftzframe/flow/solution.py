"""The result of a solve: plain arrays on a mesh, which need no backend."""

from typing import TYPE_CHECKING, Any

from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.backends import Backend, load_backend
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.forms import Coefficient
from trefftzframe.flow.derived import curl, distance_up_to_constants, shear_rate
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data
from trefftzframe.output.archive import read_archive, write_archive
from trefftzframe.output.files import PathLike
from trefftzframe.output.vtu import write_vtu

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(eq=False, kw_only=True, repr=False)
class Solution:
    """A discrete flow. Under MPI, every rank holds all of it.

    A file is written whole or not at all, to exactly the given path. Under MPI, each rank that
    makes the call writes the file, and waits for no other.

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
    _closed: Array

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

    def wall_shear(self, boundary: str) -> tuple[Array, Array]:
        """The shear stress on a wall: the tangential part of −ν (∇u + ∇uᵀ) n.

        The normal points out of the fluid, so the stress points the way that the fluid drags.

        Returns:
            Points (n, d), which are the Gauss points of each facet, and the stress (n, d) there.

        Raises:
            InputError: The mesh has no such boundary.
        """
        points, rate = shear_rate(self.velocity, self.mesh.boundary_facets(boundary))
        return points, self.viscosity * rate

    def velocity_error(self, exact: Data) -> float:
        """‖u − exact‖ in L², where ``exact`` is given as a problem's data are.

        Raises:
            InputError: Its values have the wrong shape or are not finite.
        """
        return self.velocity.distance(exact)

    def pressure_error(self, exact: Data) -> float:
        """‖p − exact‖ in L², up to a constant on each connected part that has no outflow.

        Raises:
            InputError: The values of ``exact`` have the wrong shape or are not finite.
        """
        return distance_up_to_constants(self.pressure, exact, self._closed)

    def save(self, path: PathLike) -> None:
        """Write all of the solution, with its mesh, to one file for :func:`load_solution`.

        Raises:
            InputError: The file cannot be written.
        """
        write_archive(self, path)

    def write_vtu(self, path: PathLike) -> None:
        """Write velocity, pressure, vorticity and ``cell_unknowns`` for ParaView.

        The cells are Lagrange cells of the solution's degree, or of the mesh's if that is higher.

        Raises:
            InputError: The file cannot be written.
        """
        write_vtu(self, path)

    def plot(
        self,
        quantity: str = "speed",
        path: PathLike | None = None,
        *,
        plane: tuple[str, float] | None = None,
        window: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the flow, or a slice of it in 3D. This needs no screen.

        Args:
            quantity: ``"speed"``, with streamlines; ``"pressure"``; ``"vorticity"``;
                ``"cell_unknowns"``; or ``"history"``. On a slice, streamlines and vorticity are
                those of the velocity's part in the plane.
            path: A file to write, such as ``"flow.png"``. Without one, the figure belongs to
                pyplot, and ``pyplot.show()`` shows it.
            plane: In 3D, an axis and a position, such as ``("x", 0.5)``; by default, the middle
                in z.
            window: ``((left, right), (bottom, top))``, for a close-up.
            ax: Matplotlib axes to draw in; by default, those of a new figure.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: An argument is not as above, or the file cannot be written.
        """
        from trefftzframe.output.plots import plot  # Matplotlib is slow to load

        return plot(self, quantity, path, plane, window, ax)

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


def load_solution(path: PathLike) -> Solution:
    """Read a file that :meth:`Solution.save` wrote. This needs no backend and runs no pickle.

    Raises:
        InputError: The file is missing, damaged, foreign, or of a newer format.
    """
    return Solution(**read_archive(path))
