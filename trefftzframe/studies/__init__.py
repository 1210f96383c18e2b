"""Convergence studies and parameter sweeps, which return tables and plots."""

from trefftzframe.studies.convergence import Convergence, convergence_in_h, convergence_in_k
from trefftzframe.studies.sweeping import sweep
from trefftzframe.studies.table import Table

__all__ = ["Convergence", "Table", "convergence_in_h", "convergence_in_k", "sweep"]
