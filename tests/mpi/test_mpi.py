"""One, two and three MPI ranks give one answer, and fail together. rank_checks.py does the work."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from filelock import FileLock
from mpi.rank_checks import EQUATIONS, METHOD, PLANS, PROBLEMS, SOLVES, figures

import trefftzframe as tf

pytestmark = pytest.mark.dolfinx
SEVERAL = pytest.mark.parametrize("ranks", [2, 3])


def mpiexec(ranks, *arguments, seconds, flags=()):
    """Run Python on some ranks. The launcher itself ends them all at the time limit."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    settings = {
        "MPIEXEC_TIMEOUT": str(seconds),
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # there may be more ranks than cores
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.run(
        [launcher, *flags, "-n", str(ranks), sys.executable, *map(str, arguments)],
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

    def results(ranks, check):
        log = folder / f"log-{ranks}"
        with FileLock(folder / "lock"):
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


@pytest.mark.parametrize(
    ("check", "ranks"),
    [
        (check, ranks)
        for check in [
            *SOLVES,
            *EQUATIONS,
            "unconverged",
            "interrupt",
            "after the errors",
            "penalties",
            "refinement",
            "in time",
        ]
        for ranks in (2, 3)
        if check in PLANS[ranks]
    ],
)
def test_every_rank_has_the_solution_of_one_process(results, ranks, check):
    for found in results(ranks, check):
        assert_agree(found, *results(1, "outflow" if check == "after the errors" else check))


@pytest.mark.parametrize("check", [name for name in SOLVES if "dimensions" in name])
def test_the_adaptive_cases_do_have_cells_of_different_dimensions(results, check):
    assert len(set(results(3, check)[0]["cell_unknowns"])) > 1


@SEVERAL
def test_composed_embeddings_may_share_unknowns_across_ranks(results, ranks):
    for errors in results(ranks, "embeddings"):
        assert isinstance(errors, list), errors
        assert max(errors) < 1e-9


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
        ("conflict", "InputError", "it has 10 of them, but only 7 functions"),
        ("user's error", "ZeroDivisionError", "mine"),
        ("awkward error", "", "Awkward: mine"),
        ("diverged", "SingularMatrix", "DIVERGED_MAX_IT"),
        ("unknown option", "InputError", "nonsense"),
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
def test_each_rank_may_write_and_files_open_with_any_number_of_ranks(results, folder, ranks):
    (expected,) = results(1, "outflow")
    for found in results(ranks, "files"):
        assert_agree(found, expected)
    written = sorted(file.name for file in folder.glob(f"flow-{ranks}-*"))
    assert written == [f"flow-{ranks}-{r}.{kind}" for r in range(ranks) for kind in ("npz", "vtu")]
    assert (folder / f"alone-{ranks}.npz").exists()
    assert_agree(figures(tf.load_solution(folder / written[0])), expected)
    alone, shared = (meshio.read(folder / f"flow-{n}-0.vtu").point_data for n in (1, ranks))
    assert "velocity" in alone
    assert_agree(dict(shared), dict(alone))


@SEVERAL
def test_a_checkpoint_has_each_run_once_whichever_ranks_did_it(results, folder, ranks):
    for rank, runs in enumerate(results(ranks, "sweeps")):
        assert runs == [1, 2, 3, *range(10 + rank, 40, ranks)]
    _, *rows = map(json.loads, (folder / f"sweep-{ranks}.jsonl").read_text().splitlines())
    assert sorted(row["n"] for row in rows) == [1, 2, 3, *range(10, 40)]


def test_the_command_reports_once_and_also_the_error_of_another_rank(results, folder):
    (good, bad), other = results(2, "command")
    assert (good[0], bad[0]) == (0, 2)
    assert "wrote" in good[1]
    assert "no such file" in bad[1]
    assert "MPI rank 1" in bad[1]
    assert other == [(0, ""), (2, "")]
    assert tf.load_solution(folder / "command-2.npz").converged


def test_groups_of_ranks_have_their_own_solves_and_errors(results):
    *pair, single = results(3, "teams")
    for found in pair:
        assert "the force is not finite" in found["bad data"]
        for name in ("outflow", "closed"):
            assert_agree(found[name], *results(1, name))
    assert pair[0]["owned"] + pair[1]["owned"] == single["owned"] == 18
    assert_agree(single["two cells"], *results(1, "two cells"))
    assert_agree(single["alone"], *results(1, "closed"))
    for found in (*pair, single):
        assert_agree(found["all again"], *results(1, "outflow"))


def test_what_is_no_communicator_of_this_rank_is_refused():
    tf.load_backend("dolfinx")
    from mpi4py import MPI

    for wrong in ("self", MPI.COMM_SELF.Split(MPI.UNDEFINED)):
        with pytest.raises(tf.InputError, match=r"such as MPI\.COMM_SELF"):
            tf.load_backend("dolfinx", communicator=wrong)
    backend = tf.load_backend("dolfinx", communicator=MPI.COMM_SELF.Dup())
    backend.communicator.Free()
    with pytest.raises(tf.InputError, match="freed"):
        tf.solve(PROBLEMS["closed"](), METHOD, backend)


def test_one_rank_shows_the_progress(results):
    lines, steps = zip(*results(2, "progress"), strict=True)
    assert lines == (steps[0], 0)


@SEVERAL
def test_native_functions_are_distributed_with_their_ghosts(results, ranks):
    assert results(ranks, "native") == pytest.approx(results(1, "native") * ranks, rel=1e-9)


def test_the_default_backend_on_several_ranks_is_dolfinx(results):
    assert results(1, "default backend") == ["numpy"]
    assert results(2, "default backend") == ["dolfinx", "dolfinx"]


FIRST_SOLVE = """
import trefftzframe as tf
problem = tf.Stokes(tf.box_mesh((1, 1)), 1.0, tf.NoSlip())
print("solved on " + tf.solve(problem, tf.EmbeddedTrefftz(3)).backend, flush=True)
"""


@pytest.mark.parametrize(
    ("before", "flags"),
    [("", []), (FIRST_SOLVE, ["-pmi-port"])],
    ids=["before MPI", "after"],
)
def test_an_uncaught_error_in_the_script_of_one_rank_ends_the_run(before, flags):
    """With -pmi-port the environment does not tell the number of ranks."""
    script = f"""
import trefftzframe as tf
from trefftzframe.runtime.processes import is_first_process
{before}
if not is_first_process():
    raise KeyError("mine")
tf.solve(tf.Stokes(tf.box_mesh((1, 1)), 1.0, tf.NoSlip()), tf.EmbeddedTrefftz(3))
"""
    run = mpiexec(2, "-c", script, seconds=60, flags=flags)
    assert not before or "solved on dolfinx" in run.stdout
    assert "KeyError: 'mine'" in run.stderr
    assert run.returncode != 0
    assert "TIMED OUT" not in run.stdout + run.stderr


def test_the_first_solve_is_not_misled_by_the_variables_of_an_earlier_launch():
    stale = os.environ | {"PMI_RANK": "0", "PMI_SIZE": "4", "PMI_FD": "9"}
    command = [sys.executable, "-c", FIRST_SOLVE]
    run = subprocess.run(command, env=stale, capture_output=True, text=True, timeout=60)
    assert run.stdout == "solved on numpy\n"
    assert "unset PMI_SIZE" in run.stderr


def test_a_launcher_of_another_mpi_library_is_noticed(monkeypatch):
    tf.load_backend("dolfinx")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "0")
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    with pytest.raises(tf.BackendUnavailable, match="4 ranks were started"):
        tf.load_backend("dolfinx")
