"""The eigenvalues of an equation's derivative at a steady solution."""

from collections.abc import Callable
from numbers import Complex
from typing import Any

import numpy as np
from attrs import frozen
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.registry import team_of
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.dynamics.inertia import Inertia
from trefftzframe.dynamics.resolvent import Resolvent, by_parts
from trefftzframe.forms.kinds import from_components
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import (
    InputError,
    NotConverged,
    require_instance,
    require_integer,
    warn,
)
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.solving import FieldSolution, Method, Problem, discretise, solve
from trefftzframe.solving.solver import require_pair, starting_iterate

#: ARPACK finds so many eigenvalues more, or it might miss the twin of a double one.
SPARE = 4
#: A solution that one step of the iteration changes by more than this share is not steady.
STEADY = 1e-5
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
        """A row for each eigenvalue: its growth rate, its angular frequency and its residual."""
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
        pencil = _Pencil(mapping, inertia, starting_iterate(problem, mapping, solution))
        values, members = pencil.nearest(complex(shift), count)
        residuals = np.array([*map(pencil.residual, values, members)])
    if not residuals.max() <= WORST_RESIDUAL:
        raise NotConverged(
            f"an eigenvalue has the residual {residuals.max():.1e}: move the shift, which may be "
            "too near one of them, or ask for fewer"
        )
    modes = (
        FieldSolution(
            fields={
                name: MeshFunction(problem.mesh, own, degree)
                for name, (own, degree) in pencil.fields(member).items()
            },
            history=(),
            converged=True,
            cell_unknowns=mapping.dimensions,
            method=repr(method),
            backend=loaded.name,
        )
        for member in members
    )
    return Spectrum(values, residuals, tuple(modes))


class _Pencil:
    """(J + λM) x = 0, where each operator has its DG rows and its local ones."""

    def __init__(self, mapping: EmbeddedMap, inertia: Inertia, x: Array) -> None:
        mapping.adapt(x)
        self._mapping, self._point, space = mapping, mapping.linearise(x), mapping.space
        image = mapping(x)  # it has the multipliers too
        if not mapping.constant and mapping.norm(image - x) > STEADY * mapping.norm(image):
            warn(
                "the solution is not steady for this problem and method, since one step changes it "
                f"by {mapping.norm(image - x) / mapping.norm(image):.0e} of its size: solve first"
            )
        self._jacobians, shared = mapping._jacobians(self._point, image), mapping._discretisation
        *forms, known = inertia.masses(mapping.equation, len(x))
        known = {**known, **self._point.coefficients}
        self._masses = [
            own.operator([form for form in listed if form.test.degree >= 0], known, reused=True)
            for own, listed in zip((shared.dg_form, shared.local_forms), forms, strict=True)
        ]
        # With these weights, the Euclidean norm of the fields with a derivative is about their L².
        self._timed, self._fields = np.zeros_like(shared.kept), inertia.fields
        for span in map(space.span, inertia.fields):
            self._timed[:, span] = shared.kept[:, span]
        self._weights = (np.sqrt(mapping.mass[:, 0, :1]) * self._timed)[self._timed]
        self._linear_in_i = self._commutes_with_i()

    def nearest(self, shift: complex, count: int) -> tuple[Array, list[Array]]:
        """The eigenvalues nearest a shift, and their members of 𝕏."""
        factor = shift if shift.imag else shift.real
        terms = ([(-1, a), (factor, m)] for a, m in zip(self._jacobians, self._masses, strict=True))
        try:
            resolvent = Resolvent(self._point, *terms)
        except (NotConverged, np.linalg.LinAlgError):
            raise NotConverged(f"the shift {shift:g} is an eigenvalue: move it a little") from None

        def response(vector: Array) -> Array:
            member = np.zeros(self._timed.shape, vector.dtype)
            member[self._timed] = vector / self._weights
            loads = [by_parts(own.__matmul__, member) for own in self._masses]
            if shift.imag:
                return self._own_part(resolvent(*loads))
            return self._own_part(
                by_parts(
                    lambda own: resolvent(*np.hsplit(own, [member.shape[1]])), np.hstack(loads)
                )
            )

        kind, size = complex if shift.imag or self._linear_in_i else float, len(self._weights)
        if count > (most := min(size, self._mapping.dimensions.sum()) // 4):
            raise InputError(f"count must be at most {most} on this mesh and degree, not {count}")
        operator = LinearOperator(
            (size, size), lambda own: response(own)[self._timed] * self._weights, dtype=kind
        )
        start = operator @ np.random.default_rng(0).normal(size=size).astype(kind)
        try:
            wanted = min(count + SPARE, size - 2)
            inverses, vectors = eigs(
                operator, wanted, v0=start, ncv=min(3 * wanted + 10, size), tol=1e-12, maxiter=300
            )
        except ArpackError as error:
            raise NotConverged(f"{error}: move the shift nearer, or ask for fewer") from None
        values = shift - 1 / inverses
        chosen = np.lexsort([-values.imag, np.abs(values - shift).astype(np.float32)])[:count]
        chosen = chosen[np.lexsort([-values.imag[chosen], -values.real[chosen]])]
        return values[chosen], [self._normalised(response(vectors[:, own])) for own in chosen]

    def residual(self, value: complex, member: Array) -> float:
        """It takes the steady solve's own factors, and so checks the shifted ones."""
        loads = [
            by_parts(jacobian.__matmul__, member) - value * by_parts(mass.__matmul__, member)
            for jacobian, mass in zip(self._jacobians, self._masses, strict=True)
        ]
        size = member.shape[1]
        image = by_parts(lambda own: self._point.solve(*np.hsplit(own, [size])), np.hstack(loads))
        return self._norm(image[:, :size] - member) / self._norm(member)

    def fields(self, member: Array) -> dict[str, tuple[Array, int]]:
        """The coefficients and the degree of each field of a mode."""
        space = self._mapping.space

        def values(own: Any) -> Callable[[Array], Array]:
            return lambda part: from_components(space.part(part, own), own._kind, space.dimension)

        # A complex field's real and imaginary part each carry the whole mode.
        share = 2 ** (-self._linear_in_i / 2)
        member = member if np.abs(member.imag).max() > 1e-9 * np.abs(member).max() else member.real
        return {
            own.name: (share * by_parts(values(own), member), own.degree)
            for own in space.fields
            if own.degree >= 0
        }

    def _norm(self, member: Array) -> float:
        inner = self._mapping._discretisation.mass.inner
        parts = member.real, member.imag
        return float(np.sqrt(sum(inner(own, [own], self._fields)[0] for own in parts)))

    def _normalised(self, member: Array) -> Array:
        """With norm 1, and with a positive largest coefficient."""
        timed = member[self._timed] * self._weights
        return member / (self._norm(member) * np.exp(1j * np.angle(timed[np.abs(timed).argmax()])))

    def _turned(self, member: Array) -> Array:
        """i times a member whose fields are all complex, each stored as two real halves."""
        space, turned = self._mapping.space, np.empty_like(member)
        for span in map(space.span, space.fields):
            real, imaginary = np.hsplit(member[:, span], 2)
            turned[:, span] = np.hstack([-imaginary, real])
        return turned

    def _commutes_with_i(self) -> bool:
        """The real parts of such an equation have each eigenvalue's conjugate as a false twin."""
        if not all(own.complex for own in self._mapping.space.fields):
            return False
        x = np.random.default_rng(0).normal(size=self._timed.shape) * self._mapping.scales
        operators = self._point.ambient.operator, self._jacobians[0], self._masses[0]
        pairs = ((own @ self._turned(x), self._turned(own @ x)) for own in operators)
        return all(np.abs(a - b).max() <= 1e-9 * np.abs(a).max() for a, b in pairs)

    def _own_part(self, member: Array) -> Array:
        """Without the false twins' modes."""
        return (member - 1j * self._turned(member)) / 2 if self._linear_in_i else member
