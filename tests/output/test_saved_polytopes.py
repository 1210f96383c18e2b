"""Saving, pickling and restarting on cells that are no simplices."""

import json
import pickle

import numpy as np
import pytest
from mesh.cells import MESHES, boxes, voronoi
from output.flows import channel, random_solution
from output.test_archive import rewrite

import trefftzframe as tf

EDITED = {"periodic": lambda: boxes(2, 1, 1).periodic("left", "right").refined()}


def content(solution):
    mesh = solution.mesh
    centres = mesh._simplices.geometry.positions(np.full((1, mesh.dimension), 0.2))[:, 0]
    forces = [solution.force(name) for name in mesh.boundaries]
    names = dict(mesh.boundaries), dict(mesh.regions)
    return repr(mesh), mesh.points, mesh.cells, names, solution.velocity(centres), forces


@pytest.mark.parametrize("name", MESHES | EDITED)
def test_everything_returns(tmp_path, name):
    solution = random_solution((MESHES | EDITED)[name](), 2)
    solution.save(tmp_path / "flow.npz")
    np.testing.assert_equal(content(tf.load_solution(tmp_path / "flow.npz")), content(solution))
    np.testing.assert_equal(content(pickle.loads(pickle.dumps(solution))), content(solution))


def test_only_polytopes_need_format_3(tmp_path):
    for solution, expected in (
        (random_solution(tf.box_mesh((1, 1)), 1), 2),
        (random_solution(boxes(1, 1), 1), 3),
    ):
        solution.save(tmp_path / "flow.npz")
        with np.load(tmp_path / "flow.npz") as arrays:
            assert json.loads(arrays["header"].item())["format"] == expected


def test_a_loaded_solution_restarts_on_its_own_cells_and_on_others(tmp_path):
    polygons = voronoi(2, 9)
    mesh = tf.Mesh(polygons.points * (2, 1), polygons.cells, polygons.boundaries)
    method = tf.EmbeddedTrefftz(2, penalty="auto")
    first = tf.solve(channel(mesh), method)
    first.save(tmp_path / "flow.npz")
    loaded = tf.load_solution(tmp_path / "flow.npz")
    assert first.history[0] > 0.1
    for other in (mesh, None):
        assert tf.solve(channel(other), method, initial=loaded).history[0] < 1e-8


@pytest.mark.parametrize(
    ("message", "header", "arrays"),
    [
        ("has 'time', which this version cannot", {"needs": ["polytopes", "time"]}, {}),
        ("'needs' is no list", {"needs": 3}, {}),
        ("'simplex_faces' is missing", {}, {"simplex_faces": None}),
        ("wrong shapes or types", {}, {"simplex_owners": [0, 0, 1]}),
        ("do not ascend", {}, {"simplex_owners": [0, 0, 2, 2]}),
        ("do not form the faces", {}, {"simplex_owners": [0, 1, 1, 1]}),
        ("does not list its vertices", {}, {"simplex_places": np.full((4, 3), -1)}),
    ],
)
def test_bad_files_are_named(tmp_path, message, header, arrays):
    random_solution(boxes(2, 1), 1).save(path := tmp_path / "flow.npz")
    rewrite(path, header, **arrays)
    with pytest.raises(tf.InputError, match=f"flow.npz: .*{message}"):
        tf.load_solution(path)


def test_unknown_entries_that_are_not_needed_do_no_harm(tmp_path):
    (solution := random_solution(boxes(2, 1), 1)).save(path := tmp_path / "flow.npz")
    rewrite(path, {"time": 0.5}, estimates=[1.0, 2.0])
    np.testing.assert_equal(content(tf.load_solution(path)), content(solution))
