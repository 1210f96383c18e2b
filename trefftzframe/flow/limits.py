"""Refuses a solve that cannot fit, before any costly work."""

import math
import os

from trefftzframe.core.errors import InputError
from trefftzframe.core.processes import rank_and_size
from trefftzframe.core.spaces import ProductSpace
from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.mesh.mesh import Mesh

#: The highest degree in each dimension.
MAX_DEGREE = {2: 20, 3: 10}


def memory_estimate(mesh: Mesh, method: StandardDG) -> float:
    """The bytes that a solve needs: cell blocks, and factors as nested dissection fills them."""
    d, cells = mesh.dimension, len(mesh.cells)
    ambient = ProductSpace(d, (method.velocity, method.pressure)).size
    reduced = ambient - ProductSpace(d, method.local_fields()).size
    fill = 2 * math.log2(cells + 1) if d == 2 else 4 * cells ** (1 / 3)
    return 8.0 * cells * ((d + 2) * (ambient**2 + 4 * reduced**2) + fill * reduced**2)


def require_room(mesh: Mesh, method: StandardDG) -> None:
    """Raise :class:`InputError` if the degree is too high or the memory too small."""
    needed, highest = memory_estimate(mesh, method), MAX_DEGREE[mesh.dimension]
    work = f"degree {method.degree} on {len(mesh.cells)} cells needs about {needed / 1e9:.3g} GB"
    if method.degree > highest:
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
