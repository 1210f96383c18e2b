"""Incompressible flow: problems, boundary conditions, methods and solutions."""

from trefftzframe.flow.conditions import (
    Condition,
    FlowRate,
    NoSlip,
    Outflow,
    Pressure,
    Slip,
    Traction,
    Velocity,
    Wall,
)
from trefftzframe.flow.embedded_trefftz import EmbeddedTrefftz
from trefftzframe.flow.problem import Flow, NavierStokes, Oseen, Stokes
from trefftzframe.flow.solution import Solution, load_solution
from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.solving import discretise, solve

__all__ = [
    "Condition",
    "EmbeddedTrefftz",
    "Flow",
    "FlowRate",
    "NavierStokes",
    "NoSlip",
    "Oseen",
    "Outflow",
    "Pressure",
    "Slip",
    "Solution",
    "StandardDG",
    "Stokes",
    "Traction",
    "Velocity",
    "Wall",
    "discretise",
    "load_solution",
    "solve",
]
