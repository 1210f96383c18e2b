"""The estimate against errors that are computed in another way."""

import runpy

import meshio
import numpy as np
import pytest
from attrs import evolve
from matplotlib.image import imread
from polytopes import voronoi
from solving.test_equations import EXAMPLES, example

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.adaptivity.energy import cell_energies
from trefftzframe.core import Field
from trefftzframe.mesh import MeshFunction
from trefftzframe.solving import discretise
from trefftzframe.studies.gradient_error import gradient_error

AUTO = tf.EmbeddedTrefftz(3, "auto")
SHAPES = ["triangles", "quadrilaterals", "Voronoi"]


def square(shape, n):
    return voronoi(n) if shape == "Voronoi" else tf.box_mesh((n, n), simplices=shape == "triangles")


def kovasznay(shape, n):
    case, mesh = cases.kovasznay(0, viscosity=0.1), square(shape, 2 * n)
    mesh = tf.Mesh(2 * mesh.points - (0.5, 0), mesh.cells)
    return evolve(case, problem=evolve(case.problem, mesh=mesh))


def corner(shape, n):
    """Three mirror images of a square's mesh."""
    case, mesh = cases.corner_flow(), square(shape, n)
    images = np.vstack([mesh.points * signs for signs in ((1, 1), (-1, 1), (-1, -1))]) + 0.0
    points, numbers = np.unique(images, axis=0, return_inverse=True)
    cells = [own[cell] for own in numbers.reshape(3, -1) for cell in mesh.cells]
    return evolve(case, problem=evolve(case.problem, mesh=tf.Mesh(points, cells)))


def flow_error(case, solution):
    """(ν ‖∇e‖² + ‖p − p_h‖² / ν)^(1/2), on cells that are graded towards a singular origin."""
    mesh, nu = solution.mesh._simplices, solution.viscosity
    for _ in range(12 * isinstance(case.problem, tf.Stokes)):
        at_origin = (mesh.points[mesh.cells] == 0).all(axis=2).any(axis=1)
        mesh = mesh.refined(at_origin)._simplices
    u, p = (
        MeshFunction.of(mesh, own, own.degree, vector=own is solution.velocity)
        for own in (solution.velocity, solution.pressure)
    )
    return np.hypot(nu**0.5 * gradient_error(u, case.velocity), p.distance(case.pressure) / nu**0.5)


def effectivity(name, shape, n, degree):
    if name == "no flow":
        names = runpy.run_path(EXAMPLES / "convection_diffusion.py")
        problem = evolve(names["problem"], mesh=square(shape, n))
        method = evolve(names["method"], degree=degree)
        solution = tf.solve(problem, method)

        def jumps(c):
            u = c.coefficient("u")  # the exact solution has no jump, and vanishes on the boundary
            facets = c.interior, c.boundary()
            return sum(f.integral(f.average(1 / f.height) * f.jump(u) ** 2) for f in facets)

        inside = gradient_error(solution.fields["u"], names["exact"]) ** 2
        error = (names["NU"] * (inside + 10 * degree**2 * solution.integral(jumps))) ** 0.5
    else:
        case, method = (
            {"Kovasznay": kovasznay, "corner": corner}[name](shape, n),
            evolve(AUTO, degree=degree),
        )
        problem = case.problem
        error = flow_error(case, solution := tf.solve(problem, method))
    return tf.estimate(problem, method, solution).total / error


@pytest.mark.parametrize(
    ("name", "shape", "degree"),
    [("Kovasznay", "triangles", 4), ("corner", "quadrilaterals", 3), ("no flow", "Voronoi", 5)],
)
def test_it_is_within_a_factor_of_three_of_the_error(name, shape, degree):
    assert 1 / 3 < effectivity(name, shape, 2, degree) < 3


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["Kovasznay", "corner", "no flow"])
def test_so_it_is_for_all_degrees_and_three_refinements(name, shape):
    # One cell would not do for the symmetric solution: there every other degree gains nothing.
    sizes = (1, 2, 4, 8) if name == "corner" else (2, 3, 4, 6)
    ratios = np.array([[effectivity(name, shape, n, k) for n in sizes] for k in range(2, 9)])
    print(name, shape, f"{ratios.min():.2f} to {ratios.max():.2f}")
    assert ratios.min() > 1 / 3
    assert ratios.max() < 3


def energy(problem, method, **fields):
    mapping = discretise(problem, method)
    member = np.zeros_like(mapping.scales)
    for field in (own for own in mapping.space.fields if own.name in fields):
        own = MeshFunction.of(problem.mesh, fields[field.name], field.degree, vector=field.vector)
        values = own.values.reshape(len(member), -1)  # the real part comes first
        member[:, mapping.space.span(field)][:, : values.shape[1]] = values
    return cell_energies(mapping, 0 * member, member).sum()


def test_a_flows_norm_has_the_gradient_the_jumps_and_the_pressure():
    sides, nu = {"left": tf.NoSlip(), ("right", "top", "bottom"): tf.Outflow()}, 0.25
    problem, method = tf.Stokes(tf.box_mesh((2, 1)), nu, sides), tf.StandardDG(2, 10)
    assert energy(problem, method, velocity=lambda x, y: (x * x, x)) == pytest.approx(nu * 7 / 3)
    assert energy(problem, method, pressure=lambda x, y: y) == pytest.approx(1 / 3 / nu)
    step = energy(problem, method, velocity=lambda x, y: (3.0 * (x > 0.5), 0))
    assert step == pytest.approx(9 * 10 * 2**2 * nu / 0.5)


def test_an_indefinite_form_and_one_of_fourth_order_have_their_norms():
    problem, method = example("helmholtz")
    assert energy(problem, method, u=lambda x, y: x) == pytest.approx(1 + 20**2 / 3)
    problem, method = example("plate")

    def bump(x, y):
        return (x * (1 - x) * y * (1 - y)) ** 2

    problem = evolve(problem, mesh=tf.box_mesh((1, 1)))
    assert energy(problem, evolve(method, degree=8), deflection=bump) == pytest.approx(4 / 1225)


@pytest.fixture(scope="module")
def solved():
    problem = cases.corner_flow().problem
    return problem, AUTO, tf.solve(problem, AUTO)


def test_the_cells_at_the_corner_have_the_largest_errors(solved):
    found = tf.estimate(*solved)
    centres = solved[0].mesh.geometry.corners.mean(axis=1)[np.argsort(found.cells)[-3:]]
    assert np.abs(centres) == pytest.approx(0.25)
    assert found.total == pytest.approx(np.linalg.norm(found.cells))


def test_each_backend_gives_the_same(solved, backend):
    problem, method = solved[0], evolve(AUTO, degree=2)
    solution = tf.solve(problem, method)
    ours, theirs = (tf.estimate(problem, method, solution, own) for own in ("numpy", backend))
    assert theirs.cells == pytest.approx(ours.cells, rel=1e-7)


@pytest.mark.ngsolve
def test_the_jumps_across_a_period_count():
    mesh = tf.box_mesh((3, 2)).periodic("left", "right")
    problem = tf.Stokes(mesh, 1, tf.NoSlip(), lambda x, y: (np.sin(2 * np.pi * x), y))
    solution = tf.solve(problem, AUTO)
    ours, theirs = (tf.estimate(problem, AUTO, solution, own) for own in ("numpy", "ngsolve"))
    assert theirs.cells == pytest.approx(ours.cells, rel=1e-6)


def test_an_exact_solution_has_none_and_a_spoilt_one_its_own():
    problem = tf.Stokes(tf.box_mesh((2, 2)), 4, tf.Velocity(lambda x, y: (y * y, x)))
    solution = tf.solve(problem, AUTO)
    assert tf.estimate(problem, AUTO, solution).total < 1e-10
    spoilt = evolve(solution, pressure=MeshFunction.of(problem.mesh, 0.0, 2))
    assert tf.estimate(problem, AUTO, spoilt).total == pytest.approx(8 / 12**0.5 / 2)


@pytest.mark.parametrize(
    "method",
    [tf.StandardDG(3), variants.AdaptiveTrefftz(3, "auto"), variants.PressureRobustTrefftz(3)],
    ids=repr,
)
def test_the_variants_get_it(method):
    case = cases.kovasznay(0, viscosity=0.1)
    solution = tf.solve(case.problem, method)
    assert (
        1 / 3 < tf.estimate(case.problem, method, solution).total / flow_error(case, solution) < 3
    )


def test_it_is_drawn_and_written(solved, tmp_path):
    found = tf.estimate(*solved)
    found.plot(tmp_path / "error.png")
    assert imread(tmp_path / "error.png")[..., :3].std() > 0.05
    found.solution.write_vtu(tmp_path / "error.vtu")
    data = meshio.read(tmp_path / "error.vtu").cell_data
    assert data["indicators"][0] == pytest.approx(found.cells[data["cell"][0]])


def test_a_hook_replaces_it(solved):
    class Mine(tf.EmbeddedTrefftz):
        def error_indicators(self, problem, solution):
            return np.full(self.count, 2)

    Mine.count = 12
    assert tf.estimate(solved[0], Mine(3), solved[2]).total == pytest.approx(48**0.5)
    Mine.count = 11
    with pytest.raises(tf.InputError, match=r"Mine\.error_indicators must give 12 finite numbers"):
        tf.estimate(solved[0], Mine(3), solved[2])


def test_what_does_not_belong_together_is_named(solved):
    problem, method, solution = solved
    with pytest.raises(tf.InputError, match="give the method that solved it"):
        tf.estimate(problem, evolve(method, degree=4), solution)
    with pytest.raises(tf.InputError, match="not the domain of the problem's"):
        tf.estimate(cases.kovasznay(0).problem, method, solution)
    with pytest.raises(tf.InputError, match="solution must be an object"):
        tf.estimate(problem, method, "flow.npz")


def test_a_method_that_ignores_its_degree_is_named():
    problem, method = example("helmholtz")

    class Fixed(type(method)):
        def ambient_fields(self):
            return (Field("u", 2, complex=True),)

    with pytest.raises(tf.InputError, match=r"do not grow with self\.degree"):
        tf.estimate(problem, Fixed(2), tf.solve(problem, Fixed(2)))
