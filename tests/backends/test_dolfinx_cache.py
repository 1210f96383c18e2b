"""What DOLFINx compiles, and what happens when a compile goes wrong."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.core import Field, Form

pytestmark = pytest.mark.dolfinx

AREA = """
import trefftzframe as tf
from trefftzframe.core import Field, Form
form = Form(lambda c, v: c.cells.integral(v), Field("one", 0), quadrature=0)
print(tf.load_backend("dolfinx").assembler(tf.box_mesh((2, 2))).assemble(form, {}).sum() / 2**0.5)
"""


def area():
    form = Form(lambda c, v: c.cells.integral(v), Field("one", 0), quadrature=0)
    assembler = tf.load_backend("dolfinx").assembler(tf.box_mesh((2, 2)))
    return assembler.assemble(form, {}).sum() / 2**0.5


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, for this process and for those it starts."""
    tf.load_backend("dolfinx")
    from dolfinx import jit

    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (tmp_path / "fenics", ""))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "fenics"


def test_new_data_numbers_and_meshes_compile_nothing(monkeypatch):
    def solve(boxes, viscosity, penalty, lid, force):
        boundary = {"left": tf.NoSlip(), "bottom": tf.NoSlip(), "top": tf.Velocity(lid)}
        boundary["right"] = tf.Outflow() if force else tf.NoSlip()
        problem = tf.NavierStokes(tf.box_mesh(boxes), viscosity, boundary, force)
        return tf.solve(problem, tf.EmbeddedTrefftz(3, penalty), "dolfinx").force("top")[0]

    first = solve((2, 2), 1.0, 50, (1, 0), None)
    import ffcx.compiler
    import ufl

    monkeypatch.setattr(
        ffcx.compiler, "compile_ufl_objects", lambda *_, **__: pytest.fail("compiled")
    )
    assert solve((3, 2), 0.5, 20, lambda x, y: (x * (1 - x), -1), lambda x, y: (y, x)) != first
    # UFL numbers its objects, and the text "10" sorts before "9".
    for short in range(1, 4):
        for kind in (ufl.Constant, ufl.Coefficient):
            monkeypatch.setattr(kind, "_counter", iter(range(10**7 - short, 10**8)))
        assert solve((2, 2), 1.0, 50, (1, 0), None) == pytest.approx(first)


def test_a_killed_compile_does_not_stall_the_next_run(cache, tmp_path):
    compiler = tmp_path / "cc"
    compiler.write_text("#!/bin/sh\nkill -9 $PPID\n")  # the Python process below, in mid-compile
    compiler.chmod(0o755)
    killed = subprocess.run(
        [sys.executable, "-c", AREA], env=os.environ | {"CC": str(compiler)}, timeout=120
    )
    assert killed.returncode == -signal.SIGKILL
    assert list(cache.rglob("*.c"))
    assert not list(cache.rglob("*.c.cached"))
    assert area() == pytest.approx(1)


@pytest.mark.parametrize("damage", ["*.so", "*.c", "empty *.so"])
def test_a_damaged_entry_is_compiled_again(cache, monkeypatch, tmp_path, damage):
    assert area() == pytest.approx(1)
    # A copy, for this process would not open a library again that it has loaded.
    copy = shutil.copytree(cache, tmp_path / "copy")
    (file,) = copy.rglob(damage.split()[-1])
    file.unlink()
    if damage.startswith("empty"):
        file.touch()
    options = sys.modules["dolfinx.jit"].DOLFINX_DEFAULT_JIT_OPTIONS
    monkeypatch.setitem(options, "cache_dir", (copy, ""))
    assert area() == pytest.approx(1)
    assert file.stat().st_size


def test_processes_that_start_at_once_share_one_compile(cache):
    runs = [subprocess.Popen([sys.executable, "-c", AREA], stdout=subprocess.PIPE) for _ in "ab"]
    assert np.allclose([float(run.communicate(timeout=120)[0]) for run in runs], 1)
    assert len(list(cache.rglob("*.c.cached"))) == 1


def test_a_failing_compiler_is_named_and_leaves_the_cache_usable(cache, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("CC", str(cache / "no-compiler"))
        with pytest.raises(tf.BackendUnavailable, match="needs a C compiler"):
            area()
    assert area() == pytest.approx(1)


def test_a_cache_that_cannot_be_written_is_named(cache):
    cache.write_text("a file is in the way")
    with pytest.raises(tf.BackendUnavailable, match="XDG_CACHE_HOME"):
        area()
