"""A solution as one ``.npz`` file. ``docs/file-formats.md`` specifies it."""

import io
import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.core.errors import InputError, require_integer, require_positive
from trefftzframe.mesh.arguments import as_path
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.output.files import PathLike, write_atomically

if TYPE_CHECKING:
    from trefftzframe.flow.solution import Solution

FORMAT = 1
CONTENT = "trefftzframe solution"
FOREIGN = "this is no solution file: give one that Solution.save wrote"


def write_archive(solution: "Solution", path: PathLike) -> None:
    """Write the current format."""
    mesh = solution.mesh
    header = {
        "content": CONTENT,
        "format": FORMAT,
        "boundaries": list(mesh.boundaries),
        "curved": mesh.nodes is not None,
        "velocity_degree": int(solution.velocity.degree),
        "pressure_degree": int(solution.pressure.degree),
        "viscosity": float(solution.viscosity),
        "converged": bool(solution.converged),
        "method": solution.method,
        "backend": solution.backend,
    }
    arrays: dict[str, Any] = {
        "header": json.dumps(header).encode(),
        "points": mesh.points,
        "cells": mesh.cells,
        **({} if mesh.nodes is None else {"nodes": mesh.nodes}),
        **{f"boundary_{i}": facets for i, facets in enumerate(mesh.boundaries.values())},
        "velocity": solution.velocity.values,
        "pressure": solution.pressure.values,
        "history": np.array(solution.history, dtype=float),
        "cell_unknowns": solution.cell_unknowns,
        "facet_forces": solution._facet_forces,
        "facet_fluxes": solution._facet_fluxes,
        "closed": solution._closed,
    }

    def write(draft: Path) -> None:
        with draft.open("wb") as file:  # given a name, NumPy would add its own suffix
            np.savez(file, **arrays)

    write_atomically(path, write)


def read_archive(path: PathLike) -> dict[str, Any]:
    """The checked arguments of :class:`Solution`."""
    file = as_path(path)
    try:
        if not file.is_file():
            raise InputError("there is no such file: check the path")
        return _arguments(*_unpacked(file.read_bytes()))
    except KeyError as error:
        raise InputError(f"{file}: {_damaged(f'{error} is missing')}") from None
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
        raise _damaged(str(error)) from None


def _require_known(header: Any) -> None:
    if not isinstance(header, dict) or header.get("content") != CONTENT:
        raise InputError(FOREIGN)
    require_integer("the format", header.get("format"), 1)
    if header["format"] > FORMAT:
        raise InputError(
            f"the file has format {header['format']}, but this version reads up to format "
            f"{FORMAT}: upgrade trefftzframe"
        )


def _arguments(header: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Any]:
    def entry(name: str, kind: type) -> Any:
        if not isinstance(header[name], kind):
            raise _damaged(f"{name!r} is no {kind.__name__}")
        return header[name]

    def array(name: str, kind: type, *shape: int) -> Array:
        found = arrays[name]
        if found.shape != shape or found.dtype.kind != np.dtype(kind).kind:
            raise _damaged(f"{name!r} is no {kind.__name__} array of the shape {shape}")
        if entry("converged", bool) and not np.isfinite(found).all():
            raise _damaged(f"{name!r} is not finite")
        return found.astype(kind, copy=False)

    def function(name: str, *shape: int) -> MeshFunction:
        require_integer(f"the degree of the {name}", degree := header[f"{name}_degree"], 0)
        return MeshFunction(mesh, array(name, float, *shape, basis_size(d, degree)), degree)

    names = enumerate(entry("boundaries", list))
    boundaries = {str(name): arrays[f"boundary_{i}"] for i, name in names}
    nodes = arrays["nodes"] if entry("curved", bool) else None
    mesh = Mesh(arrays["points"], arrays["cells"], boundaries, nodes)
    d, cells, facets = mesh.dimension, len(mesh.cells), len(mesh.topology.exterior)
    require_positive("the viscosity", entry("viscosity", float))
    return {
        "velocity": function("velocity", cells, d),
        "pressure": function("pressure", cells),
        "viscosity": header["viscosity"],
        "history": tuple(array("history", float, arrays["history"].size).tolist()),
        "converged": entry("converged", bool),
        "cell_unknowns": array("cell_unknowns", int, cells),
        "method": entry("method", str),
        "backend": entry("backend", str),
        "facet_forces": array("facet_forces", float, facets, d),
        "facet_fluxes": array("facet_fluxes", float, facets),
        "closed": array("closed", bool, int(mesh.topology.parts.max()) + 1),
    }


def _damaged(reason: str) -> InputError:
    return InputError(f"the file is cut short or damaged ({reason[:120]}): copy or save it again")
