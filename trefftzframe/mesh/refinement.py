"""Local refinement for adaptive loops, which must know where each new cell comes from."""

from numpy.typing import ArrayLike

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh


def refine_marked(mesh: Mesh, marked: ArrayLike) -> tuple[Mesh, Array]:
    """``mesh.refined(marked)``, and the ascending number of each new cell's parent.

    A cell that is its parent's only child has that parent's shape. Unmarked cells may be split too.
    """
    return mesh._refined(marked)
