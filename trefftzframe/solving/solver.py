"""Problem -> equation -> backend -> driver -> solution."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.backends.registry import team_of
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.fixedpoint import Automatic
from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.kinds import Kind, components_of, from_components
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import (
    Indefinite,
    InputError,
    Interrupted,
    NotConverged,
    require_instance,
)
from trefftzframe.runtime.hooks import check_hooks
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.progress import report
from trefftzframe.runtime.side_effects import keep_freed_memory
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.solving.advice import advised, warn_of_multipliers
from trefftzframe.solving.degrees import CellDegrees, degrees_of, settle_degree, truncated
from trefftzframe.solving.limits import require_memory, require_memory_of_map, require_unknowns
from trefftzframe.solving.mesh_data import with_mesh_data
from trefftzframe.solving.method import Method
from trefftzframe.solving.problem import Problem
from trefftzframe.solving.solution import FieldSolution


def discretise(
    problem: Problem, method: Method, backend: str | Backend | None = None
) -> EmbeddedMap:
    """Discretise a problem with a method, without solving it.

    Args:
        problem: A flow, or any :class:`Problem`.
        method: A method for that problem, such as :class:`EmbeddedTrefftz` for a flow.
        backend: A name, or the result of :func:`load_backend`, which explains the default.

    Returns:
        The fixed-point map that the solver iterates, with all its operators. For a Navier–Stokes
        problem, it takes a convection field w to the solution of the Oseen problem.

    Raises:
        InputError: The data or the forms are wrong, or the problem is too large.
        BackendUnavailable: The backend cannot run here.

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.solving import discretise
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> mapping = discretise(problem, tf.EmbeddedTrefftz(degree=3))
        >>> mapping.dimensions.tolist()  # of each cell's Trefftz space
        [14, 14, 14, 14, 14, 14, 14, 14]
        >>> first = mapping(mapping.start())  # one Picard step
    """
    return discretise_restated(problem, method, load_backend(backend), lambda own, _: own)


def discretise_restated(
    problem: Problem,
    method: Method,
    loaded: Backend,
    restated: Callable[[Equation, Partition], Equation],
) -> EmbeddedMap:
    """:func:`discretise`, with a change to the equation that the method states."""
    keep_freed_memory()
    with team_of(loaded).together():
        require_pair(problem, method)
        degrees = degrees_of(method, len(problem.mesh.cells))
        require_memory(problem.mesh, *method.spaces(problem.mesh.dimension), loaded)
        assembler = assembler_for(loaded, problem.mesh)
        equation = with_mesh_data(
            method.equation(problem, assembler.partition), problem, assembler.partition
        )
        equation = truncated(equation, method, degrees, assembler.partition.owned)
        equation = restated(equation, assembler.partition)
        with _blaming_forms(problem, method, equation, assembler):
            mapping = method.map_class(equation, assembler, method.construction)
            require_memory_of_map(problem.mesh, mapping, loaded)
            method._require_well_posed(problem, mapping)
        return mapping


@contextmanager
def _blaming_forms(
    problem: Problem,
    method: Method,
    equation: Equation,
    assembler: Assembler,
    w: Array | None = None,
) -> Iterator[None]:
    """Where the algebra fails at w, or at zero, name the hook that is to blame, if one is."""
    with np.errstate(all="ignore"):
        try:
            yield
        except (NotConverged, Indefinite, np.linalg.LinAlgError) as error:
            if getattr(error, "last_iterate", None) is None:
                method._require_sound_forms(problem, equation, assembler, w)
            raise


def solve(
    problem: Problem,
    method: Method,
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
    initial: FieldSolution | None = None,
) -> Any:
    """Discretise a problem with a method, and solve it.

    Args:
        problem: :class:`NavierStokes`, :class:`Oseen`, :class:`Stokes`, or any :class:`Problem`.
        method: :class:`EmbeddedTrefftz`, :class:`StandardDG` or a variant for a flow, and a
            subclass of :class:`Method` for another equation.
        backend: A name, or the result of :func:`load_backend`, which explains the default.
        driver: The iteration; :class:`Automatic` by default.
        initial: A solution to start from, of any backend, degree or mesh. Fields are matched by
            name. Those that it lacks start from zero, as all do by default.

    Returns:
        A :class:`Solution` for a flow, and else a :class:`FieldSolution`.

    Raises:
        InputError: The data or the forms are wrong, or the problem is too large.
        BackendUnavailable: The backend cannot run here.
        NotConverged: The iteration failed. It carries the history and the last iterate.
        Interrupted: The user pressed Ctrl-C. It carries the history and the last iterate, if any.

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> solution = tf.solve(problem, tf.EmbeddedTrefftz(degree=3))
        >>> solution.converged, solution.unknowns
        (True, 112)
    """
    return solve_with_map(problem, method, backend, driver, initial)[0]


def solve_with_map(
    problem: Problem,
    method: Method,
    backend: str | Backend | None,
    driver: FixedPointDriver | None,
    initial: FieldSolution | None,
    max_unknowns: int | None = None,
) -> tuple[FieldSolution, EmbeddedMap]:
    """What :func:`solve` returns, and the map that it has iterated."""
    try:
        loaded, driver = load_backend(backend), Automatic() if driver is None else driver
        # BLAS's threads spin after each call, on the cores that the work on cells needs.
        with team_of(loaded).together(), one_blas_thread():
            return _solve(problem, method, loaded, driver, initial, max_unknowns)
    except Interrupted:
        raise
    except KeyboardInterrupt:
        raise Interrupted from None


def _solve(
    problem: Problem,
    method: Method,
    backend: Backend,
    driver: FixedPointDriver,
    initial: FieldSolution | None,
    max_unknowns: int | None,
) -> tuple[FieldSolution, EmbeddedMap]:
    require_instance("driver", driver, FixedPointDriver, "Picard(tolerance=1e-10)")
    if initial is not None:
        require_instance("initial", initial, FieldSolution, 'load_solution("flow.npz")')
    with ProgressLine(getattr(driver, "progress", False)):
        report("assembling")
        mapping = discretise(problem, method, backend)
        require_unknowns(mapping, max_unknowns)
        with _blaming_forms(problem, method, mapping.equation, mapping.assembler):
            method._advise(problem, mapping)

    solution = partial(solution_of, problem, method, mapping, backend)
    start = starting_iterate(problem, mapping, initial)
    try:
        with _blaming_forms(problem, method, mapping.equation, mapping.assembler, start):
            result = driver.solve(mapping, start)
        require_unknowns(mapping, max_unknowns)  # cells may have shed constraints meanwhile
        try:
            warn_of_multipliers(mapping, result.value)
            return solution(result.value, result.history, converged=True), mapping
        except KeyboardInterrupt:
            raise Interrupted(result.history, result.value) from None
    except (NotConverged, Interrupted) as error:
        if isinstance(error, NotConverged):
            error.args = (advised(error, problem, method, mapping, driver, initial is None),)
        if error.last_iterate is not None:
            error.last_iterate = solution(error.last_iterate, error.history, converged=False)
        raise


def solution_of(
    problem: Problem,
    method: Method,
    mapping: EmbeddedMap,
    backend: Backend,
    x: Array,
    history: Sequence[float],
    converged: bool,
    time: float | None = None,
) -> FieldSolution:
    """The solution that has the fields of an iterate."""
    return method._solution(
        problem,
        mapping,
        x,
        fields=functions_of(problem.mesh, mapping.space, mapping.partition.gather(x)),
        history=tuple(history),
        converged=converged,
        cell_unknowns=mapping.partition.gather(mapping.dimensions),
        method=repr(method),
        backend=backend.name,
        scalars=mapping.scalars(x),
        degrees=method.degree if isinstance(method.degree, CellDegrees) else None,
        time=time,
    )


def functions_of(mesh: Mesh, space: ProductSpace, member: Array) -> dict[str, MeshFunction]:
    """The fields of a member (all cells, n), by name."""
    return {
        own.name: MeshFunction(
            mesh, from_components(space.part(member, own), own._kind, space.dimension), own.degree
        )
        for own in space.fields
        if own.degree >= 0
    }


def starting_iterate(
    problem: Problem, mapping: EmbeddedMap, initial: FieldSolution | None
) -> Array:
    """The iterate that has the fields of a solution, or zero."""
    if initial is None:
        return mapping.start()
    if initial.mesh.dimension != problem.mesh.dimension:
        raise InputError(
            f"the initial solution is {initial.mesh.dimension}D, "
            f"but the problem is {problem.mesh.dimension}D"
        )
    space, known, member = mapping.space, initial.fields, np.zeros_like(mapping.scales)
    shared = [field for field in space.fields if field.name in known]
    if not shared or any(not f._kind.holds(Kind.of(known[f.name].values)) for f in shared):
        raise InputError(
            f"the initial solution has the fields {', '.join(map(repr, known))}, which do not fit "
            f"the method's {', '.join(map(str, space.fields))}: give one of the same equation"
        )
    for field in shared:
        values = known[field.name].projected(problem.mesh, field.degree, mapping.partition.owned)
        components = components_of(values, field._kind, space.dimension)
        space.part(member, field)[:] = components.reshape(
            len(member), *field.shape(space.dimension)
        )
    return mapping.start(member)


def require_pair(problem: object, method: Any) -> None:
    """Raise :class:`InputError` unless these are a problem and a method for it."""
    require_instance("problem", problem, Problem, "NavierStokes(mesh, viscosity, boundary)")
    require_instance("method", method, Method, "EmbeddedTrefftz(degree=4)")
    method._require_problem(problem)
    if isinstance(getattr(method, "degree", 0), list | tuple | np.ndarray):
        settle_degree(method, 0)  # a subclass may have replaced the check of its arguments
    check_hooks(method)
