"""|w|_{h,d}, which says how well the cells resolve a convection field, and its constants."""

from functools import cached_property

import numpy as np

from trefftzframe.analysis.constants.eigenvalues import inverse_diagonal
from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams, facet_diameters
from trefftzframe.flow import Flow, StandardDG
from trefftzframe.forms.polynomials import on_facet, quadrature, tabulate, tabulate_gradients
from trefftzframe.linalg.arrays import Array


class Resolution:
    """The norm |w|_{h,d}, which is small where the cells resolve a convection field w.

    ν |w|_{h,d} = max C₄ ‖h^(1−d/4) w‖ + max C_W ‖h^(2−d/4) ∇w‖ + max C_J ‖h^¼ ⟦w·n⟧‖.

    The norms are those of L⁴ on a cell, a cell and a facet. C₄ is computed on each cell, as an
    upper bound in ‖r‖_{L⁴} ≤ C₄ h^(−d/4) ‖r‖_{L²} for the test functions of the momentum. A
    :class:`Theory` makes this object, and has it as ``resolution``.

    Args:
        problem: The flow, which gives the mesh and ν.
        method: The method, which gives the test functions.
        operators (object): The theory's internal matrices of the method.
        grams (object): The theory's internal Gram matrices of the norms.
        weights: C_W and C_J.
    """

    def __init__(
        self,
        problem: Flow,
        method: StandardDG,
        operators: Operators,
        grams: Grams,
        weights: tuple[float, float],
    ) -> None:
        self._mesh, self._viscosity = problem.mesh, problem._typical_viscosity
        self._operators, self._grams, self._weights = operators, grams, weights
        self._cells, self._degree = operators.mapping.partition.owned, operators.velocity.degree
        self._geometry, d = self._mesh._simplices.geometry, self._mesh.dimension
        self._simplices, self._starts = self._cells, np.arange(len(self._cells))
        if polytopes := self._mesh._polytopes:
            self._simplices, positions = polytopes.division.simplices_of(self._cells)
            self._starts = np.searchsorted(positions, self._starts)
        self._order = 4 * self._degree + d * (self._geometry.degree - 1)
        self._points, rule = quadrature(d, self._order)
        self._measure = rule * np.abs(np.linalg.det(self._jacobians()))
        self._values, self._h = (
            tabulate(self._degree, self._points),
            self._mesh.geometry.diameters[self._cells],
        )
        test_degree = getattr(getattr(method, "momentum_test", None), "degree", -1)
        test_degree = self._degree - 2 if test_degree < 0 else test_degree
        inverse_mass = np.linalg.inv(grams.mass(test_degree))
        tests = tabulate(test_degree, self._points)[:, None]
        self._c4 = self._h ** (d / 4) * self._l4_bound(tests, inverse_mass, test_degree)

    def __call__(self, w: Array) -> float:
        """Compute the norm |w|_{h,d} of a convection field.

        Args:
            w: (cells, d n) the coefficients of a velocity, such as :meth:`Theory.field` gives.

        Raises:
            InputError: It has another shape, or is not finite.
        """
        return float(self._terms(w).max(axis=1).sum())

    def per_cell(self, w: Array) -> Array:
        """Compute (cells,) the sum of the norm's three terms on each cell, as a local indicator.

        The jump's term is the largest over the cell's facets.

        Args:
            w: (cells, d n) the coefficients of a velocity, such as :meth:`Theory.field` gives.

        Raises:
            InputError: It has another shape, or is not finite.
        """
        return self._terms(w).sum(axis=0)

    @property
    def c4(self) -> float:
        """The largest C₄ of all cells, in ‖r‖_{L⁴} ≤ C₄ h^(−d/4) ‖r‖_{L²}."""
        return float(self._c4.max())

    @cached_property
    def c_gamma(self) -> float:
        """An upper bound of C_γ in ν |w|_{h,d} ≤ C_γ h^(1−d/4) ‖w‖_{1,h}, for the largest h."""
        d, h, (gradient_weight, jump_weight) = self._mesh.dimension, self._h, self._weights
        # These blocks describe what the unit ball of the 1,h norm looks like on each cell.
        ball = inverse_diagonal(self._grams.h1, self._operators.stencil)
        values = self._l4_bound(self._values[:, None], ball, self._degree)
        total = (self._c4 * h ** (1 - d / 4) * values).max()
        if gradient_weight:
            gradients = self._l4_bound(self._gradients, ball, self._degree)
            total += gradient_weight * (h ** (2 - d / 4) * gradients).max()
        if jump_weight:  # ‖⟦w⟧‖_{L²(F)} ≤ h^½ ‖w‖_{1,h}
            points, _, measure, sizes = self._facets
            table, measure = tabulate(self._degree, points), measure.reshape(-1, len(points))
            inverse_mass = np.linalg.inv(table.T @ (measure[..., None] * table))
            jumps = _largest_root(
                _l4_forms(table[:, None] @ np.linalg.cholesky(inverse_mass)[:, None], measure)
            )
            total += jump_weight * (sizes.ravel() ** 0.75 * jumps).max()
        return float(total / h.max() ** (1 - d / 4))

    def _terms(self, w: Array) -> Array:
        d, h, (gradient_weight, jump_weight) = self._mesh.dimension, self._h, self._weights
        w, terms = self._operators.wind(w).reshape(len(h), d, -1), np.zeros((3, len(h)))
        w = self._on_simplices(w, self._degree)
        squares = np.square(w @ self._values.T).sum(axis=1)
        terms[0] = self._c4 * h ** (1 - d / 4) * self._l4(squares)
        if gradient_weight:
            squares = np.square(self._gradients @ w.mT[:, None]).sum(axis=(2, 3))
            terms[1] = gradient_weight * h ** (2 - d / 4) * self._l4(squares)
        if jump_weight:
            points, normals, measure, sizes = self._facets
            tables = np.array([tabulate(self._degree, on_facet(j, points)) for j in range(d + 1)])
            outward = np.einsum("cin,jqn,cjqi->cjq", w, tables, normals, optimize=True)
            topology, own = self._mesh._simplices.topology, self._simplices
            behind, facing = topology.neighbours[own], topology.neighbour_facets[own]
            jumps = outward + (behind >= 0)[..., None] * outward[np.argsort(own)[behind], facing]
            largest = (sizes * (jumps**4 * measure).sum(axis=2)).max(axis=1) ** 0.25
            terms[2] = jump_weight * np.maximum.reduceat(largest, self._starts)
        return terms / self._viscosity

    def _on_simplices(self, values: Array, degree: int) -> Array:
        polytopes = self._mesh._polytopes
        return polytopes.restricted(values, degree, self._cells) if polytopes else values

    def _l4(self, squares: Array) -> Array:
        return np.add.reduceat((squares**2 * self._measure).sum(axis=1), self._starts) ** 0.25

    def _l4_bound(self, table: Array, inverse_gram: Array, degree: int) -> Array:
        """(cells,) a bound of the L⁴ norm on the unit ball, for a table (q, values, n)."""
        basis = self._on_simplices(np.linalg.cholesky(inverse_gram).mT, degree).mT
        forms = _l4_forms(table @ basis[:, None], self._measure)
        return _largest_root(np.add.reduceat(forms, self._starts))

    def _jacobians(self) -> Array:
        points = self._points[: None if self._geometry.degree > 1 else 1]
        return self._geometry.jacobians(points, self._simplices)

    @cached_property
    def _gradients(self) -> Array:
        """(simplices, q, d, n) the gradients of the basis."""
        return (
            tabulate_gradients(self._degree, self._points) @ np.linalg.inv(self._jacobians())
        ).mT

    @cached_property
    def _facets(self) -> tuple[Array, Array, Array, Array]:
        """Reference points, and on each facet of each simplex the normals, the measure and h_F.

        A facet inside a polytope does not count, so it has the size zero.
        """
        geometry, d, polytopes = self._geometry, self._mesh.dimension, self._mesh._polytopes
        points, rule = quadrature(d - 1, self._order)
        normals = np.stack(
            [geometry.area_normals(j, on_facet(j, points), self._simplices) for j in range(d + 1)],
            1,
        )
        areas = np.linalg.norm(normals, axis=3)
        sizes = facet_diameters(self._mesh, self._simplices)
        sizes = sizes * polytopes.on_faces[self._simplices] if polytopes else sizes
        return points, normals / areas[..., None], areas * rule, sizes


def _l4_forms(basis: Array, measure: Array) -> Array:
    """Matrices whose quadratic forms bound ∫ |r|⁴, for orthonormal bases (rows, q, values, n).

    With the sum κ of the squares of a basis, |r|² ≤ κ if r has length one, so ∫ |r|⁴ ≤ ∫ κ |r|².
    """
    weights = np.sqrt(measure * np.square(basis).sum(axis=(2, 3)))
    rows = (weights[..., None, None] * basis).reshape(len(basis), -1, basis.shape[3])
    return rows.mT @ rows


def _largest_root(forms: Array) -> Array:
    return np.linalg.eigvalsh(forms)[:, -1] ** 0.25
