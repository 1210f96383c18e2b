"""Refuses a solve that cannot fit, before any costly work."""

import math

from trefftzframe.backends.linear import superlu
from trefftzframe.backends.registry import Backend, team_of
from trefftzframe.core.errors import InputError
from trefftzframe.core.spaces import ProductSpace
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.solving.memory import memory_of

#: The highest degree in each dimension.
MAX_DEGREE = {2: 20, 3: 10}


def memory_estimate(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> float:
    """The bytes that a solve needs: cell blocks, and factors as nested dissection fills them."""
    d, cells = mesh.dimension, len(mesh.cells)
    ambient, reduced = space.size, space.size - local_space.size
    fill = 2 * math.log2(cells + 1) if d == 2 else 4 * cells ** (1 / 3)
    return 8.0 * cells * ((d + 2) * (ambient**2 + 4 * reduced**2) + fill * reduced**2)


def require_room(
    mesh: Mesh, space: ProductSpace, local_space: ProductSpace, backend: Backend
) -> None:
    """Raise :class:`InputError` if the degree is too high, or the memory or the solver too small.

    All ranks of the backend's team must call it.
    """
    needed, highest = memory_estimate(mesh, space, local_space), MAX_DEGREE[mesh.dimension]
    degree = max(field.degree for field in space.fields)
    work = f"degree {degree} on {len(mesh.cells)} cells needs about {needed / 1e9:.3g} GB"
    if degree > highest:
        raise InputError(f"{work}, and the highest degree in {mesh.dimension}D is {highest}")
    if needed > (available := memory_of(team_of(backend))):
        raise InputError(
            f"{work}, but there are {available / 1e9:.3g} GB: take a coarser mesh or a lower "
            'degree, or run backend="dolfinx" under MPI on several machines'
        )
    if isinstance(getattr(backend, "linear_solver", None), superlu.SuperLU):
        blocks = len(mesh.cells) + int((mesh.topology.neighbours >= 0).sum())
        superlu.require_size(blocks * (space.size - local_space.size) ** 2)
