"""Estimates of the error, and refinement until they meet a tolerance."""

from trefftzframe.adaptivity.estimation import Estimate, estimate
from trefftzframe.adaptivity.loop import adapt

__all__ = ["Estimate", "adapt", "estimate"]
