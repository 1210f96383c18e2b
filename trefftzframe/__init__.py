"""Embedded Trefftz DG methods for steady Navier–Stokes flow."""

from trefftzframe.backends import load_backend
from trefftzframe.core.errors import BackendUnavailable, InputError, Interrupted, NotConverged
from trefftzframe.fixedpoint import Picard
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
    solve,
)
from trefftzframe.mesh import Mesh, box_mesh, read_mesh

__all__ = [
    "BackendUnavailable",
    "EmbeddedTrefftz",
    "InputError",
    "Interrupted",
    "Mesh",
    "NavierStokes",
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
    "load_backend",
    "read_mesh",
    "solve",
]
