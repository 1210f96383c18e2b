"""Released import paths keep working, and importing the package changes nothing outside it."""

import pickle
import subprocess
import sys
from importlib import import_module

import trefftzframe as tf
from trefftzframe.moved import MOVED

FIRST_IMPORT = """
import sys
import numpy, scipy.sparse.linalg, scipy.spatial, scipy.special
before = [*sys.meta_path], [*sys.path_hooks], sys.excepthook
from trefftzframe.core.algebra.polynomials import *
import trefftzframe.core.language.forms
assert lattice(2, 1).shape == (3, 2)
assert trefftzframe.core.language.forms.Form is trefftzframe.core.Form
assert trefftzframe.core.language.forms.Assembler is trefftzframe.core.Assembler
assert before == ([*sys.meta_path], [*sys.path_hooks], sys.excepthook)
assert "numba" not in sys.modules
"""


def test_an_old_path_may_be_the_first_import():
    subprocess.run([sys.executable, "-c", FIRST_IMPORT], check=True)


def test_each_old_path_gives_the_names_of_its_module():
    for old, new in MOVED.items():
        if not new.endswith(".petsc"):  # it needs petsc4py
            module = import_module(new)
            for name, value in vars(module).items():
                if not name.startswith("_") and f"{old}.{name}" not in MOVED:
                    assert getattr(import_module(old), name) is value


def test_a_setting_under_an_old_path_takes_effect(monkeypatch):
    monkeypatch.setattr("trefftzframe.core.parallel.threads.SHARE", 1)
    monkeypatch.setattr("trefftzframe.backends.linear.multigrid.RESTART", 2)
    assert import_module("trefftzframe.runtime.threads").SHARE == 1
    assert import_module("trefftzframe.linalg.solvers.multigrid").RESTART == 2


def test_a_pickle_with_an_old_path_opens():
    assert pickle.loads(b"ctrefftzframe.core.errors\nInputError\n.") is tf.InputError
