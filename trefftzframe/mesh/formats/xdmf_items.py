"""The arrays of an XDMF file, whether inline, in raw files or in HDF5."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.text import damaged, parse_numbers
from trefftzframe.runtime.errors import InputError

KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def load_items(items: Sequence[Element], folder: Path) -> dict[Element, Array]:
    """The numbers of each DataItem, as a flat array of floats."""
    arrays: dict[Element, Array] = {}
    in_hdf5: dict[Path, dict[Element, str]] = defaultdict(dict)
    for item in items:
        storage, text = item.get("Format", "XML").lower(), (item.text or "").strip()
        if item.get("ItemType", "Uniform").lower() != "uniform" or "Reference" in item.attrib:
            raise InputError("a DataItem refers to other items: save the mesh with plain arrays")
        if storage == "hdf":
            name, _, dataset = text.rpartition(":")
            in_hdf5[_companion(folder, name)][item] = dataset
        elif storage == "binary":
            arrays[item] = _raw(item, _companion(folder, text))
        else:
            arrays[item] = parse_numbers(text.encode(), "a DataItem")
    for file, datasets in in_hdf5.items():
        contents = read_isolated("hdf5", file, datasets=list(datasets.values()))
        arrays.update(zip(datasets, contents, strict=True))
    for item, array in arrays.items():
        if array.size != _size(item):
            raise damaged("a DataItem does not hold what it announces")
    with np.errstate(invalid="ignore"):
        return {item: array.astype(float).ravel() for item, array in arrays.items()}


def _size(item: Element) -> int:
    dimensions = item.get("Dimensions", "").split()
    if not dimensions or not all(re.fullmatch("[0-9]{1,18}", entry) for entry in dimensions):
        raise damaged("a DataItem has no valid Dimensions")
    return prod(map(int, dimensions))


def _companion(folder: Path, name: str) -> Path:
    """A data file where the XDMF file says, or else beside it, as after moving both."""
    for file in (folder / name, folder / re.split(r"[/\\]", name)[-1]):
        if file.is_file():
            return file
    raise InputError(f"the data file {name!r} is missing: keep it beside the XDMF file")


def _raw(item: Element, file: Path) -> Array:
    kind = KINDS.get(item.get("DataType", item.get("NumberType", "Float")).lower(), "")
    code, seek = kind + item.get("Precision", "4"), item.get("Seek", "0")
    if not re.fullmatch("f[48]|[iu][1248]", code) or not re.fullmatch("[0-9]{1,18}", seek):
        raise damaged("a DataItem has no valid type of number")
    dtype = np.dtype({"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=") + code)
    if int(seek) + _size(item) * dtype.itemsize > file.stat().st_size:
        raise damaged(f"{file.name} holds less than announced")
    return np.fromfile(file, dtype, _size(item), offset=int(seek))
