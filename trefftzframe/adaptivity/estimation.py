"""Estimates a solution's error by its distance from the solution of one degree more."""

from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from trefftzframe.adaptivity.energy import cell_energies
from trefftzframe.backends import Backend
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.linalg.arrays import Array
from trefftzframe.output.files import PathLike
from trefftzframe.runtime.errors import InputError, NotConverged, require_instance
from trefftzframe.solving import FieldSolution, Method, Problem
from trefftzframe.solving.degrees import CellDegrees, degrees_of, with_degree
from trefftzframe.solving.solver import require_pair, solve_with_map, starting_iterate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(eq=False, repr=False)
class Estimate:
    """The estimated error of a solution, in the method's energy norm. See :func:`estimate`.

    Attributes:
        solution: The solution, with ``cells`` as its ``indicators``. So its ``write_vtu`` and its
            ``save`` include them.
    """

    solution: FieldSolution

    @property
    def cells(self) -> Array:
        """(cells,) the error on each cell. The squares add up to that of :attr:`total`."""
        assert self.solution.indicators is not None
        return self.solution.indicators

    @property
    def total(self) -> float:
        """The error on the whole mesh."""
        return float(np.linalg.norm(self.cells))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        plane: tuple[str, float] | None = None,
        window: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw each cell's error on a logarithmic scale, or a slice of them in 3D.

        Args:
            path: A file to write, such as ``"error.png"``. Without one, the figure belongs to
                pyplot.
            plane: In 3D, an axis and a position, such as ``("x", 0.5)``.
            window: ``((left, right), (bottom, top))``, for a close-up.
            ax: Matplotlib axes to draw in; by default, those of a new figure.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: An argument is not as above, or the file cannot be written.
        """
        return self.solution.plot("indicators", path, plane=plane, window=window, ax=ax)

    def __repr__(self) -> str:
        return f"<Estimate: {self.total:.2e} in all, at most {self.cells.max():.2e} on a cell>"


def estimate(
    problem: Problem,
    method: Method,
    solution: FieldSolution,
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
) -> Estimate:
    """Estimate the error of a solution in the method's energy norm, in all and on each cell.

    It solves the problem again with one degree more on each cell, and measures the difference in
    a norm that it reads from the method's forms. For a flow, the square of that norm is
    ν ‖∇u‖² + σ ‖⟦u⟧‖² + ‖p‖² / ν. A method's ``error_indicators`` may replace all this. See
    :doc:`/adaptivity`.

    Args:
        problem: The problem that was solved. For a result of :func:`adapt`, the one given to it.
        method: The method that solved it. If the solution has a degree for each cell, those count.
        solution: The solution.
        backend: A name, or the result of :func:`load_backend`, which explains the default.
        driver: The iteration for the second solve; :class:`Automatic` by default.

    Returns:
        The estimate, with ``total``, ``cells`` and ``plot``.

    Raises:
        InputError: The solution is none of this problem and method, or one degree more is too much
            for the memory or for the limit on the degree.
        NotConverged: The second solve failed.

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.cases import kovasznay
        >>> problem, method = kovasznay(level=0).problem, tf.EmbeddedTrefftz(6, "auto")
        >>> found = tf.estimate(problem, method, tf.solve(problem, method))
        >>> round(found.total, 1), found.cells.shape
        (1.1, (34,))
    """
    require_pair(problem, method)
    require_instance("solution", solution, FieldSolution, "solve(problem, method)")
    problem, method = _posed(problem, method, solution)
    indicators = own_indicators(problem, method, solution)
    if indicators is None:
        indicators = Enriched.of(problem, method, solution, backend, driver).distances(solution)
    return Estimate(evolve(solution, indicators=indicators))


def own_indicators(problem: Problem, method: Method, solution: FieldSolution) -> Array | None:
    """What the method's hook gives, checked."""
    if (given := method.error_indicators(problem, solution)) is None:
        return None
    values, count = np.asarray(given), len(problem.mesh.cells)
    numbers = values.shape == (count,) and values.dtype.kind in "fiu"
    if not (numbers and np.isfinite(values).all() and (values >= 0).all()):
        raise InputError(
            f"{type(method).__name__}.error_indicators must give {count} finite numbers, one for "
            f"each cell and none of them negative, not {given!r:.60}"
        )
    return values.astype(float)


@frozen(eq=False)
class Enriched:
    """The solution of one degree more on each cell, with its map and its member of 𝕏."""

    problem: Problem
    solution: FieldSolution
    mapping: EmbeddedMap
    member: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        method: Method,
        start: FieldSolution,
        backend: str | Backend | None,
        driver: FixedPointDriver | None,
    ) -> "Enriched":
        degrees, d = degrees_of(method, len(problem.mesh.cells)), problem.mesh.dimension
        richer = with_degree(method, CellDegrees(degrees.cells + 1, degrees.shed))
        if richer.spaces(d)[0].size <= method.spaces(d)[0].size:
            raise InputError(
                f"the fields of {type(method).__name__} do not grow with self.degree, so it has no "
                "richer solution to compare with: let them, or define error_indicators"
            )
        try:
            solution, mapping = solve_with_map(problem, richer, backend, driver, start)
        except (InputError, NotConverged) as error:
            error.args = (f"the estimate solves with one degree more, and there {error}",)
            raise
        member = starting_iterate(problem, mapping, solution)[:, : mapping.space.size]
        return cls(problem, solution, mapping, member)

    def norms(self, member: Array) -> Array:
        """(all cells,) the energy norms of a member of this space."""
        return np.sqrt(
            self.mapping.partition.gather(cell_energies(self.mapping, self.member, member))
        )

    def distances(self, solution: FieldSolution) -> Array:
        """(all cells,) how far another solution on this mesh is from this one."""
        other = starting_iterate(self.problem, self.mapping, solution)
        return self.norms(self.member - other[:, : self.member.shape[1]])


def _posed(problem: Problem, method: Method, solution: FieldSolution) -> tuple[Problem, Method]:
    """The problem on the solution's mesh, and the method with the solution's degrees."""
    meshes = problem.mesh, solution.mesh
    if meshes[0] is not meshes[1]:
        volumes = [own.geometry.volumes.sum() for own in meshes]
        names = [(own.dimension, {*own.boundaries}) for own in meshes]
        if names[0] != names[1] or abs(volumes[0] / volumes[1] - 1) > 1e-6:
            raise InputError(
                f"the solution is on {meshes[1]}, which is not the domain of the problem's "
                f"{meshes[0]}: give the problem that was solved"
            )
        problem = problem._on(solution.mesh)
    if solution._degrees is not None:
        method = with_degree(method, solution._degrees)
    expected = {own.name: own.degree for own in method.ambient_fields() if own.degree >= 0}
    if expected != (found := {name: own.degree for name, own in solution.fields.items()}):
        raise InputError(
            f"the solution has fields of the degrees {found}, but the method has {expected}: give "
            "the method that solved it"
        )
    return problem, method
