"""The eigenvalues of an equation's derivative at a steady solution."""

from numbers import Complex

import numpy as np
from attrs import frozen

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.registry import team_of
from trefftzframe.dynamics.inertia import Inertia
from trefftzframe.dynamics.pencil import Pencil
from trefftzframe.linalg.arrays import Array
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import (
    InputError,
    NotConverged,
    require_instance,
    require_integer,
)
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.solving import FieldSolution, Method, Problem, discretise, solve
from trefftzframe.solving.solver import require_pair, starting_iterate

#: A result with a larger residual is none.
WORST_RESIDUAL = 1e-5


@frozen(eq=False, repr=False)
class Spectrum:
    """Eigenvalues λ and their modes, which grow like exp(λt). ``str`` gives a table.

    Attributes:
        eigenvalues: (count,) complex numbers, with the largest real part first.
        residuals: (count,) the relative L² residual of each, in the form mode = −λ G mode. Here G
            is the derivative of the steady solution by its source.
        modes: A :class:`~trefftzframe.solving.FieldSolution` for each, to evaluate, plot and write.
            The fields with a time derivative have the L² norm 1. A real λ has real fields.
    """

    eigenvalues: Array
    residuals: Array
    modes: tuple[FieldSolution, ...]

    @property
    def table(self) -> Table:
        """The growth rate, the angular frequency and the residual of each eigenvalue."""
        pairs = zip(self.eigenvalues.tolist(), self.residuals.tolist(), strict=True)
        return Table({"growth": z.real, "frequency": z.imag, "residual": r} for z, r in pairs)

    def __repr__(self) -> str:
        return repr(self.table)


def stability(
    problem: Problem,
    method: Method,
    solution: FieldSolution | None = None,
    count: int = 6,
    shift: complex = 0,
    *,
    backend: str | Backend | None = None,
) -> Spectrum:
    """Find the eigenvalues nearest a shift, for small disturbances of a steady solution.

    The derivative is that of the discrete method, with the motion of its Trefftz spaces. The time
    derivatives are those of :func:`march`. ARPACK iterates on the inverse of the shifted problem.
    See :doc:`/time`.

    Args:
        problem: A flow, or any :class:`Problem`, whose data do not depend on time.
        method: A method for it.
        solution: Its steady solution with that method. By default it is computed.
        count: How many eigenvalues to find.
        shift: A real or complex number. To find a mode that oscillates with the angular frequency
            ω, take iω.
        backend: A name, or the result of :func:`load_backend`, which explains the default.

    Returns:
        The eigenvalues, the fastest growing first, with their residuals and modes.

    Warns:
        InputWarning: The solution does not solve this discrete problem.

    Raises:
        InputError: An argument, the data or the forms are wrong, or there are several processes.
        NotConverged: ARPACK fails, or the shift is an eigenvalue itself.

    Example:
        The slowest decay of Stokes flow in the unit square:

        >>> import trefftzframe as tf
        >>> problem = tf.Stokes(tf.box_mesh((3, 3), simplices=False), 1, tf.NoSlip())
        >>> spectrum = tf.stability(problem, tf.EmbeddedTrefftz(6, "auto"), count=3)
        >>> spectrum.eigenvalues.real.round(1).tolist()
        [-52.3, -92.1, -92.1]
    """
    require_pair(problem, method)
    require_integer("count", count, 1)
    if isinstance(shift, bool) or not isinstance(shift, Complex) or not np.isfinite(complex(shift)):
        raise InputError(f"shift must be a finite real or complex number, not {shift!r}")
    inertia, loaded = Inertia.of(method, problem.mesh.dimension), load_backend(backend)
    if team_of(loaded).size > 1:
        raise InputError("ARPACK works on one process: run tf.stability without mpiexec")
    solution = solve(problem, method, loaded) if solution is None else solution
    require_instance("solution", solution, FieldSolution, "solve(problem, method)")
    with one_blas_thread():
        mapping = discretise(problem, method, loaded)
        pencil = Pencil(mapping, inertia, starting_iterate(problem, mapping, solution))
        values, members = pencil.nearest(complex(shift), count)
        residuals = np.array([*map(pencil.residual, values, members)])
    if not residuals.max() <= WORST_RESIDUAL:
        raise NotConverged(
            f"an eigenvalue has the residual {residuals.max():.1e}: move the shift, which may be "
            "too near one of them, or ask for fewer"
        )
    modes = (
        FieldSolution(
            fields=pencil.fields(problem.mesh, member),
            history=(),
            converged=True,
            cell_unknowns=mapping.dimensions,
            method=repr(method),
            backend=loaded.name,
        )
        for member in members
    )
    return Spectrum(values, residuals, tuple(modes))
