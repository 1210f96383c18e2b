"""Assembly by NGSolve, on its own spaces."""

from trefftzframe.backends.ngsolve.assembler import NGSolveAssembler, NGSolveBackend

__all__ = ["NGSolveAssembler", "NGSolveBackend"]
