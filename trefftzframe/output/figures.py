"""Makes and writes Matplotlib figures. Importing this module loads Matplotlib."""

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from trefftzframe.core.errors import InputError
from trefftzframe.mesh.arguments import as_path
from trefftzframe.output.files import PathLike, write_atomically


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
