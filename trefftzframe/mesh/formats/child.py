"""The calls into other packages' readers, as a script that :mod:`isolated` runs.

It takes the task and a folder, reads request.json there and writes answer.npz. It imports
nothing from the package, so that it starts quickly.
"""

import contextlib
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

MISSING_PACKAGE, REFUSED = 3, 4
SPARE_MEMORY = 2**31


class NotSupportedError(Exception):
    """A valid file that cannot be read whole. The message is for the user."""


def limit_memory(file_size: int) -> None:
    """Make a damaged count fail to allocate, where the system can enforce that."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        limit = used + SPARE_MEMORY + 100 * file_size
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def hdf5(file: str, datasets: list[str]) -> list[Any]:
    """The arrays at these paths of an HDF5 file."""
    import h5py

    size = Path(file).stat().st_size
    limit_memory(size)
    with h5py.File(file, "r", locking=False) as content:
        for name in datasets:
            if content[name].dtype.kind not in "iuf" or content[name].nbytes > 1100 * size:
                raise ValueError(f"{name} is not an array of numbers that the file can hold")
        return [content[name][()] for name in datasets]


def netgen(file: str, reference: list[list[float]]) -> list[Any]:
    """The images (cells, q, d) of Netgen's reference points (q, d) in the cells of a .vol file."""
    from netgen.meshing import Mesh

    limit_memory(Path(file).stat().st_size)
    mesh = Mesh()
    mesh.Load(file)
    points = np.array(reference)
    images = np.zeros(
        (len(mesh.Elements2D() if mesh.dim == 2 else mesh.Elements3D()), *points.shape)
    )
    mesh.CalcElementMapping(points, images)
    return [images]


def netcdf(file: str) -> list[Any]:
    """JSON that maps the mesh's variables in an Exodus file to their element types; then those."""
    import h5py
    from scipy.io import netcdf_file

    limit_memory(Path(file).stat().st_size)
    classic = not h5py.is_hdf5(file)
    with netcdf_file(file, mmap=False) if classic else h5py.File(file, locking=False) as content:
        types, arrays = {}, []
        for name, item in (content.variables if classic else content).items():
            if re.fullmatch(
                r"coord[xyz]?|(connect|(fac|fb)conn|[ef]bepecnt|(elem|side)_ss|node_ns)\d+"
                r"|.._(prop1|names)",
                name,
            ):
                kind = (
                    getattr(item, "elem_type", "") if classic else item.attrs.get("elem_type", "")
                )
                types[name] = kind.decode() if isinstance(kind, bytes) else str(kind)
                arrays.append(np.array(item[:]))
        return [json.dumps(types), *arrays]


def med(file: str) -> list[Any]:
    """JSON with the paths of the mesh's arrays and the families in each group; then the arrays.

    The groups' names have their bytes as Latin-1. A field on cells is at "MAI/type/CHA/name".
    """
    import h5py

    limit_memory(Path(file).stat().st_size)
    groups: dict[str, dict[str, list[int]]] = {"ELEME": {}, "NOEUD": {}}
    with h5py.File(file, "r", locking=False) as content:
        (name, mesh), *others = content["ENS_MAA"].items()
        step, *later = [mesh] if "NOE" in mesh else mesh.values()
        if others or later:
            raise NotSupportedError("the file has several meshes or steps: save one mesh per file")
        if mesh.attrs.get("REP") or mesh.attrs.get("TYP"):
            raise NotSupportedError(
                "the mesh is structured, or its coordinates are cylindrical or spherical: save "
                "an unstructured mesh in Cartesian coordinates"
            )
        families = step["FAS"] if "FAS" in step else content.get(f"FAS/{name}", {})
        for kind, found in groups.items():
            for family in families.get(kind, {}).values():
                names = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
                for at in range(0, len(names), 80):
                    group = names[at : at + 80].partition(b"\0")[0].strip().decode("latin-1")
                    found.setdefault(group, []).append(int(family.attrs["NUM"]))
        arrays = {"NOE/COO": step["NOE/COO"][()].reshape(mesh.attrs["ESP"], -1).T}
        if "FAM" in step["NOE"]:
            arrays["NOE/FAM"] = step["NOE/FAM"][()]
        for kind, cells in step.get("MAI", {}).items():
            parts = {"NOD", "DES", "INN", "IFN", "FAM"} & {*cells}
            arrays |= {f"MAI/{kind}/{part}": cells[part][()] for part in parts}
            for label, steps in {} if groups["ELEME"] else content.get("CHA", {}).items():
                for values in [*steps.values()][:1]:
                    if (path := f"MAI.{kind}/MED_NO_PROFILE_INTERNAL/CO") in values:
                        arrays[f"MAI/{kind}/CHA/{label}"] = values[path][()]
    return [json.dumps([[*arrays], groups]), *arrays.values()]


def meshio(file: str) -> list[Any]:
    """JSON with the cell types and the names of the data and sets; the points; and then those."""
    import meshio

    limit_memory(Path(file).stat().st_size)
    suffix = Path(file).suffix.lower()
    # meshio's readers make these types, but its table of dimensions lacks them.
    getattr(meshio._mesh, "topological_dimension", {}).update(wedge15=3, pyramid13=3)
    # Unlike meshio.read, a format's own reader raises its error and does not exit.
    mesh = getattr(meshio, meshio.extension_to_filetypes[suffix][0]).read(file)
    starts = np.cumsum([0, *map(len, mesh.cells)])
    data = {name: np.concatenate([*map(np.ravel, own)]) for name, own in mesh.cell_data.items()}
    data = {name: values for name, values in data.items() if values.dtype.kind in "iuf"}
    sets = {
        name: np.concatenate(
            [at + np.array(p, dtype=int) for at, p in zip(starts, parts, strict=False)]
        )
        for name, parts in mesh.cell_sets.items()
    }
    parts = (data, sets, dict(mesh.point_sets))
    return [
        json.dumps([[block.type for block in mesh.cells], *map(list, parts)]),
        mesh.points,
        *(block.data for block in mesh.cells),
        *(array for part in parts for array in part.values()),
    ]


if __name__ == "__main__":
    task, folder = sys.argv[1], Path(sys.argv[2])
    request = json.loads((folder / "request.json").read_text())
    readers: dict[str, Any] = {own.__name__: own for own in (hdf5, netgen, netcdf, med, meshio)}
    try:
        np.savez(folder / "answer.npz", *readers[task](**request))
    except (ImportError, NotSupportedError) as error:
        print(error, file=sys.stderr)
        sys.exit(MISSING_PACKAGE if isinstance(error, ImportError) else REFUSED)
