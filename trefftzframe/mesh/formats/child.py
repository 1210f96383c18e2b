"""The calls into compiled readers, as a script that :mod:`isolated` runs.

It takes the task and a folder, reads request.json there and writes answer.npz. It imports
nothing from the package, so that it starts quickly.
"""

import contextlib
import json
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


if __name__ == "__main__":
    task, folder = sys.argv[1], Path(sys.argv[2])
    request = json.loads((folder / "request.json").read_text())
    try:
        np.savez(folder / "answer.npz", *(hdf5 if task == "hdf5" else netgen)(**request))
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(MISSING_PACKAGE)
