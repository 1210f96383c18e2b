"""Embedded Trefftz DG methods, for steady Navier–Stokes flow and for your own equations."""

from trefftzframe import moved as _moved
from trefftzframe.adaptivity import adapt, estimate
from trefftzframe.analysis import certify
from trefftzframe.backends import load_backend
from trefftzframe.dynamics import march, stability
from trefftzframe.fixedpoint import Anderson, Automatic, Continuation, DampedPicard, Newton, Picard
from trefftzframe.flow import (
    EmbeddedTrefftz,
    FlowRate,
    NavierStokes,
    NoSlip,
    Oseen,
    Outflow,
    Pressure,
    Slip,
    Solution,
    StandardDG,
    Stokes,
    Traction,
    Velocity,
    load_solution,
    solve,
)
from trefftzframe.mesh import Mesh, box_mesh, read_mesh
from trefftzframe.runtime.errors import (
    BackendUnavailable,
    InputError,
    InputWarning,
    Interrupted,
    NotConverged,
)
from trefftzframe.solving import Constraint, Method, OnBoundary, Problem
from trefftzframe.variants import AdaptiveTrefftz
from trefftzframe.verification import compare

_moved.keep_old_paths()

__all__ = [
    "AdaptiveTrefftz",
    "Anderson",
    "Automatic",
    "BackendUnavailable",
    "Constraint",
    "Continuation",
    "DampedPicard",
    "EmbeddedTrefftz",
    "FlowRate",
    "InputError",
    "InputWarning",
    "Interrupted",
    "Mesh",
    "Method",
    "NavierStokes",
    "Newton",
    "NoSlip",
    "NotConverged",
    "OnBoundary",
    "Oseen",
    "Outflow",
    "Picard",
    "Pressure",
    "Problem",
    "Slip",
    "Solution",
    "StandardDG",
    "Stokes",
    "Traction",
    "Velocity",
    "adapt",
    "box_mesh",
    "certify",
    "compare",
    "estimate",
    "load_backend",
    "load_solution",
    "march",
    "read_mesh",
    "solve",
    "stability",
]
