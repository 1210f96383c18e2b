"""The result of a solve: plain arrays on a mesh, which need no backend."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from attrs import evolve, frozen
from attrs import field as attribute
from numpy.typing import ArrayLike

from trefftzframe.backends import Backend, load_backend
from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Integral
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.kinds import Kind
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data
from trefftzframe.output.archive import Archive, damaged, write_archive
from trefftzframe.output.files import PathLike
from trefftzframe.output.section import Layer, Section
from trefftzframe.output.series import add_to_series
from trefftzframe.output.table import Table
from trefftzframe.output.vtu import NodalValues, nodal_values, write_vtu
from trefftzframe.runtime.errors import InputError
from trefftzframe.solving.degrees import CellDegrees
from trefftzframe.solving.expressions import Formula, integrate, project
from trefftzframe.solving.problem import named_data
from trefftzframe.solving.time_data import at_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELL_LABELS = {
    "cell_unknowns": "unknowns per cell",
    "cell_degrees": "degree",
    "indicators": "estimated error per cell",
}


@frozen(eq=False, kw_only=True, repr=False)
class FieldSolution:
    """The computed solution of any equation: its fields by name, and a record of the solve.

    :func:`solve` and :func:`load_solution` return it. It holds plain arrays and needs no backend.
    Under MPI, every rank holds the whole solution.

    A file is written whole or not at all, to exactly the given path. Under MPI, each rank that
    makes the call writes the file, and waits for no other.

    Attributes:
        history: The L² norm of the lagged fields' change in each step of the iteration.
        converged: False for the last iterate of a failed or interrupted solve.
        cell_unknowns: (cells,) how many unknowns of the global system each cell has.
        method: The method's name and settings.
        backend: The backend's name.
        scalars: The unknown of each of the problem's constraints, by name.
        indicators: (cells,) the estimated errors, if :func:`~trefftzframe.adapt` or
            :func:`~trefftzframe.estimate` has made it, and else ``None``.
        steps: The table of the steps of :func:`~trefftzframe.adapt`, and else ``None``.
        time: Its time, if :func:`~trefftzframe.march` has made it, and else ``None``.
    """

    _fields: Mapping[str, MeshFunction]
    history: tuple[float, ...]
    converged: bool
    cell_unknowns: Array
    method: str
    backend: str
    scalars: Mapping[str, Any] = attribute(factory=dict)
    indicators: Array | None = None
    steps: Table | None = None
    time: float | None = None
    _degrees: CellDegrees | None = None

    #: What a file calls this class.
    _kind: ClassVar[str] = "fields"

    @property
    def fields(self) -> Mapping[str, MeshFunction]:
        """Each field by its name. Call one with points (n, d) for its values."""
        return MappingProxyType(self._fields)

    @property
    def mesh(self) -> Mesh:
        """The mesh on which the fields are defined."""
        return next(iter(self.fields.values())).mesh

    @property
    def iterations(self) -> int:
        """The number of steps that the iteration took."""
        return len(self.history)

    @property
    def unknowns(self) -> int:
        """The number of unknowns of the global linear system."""
        return int(self.cell_unknowns.sum())

    @property
    def cell_degrees(self) -> Array:
        """(cells,) the method's degree on each cell."""
        given = self._degrees
        return np.full(len(self.cell_unknowns), self._degree) if given is None else given.cells

    def error(self, field: str, exact: Data) -> float:
        """The L² norm of the difference between a field and its exact values.

        Args:
            field: The field's name.
            exact: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.

        Raises:
            InputError: There is no such field, or the values of ``exact`` do not fit it.
        """
        return self._field(field).distance(self._now(exact))

    def integral(
        self, integral: Callable[[Calculus], Integral], data: Mapping[str, Any] | None = None
    ) -> Any:
        """Evaluate a sum of integrals, written in the :doc:`language of forms </forms>`.

        Args:
            integral: A function of the calculus ``c``. With ``c.coefficient(name)`` it reads the
                fields, the ``scalars``, each cell's ``"diameter"`` and a flow's ``"viscosity"``.
            data: Further coefficients by name, as a problem takes them.

        Returns:
            A number, which is complex if the integrands are.

        Raises:
            InputError: The integral is malformed, or reads something that is not there.

        Example:
            >>> import trefftzframe as tf
            >>> flow = tf.Stokes(tf.box_mesh((2, 2)), 1, tf.Velocity(lambda x, y: (y, 0)))
            >>> solution = tf.solve(flow, tf.EmbeddedTrefftz(degree=2))
            >>> def dissipation(c):
            ...     rate = c.sym(c.grad(c.coefficient("velocity")))
            ...     return c.cells.integral(2 * c.coefficient("viscosity") * c.inner(rate, rate))
            >>> round(solution.integral(dissipation), 6)
            1.0
        """
        return integrate(integral, self.mesh, self._readable(data), self._degree)

    def evaluate(self, expression: Formula, data: Mapping[str, Any] | None = None) -> MeshFunction:
        """Turn an expression of the :doc:`language of forms </forms>` into a function on the mesh.

        It is the L² projection on each cell, and exact up to twice the solution's degree.

        Args:
            expression: A function of the calculus ``c`` that gives a scalar, a vector or a matrix.
                It reads what :meth:`integral` can.
            data: Further coefficients by name, as a problem takes them.

        Returns:
            The function. Call it with points for its values.

        Raises:
            InputError: The expression is malformed or not finite, or reads an unknown name.
        """
        return project(expression, self.mesh, self._readable(data), self._degree)

    def save(self, path: PathLike) -> None:
        """Write all of the solution, with its mesh, to one file for :func:`load_solution`.

        Args:
            path: The file, such as ``"flow.npz"``. No suffix is added.

        Raises:
            InputError: The file cannot be written.
        """
        write_archive(path, self.fields, self.scalars, *self._stored())

    def write_vtu(
        self,
        path: PathLike,
        expressions: Mapping[str, Formula] | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the fields and ``cell_unknowns`` for ParaView; for a flow, the vorticity too.

        So are ``cell_degrees`` if they may differ, and ``indicators`` if there are any.
        A complex ``u`` becomes ``u_real`` and ``u_imag``, and a tensor has nine components.

        The cells are Lagrange cells of the highest degree that is written, or of the mesh's.
        VTK has none for a general polygon or polyhedron, which is written in pieces. On any mesh
        but one of simplices, the array ``cell`` has each piece's cell number.

        Args:
            path: The file, such as ``"flow.vtu"``. No suffix is added.
            expressions: Further arrays by name, each as :meth:`evaluate` takes it.
            data: Further coefficients that those read, by name.

        Raises:
            InputError: An expression is malformed or its name taken, or the file cannot be written.
        """
        arrays, degree = self._nodal(), self._degree
        for name, expression in _named_expressions(expressions).items():
            if name in arrays:
                raise InputError(f"the file has {name!r} already: rename that expression")
            function = self.evaluate(expression, data)
            arrays[name], degree = partial(nodal_values, function), max(degree, function.degree)
        write_vtu(path, self.mesh, degree, arrays, self._on_cells())

    def write_series(
        self,
        path: PathLike,
        expressions: Mapping[str, Formula] | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        """Add this step of a run in time to a series for ParaView, which stays readable throughout.

        The step goes into a folder beside the file, as :meth:`write_vtu` writes it. It replaces the
        series' steps from its own time on, so a run can start again from an earlier one.

        Args:
            path: The series' file, such as ``"flow.pvd"``. Its steps are then in ``flow_steps``.
            expressions: Further arrays by name, each as :meth:`evaluate` takes it.
            data: Further coefficients that those read, by name.

        Raises:
            InputError: The solution has no time, the file is no such series, or a file cannot be
                written.
        """
        if self.time is None:
            raise InputError("a steady solution has no time: write it with write_vtu")
        add_to_series(path, self.time, lambda file: self.write_vtu(file, expressions, data))

    def plot(
        self,
        quantity: str | Formula | None = None,
        path: PathLike | None = None,
        *,
        plane: tuple[str, float] | None = None,
        window: ArrayLike | None = None,
        ax: "Axes | None" = None,
        data: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw a quantity, or a slice of it in 3D. This needs no screen.

        A vector is drawn as its length, with the streamlines of its part in the plane. A complex
        scalar is drawn as its real part, and a tensor as its Frobenius norm.

        Args:
            quantity: A field's name, by default the first; ``"cell_unknowns"``,
                ``"cell_degrees"`` or ``"indicators"``; ``"history"``; or an expression as
                :meth:`evaluate` takes it, whose function's name is the label.
            path: A file to write, such as ``"flow.png"``. Without one, the figure belongs to
                pyplot, and ``pyplot.show()`` shows it.
            plane: In 3D, an axis and a position, such as ``("x", 0.5)``; by default, the middle
                in z.
            window: ``((left, right), (bottom, top))``, for a close-up.
            ax: Matplotlib axes to draw in; by default, those of a new figure.
            data: Further coefficients that an expression reads, by name.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: An argument is not as above, or the file cannot be written.
        """
        from trefftzframe.output import plots  # Matplotlib is slow to load

        layers = self._layers()
        for name, values in ({"cell_degrees": self.cell_degrees} | self._on_cells()).items():
            layers.setdefault(name, Layer.on_cells(values, _CELL_LABELS[name]))
        if callable(quantity):
            layer, name = Layer.of(self.evaluate(quantity, data)), getattr(quantity, "__name__", "")
            quantity = name.replace("_", " ") if name.isidentifier() else "the expression"
            layers[quantity] = layer
        elif quantity is None:
            quantity = next(iter(layers))
        choices = [*layers, "history"]
        if not isinstance(quantity, str) or quantity not in choices:
            raise InputError(
                f"cannot plot {quantity!r:.60}: choose from {', '.join(map(repr, choices))}, "
                "or give a function of c, and name a file with path="
            )
        flag = "" if self.converged else "not converged"
        if quantity not in layers:
            return plots.plot_history(self.history, flag, path, ax)
        section = Section.of(self.mesh, plane, window)
        return plots.plot_layer(self.mesh, section, layers[quantity], quantity, flag, path, ax)

    def native(
        self, backend: str | Backend | None = None, *, fields: Iterable[str] | None = None
    ) -> tuple[Any, ...]:
        """Convert fields to a backend's own functions, for further work in that package.

        Args:
            backend: A name or a backend object; by default the backend of the solve.
            fields: The names of the fields; all by default.

        Returns:
            A tuple with a function for each field. It is a ``GridFunction`` for NGSolve, a
            ``fem.Function`` for DOLFINx, and a :class:`MeshFunction` for NumPy. In the first two, a
            complex field is the pair of its real and imaginary part, and a tensor the tuple of its
            rows.

        Raises:
            InputError: A field or the backend is unknown.
            BackendUnavailable: The backend cannot run here.
        """
        functions = [*map(self._field, self.fields if fields is None else fields)]
        assembler = assembler_for(load_backend(backend or self.backend), self.mesh)
        return tuple(_native(assembler, function.values, function.degree) for function in functions)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        state = state if self.time is None else f"at t = {self.time:.6g} {state}"
        return (
            f"<{type(self).__name__}: {self.method} on {self.backend}, {self.unknowns} unknowns, "
            f"{state} in {self.iterations} steps>"
        )

    def _field(self, name: str) -> MeshFunction:
        if name not in [*self.fields]:
            known = ", ".join(map(repr, self.fields))
            raise InputError(f"the solution has no field {name!r}; it has {known}")
        return self.fields[name]

    @property
    def _degree(self) -> int:
        return max(function.degree for function in self.fields.values())

    def _readable(self, data: Mapping[str, Any] | None) -> dict[str, Any]:
        """What an expression can read by name."""
        own, data = {**self.scalars, **self.fields}, named_data({} if data is None else data)
        for name in data.keys() & own.keys():
            raise InputError(f"the solution itself has {name!r}: rename that entry of the data")
        return own | self._now(data)

    def _now(self, data: Any) -> Any:
        """Data that depend on time are taken at the solution's own."""
        return data if self.time is None else at_time(data, self.time)

    def _on_cells(self) -> dict[str, Array]:
        found = {"cell_unknowns": self.cell_unknowns}
        if self._degrees is not None:
            found["cell_degrees"] = self.cell_degrees
        return found if self.indicators is None else found | {"indicators": self.indicators}

    def _layers(self) -> dict[str, Layer]:
        return {name: Layer.of(function) for name, function in self.fields.items()}

    def _nodal(self) -> dict[str, NodalValues]:
        return {name: partial(nodal_values, f) for name, f in self.fields.items()}

    def _boundary_rows(self) -> list[dict[str, Any]]:
        """What a report says of each boundary."""
        return []

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The header's entries and the arrays of a file, beyond the mesh and the fields."""
        header = {"kind": self._kind, "converged": bool(self.converged)}
        header |= {"method": self.method, "backend": self.backend}
        history = [*map(float, self.history)]
        arrays = {"history": history, **self._on_cells()}
        if self._degrees is not None:
            arrays["shed_cells"] = self._degrees.shed
        optional = {"steps": self.steps and self.steps.rows, "time": self.time}
        return header | {name: own for name, own in optional.items() if own is not None}, arrays

    @classmethod
    def _arguments(cls, archive: Archive) -> dict[str, Any]:
        """The inverse of `_stored`."""
        history = archive.array("history", float, archive.arrays["history"].size)
        cells, optional = len(archive.mesh.cells), dict[str, Any]()
        if "cell_degrees" in archive.arrays:
            shed = archive.array("shed_cells", bool, cells)
            optional["degrees"] = CellDegrees(archive.array("cell_degrees", int, cells), shed)
        # A field of an older file may have taken that name.
        if "indicators" in archive.arrays.keys() - {*archive.entry("fields", dict).values()}:
            optional["indicators"] = archive.array("indicators", float, cells)
        if "steps" in archive.header:
            if not all(isinstance(row, dict) for row in archive.entry("steps", list)):
                raise damaged("'steps' is no table")
            optional["steps"] = Table(archive.header["steps"])
        if "time" in archive.header:
            optional["time"] = archive.entry("time", float)
        return optional | {
            "fields": archive.fields(),
            "scalars": archive.scalars(),
            "history": tuple(history.tolist()),
            "converged": archive.entry("converged", bool),
            "cell_unknowns": archive.array("cell_unknowns", int, cells),
            "method": archive.entry("method", str),
            "backend": archive.entry("backend", str),
        }


def _named_expressions(given: Mapping[str, Formula] | None) -> Mapping[str, Formula]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f'expressions must be a dictionary such as {{"x": lambda c: c.position[0]}}, '
            f"not {given!r:.60}"
        )
    return given


def _native(assembler: Assembler, values: Array, degree: int) -> Any:
    """A backend knows only real scalars and vectors, so any other function goes in parts."""
    if (kind := Kind.of(values)).plain:
        return assembler.native(Coefficient(values[assembler.partition.owned], degree))
    parts = (values.real, values.imag) if kind.complex else values.swapaxes(0, 1)
    found = tuple(_native(assembler, part, degree) for part in parts)
    return evolve(found[0], values=values.copy()) if isinstance(found[0], MeshFunction) else found
