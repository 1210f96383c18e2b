"""A form that has been translated into UFL and compiled, and waits for its coefficients' values."""

from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from trefftzframe.backends.dolfinx.grid import Grid
from trefftzframe.backends.dolfinx.jit import compiled
from trefftzframe.forms.checked_form import ARITHMETIC, CheckedForm, selection
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.scalars import translate
from trefftzframe.forms.tree import BOUNDARY, CELLS, INTERIOR
from trefftzframe.linalg.arrays import Array

OPERATIONS = ARITHMETIC | {"sign": ufl.sign, "max": ufl.max_value, "exp": ufl.exp, "log": ufl.ln}


class PreparedForm:
    """Serves all coefficients with which the form has the same signature.

    Attributes:
        spaces: The test space, and the trial space if there is one.
        compiled: The ``dolfinx.fem.Form``, or ``None`` if the form is zero.
    """

    def __init__(
        self, grid: Grid, stated: CheckedForm, coefficients: Coefficients, degree: int
    ) -> None:
        self._grid = grid
        self.spaces = [grid.space(field.degree, field.vector) for field in stated.fields]
        self._functions = {
            name: fem.Function(grid.space(known.degree, known.vector), name=name, dtype=np.float64)
            for name, known in coefficients.items()
            if isinstance(known, Coefficient)
        }
        # UFL orders separate constants by their printed serial numbers, so from time to time
        # the same form would look new to the cache. The entries of one vector keep their order.
        self._names = [name for name in coefficients if name not in self._functions]
        self._numbers = fem.Constant(grid.mesh, np.zeros(len(self._names) + 1))
        with grid.partition.together():
            translated = self._translated(stated, degree)
            self.compiled = None if translated.empty() else compiled(translated)
        self._couples = bool(translated.integrals_by_type("interior_facet"))
        self._packed = [] if self.compiled is None else _packing_order(translated, self.compiled)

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

    def _translated(self, stated: CheckedForm, degree: int) -> Any:
        grid, mesh = self._grid, self._grid.mesh
        settings = {"domain": mesh, "metadata": {"quadrature_degree": degree}}
        measures = {CELLS: ufl.Measure("dx", **settings)}
        for domain, kind, facets in (
            (BOUNDARY, "ds", grid.exterior),
            (INTERIOR, "dS", grid.interior),
        ):
            data = [(1, np.int32(facets.ravel()))]
            measures[domain] = ufl.Measure(kind, subdomain_id=1, subdomain_data=data, **settings)
        functions: dict[Any, Any] = {
            i: ufl.Argument(space, i) for i, space in enumerate(self.spaces)
        }
        functions |= self._functions
        height = abs(ufl.JacobianDeterminant(mesh)) / ufl.classes.FacetJacobianDeterminant(mesh)

        def leaves(two_sides: bool, kind: str, data: Any) -> Any:
            if kind == "constant":
                return self._numbers[self._names.index(data)]
            if kind == "function":
                value, side = selection(functions[data.source], data, ufl.grad, _laplace), data.side
            else:
                value, side = (
                    (height, data) if kind == "height" else (ufl.FacetNormal(mesh)[data], 0)
                )
            return value("+-"[side]) if two_sides else value

        terms = [
            translate([f], partial(leaves, on == INTERIOR), OPERATIONS)[0] * measures[on]
            for on, f in stated.integrands.items()
        ]
        return ufl.Form([integral for term in terms for integral in term.integrals()])


def _laplace(value: Any) -> Any:
    return ufl.div(ufl.grad(value))


def _packing_order(stated: Any, form: Any) -> list[str]:
    """The names of the functions that the kernels read, as they follow each other in a row."""
    positions = form.ufcx_form.original_coefficient_positions
    return [
        stated.coefficients()[positions[i]].name for i in range(form.ufcx_form.num_coefficients)
    ]
