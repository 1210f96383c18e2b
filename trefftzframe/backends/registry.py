"""Finds backends by name: the three built in, and those of other packages."""

from importlib.metadata import entry_points
from inspect import signature
from typing import Any, Protocol, runtime_checkable

from trefftzframe.forms.assembler import Assembler
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.components import Component, install_command
from trefftzframe.runtime.errors import BackendUnavailable, InputError, warn
from trefftzframe.runtime.launch import isolation, rank_and_size
from trefftzframe.runtime.processes import Team, world

ENTRY_POINTS = "trefftzframe.backends"

_BUILT_IN = (
    Component("numpy", "trefftzframe.backends.numpy:NumpyBackend"),
    Component(
        "ngsolve",
        "trefftzframe.backends.ngsolve:NGSolveBackend",
        ("ngsolve",),
        install_command("ngsolve") + " (there are no wheels for ARM Linux)",
    ),
    Component(
        "dolfinx",
        "trefftzframe.backends.dolfinx:DolfinxBackend",
        ("dolfinx",),
        install_command("dolfinx") + " (Python 3.12+ on x86-64 Linux), or "
        "conda install -c conda-forge fenics-dolfinx=0.11",
    ),
)


@runtime_checkable
class Backend(Protocol):
    """A finite element code. Its options are the arguments of its class."""

    @property
    def name(self) -> str:
        """What reports call it."""

    @property
    def parallel(self) -> bool:
        """Whether it shares a mesh among MPI ranks."""
        return False

    def assembler(self, mesh: Mesh) -> Assembler:
        """Return the backend at work on a mesh.

        Args:
            mesh: The mesh. A periodic one comes with copies of the cells behind its periods.
        """


class KeepsNoBlocks:
    """Marks a backend whose operators hold no ambient blocks, so that a solve needs less memory."""

    __slots__ = ()


def known_backends() -> dict[str, Component]:
    """All backends by name, installed or not."""
    others = [Component(point.name, point.value) for point in entry_points(group=ENTRY_POINTS)]
    known = {component.name: component for component in _BUILT_IN}
    return known | {c.name: c for c in others if c.name not in known}


def load_backend(backend: str | Backend | None = None, **options: Any) -> Backend:
    """A backend by name, with options. A backend object is returned as it is.

    Args:
        backend: ``"numpy"``, ``"ngsolve"``, ``"dolfinx"``, or a name that another package has
            registered. The default is ``"numpy"``, and ``"dolfinx"`` on several MPI ranks.
        options: All three take ``linear_solver``: ``"direct"``, ``"mumps"``, ``"superlu"``,
            ``"multigrid"`` or a :class:`~trefftzframe.core.LinearSolver`; the default chooses by
            estimated cost.
            ``"ngsolve"`` takes ``embedding="ngstrefftz"``, and ``"dolfinx"`` takes
            ``petsc_options``, such as ``{"pc_factor_mat_solver_type": "superlu_dist"}``, and
            ``communicator``: the MPI ranks that share a solve, such as ``MPI.COMM_SELF``.

    Returns:
        The backend, for the argument ``backend`` of :func:`~trefftzframe.solve`.

    Raises:
        InputError: The name or an option is unknown.
        BackendUnavailable: It is missing or broken, or it cannot run on several ranks.

    Example:
        >>> import trefftzframe as tf
        >>> tf.load_backend("numpy", linear_solver="superlu").name
        'numpy'
    """
    world()  # only MPI itself knows the number of ranks for certain
    ranks = rank_and_size()[1]
    if backend is None:
        backend = "numpy" if ranks == 1 else "dolfinx"
    if isinstance(backend, str):
        backend = _by_name(backend, options)
        if not backend.parallel and (cause := isolation()):
            warn(cause)
    elif options or isinstance(backend, type) or not isinstance(backend, Backend):
        raise InputError(f"backend must be a name, or a Backend without options, not {backend!r}")
    if ranks > 1 and not backend.parallel:
        raise BackendUnavailable(
            f"the {backend.name} backend cannot run in parallel, but it was started on {ranks} "
            'MPI ranks: use backend="dolfinx", or start one process'
        )
    return backend


def team_of(backend: Backend) -> Team:
    """The ranks that share a solve: those of the backend's ``communicator``, or else all."""
    if (communicator := getattr(backend, "communicator", None)) is None:
        return world()
    if not communicator:
        raise InputError("the backend's communicator has been freed: free it after the last solve")
    return Team(communicator)


def _by_name(name: str, options: dict[str, Any]) -> Backend:
    known = {component.name: component for component in _BUILT_IN}
    known = known if name in known else known_backends()  # which reads every installed package
    if name not in known:
        raise InputError(f"there is no backend {name!r}; choose from {', '.join(known)}")
    kind = known[name].load()
    try:
        signature(kind).bind(**options)
    except TypeError as error:
        accepted = ", ".join(signature(kind).parameters) or "no options"
        raise InputError(f"the {name} backend takes {accepted}: {error}") from None
    return kind(**options)
