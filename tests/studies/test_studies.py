import json
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flows import vortex
from output.flows import annulus
from polytopes import voronoi
from solving.test_kinds_of_fields import projection

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.core import Field
from trefftzframe.studies import Table, convergence_in_h, convergence_in_k, sweep
from trefftzframe.studies.gradient_error import gradient_error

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
    assert np.mean(study.column("velocity_order")[1:]) == pytest.approx(study.velocity_order)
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


def test_a_complex_figure_has_two_columns(tmp_path):
    for run in (lambda a: {"z": np.complex128(a, 2)}, None):
        (row,) = sweep(run, {"a": [1]}, tmp_path / "sweep.jsonl")
        assert row == {"a": 1, "converged": True, "z_real": 1, "z_imag": 2}


@pytest.mark.parametrize(
    "make", [lambda: annulus(24, 4), lambda: voronoi(3), lambda: tf.box_mesh((1, 1, 2))]
)
def test_the_gradients_error_is_that_from_the_exact_gradient(make):
    def wave(x, y, *_):
        return np.exp(1j * (x + 2 * y))

    mesh = make()
    direction = np.array([1j, 2j, 0][: mesh.dimension])
    field = Field("u", 2, complex=True)
    solution = tf.solve(tf.Problem(mesh, {"f": wave}), projection(field))

    def square(c):
        error = c.grad(c.coefficient("u")) - c.coefficient("wave") * direction
        return c.cells.integral(c.real(c.inner(error, error)))

    expected = solution.integral(square, {"wave": wave}) ** 0.5
    assert gradient_error(solution.fields["u"], wave) == pytest.approx(expected, rel=1e-4)


def test_each_row_has_both_errors_and_their_orders():
    """The best constant on a box of width h misses x by h / √12, and its gradient by all."""
    meshes = [tf.box_mesh((n, n), simplices=False) for n in (1, 2, 2, 6)]
    method, exact = projection(Field("u_1", 0, tensor=True)), lambda x, y: ((0, x), (0, 0))
    runs = [cases.Case(tf.Problem(m, {"f": exact}), method, exact={"u_1": exact}) for m in meshes]
    study, one = convergence_in_h(runs, method), pytest.approx(1)
    assert study.column("u_1_error_h1") == [one] * 4
    assert study.column("u_1_order") == [None, one, None, one]
    assert study.column("u_1_order_h1")[-1] == pytest.approx(0, abs=1e-9)
    assert (study.orders, study.orders_h1) == ({"u_1": one}, {"u_1": pytest.approx(0, abs=1e-9)})
    assert str(study).splitlines()[2].split() == ["0.5", "0", "16", "1", "0.1443376", "1"]
    lines = study.latex().splitlines()
    assert lines[2] == r" &  & \multicolumn{4}{c}{u\_1} \\"
    assert lines[6].startswith(
        r"$0.5$ & $16$ & $1.44 \cdot 10^{-1}$ & $1.00$ & $1.00 \cdot 10^{0}$"
    )


def test_a_table_is_valid_latex():
    rows = [{"a_b": "[5%] x^2", "ok": False, "e": 1.23456e-7}, {"ok": True, "e": np.inf}]
    assert Table(rows).latex(3).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\hline",
        r"a b & ok & e \\",
        r"\hline",
        r"{}[5\%] x\textasciicircum{}2 & NO & $1.23 \cdot 10^{-7}$ \\",
        r" & yes & $\infty$ \\",
        r"\hline",
        r"\end{tabular}",
    ]
