"""Refuses a solve that cannot fit, before any costly work."""

import numpy as np

from trefftzframe.backends.registry import Backend, KeepsNoBlocks, team_of
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.solvers import superlu
from trefftzframe.linalg.solvers.costs import SystemSize
from trefftzframe.linalg.solvers.multigrid import Multigrid
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError, TooLarge
from trefftzframe.runtime.memory import memory_of

#: The highest degree in each dimension.
MAX_DEGREE = {2: 20, 3: 10}


def memory_estimate(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> float:
    """The bytes that a solve needs with ambient blocks and a direct solver."""
    return _bytes(mesh, space, _least_dimension(space, local_space), blocks=True)


def _least_dimension(space: ProductSpace, local_space: ProductSpace) -> int:
    """That of a cell's Trefftz space. It is larger if only some local test functions count."""
    return max(space.size - local_space.size, 0)


def _bytes(mesh: Mesh, space: ProductSpace, t: float, blocks: bool) -> float:
    """Without ambient blocks, only the local operator's splitting takes their place."""
    simplices = len(mesh._simplices.cells)
    ambient = 8.0 * simplices * (mesh.dimension + 2 if blocks else 2) * space.size**2
    # A polytope's blocks are summed from those of its simplices, for which it needs its basis.
    summands = 8.0 * simplices * t * ((mesh.dimension + 2) * t + 2 * space.size)
    return ambient + _size(mesh, space, t).direct_bytes + summands * bool(mesh._polytopes)


def _size(mesh: Mesh, space: ProductSpace, t: float) -> SystemSize:
    return SystemSize(mesh.dimension, len(mesh.cells), t, len(space._lowest))


def require_memory(
    mesh: Mesh, space: ProductSpace, local_space: ProductSpace, backend: Backend
) -> None:
    """Raise :class:`InputError` if the degree is too high, or the memory or the solver too small.

    All ranks of the backend's team must call it.
    """
    _require(mesh, space, _least_dimension(space, local_space), backend, shared=False)


def require_memory_of_map(mesh: Mesh, mapping: EmbeddedMap, backend: Backend) -> None:
    """The same before the first factors, if the fields alone do not tell the system's size.

    Shared moments save unknowns but no memory, since each is coupled to more of the others.
    """
    if (equation := mapping.equation).subspace_forms or equation.shared_forms:
        imposed = mapping.partition.sum(mapping.imposed.sum()) / len(mesh.cells)
        shared = bool(equation.shared_forms)
        _require(mesh, mapping.space, mapping.space.size - imposed, backend, shared)


def require_unknowns(mapping: EmbeddedMap, most: int | None) -> None:
    """Raise :class:`TooLarge` if the global system has more unknowns."""
    if most is not None and (count := mapping.partition.sum(mapping.dimensions.sum())) > most:
        raise TooLarge(f"the solve has {count} unknowns, but max_unknowns is {most}")


def _require(mesh: Mesh, space: ProductSpace, t: float, backend: Backend, shared: bool) -> None:
    highest, degree = MAX_DEGREE[mesh.dimension], max(field.degree for field in space.fields)
    solver, available = getattr(backend, "linear_solver", None), memory_of(team_of(backend))
    needed = _bytes(mesh, space, t, blocks=not isinstance(backend, KeepsNoBlocks))
    size = _size(mesh, space, t)
    if not shared and isinstance(solver, Multigrid) and solver.iterates(size, available):
        needed += size.multigrid_bytes - size.direct_bytes
    work = f"degree {degree} on {len(mesh.cells)} cells needs about {needed / 1e9:.3g} GB"
    if degree > highest:
        raise InputError(f"{work}, and the highest degree in {mesh.dimension}D is {highest}")
    if needed > available:
        other = "" if shared or isinstance(solver, Multigrid) else "the default linear solver, "
        more = (
            "more machines"
            if team_of(backend).size > 1
            else 'backend="dolfinx" under MPI on several machines'
        )
        raise TooLarge(
            f"{work}, but there are {available / 1e9:.3g} GB: take a coarser mesh or a lower "
            f"degree, {other}or {more}"
        )
    if not shared and isinstance(solver, superlu.SuperLU):
        around = np.sort(np.column_stack([np.arange(len(mesh.cells)), mesh.topology.neighbours]))
        blocks = int(np.count_nonzero(np.diff(around, prepend=-1)))
        superlu.require_size(int(blocks * t**2))
