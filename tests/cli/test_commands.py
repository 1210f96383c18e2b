import json
import subprocess
import sys

import pytest

import trefftzframe as tf
from trefftzframe.cli import main

PROBLEM = """
import trefftzframe as tf
from settings import VISCOSITY

print("building the problem")
problem = tf.NavierStokes(tf.box_mesh((3, 3)), VISCOSITY, tf.NoSlip(), lambda x, y: (y, 0))
method = tf.EmbeddedTrefftz(3, penalty=20)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text(PROBLEM)
    (tmp_path / "settings.py").write_text("VISCOSITY = 0.5")
    return tmp_path


@pytest.fixture
def report(capsys):
    def run(line, status=0):
        assert main([*line.split(), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


def test_run_prints_figures_and_writes_its_files(folder, capsys):
    line = "run cavity --reynolds 100 --boxes 4 --plot a/b.png --vtu c.vtu --save d.npz"
    assert main(line.split()) == 0
    assert "min u on x = 0.5" in capsys.readouterr().out
    assert (folder / "a/b.png").read_bytes().startswith(b"\x89PNG")
    assert b"VTKFile" in (folder / "c.vtu").read_bytes()
    assert tf.load_solution("d.npz").viscosity == 0.01


def test_run_takes_method_driver_and_backend(report, backend):
    data = report(
        "run kovasznay --level 0 --method dg --degree 3 --penalty 50 --driver picard "
        f"--backend {backend}"
    )
    assert (data["backend"], data["unknowns"], data["iterations"]) == (backend, 34 * 26, 11)
    assert data["velocity_error"] < 2


def test_run_takes_the_pressure_robust_method(report):
    data = report("run kovasznay --level 0 --method pressure-robust --degree 2")
    assert data["method"].startswith("PressureRobustTrefftz(degree=2")


def test_run_takes_a_users_file_and_options_override_it(report):
    assert report("run mine.py --degree 2")["method"] == repr(tf.EmbeddedTrefftz(2, 20))


def test_a_failed_run_saves_its_last_iterate_for_a_restart(report, capsys):
    assert main(["run", "mine.py", "--max-steps", "2", "--save", "last.npz"]) == 1
    assert "last.npz" in capsys.readouterr().err
    assert not tf.load_solution("last.npz").converged
    restarted = report("run mine.py --initial last.npz")
    assert restarted["iterations"] < report("run mine.py")["iterations"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("run cylinder", "schaefer-turek"),
        ("run kovasznay --level 9", "level"),
        ("run kovasznay --degree 1", "degree"),
        ("run kovasznay --degree 60", "GB"),
        ("run kovasznay --penalty -1", "penalty"),
        ("run kovasznay --backend fenics", "numpy, ngsolve, dolfinx"),
        ("run kovasznay --reynolds 3", "--reynolds does not apply"),
        ("run kovasznay --plot flow.doc", ".doc"),
        ("run kovasznay --save mine.py/flow.npz", "mine.py"),
        ("run kovasznay --initial mine.py", "mine.py"),
        ("run schaefer-turek --mesh none.msh", "none.msh"),
        ("run settings.py", "must define `problem`"),
        ("run broken.py", "broken.py, line 2: NameError"),
        ("reproduce kovasznay --degrees 7", "from 2 to 5"),
    ],
)
def test_a_mistake_is_one_line_and_a_status(line, cause, folder, capsys):
    (folder / "broken.py").write_text("import numpy\nproblem = tf.Stokes()")
    assert main(line.split()) == 2
    output, error = capsys.readouterr()
    assert (output, error.count("\n")) == ("", 1)
    assert cause in error


@pytest.mark.parametrize(
    ("line", "rows"),
    [("kovasznay --levels 0 --degrees 2", 2), ("schaefer-turek --degrees 3", 2)],
)
def test_reproduce_gives_rows_and_a_plot(line, rows, report, folder):
    data = report(f"reproduce {line} --plot table.png --checkpoint runs.jsonl")
    assert (data["ok"], len(data["rows"])) == (True, rows)
    assert (folder / "table.png").stat().st_size > 10_000


def test_reproduce_draws_the_reynolds_study(report, folder):
    assert len(report("reproduce reynolds --quick --levels 0")["rows"]) == 9
    assert (folder / "results/reproduce-reynolds.png").stat().st_size > 10_000


@pytest.mark.ngsolve
def test_compare_exits_non_zero_on_disagreement(report, folder):
    assert report("compare mine.py --backends numpy ngsolve")["agree"]
    (folder / "fickle.py").write_text(
        PROBLEM
        + "calls = []\n"
        + "class Fickle(tf.EmbeddedTrefftz):\n"
        + "    def sigma(self, c, size):\n"
        + "        calls.append(c)\n"
        + "        return len(calls) * super().sigma(c, size)\n"
        + "method = Fickle(3)\n"
    )
    assert not report("compare fickle.py --backends numpy ngsolve", status=1)["agree"]


def test_certify_takes_a_users_file(report, folder):
    assert "contraction" in json.dumps(report("certify mine.py --plot cells.png"))
    assert (folder / "cells.png").exists()


def test_the_installed_command_runs():
    command = [sys.executable, "-m", "trefftzframe", "doctor", "--json"]
    data = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert data["backends"][0] | {"detail": ""} == {"name": "numpy", "state": "ok", "detail": ""}
