import gzip
import subprocess
import sys
import unicodedata

import meshio
import numpy as np
import pytest
from mesh.samples import (
    DATA,
    EDGES,
    HALVES,
    NAMES,
    NODES,
    SQUARE,
    SQUARE_VOL,
    SQUARE_XDMF,
    TRIANGLES,
    gmsh_text,
    outline,
    square_outline,
    wall_points,
)

from trefftzframe.mesh import as_mesh, read_mesh
from trefftzframe.mesh.formats import isolated
from trefftzframe.runtime.errors import InputError

POINTS = np.pad(SQUARE, ((0, 0), (0, 1)))
LINES = np.array([(3, 0), (0, 1), (1, 2), (2, 3)])
TEXTS = {"gmsh": gmsh_text(), "vol": SQUARE_VOL, "xdmf": SQUARE_XDMF}


def with_elements(*extra):
    return gmsh_text(elements=[*EDGES, *TRIANGLES, *extra])


@pytest.mark.parametrize("file", sorted(DATA.glob("disc-3-*.msh")), ids=lambda file: file.stem)
def test_every_way_that_gmsh_saves_gives_one_mesh(file):
    mesh, plain = as_mesh(str(file)), read_mesh(DATA / "disc-3-text-4.1.msh")
    assert set(mesh.boundaries) == {"arc", "base"}
    assert outline(mesh) == outline(plain)
    assert np.sort(mesh.geometry.volumes) == pytest.approx(np.sort(plain.geometry.volumes))


@pytest.mark.parametrize(
    ("name", "degree", "wall", "volume"),
    [
        ("disc-3-text-2.2", 3, "arc", 1.5709730631797),
        ("disc-5", 5, "arc", 1.5707961229314),
        ("octant-2", 2, "sphere", 0.5200102427445),
        ("octant-3", 3, "sphere", 0.5247848265905),
        ("octant-4", 4, "sphere", 0.5236376980357),
    ],
)
def test_curved_nodes_are_in_their_places(name, degree, wall, volume):
    """The volumes are integrals of Gmsh's own Jacobians."""
    mesh = read_mesh(DATA / f"{name}.msh")
    assert mesh.geometry.degree == degree
    assert np.linalg.norm(wall_points(mesh, wall, degree), axis=1) == pytest.approx(1, abs=1e-12)
    assert mesh.geometry.volumes.sum() == pytest.approx(volume, rel=1e-11)


HABITS = {
    "mixed orientation": gmsh_text(elements=[*EDGES, "2 2 9 1 3 2 1", TRIANGLES[1]]),
    "unused nodes": gmsh_text(nodes=["8 5 5 5", *NODES, "9 nan 0 0"]),
    "gaps": gmsh_text(
        nodes=["9000000000000 0 1 0", *NODES[:3]],
        elements=[e[:8] + e[8:].replace("4", "9000000000000") for e in (*EDGES, *TRIANGLES)],
    ),
    "save all": with_elements("15 2 0 1 1", "1 2 0 7 1 3", "1 0 2 4"),
    "named point": with_elements("15 2 1 1 2"),
    "two regions": with_elements("2 2 8 1 1 2 3"),
    "interior line": gmsh_text(NODES, [*EDGES, "1 2 5 5 1 3", *TRIANGLES], [*NAMES, '1 5 "cut"']),
    "one name twice": gmsh_text(
        NODES, [*EDGES[:3], "1 2 3 4 3 4", *TRIANGLES], [*NAMES, '1 3 "wall"']
    ),
    "tag in two dimensions": gmsh_text(names=[*NAMES, '2 1 "fluid"', '0 2 "wall"']),
    "interleaved": gmsh_text(elements=[EDGES[0], TRIANGLES[0], *EDGES[1:], TRIANGLES[1]]),
    "raised plane": gmsh_text(nodes=[node[:-1] + "2.5" for node in NODES]),
    "version with zeros": gmsh_text().replace("2.2 0", "2.000000 0"),
    "names of format 2.0": gmsh_text(names=[name[2:] for name in NAMES]),
    "names in two sections": gmsh_text(names=NAMES[1:])
    + f"$PhysicalNames\n1\n{NAMES[0]}\n$EndPhysicalNames",
    "other sections": "$Comments\n$Nodes\n$EndComments\n" + gmsh_text() + "$A\n1\n$EndA",
}


@pytest.mark.parametrize("habit", HABITS)
def test_untidy_gmsh_files_give_the_clean_mesh(read, habit):
    mesh = read(HABITS[habit])
    assert outline(mesh) == square_outline()
    assert mesh.points.shape == (4, 2)
    assert mesh.geometry.volumes == pytest.approx([0.5, 0.5])


ENCODINGS = {
    "plain": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, declared": lambda text: text.replace("?>", ' encoding="UTF-16"?>').encode("utf-16"),
    "UTF-16 without mark": lambda text: text.encode("utf-16-be"),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_change_nothing(read, kind, encoding):
    mesh = read(ENCODINGS[encoding](TEXTS[kind]))
    assert outline(mesh) == (square_outline("1", "2") if kind == "xdmf" else square_outline())
    assert np.array_equal(mesh.points, SQUARE)
    assert np.array_equal(mesh.cells, HALVES)


@pytest.mark.parametrize("kind", ["gmsh", "vol"])
@pytest.mark.parametrize(("form", "codec"), [("NFC", "utf8"), ("NFD", "utf8"), ("NFC", "cp1252")])
def test_names_keep_spaces_and_accents(read, kind, form, codec):
    text = TEXTS[kind].replace("inlet", unicodedata.normalize(form, "entrée $d'air #1"))
    assert outline(read(text.encode(codec))) == square_outline("entrée $d'air #1")


def test_groups_may_overlap_and_have_numbers_only(read):
    mesh = read(gmsh_text(elements=[*EDGES, "1 2 7 1 4 1", *TRIANGLES], names=[]))
    assert outline(mesh) == square_outline("1", "2") | {"7": [[0, 0.5]]}


def test_groups_lost_by_save_all_are_reported():
    with pytest.warns(UserWarning, match="SaveAll"):
        assert list(read_mesh(DATA / "disc-1-save-all-2.2.msh").boundaries) == ["unnamed"]


MISTAKES = [
    ("empty", " \n"),
    ("known format", "Point(1) = {0, 0, 0};"),
    ("known format", bytes(range(256))),
    ("belongs to it", b"\x89HDF\r\n"),
    ("git lfs pull", "version https://git-lfs"),
    ("packed data do not end", gzip.compress(SQUARE_VOL.encode())[:-20]),
    ("packed data do not end", gzip.compress(bytes(10**7))),
    ("cut short", gmsh_text()[:-30]),
    ("cut short", SQUARE_VOL[: SQUARE_VOL.index("bcnames")]),
    ("cut short", SQUARE_XDMF[:-30]),
    ("format 4.0 is not supported", gmsh_text().replace("2.2 0", "4.0 0")),
    ("format 1 is not supported", "$NOD\n1\n1 0 0 0\n$ENDNOD\n"),
    ("several meshes", SQUARE_VOL * 2),
    ("several", gmsh_text() + gmsh_text(nodes=NODES[::-1])),
    ("less than it announces", gmsh_text().replace("$Nodes\n4", "$Nodes\n99999999999")),
    ("not a number", gmsh_text(nodes=[*NODES[:3], "4 0,0 1,0 0,0"])),
    ("node 4 is defined twice", gmsh_text(nodes=[*NODES, "4 2 2 0"])),
    ("node 4, which is not defined", gmsh_text(nodes=NODES[:3])),
    ("finite", gmsh_text(nodes=[*NODES[:3], "4 nan 1 0"])),
    ("Physical Surface", gmsh_text(elements=EDGES)),
    ("Physical Volume", gmsh_text(nodes=[*NODES[:3], "4 0 1 1"])),
    ("are flat", gmsh_text(elements=["6 2 9 1 1 2 3 4 1 2"], names=[])),
    ("Gmsh's type 34", with_elements("34 2 9 1 1 2 3 4")),
    ("duplicate", with_elements(TRIANGLES[0])),
    ("'inlet' has a facet that belongs to no cell", with_elements("1 2 1 1 2 4")),
    ("4 nodes for each", SQUARE_XDMF.replace("Triangle", "Quadrilateral")),
    ("wrong number of nodes", SQUARE_VOL.replace("3 1 3 4", "4 1 3 4")),
    ("no known shape", SQUARE_VOL.replace("3 1 3 4", "5 1 3 4 1 2")),
    ("'a.h5' is missing", SQUARE_XDMF.replace('"XML">1 2 2 2', '"HDF">a.h5:/tags')),
]


@pytest.mark.parametrize(("message", "content"), MISTAKES, ids=[m for m, _ in MISTAKES])
def test_mistakes_name_the_file_and_the_cause(read, message, content):
    with pytest.raises(InputError, match=f"MY MESH.MSH: .*{message}"):
        read(content)


def test_paths_must_lead_to_files(tmp_path):
    for path in (tmp_path, tmp_path / "missing.msh", "x" * 5000, "a\0b", None):
        with pytest.raises(InputError, match="path"):
            read_mesh(path)


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_xdmf_with_mixed_topology(tmp_path, storage):
    cells = [("vertex", [[0]]), ("line", [*LINES, (1, 3)]), ("triangle", [*HALVES, HALVES[0]])]
    tags = {"gmsh:physical": [[5], [1, 2, 2, 2, 0], [8, 8, 9]]}
    tags["gmsh:geometrical"] = [[1], [1, 2, 3, 4, 5], [1, 1, 1]]
    meshio.write(
        tmp_path / "m.xdmf", meshio.Mesh(POINTS, cells, cell_data=tags), data_format=storage
    )
    assert outline(read_mesh(tmp_path / "m.xdmf")) == square_outline("1", "2")


def test_xdmf_with_facets_in_a_second_file(tmp_path):
    cells, facets = tmp_path / "cells.xdmf", tmp_path / "facets.xdmf"
    meshio.write(cells, meshio.Mesh(SQUARE, [("triangle", HALVES)]), data_format="XML")
    tagged = meshio.Mesh(POINTS[::-1], [("line", 3 - LINES)], cell_data={"f": [[1, 2, 2, 2]]})
    meshio.write(facets, tagged, data_format="XML")
    assert outline(read_mesh(cells, facets=facets)) == square_outline("1", "2")
    with pytest.raises(InputError, match="facets=this_file"):
        read_mesh(facets)
    with pytest.raises(InputError, match="no tags"):
        read_mesh(cells, facets=cells)
    tagged.points = tagged.points * 2
    meshio.write(facets, tagged, data_format="XML")
    with pytest.raises(InputError, match="same mesh"):
        read_mesh(cells, facets=facets)


def test_xdmf_with_quadratic_tetrahedra(tmp_path):
    source = meshio.read(DATA / "octant-2.msh")
    cells = [("tetra10", source.get_cells_type("tetra10"))]
    meshio.write(tmp_path / "m.xdmf", meshio.Mesh(source.points, cells), data_format="XML")
    expected = read_mesh(DATA / "octant-2.msh").nodes
    assert read_mesh(tmp_path / "m.xdmf").nodes == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("message", "script"),
    [
        ("crashed", "import os; os._exit(139)"),
        ("does not end", "import time; time.sleep(60)"),
        ("pip install h5py", "raise SystemExit(3)"),
    ],
)
def test_a_failing_compiled_reader_is_an_input_error(tmp_path, monkeypatch, message, script):
    (tmp_path / "reader.py").write_text(script)
    monkeypatch.setattr(isolated.child, "__file__", str(tmp_path / "reader.py"))
    if "sleep" in script:
        monkeypatch.setattr(isolated, "PATIENCE", 0.1)
    with pytest.raises(InputError, match=message):
        isolated.read_isolated("hdf5", tmp_path / "reader.py")


def test_reading_and_generating_import_no_mesher(tmp_path):
    (tmp_path / "m.vol").write_text(SQUARE_VOL)
    script = (
        "import sys; from trefftzframe.mesh import *; read_mesh('m.vol'); cylinder_channel_mesh();"
        "print({'netgen', 'ngsolve', 'dolfinx', 'ufl', 'gmsh'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"
