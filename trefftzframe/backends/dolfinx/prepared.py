"""A form that has been stated in UFL and compiled, and waits for its coefficients' values."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.check_arities import ArityMismatch

from trefftzframe.backends.dolfinx.calculus import Term, UflCalculus
from trefftzframe.backends.dolfinx.grid import Grid
from trefftzframe.backends.dolfinx.jit import compiled
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.forms import Coefficient, Coefficients, Form


class PreparedForm:
    """Serves all coefficients with which the form has the same signature.

    Attributes:
        spaces: The test space, and the trial space if there is one.
        compiled: The ``dolfinx.fem.Form``, or ``None`` if the form is zero.
    """

    def __init__(self, grid: Grid, form: Form, coefficients: Coefficients, degree: int) -> None:
        self._grid = grid
        self.spaces = [grid.space(field.degree, field.vector) for field in form.arguments]
        self._functions = {
            name: fem.Function(grid.space(known.degree, known.vector), name=name)
            for name, known in coefficients.items()
            if isinstance(known, Coefficient)
        }
        # UFL orders separate constants by their printed serial numbers, so from time to time
        # the same form would look new to the cache. The entries of one vector keep their order.
        self._names = [name for name in coefficients if name not in self._functions]
        self._numbers = fem.Constant(grid.mesh, np.zeros(len(self._names) + 1))
        with grid.partition.together():
            try:
                stated = self._state(form, degree)
                _check(stated, len(self.spaces), coefficients)
                self.compiled = None if stated.empty() else compiled(stated)
            except InputError:
                raise
            except (ArityMismatch, ValueError) as error:
                raise InputError(_explanation(error)) from error
        self._couples = bool(stated.integrals_by_type("interior_facet"))
        self._packed = [] if self.compiled is None else _packing_order(stated, self.compiled)

    def pack(self, coefficients: Coefficients) -> tuple[Array, dict[Any, Array]]:
        """The constants and the coefficients as DOLFINx's assemblers take them."""
        self._numbers.value[:-1] = [coefficients[name] for name in self._names]
        partition, on_facets, start = self._grid.partition, [], 0
        for name in self._packed:
            known, function = coefficients[name], self._functions[name]
            assert isinstance(known, Coefficient)
            size = function.ufl_element().dim
            if known.on_boundary:
                on_facets.append((start, known.values[self._grid.exterior_rows].reshape(-1, size)))
            else:
                values = partition.exchange(known.values) if self._couples else known.values
                function.x.array[: values.size] = values.ravel()
            start += size
        packed = fem.pack_coefficients(self.compiled)
        # A cell may have several exterior facets, so their data fit no function on the cells.
        for (kind, _), rows in packed.items():
            if kind == fem.IntegralType.exterior_facet and len(rows):
                for start, values in on_facets:
                    rows[:, start : start + values.shape[1]] = values
        return fem.pack_constants(self.compiled), packed

    def _state(self, form: Form, degree: int) -> Any:
        grid = self._grid
        settings = {"domain": grid.mesh, "metadata": {"quadrature_degree": degree}}
        ds, dS = (
            ufl.Measure(kind, subdomain_id=1, subdomain_data=[(1, np.int32(f.ravel()))], **settings)
            for kind, f in (("ds", grid.exterior), ("dS", grid.interior))
        )
        numbers = {name: self._numbers[i] for i, name in enumerate(self._names)}
        calculus = UflCalculus(ufl.Measure("dx", **settings), ds, dS, self._functions | numbers)
        arguments = [Term(ufl.Argument(space, number)) for number, space in enumerate(self.spaces)]
        integrals = form.integral(calculus, *arguments[::-1]).integrals()
        return ufl.Form([i for i in integrals if not isinstance(i.integrand(), ufl.classes.Zero)])


def _check(stated: Any, arguments: int, coefficients: Coefficients) -> None:
    if not stated.empty() and len(stated.arguments()) < arguments:
        raise InputError("each term of a form must have its test and its trial function")
    for integral in stated.integrals():
        known = [coefficients[f.name] for f in ufl.algorithms.extract_coefficients(integral)]
        on_boundary = any(isinstance(c, Coefficient) and c.on_boundary for c in known)
        if on_boundary and integral.integral_type() != "exterior_facet":
            raise InputError("a boundary coefficient has values on exterior facets only")


def _explanation(error: BaseException) -> str:
    if isinstance(error, ArityMismatch):
        cause = "a form must be linear in its test and its trial function, and each term needs both"
    elif "must be restricted" in str(error):
        cause = "on an interior facet a function has two values: put it inside jump or average"
    else:
        cause = "a form is malformed"
    return f"{cause} (UFL: {str(error)[:200]})"


def _packing_order(stated: Any, form: Any) -> list[str]:
    """The names of the functions that the kernels read, as they follow each other in a row."""
    positions = form.ufcx_form.original_coefficient_positions
    return [
        stated.coefficients()[positions[i]].name for i in range(form.ufcx_form.num_coefficients)
    ]
