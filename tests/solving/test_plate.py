"""The clamped plate. As a script under MPI, it saves what each rank finds."""

import runpy
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy import cos, pi, sin

import trefftzframe as tf
from trefftzframe.core import Form
from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh.geometry import barycentric

TESTS = Path(__file__).parents[1]
EXAMPLE = runpy.run_path(TESTS.parent / "examples" / "plate.py")
POLYTOPES = runpy.run_path(TESTS / "polytopes.py")
Plate = EXAMPLE["Plate"]
COMPILED = pytest.param("dolfinx", marks=[pytest.mark.dolfinx, pytest.mark.slow])
NGSOLVE = pytest.param("ngsolve", marks=pytest.mark.ngsolve)


def error(mesh, degree, length=1.0, method=Plate):
    """The root mean square error for the deflection sin²(πx) sin²(πy), on a square of any size."""

    def exact(x, y):
        return (sin(pi * x / length) * sin(pi * y / length)) ** 2

    def load(x, y):
        a, b = cos(2 * pi * x / length), cos(2 * pi * y / length)
        return 4 * (pi / length) ** 4 * (4 * a * b - a - b)

    solution = tf.solve(tf.Problem(mesh, {"load": load}), method(degree))
    return solution.error("deflection", exact) / length


def curved(n):
    def bent(points):
        return points + 0.04 * sin(2 * pi * points[..., ::-1] + 1) * sin(pi * points)

    box = tf.box_mesh((n, n))
    nodes = barycentric(lattice(2, 3)) @ box.points[box.cells]
    return tf.Mesh(bent(box.points), box.cells, box.boundaries, bent(nodes))


@pytest.mark.slow_to_compile
def test_the_deflection_at_the_centre(backend):
    solution = tf.solve(EXAMPLE["problem"], EXAMPLE["method"], backend)
    assert solution.unknowns == 128 * (4 * 6 - 2)
    assert solution.fields["deflection"]([(0.5, 0.5)]) == pytest.approx([0.00126532], abs=5e-9)


@pytest.mark.parametrize(
    "make",
    [lambda n: tf.box_mesh((n, n)), POLYTOPES["shaken"], POLYTOPES["voronoi"], curved],
    ids=["triangles", "quadrilaterals", "Voronoi cells", "curved"],
)
def test_the_order(make):
    assert np.log2(error(make(8), 4) / error(make(16), 4)) > 4.8


class InTwoForms(Plate):
    """One of them has no third derivative."""

    def forms(self):
        def more(c, w, v):
            return c.cells.integral(c.inner(c.grad(c.grad(w)), c.grad(c.grad(v))))

        (w,), (_, load) = self.ambient_fields(), super().forms()
        return [
            Form(lambda c, w, v: self.bending(c, w, v) - more(c, w, v), w, w),
            Form(more, w, w),
            load,
        ]


def test_a_short_edge_costs_no_digits():
    errors = [error(POLYTOPES["clipped"](edge), 10, method=InTwoForms) for edge in (1e-3, 1e-8)]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)


@pytest.mark.parametrize("length", [1e-9, 1e6])
def test_the_unit_of_length_does_not_matter(length):
    scaled = error(tf.box_mesh((4, 4), upper=(length, length)), 6, length)
    assert scaled == pytest.approx(error(tf.box_mesh((4, 4)), 6), rel=1e-5)


def test_a_high_degree():
    assert error(tf.box_mesh((3, 3)), 16) < 1e-10


class Nonlinear(Plate):
    """Δ²w + ∇Δw·∇w = f, with the third derivative lagged."""

    def lagged_fields(self):
        return {"previous": self.ambient_fields()[0]}

    def forms(self):
        (w,) = self.ambient_fields()
        return [*super().forms(), Form(self.transport, w, w)]

    def local_forms(self):
        (w,), (r,) = self.ambient_fields(), self.local_fields()
        return [*super().local_forms(), Form(self.in_cells, r, w)]

    def transport(self, c, w, v):
        f, wind = c.interior, c.grad(c.laplace(c.coefficient("previous")))
        crossing = c.dot(f.average(wind), f.normal) * f.jump(w) * f.average(v)
        return self.in_cells(c, w, v) - f.integral(crossing)

    def in_cells(self, c, w, v):
        return c.cells.integral(c.dot(c.grad(c.laplace(c.coefficient("previous"))), c.grad(w)) * v)


MESHES = {
    "triangles": lambda: tf.box_mesh((3, 3)),
    "polygons": lambda: POLYTOPES["voronoi"](3),
    "periodic": lambda: tf.box_mesh(([0, 0.2, 0.5, 1], 3)).periodic("left", "right"),
}


@cache
def nonlinear(mesh, backend, driver=None):
    problem = tf.Problem(MESHES[mesh](), {"load": lambda x, y: 50 + 50 * x})
    return tf.solve(problem, Nonlinear(5), backend, driver)


def assert_solves(values, mesh):
    expected = nonlinear(mesh, "numpy").fields["deflection"].values
    assert np.abs(values - expected).max() < 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("backend", ["numpy", NGSOLVE, COMPILED])
def test_newton_converges_quadratically(backend, mesh):
    solution = nonlinear(mesh, backend, tf.Newton())
    first, second, third = solution.history[:3]
    assert third / second < (second / first) ** 2
    assert_solves(solution.fields["deflection"].values, mesh)


@pytest.mark.parametrize("backend", [NGSOLVE, COMPILED])
def test_products_without_blocks(backend):
    assert_solves(nonlinear("triangles", backend).fields["deflection"].values, "triangles")


@pytest.mark.ngsolve
def test_the_embedding_of_ngstrefftz_gives_way():
    backend = tf.load_backend("ngsolve", embedding="ngstrefftz")
    assert_solves(nonlinear("triangles", backend).fields["deflection"].values, "triangles")


@pytest.mark.dolfinx
@pytest.mark.slow
def test_on_two_ranks(tmp_path):
    from mpi.test_mpi import mpiexec

    run = mpiexec(2, __file__, tmp_path, seconds=500)
    assert not run.returncode, run.stderr[-2000:]
    for rank in range(2):
        for mesh, values in np.load(tmp_path / f"{rank}.npz").items():
            assert_solves(values, mesh)


if __name__ == "__main__":
    from mpi4py import MPI

    found = {m: nonlinear(m, "dolfinx", tf.Newton()).fields["deflection"].values for m in MESHES}
    np.savez(f"{sys.argv[1]}/{MPI.COMM_WORLD.rank}.npz", **found)
