"""Time reading meshes and locating points, from ten thousand to a million cells.

    python benchmarks/meshes.py [--cells 10000 100000 1000000] [--dimensions 2 3]

The table is in CPU microseconds per cell: linear growth shows as constant rows. The meshes are
graded boxes with shuffled numbers. There are as many points as cells, one in each, and the time
to locate them includes building the search tree.
"""

import argparse
import os
import time
from math import factorial
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
from threadpoolctl import threadpool_limits

from trefftzframe.mesh import Mesh, box_mesh, read_mesh

FORMATS = {
    "Gmsh 2.2 text": ("msh", {"file_format": "gmsh22", "binary": False}),
    "Gmsh 2.2 binary": ("msh", {"file_format": "gmsh22", "binary": True}),
    "Gmsh 4.1 text": ("msh", {"file_format": "gmsh", "binary": False}),
    "Gmsh 4.1 binary": ("msh", {"file_format": "gmsh", "binary": True}),
    "Netgen": ("vol", {"file_format": "netgen"}),
    "XDMF with HDF5": ("xdmf", {"compression": None}),
}


def cpu_seconds() -> float:
    """Of this process and its children, in which the compiled readers run."""
    return time.process_time() + os.times().children_user + os.times().children_system


def timed(function, *arguments):
    start = cpu_seconds()
    result = function(*arguments)
    return cpu_seconds() - start, result


def measure(dimension: int, count: int, folder: Path) -> dict[str, float]:
    """The microseconds per cell of each task."""
    rng = np.random.default_rng(0)
    boxes = round((count / factorial(dimension)) ** (1 / dimension))
    box = box_mesh([np.linspace(0, 1, boxes + 1) ** 2] * dimension)
    numbers = rng.permutation(len(box.points))
    points, cells = box.points[np.argsort(numbers)], numbers[rng.permutation(box.cells)]
    seconds = {}
    seconds["Mesh(points, cells)"], mesh = timed(Mesh, points, cells)
    for name, (suffix, options) in FORMATS.items():
        file = folder / f"mesh.{suffix}"
        tags = {f"gmsh:{key}": [np.ones(len(cells), int)] for key in ("physical", "geometrical")}
        blocks = [("triangle" if dimension == 2 else "tetra", cells)]
        meshio.write(file, meshio.Mesh(points, blocks, cell_data=tags), **options)
        seconds[name], read = timed(read_mesh, file)
        np.testing.assert_array_equal(np.sort(read.cells), np.sort(cells))
    weights = rng.dirichlet(np.full(dimension + 1, 3), len(cells))
    seconds["locate"], (found, _) = timed(mesh.locate, (weights[:, None] @ points[cells])[:, 0])
    np.testing.assert_array_equal(found, np.arange(len(cells)))
    return {task: 1e6 * value / len(cells) for task, value in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3], choices=[2, 3])
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder, threadpool_limits(1):
        for dimension in arguments.dimensions:
            columns = [measure(dimension, count, Path(folder)) for count in arguments.cells]
            print(f"{dimension}D, µs per cell".ljust(20), *(f"{n:>10,}" for n in arguments.cells))
            for task in columns[0]:
                print(task.ljust(20), *(f"{column[task]:10.1f}" for column in columns), flush=True)


if __name__ == "__main__":
    main()
