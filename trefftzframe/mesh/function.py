"""A piecewise polynomial on a mesh, which needs no backend."""

from collections.abc import Callable

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.polynomials import (
    basis_size,
    quadrature,
    tabulate,
    tabulate_gradients,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import (
    Data,
    batches,
    degree_of,
    on_simplices,
    project_on_cells,
    sample_in_cells,
)
from trefftzframe.mesh.sharing import sharing_cells


@frozen(eq=False)
class MeshFunction:
    """A discontinuous piecewise polynomial on a mesh, such as a solution's field.

    On a curved simplex, it is a polynomial in the reference coordinates. It needs no backend.

    Attributes:
        mesh: The mesh.
        values: Coefficients in the orthonormal basis: (cells, n), (cells, d, n) for a vector, or
            (cells, d, d, n) for a tensor. They may be complex.
        degree: The polynomial degree.

    Example:
        >>> from trefftzframe.mesh import MeshFunction, box_mesh
        >>> f = MeshFunction.of(box_mesh((2, 2)), lambda x, y: x * y, degree=2)
        >>> f([(0.5, 0.2), (1, 1)]).round(6).tolist()
        [0.1, 1.0]
    """

    mesh: Mesh
    values: Array
    degree: int

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        data: Data,
        degree: int,
        *,
        vector: bool = False,
        complex: bool = False,
        tensor: bool = False,
    ) -> "MeshFunction":
        """Make the L² projection of data on the piecewise polynomials of a mesh.

        Args:
            mesh: The mesh of the result.
            data: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.
            degree: The polynomial degree of the result.
            vector: Whether the data have d components.
            complex: Whether they are complex.
            tensor: Whether they have d × d components.

        Raises:
            InputError: The values have the wrong shape or are not finite.
        """
        cells, kind = np.arange(len(mesh.cells)), Kind(2 if tensor else int(vector), complex)
        return cls(mesh, project_on_cells(mesh, data, degree, cells, kind), degree)

    @property
    def _on_simplices(self) -> "MeshFunction":
        """The same function on the simplices of its mesh, where it is evaluated.

        It is not kept, since the values may be changed in place.
        """
        if (polytopes := self.mesh._polytopes) is None:
            return self
        values = polytopes.restricted(self.values, self.degree, np.arange(len(self.values)))
        return MeshFunction(self.mesh._simplices, values, self.degree)

    def __call__(self, points: ArrayLike) -> Array:
        """Evaluate the function at points. Where cells meet, it is the mean of their values.

        Args:
            points: (n, d) coordinates, or one point (d,).

        Returns:
            (n,), or (n, d) for a vector. For one point, the first axis is left out.

        Raises:
            InputError: The points are malformed, or one lies outside the mesh.
        """
        return self._mean(MeshFunction._values, points)

    def gradient(self, points: ArrayLike) -> Array:
        """Evaluate the gradient at points. Where cells meet, it is the mean of their gradients.

        Args:
            points: (n, d) coordinates, or one point (d,).

        Returns:
            (n, d), or for a vector (n, d, d) with ∂u_i/∂x_j at [..., i, j]. For one point, the
            first axis is left out.

        Raises:
            InputError: The points are malformed, or one lies outside the mesh.
        """
        return self._mean(MeshFunction._gradients, points)

    def at(self, cells: Array, reference: Array) -> Array:
        """Evaluate the function in given cells, at points in reference coordinates.

        Args:
            cells: (n,) cell numbers.
            reference: (n, d) one point of the reference cell for each of them.

        Returns:
            (n,), or (n, d) for a vector.
        """
        return self._in_cells(MeshFunction._values, cells, reference)

    def gradient_at(self, cells: Array, reference: Array) -> Array:
        """Evaluate the physical gradient in given cells, at points in reference coordinates.

        Args:
            cells: (n,) cell numbers.
            reference: (n, d) one point of the reference cell for each of them.

        Returns:
            (n, d), or for a vector (n, d, d) with ∂u_i/∂x_j at [..., i, j].
        """
        return self._in_cells(MeshFunction._gradients, cells, reference)

    def _mean(self, evaluate: Callable[..., Array], points: ArrayLike) -> Array:
        points, simplices = real_array("points", points), self.mesh._simplices
        if points.shape == (self.mesh.dimension,):
            return self._mean(evaluate, points[None])[0]
        numbers, cells, reference = sharing_cells(simplices.topology, *simplices.locate(points))
        if polytopes := self.mesh._polytopes:  # each counts once, however many simplices meet
            pairs = numbers * len(self.values) + polytopes.division.owners[cells]
            once = np.unique(pairs, return_index=True)[1]
            numbers, cells, reference = numbers[once], cells[once], reference[once]
        values = self._in_simplices(evaluate, cells, reference)
        sums = np.zeros((len(points), *values.shape[1:]), values.dtype)
        np.add.at(sums, numbers, values)
        return (sums.T / np.bincount(numbers, minlength=len(points))).T

    def _in_cells(self, evaluate: Callable[..., Array], cells: Array, reference: Array) -> Array:
        if polytopes := self.mesh._polytopes:
            cells, reference = polytopes.to_simplices(np.asarray(cells), reference)
        return self._in_simplices(evaluate, cells, reference)

    def _in_simplices(
        self, evaluate: Callable[..., Array], cells: Array, reference: Array
    ) -> Array:
        own, groups = self, batches(np.arange(len(cells)), self.values.shape[-1])
        if polytopes := self.mesh._polytopes:  # a few points must not cost a pass over the mesh
            needed = np.unique(polytopes.division.owners[cells])
            shape = len(polytopes.division.owners), *self.values.shape[1:]
            values = np.zeros(shape, np.result_type(self.values, float))
            rows = polytopes.division.simplices_of(needed)[0]
            values[rows] = polytopes.restricted(self.values[needed], self.degree, needed)
            own = MeshFunction(self.mesh._simplices, values, self.degree)
        return np.concatenate([evaluate(own, cells[rows], reference[rows]) for rows in groups])

    def _values(self, cells: Array, reference: Array) -> Array:
        return np.einsum("p...n,pn->p...", self.values[cells], tabulate(self.degree, reference))

    def _gradients(self, cells: Array, reference: Array) -> Array:
        geometry = self.mesh.geometry
        bending = geometry.displacement[cells] @ tabulate_gradients(geometry.degree, reference)
        inverse = np.linalg.inv(geometry.edges[cells] + bending)
        gradients = tabulate_gradients(self.degree, reference) @ inverse
        return np.einsum("p...n,pnj->p...j", self.values[cells], gradients)

    def projected(self, mesh: Mesh, degree: int, cells: Array) -> Array:
        """Project the function on the polynomials of another degree or another mesh.

        Where that mesh reaches beyond this one, the nearest values are taken.

        Args:
            mesh: The target mesh, which may be the function's own.
            degree: The target degree.
            cells: The numbers of the target mesh's cells on which to project.

        Returns:
            The coefficients (cells, n), or (cells, d, n) for a vector.
        """

        own, kind = self._on_simplices, Kind.of(self.values)

        def values(*coordinates: Array) -> Array:
            points = np.column_stack(coordinates)
            return np.moveaxis(own.at(*own.mesh.locate(points, strict=False, nearest=True)), 0, -1)

        if mesh is not self.mesh:
            return project_on_cells(mesh, values, degree, cells, kind)
        curved_polytopes = own is not self and own.mesh.geometry.degree > 1
        if curved_polytopes and degree != self.degree:  # they have no nested bases
            return project_on_cells(mesh, own, degree, cells, kind)
        size = basis_size(mesh.dimension, degree)
        result = np.zeros((len(cells), *self.values.shape[1:-1], size), self.values.dtype)
        result[..., : self.values.shape[-1]] = self.values[cells, ..., :size]
        return result

    def distance(self, exact: Data, rule: tuple[Array, Array] | None = None) -> float:
        """The L² norm of the difference between this function and another.

        Args:
            exact: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.
            rule: Quadrature points (q, d) and weights (q,) on the reference cell. The default is
                exact for 8 degrees more than the function's square has.

        Raises:
            InputError: The values of ``exact`` have the wrong shape or are not finite.
        """
        return float(np.sqrt(self.integrals(exact, lambda z: (z * z.conj()).real, rule).sum()))

    def integrals(
        self,
        exact: Data,
        integrand: Callable[[Array], Array],
        rule: tuple[Array, Array] | None = None,
    ) -> Array:
        """Integrate ``integrand(self - exact)`` over each cell.

        Args:
            exact: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.
            integrand: A function that acts on each entry of an array, such as ``numpy.square``.
            rule: Quadrature points (q, d) and weights (q,) on the reference cell. The default is
                exact for 8 degrees more than the function's square has.

        Returns:
            (cells,) the integrals, summed over a vector's components.

        Raises:
            InputError: The values of ``exact`` have the wrong shape or are not finite.
        """
        if polytopes := self.mesh._polytopes:
            parts = self._on_simplices.integrals(exact, integrand, rule)
            return np.add.reduceat(parts, polytopes.division.starts[:-1])
        geometry, kind, exact = self.mesh.geometry, Kind.of(self.values), on_simplices(exact)
        degree = max(self.degree, degree_of(exact))
        points, weights = rule or quadrature(self.mesh.dimension, 2 * degree + 8)
        table, results = tabulate(self.degree, points), []
        for batch in batches(np.arange(len(self.values)), len(points)):
            samples = sample_in_cells(self.mesh, exact, points, batch, kind, "the exact solution")
            difference = (
                np.moveaxis(self.values[batch] @ table.T, 0, -2).reshape(samples.shape) - samples
            )
            jacobians = geometry.jacobians(points if geometry.degree > 1 else points[:1], batch)
            results.append(
                integrand(difference).sum(axis=0) * np.abs(np.linalg.det(jacobians)) @ weights
            )
        return np.concatenate(results)
