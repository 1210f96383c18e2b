"""Errors against the mesh size and against the degree, with fitted orders."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from trefftzframe.backends import Backend
from trefftzframe.cases import Case
from trefftzframe.core.protocols import FixedPointDriver
from trefftzframe.linalg.arrays import Array
from trefftzframe.output.files import PathLike
from trefftzframe.output.latex import as_formula, escaped, tabular
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import InputError, require_integer
from trefftzframe.solving import Method, solve
from trefftzframe.studies.gradient_error import gradient_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What the names of the columns of each norm end with, and the norm's symbol.
NORMS = {"": "L^2", "_h1": "H^1"}


@frozen
class Convergence:
    """The result of a convergence study: the errors of each run, and their orders.

    The orders are least-squares fits of e ≈ C h^order in the mesh size h, or of e ≈ C exp(−order ·
    k) in the degree k. Iterating gives a dictionary for each run, and ``str`` gives a table.

    Attributes:
        table: ``h``, ``degree``, ``unknowns``, ``iterations`` and the errors of each run. h is the
            d-th root of the mean cell volume. A field ``u`` has ``u_error`` in L², and
            ``u_error_h1`` in the broken H¹ seminorm. ``u_order`` and ``u_order_h1`` are the orders
            since the previous run, or ``None`` where there is none.
        variable: What varies: ``"h"`` or ``"degree"``.
        velocity_order: The fitted order of the velocity, or NaN if it has no exact values.
        pressure_order: The fitted order of the pressure, or NaN if it has no exact values.
    """

    table: Table
    variable: str
    velocity_order: float
    pressure_order: float

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> list[Any]:
        """List a column of the table, such as ``"velocity_error"``, with a value for each run.

        Args:
            name: The column's name.

        Raises:
            InputError: There is no such column.
        """
        return self.table.column(name)

    def where(self, **values: Any) -> Table:
        """Return the table of those runs that have the given values.

        Args:
            **values: The value that each named column must have, as in ``where(degree=3)``.

        Raises:
            InputError: There is no such column.
        """
        return self.table.where(**values)

    @property
    def orders(self) -> dict[str, float]:
        """The fitted order of each field in L², by the field's name."""
        return _orders(self.table, self.variable)

    @property
    def orders_h1(self) -> dict[str, float]:
        """The fitted order of each field in the broken H¹ seminorm, by the field's name."""
        return _orders(self.table, self.variable, "_h1")

    def latex(self, digits: int = 3) -> str:
        """Return the errors and each run's orders as a LaTeX ``tabular``, which needs no package.

        Args:
            digits: The significant digits of h and of the errors.

        Raises:
            InputError: ``digits`` is no positive integer.
        """
        require_integer("digits", digits, 1)
        fields, head = ["", ""], ["$h$" if self.variable == "h" else "$k$", "unknowns"]
        formats = {self.variable: f".{digits}g" if self.variable == "h" else "", "unknowns": ""}
        for name in self.orders:
            norms = [end for end in NORMS if f"{name}_error{end}" in self.table.columns]
            label = name if re.fullmatch(r"\$[^$]+\$", name) else escaped(name)
            fields.append(rf"\multicolumn{{{2 * len(norms)}}}{{c}}{{{label}}}")
            for end in norms:
                head += [f"${NORMS[end]}$ error", "order"]
                formats |= {f"{name}_error{end}": f".{digits - 1}e", f"{name}_order{end}": ".2f"}
        body = (
            [
                "" if row.get(k) is None else as_formula(format(row[k], f))
                for k, f in formats.items()
            ]
            for row in self
        )
        return tabular("r" * len(head), [fields, head], body)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each field's error against h or the degree, with its order in the legend.

        Args:
            path: A picture file to write, if any.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: The file cannot be written.
        """
        from trefftzframe.output.figures import as_label, new_figure, write_figure

        figure = new_figure((5.5, 3.8), path)
        ax, x = figure.add_subplot(), self.table.column(self.variable)
        for name, order in self.orders.items():
            label = f"{as_label(name)}: order {order:.2f}"
            ax.plot(x, self.table.column(f"{name}_error"), "o-", label=label)
        scale = "log" if self.variable == "h" else "linear"
        ax.set(xlabel=self.variable, ylabel="L² error", xscale=scale, yscale="log")
        ax.set_xticks(x, [f"{value:.2g}" for value in x])
        ax.set_xticks([], minor=True)
        ax.grid(alpha=0.3)
        ax.legend()
        return write_figure(figure, path)

    def __str__(self) -> str:
        """A table for each norm, since one for both would be too wide."""
        tables, shared = [], ("h", "degree", "unknowns", "iterations")
        for end, norm in NORMS.items():
            fitted, rows = _orders(self.table, self.variable, end), []
            for row in self:
                rows.append({name: row[name] for name in shared if name in row})
                for name in fitted:
                    order = row.get(f"{name}_order{end}")
                    rows[-1][f"{name}_error{end}"] = row[f"{name}_error{end}"]
                    rows[-1][f"{name}_order"] = None if order is None else round(order, 2)
            orders = ", ".join(f"{name} {order:.2f}" for name, order in fitted.items())
            title = f"{norm.replace('^', '')} orders" if end else "orders"
            tables += [f"{Table(rows)}\n{title} in {self.variable}: {orders}"] * bool(fitted)
        return "\n\n".join(tables)


def convergence_in_h(
    cases: Iterable[Case],
    method: Method,
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
) -> Convergence:
    """Solve one problem with a known solution on several meshes, and fit the orders in h.

    Args:
        cases: The problem on each mesh, as a :class:`~trefftzframe.cases.Case` with its exact
            solution.
        method: The method for all runs. The cases' own methods are not used.
        backend: A name such as ``"ngsolve"``, or the result of :func:`~trefftzframe.load_backend`.
            The default is ``"numpy"``, and ``"dolfinx"`` on several MPI ranks.
        driver: The nonlinear iteration; :class:`~trefftzframe.Automatic` by default.

    Returns:
        The L² and H¹ errors of each run, and the orders of e ≈ C h^order.

    Raises:
        InputError: A case has no exact solution, the cases know different fields, or there are
            not two mesh sizes.
        NotConverged: A solve failed; :func:`sweep` records failures instead.

    Example:
        >>> from trefftzframe import EmbeddedTrefftz
        >>> from trefftzframe.cases import kovasznay
        >>> from trefftzframe.studies import convergence_in_h
        >>> study = convergence_in_h([kovasznay(0), kovasznay(1)], EmbeddedTrefftz(degree=3))
        >>> study.column("unknowns")
        [476, 1904]
        >>> study.velocity_order > 3
        True
    """
    return _study([(case, method) for case in cases], "h", backend, driver)


def convergence_in_k(
    case: Case,
    methods: Iterable[Method],
    backend: str | Backend | None = None,
    driver: FixedPointDriver | None = None,
) -> Convergence:
    """Solve one problem with a known solution at several degrees k, and fit the rates in k.

    Args:
        case: The problem, with its exact solution. Its own method is not used.
        methods: The method for each run.
        backend: A name such as ``"ngsolve"``, or the result of :func:`~trefftzframe.load_backend`.
            The default is ``"numpy"``, and ``"dolfinx"`` on several MPI ranks.
        driver: The nonlinear iteration; :class:`~trefftzframe.Automatic` by default.

    Returns:
        The L² and H¹ errors of each run, and the orders of e ≈ C exp(−order · k).

    Raises:
        InputError: The case has no exact solution, or there are not two degrees.
        NotConverged: A solve failed; :func:`sweep` records failures instead.
    """
    return _study([(case, method) for method in methods], "degree", backend, driver)


def _study(runs: list[tuple[Case, Method]], variable: str, *settings: Any) -> Convergence:
    rows: list[dict[str, Any]] = []
    for case, method in runs:
        if not isinstance(case, Case) or not case._known:
            raise InputError("a convergence study needs a Case with an exact solution")
        if case._known.keys() != (first := runs[0][0]._known).keys():
            raise InputError(
                f"one case has exact values of {', '.join(first)}, and another of "
                f"{', '.join(case._known)}: give each case the same fields"
            )
        mesh = case.problem.mesh
        h = float(mesh.geometry.volumes.mean() ** (1 / mesh.dimension))
        rows.append({"h": h, "degree": method.degree})
    values = [row[variable] for row in rows]
    if not values or np.allclose(values, values[0], rtol=1e-9, atol=0):  # h has round-off
        raise InputError(f"an order needs at least two different values of {variable}")
    for row, (case, method) in zip(rows, runs, strict=True):
        solution = solve(case.problem, method, *settings)
        row |= {"unknowns": solution.unknowns, "iterations": solution.iterations}
        row |= case.errors(solution)
        for name, exact in case._known.items():
            row[f"{name}_error_h1"] = gradient_error(solution.fields[name], exact)
    for end, name in product(NORMS, runs[0][0]._known):
        x, errors = _abscissas(Table(rows), variable), [row[f"{name}_error{end}"] for row in rows]
        for row, order in zip(
            rows, [None, *map(_order, pairwise(x), pairwise(errors))], strict=True
        ):
            row[f"{name}_order{end}"] = order
    orders = _orders(table := Table(rows), variable)
    return Convergence(table, variable, *(orders.get(k, np.nan) for k in ("velocity", "pressure")))


def _abscissas(table: Table, variable: str) -> Array:
    """What the logarithm of an error is linear in."""
    return np.log(table.column("h")) if variable == "h" else -np.array(table.column("degree"))


def _order(x: tuple[float, float], errors: tuple[float, float]) -> float | None:
    """Between two runs. There is none if they are of one size, or if one is exact."""
    if abs(x[1] - x[0]) < 1e-9 or not all(errors):
        return None
    return float(np.log(errors[1] / errors[0]) / (x[1] - x[0]))


def _orders(table: Table, variable: str, end: str = "") -> dict[str, float]:
    x, suffix = _abscissas(table, variable), f"_error{end}"
    logarithms = {
        name.removesuffix(suffix): np.log(np.maximum(table.column(name), np.finfo(float).tiny))
        for name in table.columns
        if name.endswith(suffix)
    }
    return {name: float(np.polyfit(x, y, 1)[0]) for name, y in logarithms.items()}
