"""One square in each format: an inlet on the left, walls, and a region for each triangle."""

import bz2
import lzma

import h5py
import meshio
import numpy as np
import pytest
from mesh.samples import (
    HALVES,
    NAMES,
    SQUARE,
    SQUARE_VOL,
    SQUARE_XDMF,
    gmsh_text,
    outline,
    square_outline,
)
from scipy.io import netcdf_file

from trefftzframe.mesh import Mesh, read_mesh
from trefftzframe.runtime.errors import InputError, InputWarning

POINTS = np.pad(SQUARE, ((0, 0), (0, 1)))
ELEMENTS = [("triangle", HALVES), ("line", [(3, 0), (0, 1), (1, 2), (2, 3)])]
TAGS = [[5, 6], [1, 2, 2, 2]]
NUMBERED, NAMED = ("1", "2", "5", "6"), ("inlet", "wall", "low", "high")

MEDIT = """MeshVersionFormatted 2
Dimension 2
Vertices
4
0 0 0
1 0 0
1 1 0
0 1 0
Edges
4
4 1 1
1 2 2
2 3 2
3 4 2
Triangles
2
1 2 3 5
1 3 4 6
End
"""
MEDIT_EXTRAS = 'Geometry "no Triangles here"\nRequiredEdges 1 2 # Vertices\nQuadrilaterals 0\n'
SU2 = """% a square
NDIME= 2
NELEM= 2
5 0 1 2 0
5 0 2 3 1
NPOIN= 4
0 0 0
1 0 1
1 1 2
0 1 3
NMARK= 2
MARKER_TAG= inlet
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= wall
MARKER_ELEMS= 3
3 0 1
3 1 2
3 2 3
"""
ABAQUS = """*Heading
** a square
*Node
10, 0., 0.
20, 1., 0.
30, 1., 1.
40, 0., 1.
*Element, type=CPS3
7, 10, 20, 30
9, 10, 30, 40
*Elset, elset=low
7,
*Elset, elset=high, generate
9, 9, 1
*Surface, type=ELEMENT, name=inlet
HIGH, S3
*Surface, name=wall
low, S1
low, S2
9, S2
"""
BY_NODES = ABAQUS.partition("*Surface")[0] + "*Nset, nset=inlet\n10, 40\n"
DOLFIN = """<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org"><mesh celltype="triangle" dim="2">
<vertices size="4">
<vertex index="0" x="0" y="0"/><vertex index="1" x="1" y="0"/>
<vertex index="2" x="1" y="1"/><vertex index="3" x="0" y="1"/>
</vertices>
<cells size="2">
<triangle index="0" v0="0" v1="1" v2="2"/><triangle index="1" v0="0" v1="2" v2="3"/>
</cells>
<domains><mesh_value_collection type="uint" dim="1" size="4">
<value cell_index="0" local_entity="0" value="2"/><value cell_index="0" local_entity="2" value="2"/>
<value cell_index="1" local_entity="0" value="2"/><value cell_index="1" local_entity="1" value="1"/>
</mesh_value_collection><mesh_value_collection type="uint" dim="2" size="2">
<value cell_index="0" local_entity="0" value="5"/><value cell_index="1" local_entity="0" value="6"/>
</mesh_value_collection></domains>
</mesh></dolfin>
"""


def binary_vtk(version):
    """The tags have the type "int", as VTK writes them. The last newline lacks, as from Gmsh."""
    cells = {"CELLS 6 20": [3, 0, 1, 2, 3, 0, 2, 3, 2, 3, 0, 2, 0, 1, 2, 1, 2, 2, 2, 3]}
    if version == 5.1:
        cells = {
            "CELLS 7 14\nOFFSETS vtktypeint32": [0, 3, 6, 8, 10, 12, 14],
            "CONNECTIVITY vtktypeint32": [0, 1, 2, 0, 2, 3, 3, 0, 0, 1, 1, 2, 2, 3],
        }
    sections = {
        "\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 double": POINTS,
        **cells,
        "CELL_TYPES 6": [5, 5, 3, 3, 3, 3],
        "CELL_DATA 6\nSCALARS ids int 1\nLOOKUP_TABLE default": np.concatenate(TAGS),
    }
    return b"# vtk DataFile Version %.1f" % version + b"".join(
        b"\n%b\n%b" % (head.encode(), np.array(rows, ">f8" if rows is POINTS else ">i4").tobytes())
        for head, rows in sections.items()
    )


def assert_square(mesh, names=NUMBERED):
    assert outline(mesh) == square_outline(*names[:2])
    assert {name: [*own] for name, own in mesh.regions.items()} == {
        name: [cell] for cell, name in enumerate(names[2:])
    }


FILES = {
    "Medit": (MEDIT.replace("\n", "\r").encode(), NUMBERED),
    "Medit on one line": (MEDIT.replace("\n", " ").encode(), NUMBERED),
    "Medit word by word": (MEDIT.replace(" ", "\n").encode(), NUMBERED),
    "Medit with more": (MEDIT.replace("Edges", MEDIT_EXTRAS + "Edges").encode(), NUMBERED),
    "SU2 with an empty marker": (
        SU2.replace("NMARK= 2", "NMARK= 3\nMARKER_TAG= wall\nMARKER_ELEMS= 0").encode(),
        NAMED[:2],
    ),
    "SU2": (SU2.encode(), NAMED[:2]),
    "Abaqus": (ABAQUS.encode(), NAMED),
    "Abaqus nodes": (BY_NODES.encode(), ("inlet", "unnamed", *NAMED[2:])),
    "DOLFIN": (DOLFIN.encode(), NUMBERED),
    "VTK 2.0": (binary_vtk(2.0), NUMBERED),
    "VTK 5.1": (binary_vtk(5.1), NUMBERED),
    "xz": (lzma.compress(ABAQUS.encode()), NAMED),
    "bzip2": (bz2.compress(ABAQUS.encode()), NAMED),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_content_tells_the_format(tmp_path, kind):
    content, names = FILES[kind]
    (tmp_path / "mesh").write_bytes(content)
    assert_square(read_mesh(tmp_path / "mesh"), names)


@pytest.mark.parametrize("name", ["m.vtu", "m.vtk", "m.meshb", "m.avs", "m.med"])
def test_files_of_meshio_keep_their_tags(tmp_path, name):
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, ELEMENTS, cell_data={"tag": TAGS}))
    assert_square(read_mesh(tmp_path / name))


def test_ansys_shares_its_suffix_with_gmsh(tmp_path):
    meshio.write(tmp_path / "m.msh", meshio.Mesh(POINTS, ELEMENTS[:1]), "ansys")
    assert read_mesh(tmp_path / "m.msh").geometry.volumes.tolist() == [0.5, 0.5]


def test_med_groups_have_their_names(tmp_path):
    mesh = meshio.Mesh(POINTS, ELEMENTS, cell_data={"cell_tags": [-np.array(t) for t in TAGS]})
    mesh.cell_tags = {-tag: [name] for tag, name in zip((1, 2, 5, 6), NAMED, strict=True)}
    meshio.write(tmp_path / "m.med", mesh)
    assert_square(read_mesh(tmp_path / "m.med"), NAMED)


def test_scikit_fem_keeps_its_names_in_cell_data(tmp_path):
    data = {"b:inlet": [0, 4], "b:wall": [3, 2], "s:low": [1, 0], "s:high": [0, 1]}
    mesh = meshio.Mesh(POINTS, ELEMENTS[:1], cell_data={f"skfem:{k}": [v] for k, v in data.items()})
    meshio.write(tmp_path / "m.msh", mesh, "gmsh22")
    assert_square(read_mesh(tmp_path / "m.msh"), NAMED)


def write_exodus(path, axes, side_sets, kind="TRI3"):
    arrays = {f"coord{axis}": POINTS[:, i] for i, axis in enumerate(axes)}
    arrays |= {"connect1": HALVES[:1] + 1, "connect2": HALVES[1:] + 1, "ss_prop1": [30, 40]}
    for number, (cells, sides) in enumerate(side_sets, start=1):
        arrays |= {f"elem_ss{number}": cells, f"side_ss{number}": sides}
    for name, labels in (("ss_names", NAMED[:2]), ("eb_names", NAMED[2:])):
        arrays[name] = np.array(labels, "S8").view("S1").reshape(2, 8)
    with netcdf_file(path, "w") as file:
        for name, given in arrays.items():
            values = np.int32(given) if np.asarray(given).dtype.kind == "i" else given
            for size in set(values.shape) - {*map(int, file.dimensions)}:
                file.createDimension(str(size), size)
            variable = file.createVariable(name, values.dtype, [*map(str, values.shape)])
            variable[:], variable.elem_type = values, kind
    return path


@pytest.mark.parametrize(
    ("axes", "faces", "kind"), [("xy", 0, "TRI3"), ("xyz", 2, "TRI3"), ("xy", 2, "TRISHELL3")]
)
def test_exodus_side_sets_and_blocks(tmp_path, axes, faces, kind):
    side_sets = [([2], np.add([3], faces)), ([1, 1, 2], np.add([1, 2, 2], faces))]
    mesh = read_mesh(write_exodus(tmp_path / "m.e", axes, side_sets, kind))
    assert_square(mesh, NAMED)
    assert np.array_equal(mesh.boundary_facets(30), mesh.boundary_facets("inlet"))


@pytest.mark.parametrize(("cell", "centre"), [(1, [0.5, 0]), (2, [0, 0.5])])
def test_the_third_side_of_an_exodus_shell_is_the_one_outside(tmp_path, cell, centre):
    with pytest.warns(InputWarning, match="'wall' are left out"):
        mesh = read_mesh(write_exodus(tmp_path / "m.e", "xyz", [([cell], [3])]))
    assert outline(mesh)["inlet"] == [centre]


def test_dolfin_markers_beside_the_mesh(tmp_path):
    def markers(dimension, values):
        rows = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
        sizes = f'dim="{dimension}" size="{len(values)}"'
        return f"<dolfin><mesh_function {sizes}>{rows}</mesh_function></dolfin>"

    (tmp_path / "m.xml").write_text(DOLFIN.partition("<domains>")[0] + "</mesh></dolfin>")
    (tmp_path / "m_physical_region.xml").write_text(markers(2, [5, 6]))
    (tmp_path / "m_facet_region.xml").write_text(markers(1, [2, 0, 1, 2, 2]))
    assert_square(read_mesh(tmp_path / "m.xml"))
    with pytest.raises(InputError, match="facets=this"):
        read_mesh(tmp_path / "m_facet_region.xml")


def test_gmsh_and_netgen_regions_have_names_and_numbers(tmp_path):
    two = gmsh_text().replace("2 2 9 1 1 3 4", "2 2 8 1 1 3 4")
    materials = "materials\n2\n1 fluid\n2 solid\n\nendmesh"
    vol = SQUARE_VOL.replace("2 1 0 0 3 1 3 4", "2 2 0 0 3 1 3 4").replace("endmesh", materials)
    for content, other, number in ((two, "8", 9), (vol, "solid", 1)):
        (tmp_path / "mesh").write_text(content)
        mesh = read_mesh(tmp_path / "mesh")
        assert_square(mesh, ("inlet", "wall", "fluid", other))
        assert outline(mesh.region(number)) == outline(mesh.region("fluid"))


def test_plane_points_may_have_a_z():
    assert Mesh(np.add(POINTS, (0, 0, 3)), HALVES).points.tolist() == SQUARE.tolist()


def test_a_file_that_meshio_cannot_read_is_not_called_damaged(read):
    with pytest.raises(InputError, match=r"m\.off: meshio cannot read it.*may well be valid"):
        read("COFF\n", "m.off")


def write_med(path):
    data = {"cell_tags": [-np.array(tags) for tags in TAGS]}
    mesh = meshio.Mesh(POINTS, ELEMENTS, {"point_tags": [0, 3, 0, 0]}, data)
    mesh.cell_tags = {-tag: [name] for tag, name in zip((1, 2, 5, 6), NAMED, strict=True)}
    mesh.point_tags = {3: ["probe"]}
    meshio.write(path, mesh)
    return h5py.File(path, "r+")


def test_med_families_may_have_no_group_and_names_may_have_accents(tmp_path):
    with write_med(tmp_path / "m.med") as file:
        families = {int(own.attrs["NUM"]): own for own in file["FAS/mesh/ELEME"].values()}
        del families[-2]["GRO"]
        name = families[-1]["GRO/NOM"]
        name[...] = np.frombuffer("entrée".encode().ljust(80), "i1").reshape(name[()].shape)
    with pytest.warns(InputWarning, match="groups 'probe' are left out"):
        assert_square(read_mesh(tmp_path / "m.med"), ("entrée", "unnamed", *NAMED[2:]))


@pytest.mark.parametrize(
    ("message", "edit"),
    [
        ("several meshes", lambda file: file.copy("ENS_MAA/mesh", "ENS_MAA/other")),
        ("cylindrical", lambda file: file["ENS_MAA/mesh"].attrs.modify("REP", 1)),
    ],
)
def test_med_is_read_whole_or_refused(tmp_path, message, edit):
    with write_med(tmp_path / "m.med") as file:
        edit(file)
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / "m.med")


def test_medit_with_curved_cells(read):
    points = "0 0 0 1 0 0 0 1 0 .5 -.25 0 .5 .5 0 0 .5 0"
    cells = "TrianglesP2 1 1 2 3 4 5 6 9 EdgesP2 1 1 2 4 8"
    mesh = read(f"MeshVersionFormatted 2 Dimension 2 Vertices 6 {points} {cells}")
    assert mesh.geometry.volumes == pytest.approx([1 / 2 + 2 / 3 * 0.25])
    assert outline(mesh)["8"] == [[0.5, 0]]


NASTRAN = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nCTRIA3,1,7,1,2,3\nENDDATA"


def test_nastran_bulk_data_alone_with_continued_lines(read):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
    nodes = np.vstack([corners, corners[edges].mean(axis=1)])
    lines = [f"GRID,{n},,{x},{y},{z}" for n, (x, y, z) in enumerate(nodes, start=1)]
    for row in (["CTETRA", 1, 7, *range(1, 7)], ["", *range(7, 11)], ["ENDDATA"]):
        lines.append("".join(f"{entry:<8}" for entry in row))
    assert read("\n".join(lines), "m.bdf").geometry.volumes == pytest.approx([1 / 6])


ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n"
CYLINDER = "CORD2C,5,,0.,0.,0.,0.,0.,1.\n"
NOT_WHOLE = [
    ("several zones", "m.su2", f"NZONE= 2\nIZONE= 1\n{SU2}IZONE= 2\n{SU2}"),
    ("several zones", "m.tec", 'VARIABLES = "X", "Y"\n' + ZONE * 2),
    ("local coordinate", "m.bdf", CYLINDER + NASTRAN.replace("GRID,2,,", "GRID,2,5,")),
    ("included", "m.bdf", "INCLUDE 'more.bdf'\n" + NASTRAN),
    ("small letters", "m.bdf", "ctria3,2,7,3,2,4\nGRID,4,,1.,1.,0.\n" + NASTRAN),
    ("by their faces", "m.msh", "(2 2)\n(13 (3 1 1 2 2)(\n1 2 1 0))\n(12 (1 1 2 1 1))"),
    ("several lists", "m.mesh", MEDIT.replace("End", MEDIT)),
    ("'polyhedra' is not supported", "m.mesh", MEDIT.replace("End", "Polyhedra 1 1 2 3")),
    ("several meshes", "m.xml", DOLFIN.replace("</dolfin>", "<mesh/></dolfin>")),
]


@pytest.mark.parametrize(("message", "name", "content"), NOT_WHOLE, ids=[c[0] for c in NOT_WHOLE])
def test_what_cannot_be_read_whole_is_refused_with_its_cause(read, message, name, content):
    with pytest.raises(InputError, match=message) as caught:
        read(content, name)
    assert "damaged" not in str(caught.value)


LOST = {
    "m.msh": gmsh_text(names=[*NAMES, '0 4 "probe"']),
    "m.vol": SQUARE_VOL.replace("endmesh", "cd2names\n2\n1 default\n2 probe\nendmesh"),
    "m.inp": ABAQUS + "*Nset, nset=probe\n10, 20\n",
    "m.xdmf": SQUARE_XDMF.replace("</Grid>", '<Set Name="probe" SetType="Node"/></Grid>', 1),
    "m.xml": DOLFIN.replace("</mesh>", '<data><array name="probe"/></data></mesh>'),
    "m.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\ng probe\nf 1 2 3\n",
}


@pytest.mark.parametrize("name", LOST)
def test_a_name_that_is_lost_gives_a_warning(read, name):
    with pytest.warns(InputWarning, match="groups 'probe' are left out"):
        read(LOST[name], name)


def test_a_name_does_not_merge_with_an_equal_number(read):
    with pytest.warns(InputWarning, match="'number:2'"):
        mesh = read(gmsh_text(names=['1 1 "2"']))
    assert outline(mesh) == square_outline("2", "number:2")


def test_two_collections_of_dolfin_markers_stay_apart(read):
    marker = '<value cell_index="0" local_entity="0" value="1"/>'
    more = f'<mesh_value_collection dim="1">{marker}</mesh_value_collection></domains>'
    with pytest.warns(InputWarning, match="several groups '1'"):
        found = outline(read(DOLFIN.replace("</domains>", more)))
    assert (found["markers 1:1"], found["markers 3:1"]) == ([[0, 0.5]], [[1, 0.5]])
