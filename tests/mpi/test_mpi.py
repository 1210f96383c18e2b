"""One, two and three MPI ranks give one answer, and fail together. rank_checks.py does the work."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from mpi.rank_checks import SOLVES, figures

import trefftzframe as tf

pytestmark = pytest.mark.dolfinx
SEVERAL = pytest.mark.parametrize("ranks", [2, 3])


def mpiexec(ranks, *arguments, seconds):
    """Run Python on some ranks. The launcher itself ends them all at the time limit."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    settings = {
        "MPIEXEC_TIMEOUT": str(seconds),
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # there may be more ranks than cores
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.run(
        [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)],
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=seconds + 20,
    )


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """One folder for all test workers, so that they share the launches."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "mpi"
    shared.mkdir(exist_ok=True)
    return shared


@pytest.fixture
def results(folder):
    """(ranks, check) -> what the check gave on each rank."""
    import fcntl

    def results(ranks, check):
        log = folder / f"log-{ranks}"
        with (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not log.exists():
                log.write_text("the launcher did not end")
                run = mpiexec(
                    ranks, Path(__file__).with_name("rank_checks.py"), folder, seconds=300
                )
                log.write_text(run.stdout[-2000:] + run.stderr[-2000:] if run.returncode else "")
        assert not log.read_text(), log.read_text()
        files = [folder / f"results-{ranks}-{rank}" for rank in range(ranks)]
        return [pickle.loads(file.read_bytes())[check] for file in files]

    return results


def assert_agree(found, expected):
    assert isinstance(found, dict), found
    assert isinstance(expected, dict), expected
    for name, values in expected.items():
        assert np.abs(found[name] - values).max() <= 1e-9 * np.abs(values).max(), name


@SEVERAL
@pytest.mark.parametrize("check", [*SOLVES, "unconverged", "interrupt", "after the errors"])
def test_every_rank_has_the_solution_of_one_process(results, ranks, check):
    for found in results(ranks, check):
        assert_agree(found, *results(1, check))


@pytest.mark.parametrize("check", [name for name in SOLVES if "dimensions" in name])
def test_the_adaptive_cases_do_have_cells_of_different_dimensions(results, check):
    assert len(set(results(3, check)[0]["cell_unknowns"])) > 1


@SEVERAL
def test_each_rank_holds_only_its_share(results, ranks):
    owned, with_ghosts, rows, tiny = zip(*results(ranks, "shares"), strict=True)
    assert sorted(np.concatenate(owned)) == list(range(128))
    assert list(rows) == [len(cells) for cells in owned]
    assert max(with_ghosts) < 1.6 * 128 / ranks
    assert sum(tiny) == 2
    assert ranks == 2 or 0 in tiny


@SEVERAL
@pytest.mark.parametrize(
    ("check", "kind", "words"),
    [
        ("bad data", "InputError", "the force is not finite"),
        ("rank loss", "RankLoss", "lost rank"),
        ("user's error", "ZeroDivisionError", "mine"),
        ("awkward error", "", "Awkward: mine"),
        ("diverged", "SingularMatrix", "DIVERGED_MAX_IT"),
        ("unknown option", "InputError", "nonsense"),
        ("missing mesh", "InputError", "no such file"),
        ("missing solution", "InputError", "no such file"),
        ("missing folder", "InputError", "cannot write"),
        ("different meshes", "InputError", "different meshes"),
        ("numpy", "BackendUnavailable", "cannot run in parallel"),
        ("superlu", "BackendUnavailable", "several MPI ranks"),
    ],
)
def test_an_error_is_raised_on_every_rank(results, ranks, check, kind, words):
    for message in results(ranks, check):
        assert message.startswith(kind)
        assert words in message


@SEVERAL
def test_files_are_written_once_and_open_with_any_number_of_ranks(results, folder, ranks):
    (expected,) = results(1, "outflow")
    for found in results(ranks, "files"):
        assert_agree(found, expected)
    written = sorted(file.name for file in folder.glob(f"flow-{ranks}-*"))
    assert written == [f"flow-{ranks}-0.npz", f"flow-{ranks}-0.vtu"]
    assert_agree(figures(tf.load_solution(folder / written[0])), expected)
    alone, shared = (meshio.read(folder / f"flow-{n}-0.vtu").point_data for n in (1, ranks))
    assert "velocity" in alone
    assert_agree(dict(shared), dict(alone))


@SEVERAL
def test_one_rank_shows_the_progress(results, ranks):
    lines, steps = zip(*results(ranks, "progress"), strict=True)
    assert lines == (steps[0], *[0] * (ranks - 1))


@SEVERAL
def test_native_functions_are_distributed_with_their_ghosts(results, ranks):
    assert results(ranks, "native") == pytest.approx(results(1, "native") * ranks, rel=1e-9)


def test_the_default_backend_on_several_ranks_is_dolfinx(results):
    assert results(1, "default backend") == ["numpy"]
    assert results(2, "default backend") == ["dolfinx", "dolfinx"]


@pytest.mark.parametrize("before", ["", "tf.load_backend()"], ids=["before MPI starts", "after"])
def test_an_uncaught_error_in_the_script_of_one_rank_ends_the_run(before):
    script = f"""
import trefftzframe as tf
from trefftzframe.core.parallel.processes import is_first_process
{before}
if not is_first_process():
    raise KeyError("mine")
tf.solve(tf.Stokes(tf.box_mesh((1, 1)), 1.0, tf.NoSlip()), tf.EmbeddedTrefftz(3))
"""
    run = mpiexec(2, "-c", script, seconds=60)
    assert "KeyError: 'mine'" in run.stderr
    assert run.returncode != 0
    assert "TIMED OUT" not in run.stdout + run.stderr


def test_a_launcher_of_another_mpi_library_is_noticed(monkeypatch):
    tf.load_backend("dolfinx")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "0")
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    with pytest.raises(tf.BackendUnavailable, match="4 ranks were started"):
        tf.load_backend("dolfinx")
