"""A vectorised assembler on Basix's bases and quadrature. It needs no finite element package."""

from trefftzframe.backends.numpy.assembler import NumpyAssembler, NumpyBackend

__all__ = ["NumpyAssembler", "NumpyBackend"]
