"""A file of each format must open for ever. Never write one again: add a file for a new format."""

from pathlib import Path

import pytest

from trefftzframe import InputError, load_solution

DATA = Path(__file__).parent / "data"


def test_format_1_opens_with_the_values_that_were_saved():
    solution = load_solution(DATA / "format-1.npz")
    point, wall = [(1.3, 0.4)], "cylindre intérieur"
    assert list(solution.mesh.boundaries) == [wall, "unnamed"]
    assert solution.mesh.geometry.volumes.sum() == pytest.approx(9.42583837899, rel=1e-10)
    assert solution.velocity(point)[0] == pytest.approx([0.247620752504, 0.381491193272], rel=1e-10)
    assert solution.pressure(point) == pytest.approx([0.0761611420492], rel=1e-10)
    assert solution.force(wall) == pytest.approx([-1.5021645194, -7.31616135797], rel=1e-10)
    assert solution.flux("unnamed") == pytest.approx(3.14194612633, rel=1e-10)
    assert (solution.viscosity, solution.unknowns, solution.iterations) == (0.5, 224, 20)
    assert (solution.converged, solution.backend) == (True, "numpy")


def test_format_1_has_no_torque_and_can_be_saved_again(tmp_path):
    old = load_solution(DATA / "format-1.npz")
    old.save(tmp_path / "new.npz")
    new = load_solution(tmp_path / "new.npz")
    assert new.wall_shear("unnamed")[1] == pytest.approx(old.wall_shear("unnamed")[1])
    with pytest.raises(InputError, match="saved without torques"):
        new.torque("unnamed")


def test_a_flow_of_format_2_opens_with_the_values_that_were_saved():
    solution, point, wall = load_solution(DATA / "format-2.npz"), (1.3, 0.4), "cylindre intérieur"
    assert (list(solution.mesh.regions), solution.unknowns) == (["all"], 168)
    assert solution.velocity(point) == pytest.approx([-0.383477121993, 1.25908759664], rel=1e-10)
    assert solution.pressure(point) == pytest.approx(0.258846266896, rel=1e-10)
    assert solution.viscosity(point) == pytest.approx(3.2, rel=1e-10)
    assert solution.force(wall) == pytest.approx([-2.99104862607, -0.0395897953121], rel=1e-10)
    assert solution.torque(wall) == pytest.approx(-2.94312655495, rel=1e-10)
    assert solution.wall_shear(wall)[1][0] == pytest.approx([0.0165597064, -0.1265271785], rel=1e-8)


def test_other_fields_of_format_2_open_on_their_periodic_mesh():
    solution = load_solution(DATA / "format-2-fields.npz")
    assert list(solution.mesh.boundaries) == ["bottom", "top"]
    assert solution.fields["u"]((0.3, 0.4)) == pytest.approx(0.923116040043, rel=1e-10)


def test_curved_polygons_of_format_3_open_with_the_values_that_were_saved():
    solution, points = load_solution(DATA / "format-3.npz"), [(0.3, 0.8), (0.2, 0.3)]
    mesh = solution.mesh
    assert ([*map(len, mesh.cells)], mesh.regions["fluid"].tolist()) == ([14, 3, 5], [0, 1, 2])
    assert mesh.geometry.volumes == pytest.approx([0.66565872305, 0.053643649489, 0.162568402247])
    velocities = [0.509926803222, 0.948289279355, 1.427850620295, 0.021277221588]
    assert solution.velocity(points).ravel() == pytest.approx(velocities, rel=1e-10)
    assert solution.pressure(points) == pytest.approx([71.1216105509, 275.011995510], rel=1e-10)
    assert solution.force("top") == pytest.approx([19.1535795029, 72.7526929079], rel=1e-10)
    assert solution.torque("top") == pytest.approx(8.61619383289, rel=1e-10)


def test_solids_of_format_3_open_with_the_values_that_were_saved():
    solution = load_solution(DATA / "format-3-solids.npz")
    assert repr(solution.mesh).startswith("<Mesh: 1 pyramid, 1 hexahedron;")
    velocity = [0.56282940051, 0.126512901132, 0.780075987513]
    assert solution.velocity((1.3, 0.6, 0.5)) == pytest.approx(velocity, rel=1e-10)
    assert solution.pressure((0.3, 0.8, 0.1)) == pytest.approx(1.081149861924, rel=1e-10)


def test_complex_tensors_and_scalars_of_format_3_open_with_the_values_that_were_saved():
    solution, (x, y) = load_solution(DATA / "format-3-kinds.npz"), (0.3, 0.4)
    assert solution.fields["wave"]((x, y)) == pytest.approx(x + 2j * y, rel=1e-12)
    stress = [1, x, 3 * y, 4j + x]
    assert solution.fields["stress"]((x, y)).ravel() == pytest.approx(stress, rel=1e-12)
    assert solution.scalars == {"débit": 0.1, "mean": 1 / 3 - 2j}
    assert [*map(type, solution.scalars.values())] == [float, complex]
