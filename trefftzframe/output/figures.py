"""Makes and writes Matplotlib figures. Importing this module loads Matplotlib."""

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from trefftzframe.mesh.arguments import as_path
from trefftzframe.output.files import PathLike, write_atomically
from trefftzframe.runtime.errors import InputError


def picture_format(path: PathLike) -> str:
    """The format that a file's suffix asks for."""
    kind = as_path(path).suffix[1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot write a picture as .{kind}: use .png, .pdf or .svg")
    return kind


def new_figure(size: tuple[float, float], path: PathLike | None) -> Figure:
    """A figure for ``path``. Without one it belongs to pyplot, so that it can be shown."""
    if path is not None:
        picture_format(path)
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def write_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Write the figure if there is a path, and return it."""
    if path is not None:
        kind = picture_format(path)
        write_atomically(
            path, lambda draft: figure.savefig(draft, format=kind, dpi=170, bbox_inches="tight")
        )
    return figure


def as_text(name: str) -> str:
    """Matplotlib reads $ as the start of a formula, and hides a label that starts with _."""
    return name.replace("$", r"\$").replace("_", " _", name.startswith("_"))


def as_label(name: str) -> str:
    """A field's name for a picture. A formula is typeset, unless Matplotlib cannot read it."""
    try:
        if is_math_text(name):
            MathTextParser("path").parse(name)
    except ValueError:
        return as_text(name)
    return " " * name.startswith("_") + name
