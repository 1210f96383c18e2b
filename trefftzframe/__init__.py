"""Embedded Trefftz DG methods for steady Navier–Stokes flow."""

from trefftzframe import moved as _moved  # noqa: F401
from trefftzframe.analysis import certify
from trefftzframe.backends import load_backend
from trefftzframe.core.errors import (
    BackendUnavailable,
    InputError,
    InputWarning,
    Interrupted,
    NotConverged,
)
from trefftzframe.fixedpoint import Anderson, Automatic, Continuation, DampedPicard, Newton, Picard
from trefftzframe.flow import (
    EmbeddedTrefftz,
    NavierStokes,
    NoSlip,
    Oseen,
    Outflow,
    Solution,
    StandardDG,
    Stokes,
    Velocity,
    load_solution,
    solve,
)
from trefftzframe.mesh import Mesh, box_mesh, read_mesh
from trefftzframe.variants import AdaptiveTrefftz
from trefftzframe.verification import compare

__all__ = [
    "AdaptiveTrefftz",
    "Anderson",
    "Automatic",
    "BackendUnavailable",
    "Continuation",
    "DampedPicard",
    "EmbeddedTrefftz",
    "InputError",
    "InputWarning",
    "Interrupted",
    "Mesh",
    "NavierStokes",
    "Newton",
    "NoSlip",
    "NotConverged",
    "Oseen",
    "Outflow",
    "Picard",
    "Solution",
    "StandardDG",
    "Stokes",
    "Velocity",
    "box_mesh",
    "certify",
    "compare",
    "load_backend",
    "load_solution",
    "read_mesh",
    "solve",
]
