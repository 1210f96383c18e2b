"""Backends turn a mesh and a form into arrays. They know no equation."""

from trefftzframe.backends.registry import Backend, load_backend
from trefftzframe.linalg.solvers import choose_solver

__all__ = ["Backend", "choose_solver", "load_backend"]
