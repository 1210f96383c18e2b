"""A piecewise polynomial on a mesh, which needs no backend."""

from collections.abc import Callable

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.forms.polynomials import (
    basis_size,
    quadrature,
    tabulate,
    tabulate_gradients,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, batches, degree_of, project_on_cells, sample_in_cells
from trefftzframe.mesh.sharing import sharing_cells


@frozen(eq=False)
class MeshFunction:
    """A scalar or vector that is a polynomial on the reference cell of each cell.

    Attributes:
        mesh: The mesh.
        values: Coefficients (cells, n), or (cells, d, n) for a vector, in the orthonormal basis.
        degree: The polynomial degree.
    """

    mesh: Mesh
    values: Array
    degree: int

    @classmethod
    def of(cls, mesh: Mesh, data: Data, degree: int, *, vector: bool = False) -> "MeshFunction":
        """The L² projection of constants, a function of (x, y) or (x, y, z), or a MeshFunction.

        Raises:
            InputError: The values have the wrong shape or are not finite.
        """
        cells = np.arange(len(mesh.cells))
        return cls(mesh, project_on_cells(mesh, data, degree, cells, vector=vector), degree)

    def __call__(self, points: ArrayLike) -> Array:
        """The values at points: (n, d) -> (n,) or (n, d). Where cells meet, the mean of theirs.

        One point (d,) gives one value.

        Raises:
            InputError: If a point lies outside the mesh.
        """
        return self._mean(self.at, points)

    def gradient(self, points: ArrayLike) -> Array:
        """The gradient at points: (n, d) -> (n, d), or (n, d, d) with ∂u_i/∂x_j at [:, i, j]."""
        return self._mean(self.gradient_at, points)

    def at(self, cells: Array, reference: Array) -> Array:
        """The values at one reference point (n, d) in each of the cells (n,)."""
        return self._in_batches(self._values, cells, reference)

    def gradient_at(self, cells: Array, reference: Array) -> Array:
        """The gradient at one reference point (n, d) in each of the cells (n,)."""
        return self._in_batches(self._gradients, cells, reference)

    def _mean(self, evaluate: Callable[[Array, Array], Array], points: ArrayLike) -> Array:
        points = real_array("points", points)
        if points.shape == (self.mesh.dimension,):
            return self._mean(evaluate, points[None])[0]
        cells, reference = self.mesh.locate(points)
        numbers, *places = sharing_cells(self.mesh.topology, cells, reference)
        values = evaluate(*places)
        sums = np.zeros((len(cells), *values.shape[1:]))
        np.add.at(sums, numbers, values)
        return (sums.T / np.bincount(numbers, minlength=len(cells))).T

    def _in_batches(self, evaluate: Callable[..., Array], cells: Array, reference: Array) -> Array:
        groups = batches(np.arange(len(cells)), self.values.shape[-1])
        return np.concatenate([evaluate(cells[rows], reference[rows]) for rows in groups])

    def _values(self, cells: Array, reference: Array) -> Array:
        return np.einsum("p...n,pn->p...", self.values[cells], tabulate(self.degree, reference))

    def _gradients(self, cells: Array, reference: Array) -> Array:
        geometry = self.mesh.geometry
        bending = geometry.displacement[cells] @ tabulate_gradients(geometry.degree, reference)
        inverse = np.linalg.inv(geometry.edges[cells] + bending)
        gradients = tabulate_gradients(self.degree, reference) @ inverse
        return np.einsum("p...n,pnj->p...j", self.values[cells], gradients)

    def projected(self, mesh: Mesh, degree: int, cells: Array) -> Array:
        """Its coefficients of another degree on some cells of another mesh.

        Where that mesh reaches beyond this one, the nearest values are taken.
        """

        def values(*coordinates: Array) -> Array:
            points = np.column_stack(coordinates)
            return self.at(*self.mesh.locate(points, strict=False, nearest=True)).T

        if mesh is not self.mesh:
            return project_on_cells(mesh, values, degree, cells, vector=self.values.ndim == 3)
        size = basis_size(mesh.dimension, degree)
        result = np.zeros((len(cells), *self.values.shape[1:-1], size))
        result[..., : self.values.shape[-1]] = self.values[cells, ..., :size]
        return result

    def distance(self, exact: Data, rule: tuple[Array, Array] | None = None) -> float:
        """The L² norm of the difference from ``exact``, by a fine rule or by the given one."""
        return float(np.sqrt(self.integrals(exact, np.square, rule).sum()))

    def integrals(
        self,
        exact: Data,
        integrand: Callable[[Array], Array],
        rule: tuple[Array, Array] | None = None,
    ) -> Array:
        """(cells,) the integrals of ``integrand(self - exact)``, summed over the components."""
        geometry, vector = self.mesh.geometry, self.values.ndim == 3
        degree = max(self.degree, degree_of(exact))
        points, weights = rule or quadrature(self.mesh.dimension, 2 * degree + 8)
        table, results = tabulate(self.degree, points), []
        for batch in batches(np.arange(len(self.values)), len(points)):
            samples = sample_in_cells(self.mesh, exact, points, batch, vector, "the exact solution")
            difference = np.moveaxis(self.values[batch] @ table.T, 0, -2) - samples
            jacobians = geometry.jacobians(points if geometry.degree > 1 else points[:1], batch)
            results.append(
                integrand(difference).sum(axis=0) * np.abs(np.linalg.det(jacobians)) @ weights
            )
        return np.concatenate(results)
