"""Each operation of the calculus in an integrand, beside the same integrand in plain NumPy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.linalg.arrays import Array


class Term(NamedTuple):
    """``stated(calculus, domain, u, v)``, and ``expected(values of each side)`` at points."""

    domain: str
    stated: Callable[..., Expression]
    expected: Callable[..., Any]


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("p...i,pi->p...", left, right)


def _div(values: dict[str, Any], name: str) -> Array:
    return np.einsum("pii->p", values["grad " + name])


def _arithmetic(s: Any, number: Any) -> Any:
    return (
        abs(1.5 - s) + s**0.5 / number - 2 / s + (-s) ** 2.0 * number**-1.5 + np.float64(3) * s**-1
    )


TERMS = {
    "dot": Term("cells", lambda c, f, u, v: c.dot(u, v), lambda a: _dot(a["u"], a["v"])),
    "grad and inner": Term(
        "cells",
        lambda c, f, u, v: c.inner(c.grad(u), c.grad(v)),
        lambda a: (a["grad u"] * a["grad v"]).sum(axis=(1, 2)),
    ),
    "matrix times vector": Term(
        "cells",
        lambda c, f, u, v: c.inner(c.dot(c.grad(u), c.coefficient("w")), v),
        lambda a: _dot(_dot(a["grad u"], a["w"]), a["v"]),
    ),
    "div": Term(
        "cells",
        lambda c, f, u, v: c.div(u) * c.div(c.coefficient("w")) * v[0],
        lambda a: _div(a, "u") * _div(a, "w") * a["v"][:, 0],
    ),
    "laplace": Term(
        "cells",
        lambda c, f, u, v: c.dot(c.laplace(u) + c.laplace(c.coefficient("w")[1]) * u, v),
        lambda a: _dot(a["laplace u"] + a["laplace w"][:, 1:2] * a["u"], a["v"]),
    ),
    "indices": Term(
        "cells",
        lambda c, f, u, v: (c.grad(u)[0, 1] + c.grad(u)[1][0] / 3) * c.grad(v[1])[0],
        lambda a: (a["grad u"][:, 0, 1] + a["grad u"][:, 1, 0] / 3) * a["grad v"][:, 1, 0],
    ),
    "arithmetic": Term(
        "cells",
        lambda c, f, u, v: _arithmetic(c.coefficient("s"), c.coefficient("number")) * u[0] * v[1],
        lambda a: _arithmetic(a["s"], a["number"]) * a["u"][:, 0] * a["v"][:, 1],
    ),
    "jump": Term(
        "interior",
        lambda c, f, u, v: c.dot(f.jump(u), f.jump(v)),
        lambda a, b: _dot(a["u"] - b["u"], a["v"] - b["v"]),
    ),
    "average and normal": Term(
        "interior",
        lambda c, f, u, v: c.dot(c.dot(f.average(c.grad(u)), f.normal), f.jump(v)),
        lambda a, b: _dot(_dot(a["grad u"] + b["grad u"], a["n"]), a["v"] - b["v"]) / 2,
    ),
    "sides of a product": Term(
        "interior",
        lambda c, f, u, v: f.average(f.height * c.coefficient("w")[0] * u[1] * v[0]),
        lambda *sides: sum(a["h"] * a["w"][:, 0] * a["u"][:, 1] * a["v"][:, 0] for a in sides) / 2,
    ),
    "normal inside a jump": Term(
        "interior",
        lambda c, f, u, v: f.jump(c.dot(u, f.normal)) * f.average(v[0]),
        lambda a, b: _dot(a["u"] - b["u"], a["n"]) * (a["v"] + b["v"])[:, 0] / 2,
    ),
    "jumps of derivatives": Term(
        "interior",
        lambda c, f, u, v: f.jump(c.laplace(u[0])) * f.jump(c.div(c.coefficient("w")) * v[1]),
        lambda a, b: (
            (a["laplace u"] - b["laplace u"])[:, 0]
            * (_div(a, "w") * a["v"][:, 1] - _div(b, "w") * b["v"][:, 1])
        ),
    ),
    "abs of a jump": Term(
        "interior",
        lambda c, f, u, v: abs(f.jump(c.coefficient("s"))) * f.average(u[0]) * f.average(v[0]),
        lambda a, b: abs(a["s"] - b["s"]) * ((a["u"] + b["u"]) * (a["v"] + b["v"]))[:, 0] / 4,
    ),
    "traces and height": Term(
        "boundary",
        lambda c, f, u, v: c.dot(f.jump(u), f.average(v)) / f.height,
        lambda a: _dot(a["u"], a["v"]) / a["h"],
    ),
    "outward normal": Term(
        "boundary",
        lambda c, f, u, v: c.dot(c.dot(c.grad(u), f.normal), v) * c.coefficient("w")[0],
        lambda a: _dot(_dot(a["grad u"], a["n"]), a["v"]) * a["w"][:, 0],
    ),
    "marker and boundary data": Term(
        "marked",
        lambda c, f, u, v: c.dot(c.coefficient("g"), u) * v[0],
        lambda a: a["marker"] * _dot(a["g"], a["u"]) * a["v"][:, 0],
    ),
}


def all_terms(c: Calculus, u: Expression, v: Expression) -> Integral:
    """The sum of all terms, each times the number of its name, so that one compilation serves."""
    domains = {"cells": c.cells, "interior": c.interior}
    domains |= {"boundary": c.boundary(), "marked": c.boundary("marker")}
    return sum(
        domains[domain].integral(c.coefficient(name) * stated(c, domains[domain], u, v))
        for name, (domain, stated, _) in TERMS.items()
    )


def all_terms_applied(c: Calculus, v: Expression) -> Integral:
    """The same as a linear form, for the known function u."""
    return all_terms(c, c.coefficient("u"), v)
