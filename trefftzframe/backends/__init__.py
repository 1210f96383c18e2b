"""Backends turn a mesh and a form into arrays. They know no equation."""

from trefftzframe.backends.linear import choose_solver
from trefftzframe.backends.registry import Backend, load_backend

__all__ = ["Backend", "choose_solver", "load_backend"]
