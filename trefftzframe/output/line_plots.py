"""Plots of tables. Importing this module loads Matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from trefftzframe.output.figures import as_label, new_figure, write_figure
from trefftzframe.output.files import PathLike


def plot_lines(
    lines: Mapping[str, tuple[list[Any], list[Any]]],
    labels: tuple[str, str],
    legend: bool,
    path: PathLike | None,
) -> Figure:
    """A line for each name, from its x and y. ``None`` is a gap."""
    figure = new_figure((5.5, 3.8), path)
    ax = figure.add_subplot()
    for label, (x, y) in lines.items():
        ax.plot(x, np.array(y, dtype=float), "o-", label=as_label(label))
    for i, (axis, set_scale) in enumerate(((ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale))):
        axis.set_label_text(as_label(labels[i].replace("_", " ")))
        numbers = [v for line in lines.values() for v in line[i] if isinstance(v, int | float)]
        if numbers and 0 < 10 * min(numbers) < max(numbers):
            set_scale("log")
    ax.grid(alpha=0.3)
    if legend:
        ax.legend()
    return write_figure(figure, path)
