"""Translates checked integrands into NGSolve's integrals."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from math import prod
from typing import Any

import ngsolve as ngs

from trefftzframe.backends.rules import rule
from trefftzframe.forms.checked_form import ARITHMETIC, CheckedForm
from trefftzframe.forms.scalars import LAPLACIAN, translate
from trefftzframe.forms.tree import BOUNDARY, CELLS, INTERIOR

SIMPLICES = {1: ngs.ET.SEGM, 2: ngs.ET.TRIG, 3: ngs.ET.TET}
OPERATIONS: dict[str, Any] = ARITHMETIC | {
    "abs": lambda x: ngs.IfPos(x, x, -x),
    "sign": lambda x: ngs.IfPos(x, 1, ngs.IfPos(-x, -1, 0)),
    "max": lambda x, y: ngs.IfPos(x - y, x, y),
    "exp": ngs.exp,
    "log": ngs.log,
}


def integrals(
    stated: CheckedForm, known: Mapping[str, Any], proxies: Sequence[Any], mesh: Any, degree: int
) -> list[Any]:
    """The integrals, for the scalar proxies of the test and the trial function.

    ``known`` has a parameter for each number, and for each function its scalars by region.
    """

    @cache  # a compiled expression evaluates each distinct object once
    def function(region: int, source: Any, component: int, order: int, side: int) -> Any:
        scalars = proxies[source] if isinstance(source, int) else known[source](region)
        own = scalars[component]
        value = own.Operator("hesse") if order == 2 else ngs.Grad(own) if order else own
        return value.Other() if side else value

    def leaves(region: int, kind: str, data: Any) -> Any:
        if kind in ("constant", "normal"):
            return known[data] if kind == "constant" else normal[data]
        if kind == "height":
            return ngs.specialcf.mesh_size.Other() if data else ngs.specialcf.mesh_size
        value = function(region, data.source, data.component or 0, len(data.axes), data.side)
        if len(data.axes) < 2:
            return value[data.axes[0]] if data.axes else value
        hessian = value.Reshape((mesh.dim, mesh.dim))
        return ngs.Trace(hessian) if data.axes == LAPLACIAN else hessian[data.axes]

    normal = ngs.specialcf.normal(mesh.dim)
    terms = [
        translate([integrand], partial(leaves, region), OPERATIONS)[0].Compile() * measure
        for domain, integrand in stated.integrands.items()
        for region, measure in enumerate(_measures(mesh, domain, degree))
    ]
    return terms or [prod((scalars[0] for scalars in proxies), start=ngs.Parameter(0)) * ngs.dx]


def _measures(mesh: Any, domain: str, degree: int) -> list[Any]:
    rules = _rules(mesh.dim - (domain != CELLS), degree)
    if domain != BOUNDARY:
        return [ngs.dx(skeleton=domain == INTERIOR, intrules=rules)]
    regions = map(mesh.Boundaries, mesh.GetBoundaries())
    return [ngs.ds(region, skeleton=True, intrules=rules) for region in regions]


@cache
def _rules(dimension: int, degree: int) -> dict[Any, Any]:
    points, weights = rule(dimension, degree)
    return {SIMPLICES[dimension]: ngs.IntegrationRule([*map(tuple, points)], [*weights])}
