"""One square in each format: an inlet on the left, walls, and a region for each triangle."""

import bz2
import lzma

import meshio
import numpy as np
import pytest
from mesh.samples import HALVES, SQUARE, SQUARE_VOL, gmsh_text, outline, square_outline
from scipy.io import netcdf_file

from trefftzframe.core.errors import InputError
from trefftzframe.mesh import Mesh, read_mesh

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


@pytest.mark.parametrize("name", ["m.vtu", "m.avs"])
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


def write_exodus(path, axes, side_sets):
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
            variable[:], variable.elem_type = values, "TRI3"
    return path


@pytest.mark.parametrize(("axes", "faces"), [("xy", 0), ("xyz", 2)])
def test_exodus_side_sets_and_blocks(tmp_path, axes, faces):
    side_sets = [([2], np.add([3], faces)), ([1, 1, 2], np.add([1, 2, 2], faces))]
    mesh = read_mesh(write_exodus(tmp_path / "m.e", axes, side_sets))
    assert_square(mesh, NAMED)
    assert np.array_equal(mesh.boundary_facets(30), mesh.boundary_facets("inlet"))


@pytest.mark.parametrize(("cell", "centre"), [(1, [0.5, 0]), (2, [0, 0.5])])
def test_the_third_side_of_an_exodus_shell_is_the_one_outside(tmp_path, cell, centre):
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


def test_a_file_that_meshio_cannot_read_is_bad_input(tmp_path):
    (tmp_path / "m.mesh").write_text(MEDIT[:-20])
    with pytest.raises(InputError, match=r"m\.mesh: meshio cannot read it"):
        read_mesh(tmp_path / "m.mesh")
