"""Saving, loading and restarting."""

import io
import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.test_damage import damage
from output.flows import channel, parabola, poiseuille, random_solution, warped_box

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.flow import load_solution


def content(solution):
    mesh = solution.mesh
    plain = attrs.asdict(
        solution, recurse=False, filter=attrs.filters.exclude("velocity", "pressure")
    )
    fields = [(f.values, f.degree) for f in (solution.velocity, solution.pressure)]
    return plain, fields, mesh.points, mesh.cells, mesh.nodes, list(mesh.boundaries.items())


@pytest.fixture
def saved(tmp_path):
    random_solution(warped_box(2, 2), 2).save(tmp_path / "flow.npz")
    return tmp_path / "flow.npz"


def rewrite(path, header=(), **arrays):
    """Change entries of a file and keep its checksums right. ``None`` removes an array."""
    with np.load(io.BytesIO(path.read_bytes())) as old:
        text = json.dumps(json.loads(old["header"].item()) | dict(header)).encode()
        new = {**old, "header": text, **arrays}
    np.savez(path, **{name: value for name, value in new.items() if value is not None})


@pytest.mark.parametrize(("dimension", "geometry"), [(2, 1), (2, 3), (3, 2)])
def test_everything_returns_from_exactly_the_given_path(tmp_path, dimension, geometry):
    box = warped_box(dimension, geometry)
    names = {"entrée / 入口": box.boundaries["left"], "points": box.boundaries["left"]}
    solution = random_solution(tf.Mesh(box.points, box.cells, names, box.nodes), 3)
    solution.save(str(tmp_path / "my flow"))
    assert [file.name for file in tmp_path.iterdir()] == ["my flow"]
    np.testing.assert_equal(content(load_solution(tmp_path / "my flow")), content(solution))


def test_loading_imports_neither_a_backend_nor_matplotlib(saved):
    script = (
        "import sys; from trefftzframe.flow import load_solution\n"
        "load_solution(sys.argv[1]).wall_shear('top')\n"
        "print({'ngsolve', 'dolfinx', 'mpi4py', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, saved], timeout=120) == b"set()\n"


@pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(saved, monkeypatch, error):
    def fail(file, **_):
        file.write(b"half")
        raise error

    old = saved.read_bytes()
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(tf.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        poiseuille().save(saved)
    assert [file.read_bytes() for file in saved.parent.iterdir()] == [old]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_the_permissions(saved, mode):
    (plain := saved.with_name("plain")).touch()
    assert saved.stat().st_mode == plain.stat().st_mode
    saved.chmod(mode)
    poiseuille().save(saved)
    assert saved.stat().st_mode & 0o777 == mode


def test_a_link_is_written_through(saved):
    (link := saved.with_name("link")).symlink_to(saved)
    poiseuille().save(link)
    assert load_solution(saved).backend == "numpy"


@pytest.mark.parametrize("write", [tf.Solution.save, tf.Solution.write_vtu])
def test_bad_targets_are_named(tmp_path, write):
    targets = {"folder exists": tmp_path / "no" / "file", "is a folder": tmp_path, "a Path": None}
    for message, path in targets.items():
        with pytest.raises(tf.InputError, match=message):
            write(poiseuille(), path)


FAULTS = {
    "no such file": Path.unlink,
    "is empty": lambda path: path.write_bytes(b""),
    "no solution file": lambda path: path.write_text("$MeshFormat"),
    "Solution.save wrote": lambda path: np.savez(path, x=[1]),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-99]),
    "format 4, .* upgrade": lambda path: rewrite(path, {"format": 4}, velocity=None),
    "'nodes' is missing": lambda path: rewrite(path, nodes=None),
    "allow_pickle": lambda path: rewrite(path, history=np.array([{}])),
    "'velocity' is no float array": lambda path: rewrite(path, {"velocity_degree": 3}),
    "'history' is not finite": lambda path: rewrite(path, history=[np.nan]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_files_are_named(saved, message):
    FAULTS[message](saved)
    with pytest.raises(tf.InputError, match=f"flow.npz: .*{message}"):
        load_solution(saved)


def seeded(examples):
    options = settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    return lambda test: options(given(st.integers(0, 2**32))(test))


def test_damaged_bytes_are_refused_or_change_nothing(saved):
    original, expected = saved.read_bytes(), content(load_solution(saved))

    @seeded(400)
    def run(seed):
        saved.write_bytes(damage(original, np.random.default_rng(seed)))
        try:
            solution = load_solution(saved)
        except tf.InputError:
            return
        np.testing.assert_equal(content(solution), expected)

    run()


def test_wrong_entries_are_refused_or_give_a_working_solution(saved):
    original = saved.read_bytes()
    arrays = dict(np.load(io.BytesIO(original)))
    keys = list(json.loads(arrays["header"].item()))
    entries = [None, True, -1, 0, 3, 10**400, 0.5, float("nan"), "", [], [[1]], {}]
    changes = [np.ravel, np.negative, np.flip, np.zeros_like, np.transpose, np.sum, np.isnan]
    changes += [lambda a: a[1:], lambda a: a * np.nan, lambda a: a * 1j, lambda a: a.astype(str)]

    @seeded(200)
    def run(seed):
        rng = np.random.default_rng(seed)
        saved.write_bytes(original)
        if seed % 2:
            rewrite(saved, {rng.choice(keys): entries[rng.integers(len(entries))]})
        else:
            name = rng.choice([name for name in arrays if name != "header"])
            rewrite(saved, **{name: rng.choice(changes)(arrays[name] * 1)})
        try:
            solution = load_solution(saved)
        except tf.InputError:
            return
        assert np.isfinite(solution.velocity_error((0, 0)) + solution.pressure_error(0))
        assert all(solution.force(name).shape == (2,) for name in solution.mesh.boundaries)
        assert "steps" in repr(solution)

    run()


def test_a_restart_on_another_backend_needs_one_step(tmp_path, backend):
    problem, method = cases.cavity(20, 2).problem, tf.EmbeddedTrefftz(3)
    tf.solve(problem, method, "numpy", tf.Picard(1e-11)).save(tmp_path / "flow.npz")
    old = load_solution(tmp_path / "flow.npz")
    new = tf.solve(problem, method, backend, tf.Picard(1e-9), initial=old)
    assert old.iterations > 5
    assert new.iterations == 1


@pytest.mark.parametrize(("degree", "boxes"), [(4, (3, 2)), (2, (2, 3)), (3, (5, 1))])
def test_a_restart_on_another_degree_or_mesh_starts_at_the_old_flow(degree, boxes):
    problem = channel(tf.box_mesh(boxes, upper=(2.5, 1)))  # it reaches beyond the old mesh
    solution = tf.solve(problem, tf.EmbeddedTrefftz(degree), "numpy", initial=poiseuille())
    assert solution.history[0] < 1e-9
    assert solution.velocity_error(parabola) < 1e-9


def test_the_iterate_at_ctrl_c_can_be_saved_and_continued(tmp_path, backend):
    class Impatient(tf.Picard):
        def steps(self, mapping, start):
            yield from itertools.islice(super().steps(mapping, start), 3)
            signal.raise_signal(signal.SIGINT)

    problem, method = cases.cavity(20, 2).problem, tf.EmbeddedTrefftz(3)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(tf.Interrupted) as stop:
            tf.solve(problem, method, backend, Impatient())
    finally:
        signal.signal(signal.SIGINT, handler)
    stop.value.last_iterate.save(tmp_path / "flow.npz")
    last = load_solution(tmp_path / "flow.npz")
    assert not last.converged
    rest, whole = (tf.solve(problem, method, backend, tf.Picard(1e-8), x) for x in (last, None))
    assert last.history + rest.history == pytest.approx(whole.history, abs=1e-11)
