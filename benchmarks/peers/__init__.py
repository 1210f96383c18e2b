"""The solvers that trefftzframe is timed against, written on NGSolve alone.

Each is a function ``(case, degree, solver) -> Result``, and the call is the part to time.
``solver`` is one of ``SOLVERS``. A result computes its errors only when asked.
"""

from peers.flows import Result
from peers.ngstrefftz_picard import ngstrefftz_picard
from peers.solvers import SOLVERS
from peers.taylor_hood import taylor_hood

__all__ = ["SOLVERS", "Result", "ngstrefftz_picard", "taylor_hood"]
