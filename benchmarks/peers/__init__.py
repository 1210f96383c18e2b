"""The solvers that trefftzframe is timed against, written on NGSolve alone.

Each is a function ``(flow, degree, solver) -> Result``, and the call is the part to time.
``solver`` is one of ``SOLVERS``. A result computes its errors only when asked.
"""

from peers.flows import Flow, Result
from peers.hybrid_dg import hybrid_dg
from peers.ngstrefftz_picard import ngstrefftz_picard
from peers.solvers import SOLVERS
from peers.taylor_hood import taylor_hood

__all__ = ["SOLVERS", "Flow", "Result", "hybrid_dg", "ngstrefftz_picard", "taylor_hood"]
