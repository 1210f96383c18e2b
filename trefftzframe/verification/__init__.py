"""Solves one problem on several backends, and finds where they first differ."""

from trefftzframe.verification.comparing import compare
from trefftzframe.verification.report import Comparison, Difference

__all__ = ["Comparison", "Difference", "compare"]
