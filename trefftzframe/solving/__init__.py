"""Problems, methods and solutions of any equation."""

from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.solving.boundary_data import OnBoundary
from trefftzframe.solving.method import Method
from trefftzframe.solving.problem import Problem
from trefftzframe.solving.solution import FieldSolution
from trefftzframe.solving.solver import discretise, solve

__all__ = ["Constraint", "FieldSolution", "Method", "OnBoundary", "Problem", "discretise", "solve"]
