"""Plots of tables. Importing this module loads Matplotlib."""

import numpy as np
from matplotlib.figure import Figure

from trefftzframe.output.figures import new_figure, write_figure
from trefftzframe.output.files import PathLike
from trefftzframe.studies.table import Table


def plot_lines(table: Table, x: str, y: str, by: str | None, path: PathLike | None) -> Figure:
    """See :meth:`Table.plot`."""
    figure = new_figure((5.5, 3.8), path)
    ax = figure.add_subplot()
    groups = {f"{by} = {v}": table.where(**{by: v}) for v in table.column(by)} if by else {y: table}
    for label, group in groups.items():
        values = [row.get(y) for row in group]
        ax.plot(group.column(x), np.array(values, dtype=float), "o-", label=label)
    for name, axis, set_scale in ((x, ax.xaxis, ax.set_xscale), (y, ax.yaxis, ax.set_yscale)):
        axis.set_label_text(name.replace("_", " "))
        numbers = [value for value in table.column(name) if isinstance(value, int | float)]
        if numbers and 0 < 10 * min(numbers) < max(numbers):
            set_scale("log")
    ax.grid(alpha=0.3)
    if by:
        ax.legend()
    return write_figure(figure, path)
