"""Poisson's equation on composed embeddings. The tests run it alone, and under MPI."""

import numpy as np

import trefftzframe as tf
from trefftzframe.core import Field, Form, Splitting
from trefftzframe.embeddings.embedding import Embedding
from trefftzframe.embeddings.grouping import SharedGrouping
from trefftzframe.embeddings.solver import EXACT, EmbeddedSolver, SolverChoice
from trefftzframe.forms.polynomials import basis_size, lattice, multi_indices, tabulate
from trefftzframe.mesh import MeshFunction
from trefftzframe.solving import discretise

DEGREE = 3


def harmonic(x, y, *z):
    return x * x - y * y + x * y + sum(z) + 1


class Laplace(tf.Method):
    def ambient_fields(self):
        return (Field("u", self.degree),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def operator(self, c, u, v):
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v)))
        for f in (c.interior, c.boundary()):
            du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
            sigma = 160 * f.average(1 / f.height)
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form

    def load(self, c, v):
        f = c.boundary()
        return f.integral(c.coefficient("g") * (160 / f.height * v - c.dot(c.grad(v), f.normal)))


def polytopes(mesh, cells, labels):
    """One polynomial on all cells with one label, in monomials about their centre."""
    d, grouping = mesh.dimension, SharedGrouping.of(cells, labels[cells.owned, None])
    centres = np.array([np.bincount(labels, x) for x in mesh.geometry.corners.mean(axis=1).T])
    points = mesh.geometry.positions(lattice(d, DEGREE), cells.owned)
    offsets = 4 * (points - (centres / np.bincount(labels)).T[labels[cells.owned], None])
    values = (offsets[:, :, None] ** np.array(multi_indices(d, DEGREE))).prod(axis=3)
    basis = np.linalg.solve(tabulate(DEGREE, lattice(d, DEGREE)), values)
    return Embedding(
        cells, basis, np.full(len(grouping.groups.owned), basis.shape[2]), None, grouping
    )


def harmonics(groups, d):
    """The kernel of the Laplacian among those monomials. It is ordered by degree."""
    powers, rows = np.array(multi_indices(d, DEGREE)), multi_indices(d, DEGREE - 2)
    laplacian = np.zeros((len(rows), len(powers)))
    for column, power in enumerate(powers):
        for axis in np.flatnonzero(power > 1):
            lower = tuple(power - 2 * np.eye(d, dtype=int)[axis])
            laplacian[rows.index(lower), column] = power[axis] * (power[axis] - 1)
    basis = Splitting.orthogonal(laplacian[None], np.ones((1, len(powers)))).basis[0]
    basis = basis[:, np.argsort([powers[abs(column).argmax()].sum() for column in basis.T])]
    count = len(groups.owned)
    return Embedding(groups, np.tile(basis, (count, 1, 1)), np.full(count, basis.shape[1]))


def degrees(groups, d, size):
    """Every other group loses its highest degree."""
    dimensions = np.where(groups.owned % 2, size, basis_size(d, 2) - 1)
    basis = np.eye(size) * (np.arange(size) < dimensions[:, None, None])
    return Embedding(groups, basis, dimensions, basis[..., : d + 1])


def continuous(mesh, cells):
    """Lagrange elements: each node is a group of one unknown, which its cells share."""
    nodes = mesh.geometry.positions(points := lattice(mesh.dimension, DEGREE))
    numbers = np.unique(nodes.reshape(-1, mesh.dimension).round(9), axis=0, return_inverse=True)[1]
    grouping = SharedGrouping.of(cells, numbers.reshape(len(nodes), -1)[cells.owned])
    basis = np.tile(np.linalg.inv(tabulate(DEGREE, points)), (len(cells.owned), 1, 1))
    return Embedding(cells, basis, np.ones(len(grouping.groups.owned), int), None, grouping)


def nested(mesh, cells):
    """The identity, and then the continuous functions: the sharing comes second."""
    size, count = basis_size(mesh.dimension, DEGREE), len(cells.owned)
    grouping = SharedGrouping.of(cells, cells.owned[:, None])
    first = Embedding(
        cells, np.tile(np.eye(size), (count, 1, 1)), np.full(count, size), None, grouping
    )
    return first.compose(continuous(mesh, grouping.groups))


def stacked(mesh, cells):
    """DG on simplices ← a polynomial on each polytope ← the kernel ← a degree for each polytope."""
    boxes = (mesh.geometry.corners.mean(axis=1) * 2.99).astype(int)
    labels = np.unique(boxes, axis=0, return_inverse=True)[1].ravel()
    whole = polytopes(mesh, cells, labels)
    whole = whole.compose(harmonics(groups := whole.grouping.groups, mesh.dimension))
    return whole.compose(degrees(groups, mesh.dimension, whole.basis.shape[2]))


def solve(mesh, make, backend):
    """The solution's error, and the solver."""
    mapping = discretise(tf.Problem(mesh, {"g": tf.OnBoundary(harmonic)}), Laplace(DEGREE), backend)
    system, cells = mapping.stokes.ambient, mapping.partition
    choice = SolverChoice(mapping.assembler.linear_solver)
    solver = EmbeddedSolver(
        system.operator, make(mesh, cells), mapping.space, mapping.scales, None, choice
    )
    x, _ = solver.solve(system.load, EXACT)
    return MeshFunction(mesh, cells.gather(x), DEGREE).distance(harmonic), solver
