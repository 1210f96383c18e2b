"""A damaged file gives a valid mesh or an InputError, and nothing else."""

import gzip
import re
import tracemalloc

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.samples import DATA, HALVES, SQUARE, SQUARE_VOL, SQUARE_XDMF, gmsh_text
from mesh.test_abaqus import ASSEMBLY
from mesh.test_formats import ABAQUS, DOLFIN, MEDIT, binary_vtk
from mesh.test_pieces import LEFT, RIGHT, vtu, xdmf

from trefftzframe.mesh import read_mesh
from trefftzframe.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::trefftzframe.InputWarning")

MIXED_XDMF = SQUARE_XDMF.replace("Triangle", "Mixed").replace('"2 3"', '"8"')
FILES = {
    "square": gmsh_text().encode(),
    "vol": SQUARE_VOL.encode(),
    "vol.gz": gzip.compress(SQUARE_VOL.encode(), mtime=0),
    "abaqus": ABAQUS.encode(),
    "assembly": ASSEMBLY.encode(),
    "medit": MEDIT.encode(),
    "vtk 2.0": binary_vtk(2.0),
    "vtk 5.1": binary_vtk(5.1),
    "vtu pieces": vtu(LEFT, RIGHT).encode(),
    "xdmf pieces": xdmf(LEFT, RIGHT).encode(),
    "dolfin": DOLFIN.encode(),
    "xdmf": SQUARE_XDMF.encode(),
    "mixed xdmf": MIXED_XDMF.replace("0 1 2 0 2 3", "4 0 1 2 4 0 2 3").encode(),
} | {
    name: (DATA / f"{name}.msh").read_bytes()
    for name in ("disc-3-text-4.1", "disc-3-binary-2.2", "disc-3-partitioned-4.1", "octant-2")
}
NUMBERS = [
    b"0",
    b"1",
    b"2",
    b"3",
    b"-1",
    b"0.5",
    b"nan",
    b"1e49",
    b"1e999",
    b"2000000000",
    b"9" * 30,
]
KINDS = ["cut", "byte", "word", "number", "drop line", "repeat line", "replace line"]


def damage(data, rng):
    """One to three faults. Each is placed uniformly, which Hypothesis' own draws would not be."""
    for kind in rng.choice(KINDS, rng.integers(1, 4)):
        at, lines = rng.integers(len(data) + 1), data.split(b"\n")
        i, j = rng.integers(len(lines), size=2)
        if kind == "cut":
            data = data[:at]
        elif kind == "byte":
            data = data[:at] + rng.bytes(1) + data[at + 1 :]
        elif kind == "word":
            data = data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :]
        elif kind == "number" and (spans := [m.span() for m in re.finditer(rb"[\d.]+", data)]):
            start, stop = rng.choice(spans)
            data = data[:start] + NUMBERS[rng.integers(len(NUMBERS))] + data[stop:]
        else:
            lines[i : i + 1] = {"drop line": [], "repeat line": [lines[i]] * 2}.get(
                kind, [lines[j]]
            )
            data = b"\n".join(lines)
    return data


def check(path):
    tracemalloc.start()
    try:
        mesh = read_mesh(path)
    except InputError:
        return
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6
    assert np.isfinite(mesh.points).all()
    assert (mesh.geometry.volumes > 0).all()
    covered = np.concatenate([mesh.boundary_facets(name) for name in mesh.boundaries])
    assert len(np.unique(covered)) == len(mesh.topology.exterior)


def survives(file, examples, opened=None):
    original = file.read_bytes()
    assert len(read_mesh(opened or file).cells)

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 2**32))
    def run(seed):
        file.write_bytes(damage(original, np.random.default_rng(seed)))
        check(opened or file)

    run()


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(tmp_path, name):
    (tmp_path / "mesh").write_bytes(FILES[name])
    survives(tmp_path / "mesh", 70)


@pytest.mark.parametrize("name", ["m.vtu", "m.meshb"])
def test_damaged_binary_files(tmp_path, name):
    meshio.write(
        tmp_path / name, meshio.Mesh(np.pad(SQUARE, ((0, 0), (0, 1))), [("triangle", HALVES)])
    )
    survives(tmp_path / name, 70)


def test_damaged_hdf5(tmp_path):
    meshio.write(tmp_path / "m.xdmf", meshio.Mesh(SQUARE, [("triangle", HALVES)]))
    survives(tmp_path / "m.h5", 5, opened=tmp_path / "m.xdmf")


@pytest.mark.ngsolve
def test_damaged_curved_vol(tmp_path):
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 1)
    mesh = geometry.GenerateMesh(maxh=1)
    mesh.Curve(3)
    mesh.Save(str(tmp_path / "m.vol"))
    survives(tmp_path / "m.vol", 12)
