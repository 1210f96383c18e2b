"""Loads optional packages, and tells one that is missing from one that is broken."""

import sys
from contextlib import suppress
from ctypes import CDLL, RTLD_GLOBAL
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

from attrs import frozen

from trefftzframe.runtime.errors import BackendUnavailable


@frozen
class Status:
    """Whether a component loads. ``detail`` has its versions, or the error and how to fix it."""

    name: str
    state: Literal["ok", "missing", "broken"]
    detail: str


@frozen
class Component:
    """A backend or linear solver that may not be installed.

    Attributes:
        name: What users call it.
        target: Its class, as ``"module:name"``. The class has a static method ``versions``.
        packages: The packages that it needs. If one cannot be found, it counts as missing.
        install: The command that installs it.
    """

    name: str
    target: str
    packages: tuple[str, ...] = ()
    install: str = ""

    def load(self) -> Any:
        """Import the component's class, and return it.

        Raises:
            BackendUnavailable: It is missing or broken.
        """
        if self.missing:
            raise BackendUnavailable(f"{self.name} is not installed. Install it: {self.install}")
        module, _, attribute = self.target.partition(":")
        try:
            return getattr(import_module(module), attribute)
        except Exception as error:  # a broken native library raises anything
            cure = f". Reinstall it: {self.install}" if self.install else ""
            raise BackendUnavailable(
                f"{self.name} is installed but fails to load "
                f"({type(error).__name__}: {error}){cure}"
            ) from error

    @property
    def missing(self) -> bool:
        """Whether a package that it needs cannot be found. This loads none of them."""
        return not all(map(find_spec, self.packages))

    def status(self) -> Status:
        """Try to load the component, and report the outcome without raising."""
        try:
            return Status(self.name, "ok", getattr(self.load(), "versions", str)())
        except BackendUnavailable as error:
            return Status(self.name, "missing" if self.missing else "broken", str(error))
        except Exception as error:  # one faulty plug-in must not hide the state of the others
            return Status(self.name, "broken", f"{type(error).__name__}: {error}")


def install_command(extra: str) -> str:
    """How to install one of the package's extras."""
    return f'pip install ".[{extra}]" in a checkout of trefftzframe'


def prepare_wheel() -> None:
    """Let the community wheel of DOLFINx and PETSc, where there is one, set up its libraries."""
    if find_spec("dolfinx_solver"):
        import_module("dolfinx_solver")


@cache
def load_mpi_library() -> None:
    """Load the MPI library that the community wheel's petsc4py needs, without starting MPI."""
    if find_spec("dolfinx_solver"):
        with suppress(OSError):
            CDLL(f"{sys.prefix}/lib/libmpi.so.12", RTLD_GLOBAL)
