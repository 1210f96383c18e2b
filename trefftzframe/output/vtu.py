"""A solution as VTK's Lagrange cells, which hold its polynomials exactly."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import tabulate, tabulate_gradients
from trefftzframe.flow.derived import curl
from trefftzframe.mesh.formats.elements import vtk_weights
from trefftzframe.output.files import PathLike, write_atomically

if TYPE_CHECKING:
    from trefftzframe.flow.solution import Solution

CELL_TYPES = {2: "VTK_LAGRANGE_TRIANGLE", 3: "VTK_LAGRANGE_TETRAHEDRON"}


def write_vtu(solution: "Solution", path: PathLike) -> None:
    """Write each cell with nodes of its own, since the fields jump between cells."""
    write_atomically(path, lambda draft: _write(solution, draft))


def _write(solution: "Solution", path: Path) -> None:
    import meshio

    geometry, d = solution.mesh.geometry, solution.mesh.dimension
    velocity, pressure = solution.velocity, solution.pressure
    degree = max(velocity.degree, pressure.degree, geometry.degree)
    weights = vtk_weights(d, degree)
    reference = weights[:, 1:] / degree
    # VTK wants a positive orientation: swap the first two vertices of the other cells.
    mirrored = (weights[:, None, [1, 0, 2, 3][: d + 1]] == weights).all(axis=2).argmax(axis=1)
    nodes = np.arange(len(geometry.corners) * len(weights)).reshape(-1, len(weights))
    nodes = np.where(geometry.determinants[:, None] > 0, nodes, nodes[:, mirrored])

    slopes = tabulate_gradients(velocity.degree, reference)
    gradients = np.einsum("cin,qnj->cqij", velocity.values, slopes, optimize=True)
    gradients = gradients @ np.linalg.inv(geometry.jacobians(reference))
    fields = {
        "velocity": _in_space(tabulate(velocity.degree, reference) @ velocity.values.mT),
        "pressure": (pressure.values @ tabulate(pressure.degree, reference).T).ravel(),
        "vorticity": curl(gradients.reshape(-1, d, d)),
    }
    grid = meshio.Mesh(
        _in_space(geometry.positions(reference)),
        [(CELL_TYPES[d], nodes)],
        point_data=fields,
        cell_data={"cell_unknowns": [solution.cell_unknowns]},
    )
    meshio.vtu.write(path, grid)


def _in_space(vectors: Array) -> Array:
    """(cells, q, d) -> (cells * q, 3)."""
    d = vectors.shape[2]
    return np.pad(vectors.reshape(-1, d), ((0, 0), (0, 3 - d)))
