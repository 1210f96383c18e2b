"""Refuses a solve that cannot fit, before any costly work."""

import numpy as np

from trefftzframe.backends.registry import Backend, KeepsNoBlocks, team_of
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.solvers import superlu
from trefftzframe.linalg.solvers.costs import SystemSize
from trefftzframe.linalg.solvers.multigrid import Multigrid
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.memory import memory_of

#: The highest degree in each dimension.
MAX_DEGREE = {2: 20, 3: 10}


def memory_estimate(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> float:
    """The bytes that a solve needs with ambient blocks and a direct solver."""
    ambient = 8.0 * len(mesh._simplices.cells) * (mesh.dimension + 2) * space.size**2
    return ambient + _bytes_beside_blocks(mesh, space, local_space)


def _bytes_beside_blocks(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> float:
    """A polytope's blocks are summed from those of its simplices, for which it needs its basis."""
    t, simplices = space.size - local_space.size, len(mesh._simplices.cells)
    summands = 8.0 * simplices * t * ((mesh.dimension + 2) * t + 2 * space.size)
    return _size(mesh, space, local_space).direct_bytes + summands * bool(mesh._polytopes)


def _size(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> SystemSize:
    return SystemSize(
        mesh.dimension, len(mesh.cells), space.size - local_space.size, len(space._lowest)
    )


def require_memory(
    mesh: Mesh, space: ProductSpace, local_space: ProductSpace, backend: Backend
) -> None:
    """Raise :class:`InputError` if the degree is too high, or the memory or the solver too small.

    All ranks of the backend's team must call it.
    """
    highest, degree = MAX_DEGREE[mesh.dimension], max(field.degree for field in space.fields)
    solver, available = getattr(backend, "linear_solver", None), memory_of(team_of(backend))
    needed = memory_estimate(mesh, space, local_space)
    size = _size(mesh, space, local_space)
    if isinstance(backend, KeepsNoBlocks):  # only the local operator's splitting takes their place
        needed = 8.0 * len(mesh._simplices.cells) * 2 * space.size**2
        needed += _bytes_beside_blocks(mesh, space, local_space)
    if isinstance(solver, Multigrid) and solver.iterates(size, available):
        needed += size.multigrid_bytes - size.direct_bytes
    work = f"degree {degree} on {len(mesh.cells)} cells needs about {needed / 1e9:.3g} GB"
    if degree > highest:
        raise InputError(f"{work}, and the highest degree in {mesh.dimension}D is {highest}")
    if needed > available:
        other = "" if isinstance(solver, Multigrid) else "the default linear solver, "
        more = (
            "more machines"
            if team_of(backend).size > 1
            else 'backend="dolfinx" under MPI on several machines'
        )
        raise InputError(
            f"{work}, but there are {available / 1e9:.3g} GB: take a coarser mesh or a lower "
            f"degree, {other}or {more}"
        )
    if isinstance(solver, superlu.SuperLU):
        around = np.sort(np.column_stack([np.arange(len(mesh.cells)), mesh.topology.neighbours]))
        blocks = int(np.count_nonzero(np.diff(around, prepend=-1)))
        superlu.require_size(blocks * (space.size - local_space.size) ** 2)
