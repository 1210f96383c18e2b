"""Benchmark problems with their exact solutions or published values."""

from trefftzframe.cases.case import Case, Reference
from trefftzframe.cases.corner import corner_flow
from trefftzframe.cases.cylinder import schaefer_turek, schaefer_turek_3d
from trefftzframe.cases.exact import abc_flow, kovasznay
from trefftzframe.cases.lid_driven import cavity

__all__ = [
    "Case",
    "Reference",
    "abc_flow",
    "cavity",
    "corner_flow",
    "kovasznay",
    "schaefer_turek",
    "schaefer_turek_3d",
]
