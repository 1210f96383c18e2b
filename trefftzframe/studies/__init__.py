"""Convergence studies and parameter sweeps, which return tables and plots."""

from trefftzframe import moved as _moved
from trefftzframe.output.table import Table
from trefftzframe.studies.convergence import Convergence, convergence_in_h, convergence_in_k
from trefftzframe.studies.sweeping import sweep

_moved.keep_old_paths()

__all__ = ["Convergence", "Table", "convergence_in_h", "convergence_in_k", "sweep"]
