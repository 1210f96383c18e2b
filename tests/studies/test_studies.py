import json
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flows import vortex

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.studies import Table, convergence_in_h, convergence_in_k, sweep

GRID = {"a": np.array([1, 2, 3]), "method": [tf.StandardDG(2), tf.EmbeddedTrefftz(3)]}


class Runs:
    def __init__(self, interrupt_at=None):
        self.count, self.interrupt_at = 0, interrupt_at

    def __call__(self, a, method):
        self.count += 1
        if self.count == self.interrupt_at:
            raise KeyboardInterrupt
        if a == 2:
            raise tf.NotConverged("too hard")
        return {"product": np.float64(a * method.degree)}


def test_a_sweep_records_a_failure_as_a_failure_and_shows_progress(capsys):
    table = sweep(Runs(), GRID, progress=True)
    assert table.column("product") == [2, 3, None, None, 6, 9]
    assert table.where(converged=False).column("error") == ["too hard"] * 2
    assert "run 6 of 6: a = 3" in capsys.readouterr().err
    assert str(table).splitlines()[3].split()[-3:] == ["NO", "too", "hard"]


@pytest.mark.parametrize("tail", [b"", b'{"a": 3, "me', None])
def test_a_sweep_resumes_with_nothing_lost(tmp_path, tail):
    path = tmp_path / "sweep.jsonl"
    with pytest.raises(KeyboardInterrupt):
        sweep(Runs(interrupt_at=5), GRID, path)
    path.write_bytes(path.read_bytes()[:-1] if tail is None else path.read_bytes() + tail)
    runs = Runs()
    assert sweep(runs, GRID, path) == sweep(Runs(), GRID)
    assert sweep(runs, GRID | {"a": [3]}, path).column("product") == [6, 9]
    assert len(sweep(runs, GRID, path)) == 6
    assert runs.count == 2


def test_a_checkpoint_of_format_1_always_opens(tmp_path):
    path = tmp_path / "sweep.jsonl"
    path.write_bytes((Path(__file__).parent / "format-1.jsonl").read_bytes())
    table = sweep(None, {"viscosity": [1.0, 0.001]}, path)
    assert table.column("iterations") == [9, None]
    assert table.column("converged") == [True, False]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("my notes", "no checkpoint"),
        ({"format": "trefftzframe sweep", "version": 2}, "newer format"),
        ({"format": "trefftzframe sweep", "version": 1, "parameters": ["b"]}, "sweep over"),
    ],
)
def test_a_foreign_checkpoint_is_refused_and_kept(tmp_path, header, cause):
    path = tmp_path / "file"
    path.write_text(json.dumps(header))
    with pytest.raises(tf.InputError, match=cause):
        sweep(Runs(), GRID, path)
    assert json.loads(path.read_text()) == header


@pytest.mark.parametrize("values", [3, "abc", [], [1, 1]])
def test_bad_parameters_are_named(values):
    with pytest.raises(tf.InputError, match="'a'"):
        sweep(Runs(), GRID | {"a": values})


def test_a_result_must_not_hide_a_parameter():
    with pytest.raises(tf.InputError, match="dictionary"):
        sweep(lambda a: {"a": 0}, {"a": [1]})


def test_a_table_plots_a_line_per_group_with_gaps(tmp_path):
    figure = sweep(Runs(), GRID).plot("a", "product", by="method", path=tmp_path / "sweep.png")
    np.testing.assert_equal(
        [line.get_ydata() for line in figure.axes[0].lines], [[2, np.nan, 6], [3, np.nan, 9]]
    )
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(tf.InputError, match="there are a"):
        Table([{"a": 1}]).column("b")


def test_convergence_in_k_is_exponential(tmp_path):
    study = convergence_in_k(vortex(tf.box_mesh((3, 3))), map(tf.EmbeddedTrefftz, (3, 5, 7)))
    first, _, last = study.table.column("velocity_error")
    assert study.velocity_order == pytest.approx(np.log(first / last) / 4)
    assert study.velocity_order > 1.5
    legend = study.plot(tmp_path / "k.png").axes[0].get_legend()
    assert f"{study.velocity_order:.2f}" in legend.get_texts()[0].get_text()


def test_a_convergence_study_reads_like_its_table():
    study = convergence_in_h([vortex(tf.box_mesh((n, n))) for n in (1, 2)], tf.EmbeddedTrefftz(2))
    assert study.column("h") == pytest.approx([2**-0.5, 8**-0.5])
    assert (len(study), [row["degree"] for row in study]) == (2, [2, 2])
    assert list(study.where(h=study.column("h")[1])) == [study.table.rows[1]]


def test_a_study_needs_the_same_fields_in_each_case():
    coarse, fine = (vortex(tf.box_mesh((n, n))) for n in (1, 2))
    with pytest.raises(tf.InputError, match="velocity, pressure, and another of velocity:"):
        convergence_in_h([coarse, evolve(fine, pressure=None)], tf.EmbeddedTrefftz(2))


def test_mesh_sizes_that_differ_by_round_off_give_no_order():
    meshes = [tf.box_mesh((2, 2), upper=(1, top)) for top in (1, 1 + 1e-14)]
    with pytest.raises(tf.InputError, match="two different"):
        convergence_in_h(map(vortex, meshes), tf.EmbeddedTrefftz(2))


def test_a_study_needs_two_sizes_and_an_exact_solution():
    with pytest.raises(tf.InputError, match="two different"):
        convergence_in_h([cases.kovasznay(0)] * 2, tf.EmbeddedTrefftz(2))
    with pytest.raises(tf.InputError, match="exact"):
        convergence_in_h([cases.cavity(boxes=n) for n in (2, 3)], tf.EmbeddedTrefftz(2))
