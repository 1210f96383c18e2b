"""States a form as NGSolve's sum of integrals."""

from collections.abc import Sequence
from functools import cache
from math import prod
from typing import Any

import ngsolve as ngs
from netgen.meshing import NgException

from trefftzframe.backends.deferred import INCOMPLETE, arguments_of, value_at
from trefftzframe.backends.ngsolve.calculus import NGSolveCalculus, Place, function
from trefftzframe.backends.rules import rule
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.forms import Form

SIMPLICES = {1: ngs.ET.SEGM, 2: ngs.ET.TRIG, 3: ngs.ET.TET}


def integrals(
    form: Form, calculus: NGSolveCalculus, proxies: Sequence[list[Any]], mesh: Any, degree: int
) -> list[Any]:
    """The form's integrals, with the scalar proxies of each of ``form.arguments``."""
    roles = ("test", "trial")[: len(proxies)]
    functions = [
        function(scalars, field.vector, role)
        for scalars, field, role in zip(proxies, form.arguments, roles, strict=True)
    ]
    result = []
    for domain, integrand in form.integral(calculus, *functions[::-1]).integrands.items():
        if arguments_of(integrand) != set(roles):
            raise InputError(INCOMPLETE)
        for region, measure in enumerate(_measures(mesh, domain, degree)):
            try:
                value = value_at(integrand, Place(domain, region=region))
            except NgException as error:
                raise InputError(f"the shapes in a form do not fit: {error}") from error
            if value.shape:
                raise InputError("an integrand must be a scalar: use dot or inner")
            if str(value).startswith("Zero"):  # NGSolve has dropped the proxies, but needs them
                value = prod((scalars[0] for scalars in proxies), start=ngs.Parameter(0))
            result.append(value.Compile() * measure)
    return result


def _measures(mesh: Any, domain: str, degree: int) -> list[Any]:
    rules = _rules(mesh.dim - (domain != "cells"), degree)
    if domain != "boundary":
        return [ngs.dx(skeleton=domain == "interior", intrules=rules)]
    regions = map(mesh.Boundaries, mesh.GetBoundaries())
    return [ngs.ds(region, skeleton=True, intrules=rules) for region in regions]


@cache
def _rules(dimension: int, degree: int) -> dict[Any, Any]:
    points, weights = rule(dimension, degree)
    return {SIMPLICES[dimension]: ngs.IntegrationRule([*map(tuple, points)], [*weights])}
