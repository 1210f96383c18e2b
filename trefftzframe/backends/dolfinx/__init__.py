"""Assembly by DOLFINx from UFL, on one process or on all ranks of an MPI run."""

from trefftzframe.backends.probe import prepare_wheel

prepare_wheel()
from trefftzframe.backends.dolfinx.assembler import DolfinxAssembler, DolfinxBackend  # noqa: E402

__all__ = ["DolfinxAssembler", "DolfinxBackend"]
