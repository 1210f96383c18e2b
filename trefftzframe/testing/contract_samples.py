"""Meshes and functions for the backend contract, and their values without any backend."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.polynomials import (
    basis_size,
    lattice,
    on_facet,
    quadrature,
    tabulate,
    tabulate_gradients,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, box_mesh
from trefftzframe.mesh.geometry import barycentric

#: A curved mesh is the image of the unit cube under x += BEND y², y += BEND x².
BEND = 0.05


@cache
def sample_mesh(dimension: int, curved: bool) -> Mesh:
    """The unit cube, distorted inside, and numbered at random so that both orientations occur."""
    box, random = box_mesh([2] * dimension), np.random.default_rng(dimension)
    shifts = random.uniform(0.03, 0.1, box.points.shape) * (box.points % 1 != 0)
    numbers = random.permutation(len(box.points))
    points = (box.points + shifts)[np.argsort(numbers)]
    cells = random.permuted(random.permutation(numbers[box.cells]), axis=1)
    boundaries = {name: numbers[facets] for name, facets in box.boundaries.items()}
    if not curved:
        return Mesh(points, cells, boundaries)
    nodes = barycentric(lattice(dimension, 2)) @ points[cells]
    for x in (points, nodes):
        x[..., :2] += BEND * x[..., 1::-1] ** 2
    return Mesh(points, cells, boundaries, nodes)


def sample_coefficients(mesh: Mesh) -> dict[str, Any]:
    """Random data with jumps: vectors u, v and w; s in (1, 2); a number; boundary data g."""
    d, cells, facets = mesh.dimension, len(mesh.cells), len(mesh.topology.exterior)
    random = np.random.default_rng(0)

    def vector(rows: int, degree: int, on_boundary: bool = False) -> Coefficient:
        values = random.normal(size=(rows, d, basis_size(d, degree)))
        return Coefficient(values, degree, on_boundary)

    return {
        "u": vector(cells, 2),
        "v": vector(cells, 1),
        "w": vector(cells, 2),
        "s": Coefficient.constant(random.uniform(1, 2, cells), d),
        "number": 1.7,
        "g": vector(facets, 2, on_boundary=True),
        "marker": Coefficient.constant(np.arange(facets) % 3 > 0, d, on_boundary=True),
    }


@frozen(eq=False)
class Points:
    """The same reference points (q, d) in some cells, on a local facet or inside."""

    mesh: Mesh
    cells: Array
    reference: Array
    facet: int | None

    def values(self, known: dict[str, Any]) -> dict[str, Array]:
        """(cells · q, ...) the coefficients with derivatives, the normal n and the height h.

        The ``"measure"`` is the ratio of physical to reference weights.
        """
        jacobians = self.mesh.geometry.jacobians(self.reference, self.cells)
        found, inverse = {"measure": np.abs(np.linalg.det(jacobians))}, np.linalg.inv(jacobians)
        for name in "uvws":
            found[name] = self._value(known[name], self.cells)
        for name in "uvw":
            found["grad " + name] = self._gradient(known[name], self.reference)
            found["laplace " + name] = np.einsum(
                "acqij,cqaj->cqi", self._slopes(known[name]), inverse
            )
        if self.facet is not None:
            rows = np.zeros(self.mesh.topology.neighbours.shape, dtype=int)
            rows[tuple(self.mesh.topology.exterior.T)] = np.arange(len(known["g"].values))
            for name in ("g", "marker"):
                found[name] = self._value(known[name], rows[self.cells, self.facet])
            normals = self.mesh.geometry.area_normals(self.facet, self.reference, self.cells)
            area = np.linalg.norm(normals, axis=2)
            found |= {"n": normals / area[..., None], "h": found["measure"] / area, "measure": area}
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in found.items()}
        return flat | {"number": known["number"]}

    def _value(self, function: Coefficient, rows: Array) -> Array:
        table = tabulate(function.degree, self.reference)
        return np.einsum("c...n,qn->cq...", function.values[rows], table)

    def _gradient(self, function: Coefficient, points: Array) -> Array:
        inverse = np.linalg.inv(self.mesh.geometry.jacobians(points, self.cells))
        table = tabulate_gradients(function.degree, points)
        return function.values[self.cells, None] @ table @ inverse

    def _slopes(self, function: Coefficient) -> list[Array]:
        """The gradient's central differences on the reference cell; exact if that is straight."""
        step = 1e-4 if self.mesh.geometry.degree > 1 else 1
        at = partial(self._gradient, function)
        shifts = step * np.eye(self.mesh.dimension)
        return [(at(self.reference + e) - at(self.reference - e)) / (2 * step) for e in shifts]


@cache
def samples(mesh: Mesh, domain: str) -> list[tuple[Array, list[dict[str, Array]]]]:
    """Weights (p,), and the values of the sample coefficients on each side, piece by piece."""
    known, result = sample_coefficients(mesh), []
    points, weights = quadrature(mesh.dimension - (domain != "cells"), 11)
    for piece in _pieces(mesh, domain):
        sides = [
            Points(mesh, cells, points if at is None else on_facet(at, points), at).values(known)
            for cells, at in piece
        ]
        measure = sides[0]["measure"] / len(sides)  # an interior facet occurs from both sides
        result.append((np.resize(weights, len(measure)) * measure, sides))
    return result


def _pieces(mesh: Mesh, domain: str) -> Iterator[list[tuple[Array, int | None]]]:
    """For each side, cells and their local facet."""
    topology, facets = mesh.topology, range(mesh.dimension + 1)
    if domain == "cells":
        yield [(np.arange(len(mesh.cells)), None)]
        return
    for facet, opposite in product(facets, facets if domain == "interior" else [-1]):
        cells = np.flatnonzero(topology.neighbour_facets[:, facet] == opposite)
        behind = [(topology.neighbours[cells, facet], opposite)] if opposite >= 0 else []
        if len(cells):
            yield [(cells, facet), *behind]
