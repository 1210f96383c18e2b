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

MISSING_PACKAGE = 3
SPARE_MEMORY = 2**31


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
                r"coord[xyz]?|(connect|(elem|side)_ss|node_ns)\d+|.._(prop1|names)", name
            ):
                kind = (
                    getattr(item, "elem_type", "") if classic else item.attrs.get("elem_type", "")
                )
                types[name] = kind.decode() if isinstance(kind, bytes) else str(kind)
                arrays.append(np.array(item[:]))
        return [json.dumps(types), *arrays]


def meshio(file: str) -> list[Any]:
    """JSON with the cell types and the names of the tags and sets; the points; and then those."""
    import meshio

    limit_memory(Path(file).stat().st_size)
    # Unlike meshio.read, a format's own reader raises its error and does not exit.
    mesh = getattr(meshio, meshio.extension_to_filetypes[Path(file).suffix.lower()][0]).read(file)
    starts, tags = np.cumsum([0, *map(len, mesh.cells)]), {}
    for name, parts in mesh.cell_data.items():
        values = np.concatenate([np.ravel(part) for part in parts])
        whole = values.dtype.kind in "iu" or (name.startswith("skfem:") or "tag" in name.lower())
        if whole and len(values) == starts[-1] and (values == np.floor(values)).all():
            tags[name] = values.astype(np.int64)
    sets = {
        name: np.concatenate(
            [at + np.array(p, dtype=int) for at, p in zip(starts, parts, strict=False)]
        )
        for name, parts in mesh.cell_sets.items()
    }
    if getattr(mesh, "cell_tags", None) and "cell_tags" in tags:  # MED's families of groups
        for name in sorted({name for names in mesh.cell_tags.values() for name in names}):
            families = [family for family, names in mesh.cell_tags.items() if name in names]
            sets[name] = np.flatnonzero(np.isin(tags["cell_tags"], families))
        tags = {}
    tags.pop("gmsh:geometrical", None)
    contents = json.dumps([[block.type for block in mesh.cells], list(tags), list(sets)])
    return [
        contents,
        mesh.points,
        *(block.data for block in mesh.cells),
        *tags.values(),
        *sets.values(),
    ]


if __name__ == "__main__":
    task, folder = sys.argv[1], Path(sys.argv[2])
    request = json.loads((folder / "request.json").read_text())
    readers: dict[str, Any] = {"hdf5": hdf5, "netgen": netgen, "netcdf": netcdf, "meshio": meshio}
    try:
        np.savez(folder / "answer.npz", *readers[task](**request))
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(MISSING_PACKAGE)
