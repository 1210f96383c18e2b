"""Solves that do not fit: refused beforehand where that can be known, and else named as such."""

import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

import trefftzframe as tf
from trefftzframe.linalg.solvers import superlu
from trefftzframe.runtime import memory


def solve(boxes=(4, 4), degree=3, solver="superlu"):
    problem = tf.Stokes(tf.box_mesh(boxes), 1.0, tf.NoSlip(), force=lambda *x: x[::-1])
    backend = tf.load_backend("numpy", linear_solver=solver)
    return tf.solve(problem, tf.EmbeddedTrefftz(degree), backend)


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 200_000}),
        ("0::/job/step", {"job/memory.max": 200_000, "job/step/memory.max": "max"}),
        ("3:cpu:/\n2:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 200_000}),
        ("2:memory:/docker/hidden", {"memory/memory.limit_in_bytes": 200_000}),
    ],
)
def test_the_limit_of_a_container_counts(groups, membership, files):
    (groups / "cgroup").write_text(membership + "\n")
    for name, value in files.items():
        (groups / name).parent.mkdir(parents=True, exist_ok=True)
        (groups / name).write_text(f"{value}\n")
    with pytest.raises(tf.InputError, match=r"there are 0\.0002 GB: take a coarser mesh"):
        solve()
    assert solve((1, 1)).converged


def test_the_check_needs_neither_control_groups_nor_sysconf(groups, monkeypatch):
    monkeypatch.delattr("os.sysconf", raising=False)
    with pytest.raises(tf.InputError, match="but there are"):
        solve((25, 25, 25), 10)


def test_ranks_share_the_memory_of_their_machine():
    ranks = [("a", 8, (9, "job"))] * 3 + [("b", 8, (2, "task 1")), ("b", 8, (3, "task 2"))]
    assert memory.memory_of(SimpleNamespace(collect=lambda _: ranks)) == 8 + 2 + 3


def test_a_matrix_too_large_for_superlu_is_refused_before_assembly(monkeypatch):
    monkeypatch.setattr("trefftzframe.backends.numpy.NumpyBackend.assembler", None)
    monkeypatch.setattr("trefftzframe.solving.limits.memory_of", lambda _: 1e12)
    with pytest.raises(tf.InputError, match=r'at most 71\.6 million.*linear_solver="mumps"'):
        solve((11, 11, 11))


def test_superlu_counts_the_entries_of_the_matrix_itself(monkeypatch):
    sizes = []

    class Wrapped:
        def factorise(self, matrix, careful):
            sizes.append(matrix.to_scipy().nnz)
            return superlu.SuperLU().factorise(matrix, careful)

    solve(solver=Wrapped())
    monkeypatch.setattr(superlu, "MOST_ENTRIES", sizes[0])
    solve()
    monkeypatch.setattr(superlu, "MOST_ENTRIES", sizes[0] - 1)
    for solver in ("superlu", Wrapped()):
        with pytest.raises(tf.InputError, match="SuperLU takes at most"):
            solve(solver=solver)


CRAMPED = """
import resource, sys
import trefftzframe as tf
from trefftzframe.backends import choose_solver
from trefftzframe.linalg.solvers import direct
from trefftzframe.studies import sweep

direct.MUMPS_FROM = 1e9

class Cramped:
    def factorise(self, matrix, careful):
        if len(matrix.blocks) > 100:
            used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + 4 * matrix.blocks.nbytes, -1))
        return choose_solver(sys.argv[1]).factorise(matrix, careful)

def run(boxes):
    problem = tf.Stokes(tf.box_mesh([boxes] * 3), 1.0, tf.NoSlip(), lambda x, y, z: (y, z, x))
    tf.solve(problem, tf.EmbeddedTrefftz(2), tf.load_backend("numpy", linear_solver=Cramped()))
    return {}

try:
    sweep(run, {"boxes": [2, 7]})
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space as Linux does")
@pytest.mark.parametrize(
    "name", ["direct", pytest.param("MUMPS", marks=pytest.mark.dolfinx), "SuperLU"]
)
def test_factors_that_do_not_fit_end_a_sweep_with_a_memory_error(name):
    command = [sys.executable, "-c", CRAMPED, name.lower()]
    output = subprocess.check_output(command, text=True, timeout=120)
    assert re.search(f"{name}( solver)? ran out of memory", output)
