"""Incompressible flow: problems, boundary conditions, methods and solutions."""

from trefftzframe.flow.conditions import NoSlip, Outflow, Velocity
from trefftzframe.flow.embedded_trefftz import EmbeddedTrefftz
from trefftzframe.flow.problem import Flow, NavierStokes, Oseen, Stokes
from trefftzframe.flow.solution import Solution, load_solution
from trefftzframe.flow.solving import discretise, solve
from trefftzframe.flow.standard_dg import StandardDG

__all__ = [
    "EmbeddedTrefftz",
    "Flow",
    "NavierStokes",
    "NoSlip",
    "Oseen",
    "Outflow",
    "Solution",
    "StandardDG",
    "Stokes",
    "Velocity",
    "discretise",
    "load_solution",
    "solve",
]
