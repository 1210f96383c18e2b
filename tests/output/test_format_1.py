"""A file of format 1 must open for ever. Never write it again: add a file for a new format."""

from pathlib import Path

import pytest

from trefftzframe.flow import load_solution


def test_format_1_opens_with_the_values_that_were_saved():
    solution = load_solution(Path(__file__).parent / "data" / "format-1.npz")
    point, wall = [(1.3, 0.4)], "cylindre intérieur"
    assert list(solution.mesh.boundaries) == [wall, "unnamed"]
    assert solution.mesh.geometry.volumes.sum() == pytest.approx(9.42583837899, rel=1e-10)
    assert solution.velocity(point)[0] == pytest.approx([0.247620752504, 0.381491193272], rel=1e-10)
    assert solution.pressure(point) == pytest.approx([0.0761611420492], rel=1e-10)
    assert solution.force(wall) == pytest.approx([-1.5021645194, -7.31616135797], rel=1e-10)
    assert solution.flux("unnamed") == pytest.approx(3.14194612633, rel=1e-10)
    assert (solution.viscosity, solution.unknowns, solution.iterations) == (0.5, 224, 20)
    assert (solution.converged, solution.backend) == (True, "numpy")
