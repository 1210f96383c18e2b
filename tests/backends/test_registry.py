"""Finding backends, telling missing from broken, and the doctor's report."""

import json
import subprocess
import sys

import pytest
from backends.plugins import hide, register

import trefftzframe as tf
from trefftzframe.backends.doctor import doctor

WORKING = """
from trefftzframe.backends.numpy import NumpyBackend

class Backend(NumpyBackend):
    name = "fourth"
"""


def states(diagnosis):
    return {s.name: s.state for s in (*diagnosis.backends, *diagnosis.linear_solvers)}


def test_importing_the_package_loads_no_finite_element_package():
    script = (
        "import sys, trefftzframe, trefftzframe.verification, trefftzframe.backends.doctor;"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    packages = "basix dolfinx ffcx mpi4py netgen ngsolve ngstrefftz numba petsc4py ufl"
    assert "trefftzframe" in loaded
    assert not loaded & set(packages.split())


def test_each_backend_loads_under_its_name(backend):
    loaded = tf.load_backend(backend, linear_solver="superlu")
    assert loaded.name == backend
    assert tf.load_backend(loaded) is loaded
    assert states(doctor())[backend] == "ok"
    assert loaded.versions() in str(doctor())


def test_another_package_registers_a_backend(tmp_path, monkeypatch):
    register(tmp_path, monkeypatch, "fourth", WORKING)
    problem = tf.Stokes(tf.box_mesh([1, 1]), 1.0, tf.Velocity((1, 0)))
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2), "fourth")
    assert solution.backend == "fourth"
    assert solution.velocity([(0.3, 0.4)])[0] == pytest.approx([1, 0])
    assert states(doctor())["fourth"] == "ok"


def test_a_package_cannot_replace_a_built_in_backend(tmp_path, monkeypatch):
    register(tmp_path, monkeypatch, "numpy", WORKING)
    assert tf.load_backend("numpy").name == "numpy"


@pytest.mark.parametrize("name", ["ngsolve", "dolfinx"])
def test_a_missing_backend_comes_with_its_install_command(name, monkeypatch):
    hide(monkeypatch, name)
    command = f'pip install ".[{name}]"'
    with pytest.raises(tf.BackendUnavailable, match="not installed") as caught:
        tf.load_backend(name)
    assert command in str(caught.value)
    diagnosis = doctor()
    assert diagnosis.ok
    assert states(diagnosis)[name] == "missing"
    assert command in str(diagnosis)


@pytest.mark.ngsolve
def test_only_its_embedding_needs_ngstrefftz(monkeypatch):
    hide(monkeypatch, "ngstrefftz")
    assert tf.load_backend("ngsolve").embedding == "elimination"
    assert tf.load_backend("ngsolve", embedding="qr").name == "ngsolve"  # its released name
    with pytest.raises(tf.BackendUnavailable, match="ngstrefftz is not installed"):
        tf.load_backend("ngsolve", embedding="ngstrefftz")


def test_a_broken_backend_is_not_called_missing(tmp_path, monkeypatch):
    register(tmp_path, monkeypatch, "fourth", "raise OSError('libfem.so is gone')")
    with pytest.raises(tf.BackendUnavailable, match=r"installed but fails to load.*libfem"):
        tf.load_backend("fourth")
    diagnosis = doctor()
    assert not diagnosis.ok
    assert states(diagnosis)["fourth"] == "broken"
    assert states(diagnosis)["numpy"] == "ok"
    report = json.loads(json.dumps(diagnosis.as_dict()))
    assert report["ok"] is False
    assert "libfem" in report["backends"][-1]["detail"]


def test_the_doctor_survives_a_backend_that_cannot_tell_its_version(tmp_path, monkeypatch):
    register(tmp_path, monkeypatch, "fourth", WORKING + "    versions = lambda: 1 / 0")
    assert states(doctor())["fourth"] == "broken"


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("fenics", {}, "choose from numpy, ngsolve, dolfinx"),
        ("numpy", {"embedding": "qr"}, "takes linear_solver"),
        ("numpy", {"linear_solver": "lu"}, "no linear solver"),
        (3, {}, "must be a name"),
    ],
)
def test_a_wrong_choice_is_explained(backend, options, message):
    with pytest.raises(tf.InputError, match=message):
        tf.load_backend(backend, **options)


@pytest.mark.dolfinx
def test_an_old_dolfinx_is_not_called_ok(monkeypatch):
    tf.load_backend("dolfinx")
    monkeypatch.setattr("dolfinx.__version__", "0.9.0.post1")
    monkeypatch.delitem(sys.modules, "trefftzframe.backends.dolfinx")
    assert states(doctor())["dolfinx"] == "broken"
    with pytest.raises(tf.BackendUnavailable, match=r"0\.11 is needed.*fenics-dolfinx=0\.11"):
        tf.load_backend("dolfinx")
