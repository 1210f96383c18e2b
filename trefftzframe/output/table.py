"""Rows of figures that print, plot and turn into JSON."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from attrs import field, frozen

from trefftzframe.output.files import PathLike
from trefftzframe.output.latex import as_formula, escaped, tabular
from trefftzframe.runtime.errors import InputError, require_integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@frozen(repr=False)
class Table:
    """The result of a study. ``str`` gives aligned text, and iterating gives the rows.

    Attributes:
        rows: One dictionary of plain values per run. A failed run lacks the figures.
    """

    rows: tuple[Mapping[str, Any], ...] = field(converter=tuple[Mapping[str, Any], ...])

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def column(self, name: str) -> list[Any]:
        """List a column's values, with ``None`` where a row has none.

        Args:
            name: The column's name.

        Raises:
            InputError: There is no such column.
        """
        if self.rows and name not in self.columns:
            raise InputError(f"there is no column {name!r}; there are {', '.join(self.columns)}")
        return [row.get(name) for row in self.rows]

    def where(self, **values: Any) -> "Table":
        """Return the table of those rows that have the given values.

        Args:
            **values: The value that each named column must have, as in ``where(degree=3)``.

        Raises:
            InputError: There is no such column.
        """
        columns = [(self.column(name), value) for name, value in values.items()]
        return Table(row for i, row in enumerate(self) if all(c[i] == v for c, v in columns))

    def plot(self, x: str, y: str, by: str | None = None, path: PathLike | None = None) -> "Figure":
        """Draw one column against another. A failed run leaves a gap.

        An axis is logarithmic if its values are positive and span more than a decade.

        Args:
            x: The column on the horizontal axis.
            y: The column on the vertical axis.
            by: A column for each of whose values a line is drawn; by default there is one line.
            path: A picture file to write, if any.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: There is no such column, or ``path`` cannot be written.
        """
        from trefftzframe.output.line_plots import plot_lines  # Matplotlib is slow to load

        self.column(y)
        groups = (
            {f"{by} = {v}": self.where(**{by: v}) for v in self.column(by)} if by else {y: self}
        )
        lines = {k: (rows.column(x), [row.get(y) for row in rows]) for k, rows in groups.items()}
        return plot_lines(lines, (x, y), bool(by), path)

    def latex(self, digits: int = 4) -> str:
        """Return the table as a LaTeX ``tabular``, which needs no package.

        Args:
            digits: The significant digits of each number that is no integer.

        Raises:
            InputError: ``digits`` is no positive integer.
        """
        require_integer("digits", digits, 1)

        def entry(value: Any) -> str:
            text = _text(value, digits)
            number = isinstance(value, Real) and not isinstance(value, bool)
            return as_formula(text) if number else escaped(text)

        alignment = "".join("l" if self._is_text(name) else "r" for name in self.columns)
        head = [escaped(name.replace("_", " ")) for name in self.columns]
        body = ([entry(row.get(name)) for name in self.columns] for row in self)
        return tabular(alignment or "l", [head], body)

    def __repr__(self) -> str:
        columns = [
            [name.replace("_", " "), *map(_text, self.column(name))] for name in self.columns
        ]
        aligned = [
            [
                (str.ljust if self._is_text(name) else str.rjust)(cell, max(map(len, c)))
                for cell in c
            ]
            for name, c in zip(self.columns, columns, strict=True)
        ]
        return "\n".join("  ".join(line).rstrip() for line in zip(*aligned, strict=True))

    def _is_text(self, name: str) -> bool:
        return any(isinstance(value, str) for value in self.column(name))


def _text(value: Any, digits: int = 7) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)
