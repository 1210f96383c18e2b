"""A time series for ParaView: a PVD file that lists VTU files."""

from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from trefftzframe.mesh.arguments import as_path
from trefftzframe.output.files import PathLike, unwritable, write_atomically
from trefftzframe.runtime.errors import InputError


def add_to_series(path: PathLike, time: float, write: Callable[[Path], None]) -> None:
    """Keep the steps before this time, and add one. The list names a step only once it is whole."""
    index = as_path(path)
    steps = [step for step in _listed(index) if float(step["timestep"]) < time]
    file = Path(f"{index.stem}_steps", f"{len(steps):06}.vtu")
    try:
        (index.parent / file.parent).mkdir(exist_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error
    write(index.parent / file)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for step in [*steps, {"timestep": repr(time), "file": file.as_posix()}]:
        ElementTree.SubElement(collection, "DataSet", step)
    ElementTree.indent(root)
    write_atomically(index, lambda draft: ElementTree.ElementTree(root).write(draft, "utf-8"))


def _listed(index: Path) -> list[dict[str, str]]:
    if not index.is_file():
        return []
    try:
        root = ElementTree.parse(index).getroot()
        steps = [own.attrib for own in root.iter("DataSet")]
        if root.get("type") == "Collection":
            return sorted(steps, key=lambda step: float(step["timestep"]))
    except (ElementTree.ParseError, KeyError, ValueError, OSError):
        pass
    raise InputError(f"{index} exists, but is no time series: remove it, or name another file")
