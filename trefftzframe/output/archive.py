"""Named fields on a mesh as one ``.npz`` file. ``docs/file-formats.md`` specifies it."""

import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import as_path
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.storage import POLYTOPES, packed, unpacked
from trefftzframe.output.files import PathLike, write_atomically
from trefftzframe.runtime.errors import InputError, require_integer

FORMAT = 3
COMPLEX, TENSORS, SCALARS = "complex", "tensors", "scalars"
#: What a file of that format may need its reader to know. A file that needs nothing has format 2.
KNOWN = POLYTOPES, COMPLEX, TENSORS, SCALARS
CONTENT = "trefftzframe solution"
FOREIGN = "this is no solution file: give one that Solution.save wrote"
#: The names that NumPy and this module keep for themselves.
_RESERVED = ("header", "file", "allow_pickle")


def write_archive(
    path: PathLike,
    fields: Mapping[str, MeshFunction],
    scalars: Mapping[str, complex],
    entries: Mapping[str, Any],
    more: Mapping[str, Any],
) -> None:
    """Write the oldest format that serves. ``more`` holds arrays, and functions besides fields."""
    header, arrays = packed(next(iter(fields.values())).mesh)
    if scalars:
        header["scalars"] = list(scalars)
        arrays |= {f"scalar_{i}": np.array(1.0 * own) for i, own in enumerate(scalars.values())}
    if needs := _needs(fields, scalars):
        header["needs"] = [*header.get("needs", []), *needs]
    taken = {*_RESERVED, *arrays, *more}
    keys = {
        name: name if re.fullmatch("[a-z]+", name) and name not in taken else f"field_{number}"
        for number, name in enumerate(fields)
    }
    version = FORMAT if "needs" in header else 2
    header = {"content": CONTENT, "format": version, **header, **entries, "fields": keys}
    stored: dict[str, Any] = {**arrays, **more, **{keys[name]: f for name, f in fields.items()}}
    for key, value in stored.items():
        if isinstance(value, MeshFunction):
            header[f"{key}_degree"], stored[key] = int(value.degree), value.values

    def write(draft: Path) -> None:
        with draft.open("wb") as file:  # given a name, NumPy would add its own suffix
            np.savez(file, header=json.dumps(header).encode(), **stored)

    write_atomically(path, write)


def _needs(fields: Mapping[str, MeshFunction], scalars: Mapping[str, complex]) -> list[str]:
    values = [function.values for function in fields.values()]
    used = {
        COMPLEX: any(map(np.iscomplexobj, values)) or np.iscomplexobj([*scalars.values()]),
        TENSORS: any(Kind.of(own).rank == 2 for own in values),
        SCALARS: bool(scalars),
    }
    return [feature for feature, needed in used.items() if needed]


@frozen(eq=False, slots=False)
class Archive:
    """A file's content, which is checked as it is asked for."""

    header: dict[str, Any]
    arrays: dict[str, Array]

    @cached_property
    def mesh(self) -> Mesh:
        return unpacked(self.header, self.arrays)

    def entry(self, name: str, kind: type) -> Any:
        if not isinstance(self.header[name], kind):
            raise damaged(f"{name!r} is no {kind.__name__}")
        return self.header[name]

    def array(self, name: str, kind: type, *shape: int) -> Array:
        found = self.arrays[name]
        if found.shape != shape or found.dtype.kind != np.dtype(kind).kind:
            raise damaged(f"{name!r} is no {kind.__name__} array of the shape {shape}")
        if self.entry("converged", bool) and not np.isfinite(found).all():
            raise damaged(f"{name!r} is not finite")
        return found.astype(kind, copy=False)

    def function(self, key: str, kind: Kind) -> MeshFunction:
        require_integer(f"the degree of the {key}", degree := self.header[f"{key}_degree"], 0)
        cells, d = len(self.mesh.cells), self.mesh.dimension
        shape = cells, *[d] * kind.rank, basis_size(d, degree)
        return MeshFunction(
            self.mesh, self.array(key, complex if kind.complex else float, *shape), degree
        )

    def fields(self) -> dict[str, MeshFunction]:
        keys = {name: str(key) for name, key in self.entry("fields", dict).items()}
        if not keys:
            raise damaged("it has no fields")
        return {name: self.function(key, self._kind(key)) for name, key in keys.items()}

    def scalars(self) -> dict[str, Any]:
        names = self.entry("scalars", list) if self._needs(SCALARS) else []
        if not all(isinstance(name, str) for name in names) or len({*names}) < len(names):
            raise damaged("'scalars' is no list of different names")
        keys = {name: f"scalar_{i}" for i, name in enumerate(names)}
        return {
            name: self.array(key, complex if self._kind(key).complex else float).item()
            for name, key in keys.items()
        }

    def _needs(self, feature: str) -> bool:
        return feature in self.header.get("needs", [])

    def _kind(self, key: str) -> Kind:
        """That of an array, as far as the header announces it. Any other then counts as damage."""
        found, highest = Kind.of(self.arrays[key]), 1 + self._needs(TENSORS)
        return Kind(min(max(found.rank, 0), highest), found.complex and self._needs(COMPLEX))


@contextmanager
def opened(path: PathLike) -> Iterator[Archive]:
    """The file's content. What is found missing or wrong within the block names the file."""
    file = as_path(path)
    try:
        if not file.is_file():
            raise InputError("there is no such file: check the path")
        yield Archive(*_unpacked(file.read_bytes()))
    except KeyError as error:
        raise InputError(f"{file}: {damaged(f'{error} is missing')}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error}: check the path and the permissions") from error


def _unpacked(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    if not data.startswith(b"PK"):
        raise InputError(FOREIGN if data else "the file is empty: save the solution again")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:

            def array(name: str) -> Array:  # np.load may stop short of the member's checksum
                return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)

            names = archive.namelist()
            header = json.loads(array("header.npy").item()) if "header.npy" in names else {}
            _require_known(header)
            return header, {name[:-4]: array(name) for name in names if name.endswith(".npy")}
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy raise a dozen kinds on broken bytes
        raise damaged(str(error)) from None


def _require_known(header: Any) -> None:
    if not isinstance(header, dict) or header.get("content") != CONTENT:
        raise InputError(FOREIGN)
    require_integer("the format", header.get("format"), 1)
    if header["format"] > FORMAT:
        raise InputError(
            f"the file has format {header['format']}, but this version reads up to format "
            f"{FORMAT}: upgrade trefftzframe"
        )
    if not isinstance(needs := header.get("needs", []), list):
        raise damaged("'needs' is no list")
    if unknown := [need for need in needs if need not in KNOWN]:
        raise InputError(
            f"the file has {unknown[0]!r:.60}, which this version cannot read: upgrade trefftzframe"
        )


def damaged(reason: str) -> InputError:
    return InputError(f"the file is cut short or damaged ({reason[:120]}): copy or save it again")
