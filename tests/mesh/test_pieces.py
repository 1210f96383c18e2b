"""Files of VTK and XDMF that hold a mesh in several pieces."""

import numpy as np
import pytest
from mesh.samples import HALVES, SQUARE, SQUARE_XDMF, outline, square_outline

from trefftzframe.runtime.errors import InputError, InputWarning

#: The points, the cells and their tags.
LEFT, RIGHT = (SQUARE, HALVES, [1, 1]), (np.add(SQUARE, (1, 0)), HALVES, [1, 2])


def text(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def vtu(*pieces, name="mark", number="Int32", kind=5):
    def array(label, values, number="Int32"):
        return f'<DataArray type="{number}" Name="{label}">{text(values)}</DataArray>'

    body = "".join(
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">\n'
        f"<Points>{array('x', np.pad(points, ((0, 0), (0, 1))), 'Float64')}</Points>\n"
        f"<Cells>{array('connectivity', cells)}{array('types', [kind] * len(cells))}\n"
        f"{array('offsets', np.cumsum([*map(len, cells)]))}</Cells>\n"
        f"<CellData>{array(name, tags, number)}</CellData></Piece>\n"
        for points, cells, tags in pieces
    )
    grid = f"<UnstructuredGrid>{body}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid" version="2.2">{grid}</VTKFile>'


def xdmf(*pieces, collection="Spatial"):
    def item(values):
        return f'<DataItem Dimensions="{np.size(values)}">{text(values)}</DataItem>'

    body = "".join(
        f'<Grid Name="{name}"><Topology TopologyType="Triangle">{item(cells)}</Topology>\n'
        f'<Geometry GeometryType="XY">{item(points)}</Geometry>\n'
        f'<Attribute Name="mark" Center="Cell">{item(tags)}</Attribute></Grid>\n'
        for name, (points, cells, tags) in zip("ab", pieces, strict=False)
    )
    if collection:
        body = f'<Grid GridType="Collection" CollectionType="{collection}">{body}</Grid>'
    return f"<Xdmf><Domain>{body}</Domain></Xdmf>"


def regions(mesh):
    return {name: cells.tolist() for name, cells in mesh.regions.items()}


@pytest.mark.parametrize("write", [vtu, xdmf])
def test_pieces_are_joined_in_spite_of_round_off(read, write):
    mesh = read(write(LEFT, (RIGHT[0] + 1e-13, *RIGHT[1:])))
    assert mesh.geometry.volumes == pytest.approx([0.5] * 4)
    assert (len(mesh.points), len(mesh.topology.exterior)) == (6, 6)
    assert (regions(mesh)["1"], regions(mesh)["2"]) == ([0, 1, 2], [3])


@pytest.mark.parametrize("write", [vtu, xdmf])
def test_a_cell_that_two_pieces_hold_counts_once(read, write):
    with_ghost = (np.vstack([RIGHT[0], (0, 0)]), [(4, 0, 3), *HALVES], [1, 1, 2])
    mesh = read(write(LEFT, with_ghost))
    assert (len(mesh.cells), regions(mesh)["2"]) == (4, [3])


@pytest.mark.parametrize("write", [vtu, xdmf])
def test_pieces_that_overlap_are_refused(read, write):
    with pytest.raises(InputError, match=r"do not form one mesh .*overlap"):
        read(write(LEFT, (SQUARE + 0.3, *LEFT[1:])))


def test_a_thin_wall_that_ends_on_another_piece_is_refused(read):
    slit = (SQUARE[[0, 1, 2, 2, 3]], [(0, 1, 2), (0, 3, 4)], [1, 1])
    with pytest.raises(InputError, match="not clear which to join"):
        read(vtu(slit, RIGHT))


def test_cells_with_their_own_points_are_joined(read):
    mesh = read(vtu((SQUARE[HALVES.ravel()], [(0, 1, 2), (3, 4, 5)], [1, 1])))
    assert np.array_equal(mesh.points[mesh.cells], SQUARE[HALVES])
    assert len(mesh.topology.exterior) == 4


def test_one_share_of_a_distributed_mesh_gives_a_warning(read):
    with pytest.warns(InputWarning, match="one process's share"):
        read(vtu((SQUARE, HALVES, [0, 1]), name="vtkGhostType"))


@pytest.mark.parametrize(
    ("values", "expected"), [([3, 4], {"3": [0], "4": [1]}), ([3, 4.5], {}), ([0, 0], {})]
)
def test_floats_are_tags_if_they_are_whole_and_vary(read, values, expected):
    assert regions(read(vtu((SQUARE, HALVES, values), number="Float64"))) == expected


def test_a_strip_is_its_triangles(read):
    mesh = read(vtu((SQUARE, [(1, 2, 0, 3)], [8]), kind=6))
    assert (mesh.geometry.volumes.tolist(), regions(mesh)) == ([0.5, 0.5], {"8": [0, 1]})


def test_equal_tags_of_separate_grids_stay_apart(read):
    with pytest.warns(InputWarning, match="'a:1', 'b:1'"):
        mesh = read(xdmf(LEFT, RIGHT, collection=None))
    assert regions(mesh) == {"a:1": [0, 1], "b:1": [2], "2": [3], "a": [0, 1], "b": [2, 3]}


def test_a_time_series_is_read_unless_its_mesh_moves(read):
    assert regions(read(xdmf(LEFT, LEFT, collection="Temporal"))) == {"1": [0, 1]}
    with pytest.raises(InputError, match="'b' moves or changes the mesh"):
        read(xdmf(LEFT, RIGHT, collection="Temporal"))


def test_particles_beside_the_mesh_change_nothing(read):
    place = '<Geometry><DataItem Dimensions="3">9 9 0</DataItem></Geometry>'
    particles = f'<Grid><Topology TopologyType="Polyvertex"/>{place}</Grid></Domain>'
    assert np.array_equal(read(xdmf(LEFT).replace("</Domain>", particles)).points, SQUARE)


def test_xdmf_may_count_from_one_and_have_an_origin(read):
    content = xdmf((SQUARE, HALVES + 1, [1, 1])).replace("<Topology", '<Topology BaseOffset="1"')
    mesh = read(content.replace("<Geometry", '<Geometry Origin="5 7"'))
    assert np.array_equal(mesh.points[mesh.cells], np.add(SQUARE[HALVES], (5, 7)))


INCLUDE = '<xi:include href="more.xdmf"/></Domain>'
REFUSED = {
    "are flat": vtu((SQUARE, [[0, 1, 2, 3] * 2], [1]), kind=11),
    "type 76 with 3 nodes": vtu(LEFT, kind=76),
    "'PUnstructuredGrid', but only": '<VTKFile type="PUnstructuredGrid"/>',
    "'TABLE', but only": "# vtk DataFile Version 3.0\n\nASCII\nDATASET TABLE\n",
    "LZ4": vtu(LEFT).replace("version", 'compressor="vtkLZ4DataCompressor" version'),
    "includes other": SQUARE_XDMF.replace("</Domain>", INCLUDE),
    "structured": xdmf(LEFT).replace("Triangle", "2DSMesh"),
    "chains of lines": SQUARE_XDMF.replace('Element="2"', 'Element="4"'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_read_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(REFUSED[cause])
    assert "damaged" not in str(caught.value)


def vtk_square():
    """A Lagrange triangle on each side of a line, a chain of lines, and data of many kinds."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    grid, points, note = vtkUnstructuredGrid(), vtkPoints(), vtkStringArray()
    for x, y in [*SQUARE, (0.5, -0.25), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 0.5)]:
        points.InsertNextPoint(x, y, 0)
    grid.SetPoints(points)
    cells = [(69, (0, 1, 2, 4, 5, 6)), (3, (3, 0)), (69, (0, 2, 3, 6, 7, 8)), (4, (0, 1, 2, 3))]
    for kind, nodes in cells:
        grid.InsertNextCell(kind, len(nodes), nodes)
    for name, values in (("2d marks", [5, 1, 6, 2]), ("steps", [0.0, 0, 1, 0])):
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        array.GetRange()  # VTK then writes a section of metadata
        grid.GetCellData().AddArray(array)
    grid.GetPointData().SetNormals(numpy_to_vtk(np.ones((9, 3)), deep=True))
    note.SetName("note")
    for line in ("", "POINTS 7 " * 9):
        note.InsertNextValue(line)
    grid.GetFieldData().AddArray(note)
    return grid


WAYS = {
    "legacy text": {},
    "legacy binary": {"FileType": 2},
    "legacy 4.2": {"FileVersion": 42},
    "legacy 4.2 binary": {"FileVersion": 42, "FileType": 2},
    "text": {"DataMode": 0},
    "inline": {"DataMode": 1, "BlockSize": 16},
    "inline plain": {"DataMode": 1, "CompressorType": 0, "HeaderType": 64},
    "appended": {"CompressorType": 3, "ByteOrder": 0},
    "raw": {"EncodeAppendedData": 0, "HeaderType": 64},
    "raw plain": {"EncodeAppendedData": 0, "CompressorType": 0},
    "two pieces": {"NumberOfPieces": 2},
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_that_vtk_saves_gives_one_mesh(read, tmp_path, way):
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkUnstructuredGridWriter() if "legacy" in way else vtkXMLUnstructuredGridWriter()
    for option, value in WAYS[way].items():
        getattr(writer, f"Set{option}")(value)
    writer.SetInputData(vtk_square())
    writer.SetFileName(str(tmp_path / "saved"))
    writer.Write()
    mesh = read((tmp_path / "saved").read_bytes())
    assert mesh.geometry.volumes == pytest.approx([1 / 2 + 2 / 3 * 0.25, 1 / 2])
    assert (outline(mesh), regions(mesh)) == (square_outline("1", "2"), {"5": [0], "6": [1]})
