"""The default direct solver, against dense algebra and against SuperLU."""

import subprocess
import sys

import numpy as np
import pytest
from attrs import evolve
from flows import distorted
from output.flows import warped_box

import trefftzframe as tf
from trefftzframe.backends import choose_solver
from trefftzframe.core import CellMatrix, Field, Form, Partition
from trefftzframe.flow import discretise
from trefftzframe.linalg.solvers import direct, multifrontal, superlu
from trefftzframe.linalg.solvers.assembly_tree import AssemblyTree
from trefftzframe.linalg.solvers.fronts import Fronts
from trefftzframe.linalg.solvers.multifrontal import FrontalInverse
from trefftzframe.runtime.errors import SingularMatrix


def two_boxes():
    box = tf.box_mesh((3, 2))
    points, cells = (
        np.vstack([box.points, box.points + 2]),
        [box.cells, box.cells + len(box.points)],
    )
    return tf.Mesh(points, np.vstack(cells))


MESHES = {
    "one cell": lambda: tf.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]),
    "two parts": two_boxes,
    "one neighbour twice": lambda: tf.box_mesh((1, 4)).periodic("left", "right"),
    "triangles": lambda: distorted(2, 7),
    "tetrahedra": lambda: distorted(3, 3),
}


def random_matrix(mesh, dimensions, symmetric):
    partition = Partition.whole(mesh.topology.neighbours, mesh.topology.neighbour_facets)
    random, size = np.random.default_rng(0), max(dimensions)
    blocks = random.normal(size=(*partition.stencil.shape, size, size))
    if symmetric:
        blocks = blocks + blocks[partition.stencil, partition.mirror].mT
    blocks[partition.exterior] = 0
    blocks[:, 0] += 10 * size**0.5 * np.eye(size)
    dimensions = random.choice(dimensions, len(blocks))
    used = np.arange(size) < dimensions[:, None]
    blocks *= used[:, None, :, None] * used[partition.stencil][:, :, None]
    return CellMatrix(blocks, dimensions, partition)


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("dimensions", [[1], [9], [0, 2, 11]])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
def test_it_inverts_any_matrix_of_cell_blocks(mesh, dimensions, symmetric, threads, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
    monkeypatch.setattr("trefftzframe.runtime.threads.SHARE", 1)
    matrix = random_matrix(MESHES[mesh](), dimensions, symmetric)
    x = np.random.default_rng(1).normal(size=matrix.used.shape) * matrix.used
    load = (matrix @ x)[matrix.used]
    given = load.copy()
    np.testing.assert_allclose(FrontalInverse(matrix)(given), x[matrix.used], atol=1e-11)
    assert np.array_equal(given, load)


def stretched(dimension, boxes, power=1, length=1):
    box = distorted(dimension, boxes)
    return tf.Mesh(np.abs(box.points) ** power * [length, *[1] * (dimension - 1)], box.cells)


def swirl(x, y, *z):
    return y - 0.5, 0.5 - x, *(0 * x for _ in z)


@pytest.mark.parametrize(
    ("mesh", "viscosity", "method"),
    [
        (lambda: tf.box_mesh((8, 8), upper=(1000, 1)), 1, tf.EmbeddedTrefftz(4, "auto")),
        (lambda: stretched(2, 8, power=3), 1e-2, tf.EmbeddedTrefftz(5, "auto")),
        (lambda: stretched(3, 2, length=30), 0.1, tf.EmbeddedTrefftz(3, "auto")),
        (lambda: warped_box(2, 3), 1, tf.EmbeddedTrefftz(5, "auto")),
        (lambda: tf.box_mesh((8, 8)), 1e-6, tf.AdaptiveTrefftz(4, "auto")),
        (lambda: tf.box_mesh((8, 8)), 1e-6, tf.StandardDG(3, "auto")),
    ],
)
@pytest.mark.parametrize("wind", [False, True])
def test_it_is_as_accurate_as_superlu_on_hard_matrices(mesh, viscosity, method, wind):
    residuals = []

    class Both:
        def factorise(self, matrix, careful):
            rows = matrix.to_scipy()
            load = rows @ np.random.default_rng(0).normal(size=rows.shape[0])
            for inverse in (
                FrontalInverse(matrix),
                choose_solver("superlu").factorise(matrix, careful),
            ):
                residuals.append(np.linalg.norm(rows @ inverse(load) - load))
            return inverse

    given = mesh(), viscosity, tf.NoSlip()
    problem = tf.Oseen(*given, wind=swirl, force=swirl) if wind else tf.Stokes(*given, force=swirl)
    # One step, since the first of these matrices with a wind is too ill-conditioned for a solve.
    mapping = discretise(problem, method, tf.load_backend(linear_solver=Both()))
    mapping(mapping.start())
    assert residuals[0] < 10 * residuals[1]


def test_a_zero_pivot_is_left_to_a_library():
    matrix = random_matrix(MESHES["one cell"](), [2], symmetric=False)
    matrix.blocks[0, 0] = [[0, 1], [2, 0]]
    with pytest.raises(SingularMatrix, match="pivot"):
        choose_solver("direct").factorise(matrix, careful=False)
    inverse = choose_solver("direct").factorise(matrix, careful=True)
    np.testing.assert_allclose(inverse(np.array([3.0, 4.0])), [2, 3])


def test_an_unknown_without_a_diagonal_entry_waits_for_its_cell():
    matrix = random_matrix(MESHES["one cell"](), [2], symmetric=False)
    matrix.blocks[0, 0] = [[1e-20, 1], [2, 3]]
    np.testing.assert_allclose(FrontalInverse(matrix)(np.array([3.0, 13.0])), [2, 3])


@pytest.mark.parametrize("gap", [1e-6, 1e-11, 1e-14, 1e-20, 1e-300, 0])
def test_a_solve_is_accurate_however_tiny_a_pivot_is(gap):
    # No exchange of rows within a cell helps: only the neighbour's block is large.
    class Coupled(tf.Method):
        def ambient_fields(self):
            return (Field("u", 0),)

        def forms(self):
            def coupling(c, u, v):
                facets = c.interior
                both = facets.average(u) * facets.average(v) - facets.jump(u) * facets.jump(v) / 4
                return c.cells.integral(gap * u * v) + facets.integral(2**0.5 * both)

            (u,) = self.ambient_fields()
            load = Form(lambda c, v: c.cells.integral(c.coefficient("f") * v), u)
            return [Form(coupling, u, u), load]

    mesh = tf.box_mesh((1, 1))
    centres = mesh.points[mesh.cells].mean(axis=1)
    problem = tf.Problem(mesh, data={"f": lambda x, y: 1 + x})
    solution = tf.solve(problem, Coupled(1), tf.load_backend(linear_solver="direct"))
    expected = np.linalg.solve([[gap, 2], [2, gap]], 1 + centres[:, 0])
    np.testing.assert_allclose(solution.fields["u"](centres), expected, rtol=1e-9)


def test_a_matrix_too_large_to_pivot_stays_a_failed_solve(monkeypatch):
    monkeypatch.setattr(direct, "best_library", superlu.SuperLU)
    monkeypatch.setattr(superlu, "MOST_ENTRIES", 3)
    with pytest.raises(SingularMatrix, match="needs MUMPS"):
        direct.Direct().factorise(random_matrix(distorted(2, 1), [2], False), careful=True)


def test_factors_beyond_the_memory_are_refused_before_they_are_made(monkeypatch):
    matrix = random_matrix(distorted(3, 3), [4], symmetric=False)
    monkeypatch.setattr(multifrontal, "memory_of", lambda _: 2 * matrix.blocks.nbytes)
    with pytest.raises(MemoryError, match="coarser mesh"):
        direct.Direct().factorise(matrix, careful=False)


def test_a_tree_that_promises_too_little_fill_overruns_no_array():
    matrix = random_matrix(distorted(2, 5), [3], symmetric=False)
    tree = AssemblyTree.of(matrix.partition.stencil, 3)
    with pytest.raises(RuntimeError, match="does not fit"):
        Fronts.of(evolve(tree, widths=tree.widths // 2), matrix)


@pytest.mark.dolfinx
def test_many_tetrahedra_are_left_to_mumps(monkeypatch):
    matrix = random_matrix(distorted(3, 1), [2], symmetric=False)
    for limit, own in ((7, True), (6, False)):
        monkeypatch.setattr(direct, "MUMPS_FROM", limit)
        assert isinstance(direct.Direct().factorise(matrix, False), FrontalInverse) == own


def test_single_precision_blocks_are_solved_in_double():
    matrix = random_matrix(distorted(2, 2), [3], symmetric=False)
    matrix = evolve(matrix, blocks=np.asfortranarray(matrix.blocks, dtype=np.float32))
    x = np.ones(matrix.used.shape)
    np.testing.assert_allclose(FrontalInverse(matrix)((matrix @ x).ravel()), 1, atol=1e-12)


def test_a_default_solve_starts_neither_petsc_nor_mpi():
    script = (
        "import sys, trefftzframe as tf;"
        "tf.solve(tf.Stokes(tf.box_mesh((2, 2)), 1, tf.NoSlip()), tf.EmbeddedTrefftz(2));"
        "print({'petsc4py.PETSc', 'mpi4py.MPI'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
