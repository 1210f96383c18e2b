"""Other packages' readers in a process of their own: on a damaged file they can crash or hang."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats import child
from trefftzframe.mesh.formats.text import damaged
from trefftzframe.runtime.errors import InputError

PATIENCE = 20.0  # seconds, and one more for each megabyte
TASKS = {
    "hdf5": ("the HDF5 data", "h5py"),
    "netgen": ("the curved cells", "netgen-mesher"),
    "netcdf": ("the netCDF data", "h5py"),
    "med": ("the MED data", "h5py"),
    "meshio": ("the mesh", "meshio"),
}


def read_isolated(task: str, file: Path, **arguments: Any) -> list[Array]:
    """The arrays that the function ``task`` of :mod:`child` returns for a file.

    Raises:
        InputError: The reader fails in any way, or its package is missing.
    """
    subject, package = TASKS[task]
    with TemporaryDirectory() as folder:
        Path(folder, "request.json").write_text(json.dumps({"file": str(file), **arguments}))
        try:
            result = subprocess.run(
                [sys.executable, "-P", child.__file__, task, folder],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                timeout=PATIENCE + file.stat().st_size / 1e6,
            )
        except subprocess.TimeoutExpired:
            raise damaged(f"reading {subject} does not end") from None
        lines = result.stderr.decode(errors="replace").strip().splitlines()
        reason = lines[-1][:200] if lines else "the reader crashed"
        if result.returncode == child.MISSING_PACKAGE:
            raise InputError(f"reading {subject} needs {package} ({reason}): pip install {package}")
        if result.returncode == child.REFUSED:
            raise InputError(reason)
        if result.returncode and task == "meshio":
            raise InputError(
                f"meshio cannot read it ({reason}). It knows only a part of this format, so the "
                "file may well be valid: export the mesh again, best in Gmsh's format"
            )
        if result.returncode:
            raise damaged(f"{subject} cannot be read ({reason})")
        with np.load(Path(folder, "answer.npz")) as answer:
            return list(answer.values())
