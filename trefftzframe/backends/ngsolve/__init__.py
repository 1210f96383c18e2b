"""Assembly by NGSolve, on its own spaces."""

from trefftzframe.backends.ngsolve.backend import NGSolveBackend

__all__ = ["NGSolveBackend"]
