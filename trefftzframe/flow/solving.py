"""Problem -> equation -> backend -> driver -> solution."""

from collections.abc import Sequence

import numpy as np

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.registry import team_of
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.errors import InputError, Interrupted, NotConverged, require_instance
from trefftzframe.core.hooks import check_hooks
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.fixedpoint import Automatic
from trefftzframe.flow.boundary_integrals import forces_and_fluxes
from trefftzframe.flow.problem import Flow
from trefftzframe.flow.solution import Solution
from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.solving.limits import require_room


def discretise(
    problem: Flow, method: StandardDG, backend: str | Backend | None = None
) -> EmbeddedMap:
    """The map w -> Oseen solution that :func:`solve` iterates, with all its operators.

    Raises:
        InputError: The data are malformed, or the problem is too large.
        BackendUnavailable: The backend cannot run here.
    """
    loaded = load_backend(backend)
    with team_of(loaded).together():
        require_flow(problem, method)
        require_room(problem.mesh, *method.spaces(problem.mesh.dimension), loaded)
        assembler = loaded.assembler(problem.mesh)
        return EmbeddedMap(method.equation(problem, assembler.partition), assembler)


def solve(
    problem: Flow,
    method: StandardDG,
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
    initial: Solution | None = None,
) -> Solution:
    """Solve a flow problem.

    Args:
        problem: :class:`NavierStokes`, :class:`Oseen` or :class:`Stokes`.
        method: :class:`EmbeddedTrefftz`, :class:`StandardDG` or a variant.
        backend: A name, or the result of :func:`load_backend`, which explains the default.
        driver: The iteration; :class:`Automatic` by default.
        initial: A solution to start from, of any backend, degree or mesh; zero by default.

    Raises:
        InputError: The data are malformed, or the problem is too large.
        BackendUnavailable: The backend cannot run here.
        NotConverged: The iteration failed. It carries the history and the last iterate.
        Interrupted: Likewise, after Ctrl-C.
    """
    loaded = load_backend(backend)
    with team_of(loaded).together():
        return _solve(problem, method, loaded, Automatic() if driver is None else driver, initial)


def _solve(
    problem: Flow,
    method: StandardDG,
    backend: Backend,
    driver: FixedPointDriver,
    initial: Solution | None,
) -> Solution:
    require_instance("driver", driver, FixedPointDriver, "Picard(tolerance=1e-10)")
    if initial is not None:
        require_instance("initial", initial, Solution, 'load_solution("flow.npz")')
    mapping = discretise(problem, method, backend)

    def solution(x: Array, history: Sequence[float], converged: bool) -> Solution:
        whole = mapping.partition.gather(x)
        velocity, pressure = (
            MeshFunction(problem.mesh, mapping.space.part(whole, field).copy(), field.degree)
            for field in (method.velocity, method.pressure)
        )
        forces, fluxes = forces_and_fluxes(problem.mesh, method, mapping, x)
        return Solution(
            velocity=velocity,
            pressure=pressure,
            viscosity=float(problem.viscosity),
            history=tuple(history),
            converged=converged,
            cell_unknowns=mapping.partition.gather(mapping.dimensions),
            method=repr(method),
            backend=backend.name,
            facet_forces=forces,
            facet_fluxes=fluxes,
            closed=problem.closed,
        )

    try:
        result = driver.solve(mapping, _start(problem, mapping, initial))
    except (NotConverged, Interrupted) as error:
        if error.last_iterate is not None:
            error.last_iterate = solution(error.last_iterate, error.history, converged=False)
        raise
    return solution(result.value, result.history, converged=True)


def _start(problem: Flow, mapping: EmbeddedMap, initial: Solution | None) -> Array:
    if initial is None:
        return mapping.start()
    if initial.mesh.dimension != problem.mesh.dimension:
        raise InputError(
            f"the initial solution is {initial.mesh.dimension}D, "
            f"but the problem is {problem.mesh.dimension}D"
        )
    member = np.zeros_like(mapping.scales)
    for field, known in zip(
        mapping.space.fields, (initial.velocity, initial.pressure), strict=True
    ):
        values = known.projected(problem.mesh, field.degree, mapping.partition.owned)
        mapping.space.part(member, field)[:] = values
    return mapping.start(member)


def require_flow(problem: object, method: object) -> None:
    """Raise :class:`InputError` unless these are a problem and a method."""
    require_instance("problem", problem, Flow, "NavierStokes(mesh, viscosity, boundary)")
    require_instance("method", method, StandardDG, "EmbeddedTrefftz(degree=4)")
    check_hooks(method)
