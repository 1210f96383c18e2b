"""Refuses a solve that cannot fit, before any costly work."""

import math
import os

from trefftzframe.core.errors import InputError
from trefftzframe.core.parallel.processes import rank_and_size
from trefftzframe.core.spaces import ProductSpace
from trefftzframe.mesh.mesh import Mesh

#: The highest degree in each dimension.
MAX_DEGREE = {2: 20, 3: 10}


def memory_estimate(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> float:
    """The bytes that a solve needs: cell blocks, and factors as nested dissection fills them."""
    d, cells = mesh.dimension, len(mesh.cells)
    ambient, reduced = space.size, space.size - local_space.size
    fill = 2 * math.log2(cells + 1) if d == 2 else 4 * cells ** (1 / 3)
    return 8.0 * cells * ((d + 2) * (ambient**2 + 4 * reduced**2) + fill * reduced**2)


def require_room(mesh: Mesh, space: ProductSpace, local_space: ProductSpace) -> None:
    """Raise :class:`InputError` if the degree is too high or the memory too small."""
    needed, highest = memory_estimate(mesh, space, local_space), MAX_DEGREE[mesh.dimension]
    degree = max(field.degree for field in space.fields)
    work = f"degree {degree} on {len(mesh.cells)} cells needs about {needed / 1e9:.3g} GB"
    if degree > highest:
        raise InputError(f"{work}, and the highest degree in {mesh.dimension}D is {highest}")
    if needed > (available := _memory() * rank_and_size()[1]):
        raise InputError(
            f"{work}, but there are {available / 1e9:.3g} GB: take a coarser mesh or a lower "
            'degree, or run backend="dolfinx" under MPI on several machines'
        )


def _memory() -> float:
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
