"""Cells of every shape in the grid formats. Node orders are spelt as the formats' manuals do."""

import h5py
import meshio
import numpy as np
import pytest
from mesh.samples import SQUARE
from mesh.test_pieces import regions, text
from scipy.io import netcdf_file

from trefftzframe.mesh import Mesh, read_mesh
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError

# A cube with a prism on its right, a pyramid on its top and a tetrahedron on that pyramid.
POINTS = np.vstack([SHAPES[3, 8].corners, [(2, 0, 0), (2, 0, 1), (0.5, 0.5, 2), (0.5, -1, 2)]])
CELLS = [[1, 8, 2, 5, 9, 6], [4, 5, 10, 11], [*range(8)], [4, 5, 6, 7, 10]]
VOLUMES, FLOOR = [1 / 2, 1 / 4, 1, 1 / 3], [[0, 1, 2, 3], [1, 8, 2]]
FACES = [[[cell[i] for i in face] for face in SHAPES[3, len(cell)].faces] for cell in CELLS]
VTK_TYPES = [13, 10, 12, 14, 9, 5]
TAGS = [5, 6, 5, 6, 1, 1]


def lines(rows):
    return "".join(f"{' '.join(map(str, row))}\n" for row in rows)


def counted(lists):
    return [n for own in lists for n in (len(own), *own)]


def sets_of(lists):
    return sorted(sorted(map(int, own)) for own in lists)


def volumes(mesh):
    return np.bincount(mesh._plan.owners, mesh._simplices.geometry.volumes)


def assert_house(mesh, order=range(4), floor="1", low="5"):
    assert np.array_equal(mesh.points, POINTS)
    assert [sorted(cell) for cell in mesh.cells] == [sorted(CELLS[n]) for n in order]
    assert volumes(mesh) == pytest.approx([VOLUMES[n] for n in order])
    assert sets_of(mesh.boundaries[floor]) == sets_of(FLOOR)
    assert not low or regions(mesh)[low] == [at for at, n in enumerate(order) if TAGS[n] == 5]


def legacy(points, cells, types, tags=None, version=4.2):
    return (
        f"# vtk DataFile Version {version}\n\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        f"POINTS {len(points)} double\n{lines(points)}"
        f"CELLS {len(cells)} {len(counted(cells))}\n{lines([len(c), *c] for c in cells)}"
        f"CELL_TYPES {len(cells)}\n{text(types)}\n"
    ) + (f"CELL_DATA {len(tags)}\nSCALARS tag int\n{text(tags)}\n" if tags else "")


def vtu(**faces):
    def array(name, values, kind="Int64"):
        return f'<DataArray type="{kind}" Name="{name}">{text(values)}</DataArray>\n'

    lists = {"connectivity": np.hstack(CELLS + FLOOR), "types": [42, 10, 42, 14, 9, 7]}
    lists |= {"offsets": np.cumsum([*map(len, CELLS + FLOOR)]), **faces}
    return (
        '<VTKFile type="UnstructuredGrid"><UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="12" NumberOfCells="6"><Points>{array("x", POINTS, "Float64")}'
        f"</Points><Cells>{''.join(array(*entry) for entry in lists.items())}</Cells>\n"
        f"<CellData>{array('tag', TAGS)}</CellData></Piece></UnstructuredGrid></VTKFile>\n"
    )


def xdmf(kind, numbers, points=POINTS, tags=TAGS, more=""):
    def item(values):
        return f'<DataItem Dimensions="{np.size(values)}">\n{text(values)}\n</DataItem>'

    return (
        f'<Xdmf><Domain><Grid><Topology TopologyType="{kind}" {more}>{item(numbers)}</Topology>\n'
        f"<Geometry>{item(points)}</Geometry>\n"
        f'<Attribute Name="tag" Center="Cell">{item(tags)}</Attribute></Grid></Domain></Xdmf>\n'
    )


def abaqus(points, cells, types, more=""):
    cards = ["*Node\n", *(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(points, 1))]
    for number, (cell, kind) in enumerate(zip(cells, types, strict=True), 1):
        cards.append(f"*Element, type={kind}\n{number}, {', '.join(str(n + 1) for n in cell)}\n")
    return "".join(cards) + more


def medit(points, cells, keywords, tags):
    return f"MeshVersionFormatted 2\nDimension 3\nVertices\n{len(points)}\n" + lines(
        [(*point, 0) for point in points]
        + [
            (f"{keyword}\n1\n", *np.add(cell, 1), tag)
            for keyword, cell, tag in zip(keywords, cells, tags, strict=True)
        ]
    )


STREAMS = [[len(faces), *counted(faces)] for faces in FACES]
SOLIDS = ["C3D6", "C3D4", "C3D8R", "C3D5"]
MEDIT = ["Prisms", "Tetrahedra", "Hexahedra", "Pyramids", "Quadrilaterals", "Triangles"]
SU2 = lines([kind, *cell] for kind, cell in zip(VTK_TYPES, CELLS + FLOOR, strict=True)).split("\n")
HOUSES = {
    "legacy.vtk": legacy(POINTS, CELLS + FLOOR, VTK_TYPES, TAGS),
    "polyhedra.vtk": legacy(POINTS, STREAMS + FLOOR, [42] * 4 + [7, 7], TAGS),
    "old.vtu": vtu(faces=STREAMS[0] + STREAMS[2], faceoffsets=[24, -1, 55, -1, -1, -1]),
    "new.vtu": vtu(
        face_connectivity=np.hstack(FACES[2] + FACES[0][:-1]),
        face_offsets=np.cumsum([*map(len, FACES[2] + FACES[0][:-1])]),
        polyhedron_to_faces=[6, 7, 8, 9, 3, *range(6)],
        polyhedron_offsets=[5, 5, 11, 11, 11, 11],
    ),
    "mixed.xdmf": xdmf(
        "Mixed",
        np.hstack(
            [8, CELLS[0], 6, CELLS[1], 9, CELLS[2], 16, STREAMS[3], 5, FLOOR[0], 3, 3, FLOOR[1]]
        ),
    ),
    "sides.inp": abaqus(
        POINTS, CELLS, SOLIDS, "*Elset, elset=5\n1, 3\n*Surface, name=1\n1, S1\n3, S1\n"
    ),
    "nodes.inp": abaqus(
        POINTS, CELLS, SOLIDS, "*Elset, elset=5\n1, 3\n*Nset, nset=1\n1, 2, 3, 4, 9\n"
    ),
    "house.mesh": medit(POINTS, CELLS + FLOOR, MEDIT, TAGS),
    "house.su2": "NDIME= 3\nNELEM= 4\n"
    + lines([line, n] for n, line in enumerate(SU2[:4]))
    + f"NPOIN= 12\n{lines(POINTS)}NMARK= 1\nMARKER_TAG= 1\nMARKER_ELEMS= 2\n"
    + "\n".join(SU2[4:]),
}


@pytest.mark.parametrize("name", HOUSES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_mixed_cells_keep_their_order_and_their_names(read, name, newline):
    assert_house(read(HOUSES[name].replace("\n", newline)), low="5" * (name != "house.su2"))


@pytest.mark.parametrize("name", HOUSES)
def test_a_wrong_number_gives_a_mesh_or_an_input_error(read, name):
    words, rng, refused = HOUSES[name].split(" "), np.random.default_rng(0), 0
    for at in rng.choice([n for n, word in enumerate(words) if word.rstrip(",").isdecimal()], 12):
        try:
            read(" ".join([*words[:at], rng.choice(["-1", "0", "99", ""]), *words[at + 1 :]]))
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("name", ["m.meshb", pytest.param("m.avs", marks=pytest.mark.slow)])
def test_mixed_cells_as_meshio_writes_them(tmp_path, name):
    kinds = ["wedge", "tetra", "hexahedron", "pyramid", "quad", "triangle"]
    blocks = [(kind, [cell]) for kind, cell in zip(kinds, CELLS + FLOOR, strict=True)]
    data = {"tag": [[tag] for tag in TAGS]}
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, blocks, cell_data=data))
    assert_house(read_mesh(tmp_path / name))


def write_exodus(path, points, blocks, **more):
    arrays = {"coord": points.T, **{name: np.int32(own) for name, own in more.items()}}
    arrays |= {f"connect{n}": np.int32(own) + 1 for n, (_, own) in enumerate(blocks, 1)}
    with netcdf_file(path, "w") as file:
        for name, values in arrays.items():
            for size in set(values.shape) - {*map(int, file.dimensions)}:
                file.createDimension(str(size), size)
            file.createVariable(name, values.dtype, [*map(str, values.shape)])[:] = values
        for number, (kind, _) in enumerate(blocks, 1):
            file.variables[f"connect{number}"].elem_type = kind
    return path


def write_med(path, points, cells, groups=()):
    with h5py.File(path, "w") as file:
        mesh = file.create_group("ENS_MAA/mesh")
        mesh.attrs["ESP"], mesh["NOE/COO"] = points.shape[1], points.T.ravel()
        for name, values in cells.items():
            mesh[f"MAI/{name}"] = np.ravel(values) + (not name.endswith("FAM"))
        for number in groups:
            family = file.create_group(f"FAS/mesh/ELEME/{number}")
            family.attrs["NUM"] = -number
            family["GRO/NOM"] = np.frombuffer(str(number).encode().ljust(80), "i1")
    return path


def apart(cells):
    """The points and the lists of vertices of some cells (nodes, 3) that do not touch."""
    points = np.vstack([np.add(own, (3 * n, 0, 0)) for n, own in enumerate(cells)])
    return points, np.split(np.arange(len(points)), np.cumsum([*map(len, cells)])[:-1])


#: The sides of a tetrahedron, a pyramid, a prism and a hexahedron, with vertices from 1.
SIDES = {
    "Abaqus": "123 142 243 341, 1234 152 253 354 451, 123 465 1452 2563 3641, "
    "1234 5876 1562 2673 3784 4851",
    "Exodus": "124 234 143 132, 125 235 345 415 1432, 1254 2365 1463 132 456, "
    "1265 2376 3487 1584 1432 5678",
}


@pytest.mark.parametrize("kind", SIDES)
def test_the_sides_of_each_shape_have_their_numbers(read, tmp_path, kind):
    points, cells = apart([SHAPES[3, n].corners for n in (4, 5, 6, 8)])
    sides = [own.split() for own in SIDES[kind].split(",")]
    owners = {n: [c for c in range(4) if n <= len(sides[c])] for n in range(1, 7)}
    if kind == "Abaqus":
        more = [f"*Surface, name={n}\n{c + 1}, S{n}\n" for n in owners for c in owners[n]]
        mesh = read(abaqus(points, cells, [f"C3D{len(c)}" for c in cells], "".join(more)))
    else:
        sets = {f"elem_ss{n}": np.add(own, 1) for n, own in owners.items()}
        sets |= {f"side_ss{n}": [n] * len(own) for n, own in owners.items()}
        blocks = [*zip(["TETRA", "PYRAMID5", "WEDGE", "HEX8"], ([c] for c in cells), strict=True)]
        mesh = read_mesh(write_exodus(tmp_path / "m.e", points, blocks, **sets))
    for n, own in owners.items():
        expected = [[cells[c][int(v) - 1] for v in sides[c][n - 1]] for c in own]
        assert sets_of(mesh.boundaries[str(n)]) == sets_of(expected)


def test_exodus_polyhedra(tmp_path):
    faces = [face for own in FACES for face in own]
    arrays = {"fbconn1": np.hstack(faces) + 1, "fbepecnt1": [*map(len, faces)]}
    arrays |= {"facconn1": np.arange(len(faces)) + 1, "ebepecnt1": [*map(len, FACES)]}
    path = write_exodus(tmp_path / "m.e", POINTS, [], elem_ss1=[1, 3], side_ss1=[1, 1], **arrays)
    assert_house(read_mesh(path), low=None)


def test_med_polyhedra_follow_the_standard_cells(tmp_path):
    faces = FACES[0] + FACES[1]
    cells = {"POE/NOD": np.hstack(faces), "POE/INN": np.cumsum([0, *map(len, faces)])}
    cells |= {"POE/IFN": [0, 5, 9], "POE/FAM": [-5, 0], "HE8/NOD": CELLS[2], "HE8/FAM": [-5]}
    cells |= {"PY5/NOD": CELLS[3], "POG/NOD": np.hstack(FLOOR), "POG/INN": [0, 4, 7]}
    path = write_med(tmp_path / "m.med", POINTS, cells | {"POG/FAM": [-1, -1]}, groups=[1, 5])
    assert_house(read_mesh(path), order=[3, 2, 0, 1])


# A pentagon, a triangle and a quadrilateral, with the left side named.
PLANE = np.pad(np.vstack([SQUARE, [(0.5, 1.5), (2, 0), (0, -1), (1, -1)]]), ((0, 0), (0, 1)))
POLYGONS, LEFT = [[0, 1, 2, 4, 3], [1, 5, 2], [6, 7, 1, 0]], [[0, 3], [0, 6]]
POLYDATA = (
    f"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n{lines(PLANE)}"
    f"POLYGONS 3 15\n{text(counted(POLYGONS))}\nLINES 1 4\n3 3 0 6\n"
    "CELL_DATA 4\nSCALARS tag int\n1 5 6 5\n"
)


@pytest.mark.parametrize("kind", ["VTK", "XDMF", "Exodus", "MED"])
def test_polygons(read, tmp_path, kind):
    if kind == "Exodus":
        blocks = [("nsided", np.hstack(POLYGONS[:2])), ("SHELL4", POLYGONS[2:])]
        sets = {"ebepecnt1": [5, 3], "elem_ss1": [1, 3], "side_ss1": [5, 6]}
        mesh = read_mesh(write_exodus(tmp_path / "m.e", PLANE, blocks, **sets))
    elif kind == "MED":
        cells = {"POG/NOD": np.hstack(POLYGONS), "POG/INN": [0, 5, 8, 12]}
        cells |= {"SE2/NOD": np.transpose(LEFT), "SE2/FAM": [-1, -1]}
        mesh = read_mesh(write_med(tmp_path / "m.med", PLANE[:, :2], cells, groups=[1]))
    else:
        numbers = [n for own in POLYGONS + LEFT for n in (min(len(own), 3), len(own), *own)]
        mesh = read(POLYDATA if kind == "VTK" else xdmf("Mixed", numbers, PLANE, [5, 6, 5, 1, 1]))
    assert [cell.tolist() for cell in mesh.cells] == POLYGONS
    assert sets_of(mesh.boundaries["1"]) == LEFT


@pytest.mark.parametrize(("local", "d"), [(2, 2), (0, 2), (4, 3), (0, 3)])
def test_dolfin_lists_vertices_by_rows_and_its_versions_number_facets_differently(read, local, d):
    shape, numbers = ("quadrilateral", "hexahedron")[d - 2], np.arange(3**d).reshape((3,) * d)
    points = np.array([*np.ndindex(3, 3, 3)])[: 3**d, ::-1]
    cells = [numbers[*(slice(i, i + 2) for i in at)].ravel() for at in np.ndindex((2,) * d)]
    body = "<vertices>" + "".join(
        f'<vertex index="{n}" x="{x}" y="{y}" z="{z}"/>' for n, (x, y, z) in enumerate(points)
    )
    body += "</vertices><cells>"
    for number, cell in enumerate(cells):
        body += (
            f'<{shape} index="{number}" {text([f"v{j}={str(v)!r}" for j, v in enumerate(cell)])}/>'
        )
    marks = "".join(
        f'<value cell_index="{c}" local_entity="{local}" value="1"/>' for c in range(0, 2**d, 2)
    )
    body += f'</cells><mesh_value_collection dim="{d - 1}">{marks}</mesh_value_collection>'
    mesh = read(f'<dolfin><mesh celltype="{shape}" dim="{d}">{body}</mesh></dolfin>')
    assert volumes(mesh) == pytest.approx([1] * 2**d)
    assert mesh.points[mesh.boundaries["1"]][..., 0].tolist() == [[0] * 2 ** (d - 1)] * 2 ** (d - 1)


def sheared(nodes):
    """It keeps volumes, and makes the floor of each cell sag below that of the straight one."""
    x, y, z = np.transpose(nodes)
    return np.column_stack([x, y + 0.2 * (x**2 - x), z + (z.any() and 0.2) * (y**2 - y)])


def assert_sheared(mesh, vertices):
    d = mesh.dimension
    sizes = {(2, 3): 1 / 2, (3, 4): 1 / 6, (3, 5): 1 / 3, (3, 6): 1 / 2}
    # The simplices only interpolate a curved face with four sides.
    assert volumes(mesh) == pytest.approx([sizes.get((d, n), 1) for n in vertices], rel=1e-3)
    inside = sheared([(0.4, 0.01, 0.01 * (d - 2))]) + np.outer(range(len(vertices)), (3, 0, 0))
    assert mesh.locate(inside[:, :d])[0].tolist() == [*range(len(vertices))]


#: For each type, the vertices between which each further node lies, counted from 1.
BRICK, WEDGE = "12 23 34 41 56 67 78 85 15 26 37 48", "12 23 31 45 56 64 14 25 36"
PYRAMID, PATRAN = "12 23 34 41 15 25 35 45", "12 23 34 41 15 26 37 48 56 67 78 85"
QUADRATIC = {
    "Abaqus": {"C3D15": WEDGE, "C3D20R": BRICK, "C3D27": f"{BRICK} 17 13 57 16 27 38 18"},
    "Exodus": {
        "PYRAMID14": f"{PYRAMID} 13",
        "WEDGE18": "12 23 31 14 25 36 45 56 64 15 26 16",
        "HEX20": PATRAN,
        "HEX27": f"{PATRAN} 17 13 57 18 27 16 38",
    },
    "MED": {"P13": PYRAMID, "P18": f"{WEDGE} 15 26 16", "H27": f"{BRICK} 13 16 27 38 18 57 17"},
    "Medit": {"PrismsP2": f"16 26 15 {WEDGE}", "HexahedraQ2": f"{PATRAN} 13 16 18 27 38 57 17"},
    "XDMF": {39: PYRAMID, 40: WEDGE, 48: BRICK, 50: f"{BRICK} 18 27 16 38 13 57 17"},
}


@pytest.mark.parametrize("kind", QUADRATIC)
def test_quadratic_cells(read, tmp_path, kind):
    types, nodes = QUADRATIC[kind], []
    vertices = [int(max(own)) for own in types.values()]
    for count, own in zip(vertices, types.values(), strict=True):
        corners, pairs = SHAPES[3, count].corners, [[int(v) - 1 for v in w] for w in own.split()]
        nodes.append(sheared(np.vstack([corners, corners[pairs].mean(axis=1)])))
    points, cells = apart(nodes)
    pairs = [*zip(types, cells, strict=True)]
    mesh = {
        "Abaqus": lambda: read(abaqus(points, cells, types)),
        "Exodus": lambda: read_mesh(
            write_exodus(tmp_path / "m", points, [(t, [c]) for t, c in pairs])
        ),
        "MED": lambda: read_mesh(
            write_med(tmp_path / "m", points, {f"{t}/NOD": c for t, c in pairs})
        ),
        "Medit": lambda: read(medit(points, cells, types, [1] * len(cells))),
        "XDMF": lambda: read(xdmf("Mixed", np.hstack([[t, *c] for t, c in pairs]), points)),
    }[kind]()
    assert_sheared(mesh, vertices)


def nodes_by_vtk(kind, size=None):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    cell = model.vtkGenericCell()
    cell.SetCellType(kind)
    cell = cell.GetRepresentativeCell()
    if size:
        cell.GetPointIds().SetNumberOfIds(size)
        cell.GetPoints().SetNumberOfPoints(size)
        cell.SetUniformOrderFromNumPoints(size)
    return np.reshape(cell.GetParametricCoords(), (-1, 3))


@pytest.mark.parametrize(
    ("kind", "size", "vertices"),
    [
        *((kind, None, 4) for kind in (23, 28, 30)),
        *((kind, None, 6) for kind in (26, 31, 32)),
        *((kind, None, 8) for kind in (25, 29, 33)),
        *[(34, None, 3), (70, 25, 4), (72, 64, 8), (73, 40, 6), (73, 126, 6)],
    ],
)
def test_curved_cells_in_the_order_that_vtk_gives(read, kind, size, vertices):
    nodes = sheared(nodes_by_vtk(kind, size))
    assert_sheared(read(legacy(nodes, [range(len(nodes))], [kind], version=5.1)), [vertices])


def test_older_vtk_swaps_two_edges_of_a_lagrange_hexahedron(read):
    cell = [*range(18), 19, 18, *range(20, 27)]
    assert_sheared(read(legacy(sheared(nodes_by_vtk(72, 27)), [cell], [72])), [8])


def test_gmsh_saves_curved_cells_under_straight_types(read):
    corners = SHAPES[3, 5].corners
    edges = [(0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (2, 3), (2, 4), (3, 4)]
    nodes = sheared(np.vstack([corners, corners[edges].mean(axis=1)]))
    assert_sheared(read(legacy(nodes, [range(13)], [14])), [5])
    cells, keywords = [(0, 1, 4), range(9)], ["EdgesP2", "Quadrilaterals"]
    assert_sheared(read(medit(sheared(nodes_by_vtk(28)), cells, keywords, [1, 1])), [4])


@pytest.mark.parametrize(("kind", "sides"), [(15, 5), (16, 6)])
def test_vtk_prisms_over_polygons(read, kind, sides):
    angle = 2 * np.pi / sides
    points = [(np.cos(n * angle), np.sin(n * angle), z) for z in (0, 1) for n in range(sides)]
    mesh = read(legacy(points, [range(2 * sides)], [kind]))
    assert volumes(mesh) == pytest.approx([sides / 2 * np.sin(angle)])


@pytest.mark.parametrize("xml", [False, True])
@pytest.mark.parametrize("layers", [1, 3])
@pytest.mark.parametrize("kind", ["ImageData", "RectilinearGrid", "StructuredGrid", "PolyData"])
def test_other_datasets_have_the_cells_that_vtk_shows(tmp_path, kind, layers, xml):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkIOLegacy import vtkDataSetWriter
    from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

    grid, points = getattr(model, f"vtk{kind}")(), vtkPoints()
    axes = [np.array([0.0, 1, 3, 4]), np.array([1.0, 2, 5]), np.arange(layers) ** 2.0]
    points.SetData(
        numpy_to_vtk(np.array([(x, y, z) for z in axes[2] for y in axes[1] for x in axes[0]]), True)
    )
    if kind == "PolyData":
        grid.SetPolys(model.vtkCellArray())
        for cell in [(0, 1, 5, 4), (1, 2, 7, 6, 5), (2, 3, 7)]:
            grid.GetPolys().InsertNextCell(len(cell), cell)
    else:
        grid.SetExtent(1, 4, 0, 2, 0, layers - 1)
    if kind == "ImageData":
        grid.SetOrigin(1, 2, 3)
        grid.SetSpacing(0.5, 2, 3)
    elif kind == "RectilinearGrid":
        for name, axis in zip("XYZ", axes, strict=True):
            getattr(grid, f"Set{name}Coordinates")(numpy_to_vtk(axis, True))
    else:
        grid.SetPoints(points)
    if kind == "StructuredGrid":
        grid.BlankCell(0)
    writer = vtkXMLDataSetWriter() if xml else vtkDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "m"))
    writer.Write()
    mesh = read_mesh(tmp_path / "m")
    shown = range(kind == "StructuredGrid", grid.GetNumberOfCells())
    bounds = np.reshape([grid.GetCell(n).GetBounds() for n in shown], (-1, 3, 2))
    found = [np.sort(mesh.points[cell], axis=0)[[0, -1]].T for cell in mesh.cells]
    assert np.array(found) == pytest.approx(bounds[:, : mesh.dimension])


def test_polyhedra_with_their_own_points_are_joined(read):
    points, cells = np.vstack([POINTS[c] for c in CELLS]), apart([POINTS[c] for c in CELLS])[1]
    streams = [[len(f := SHAPES[3, len(c)].faces), *counted(c[[*n]] for n in f)] for c in cells]
    mesh = read(legacy(points, streams, [42] * 4))
    assert len(mesh.points) == len(POINTS)
    assert len(mesh.boundaries["unnamed"]) == len(Mesh(POINTS, CELLS).boundaries["unnamed"])


def test_salome_gives_raw_arrays_no_true_length(tmp_path):
    arrays = {
        "x": PLANE,
        "types": [7] * 3,
        "offsets": [5, 8, 12],
        "connectivity": np.hstack(POLYGONS),
    }
    tail, items = b"", []
    for name, values in arrays.items():
        kind = "Float64" if name == "x" else "Int64"
        items.append(
            f'<DataArray type="{kind}" Name="{name}" format="appended" offset="{len(tail)}"/>'
        )
        tail += b"1234" + np.array(values, kind.lower()).tobytes()
    head = (
        '<VTKFile type="UnstructuredGrid"><Piece NumberOfPoints="8" NumberOfCells="3">'
        f"<Points>{items[0]}</Points><Cells>{''.join(items[1:])}</Cells></Piece>"
        '<AppendedData encoding="raw">_'
    )
    (tmp_path / "m").write_bytes(head.encode() + tail + b"\n</AppendedData>\n</VTKFile>\n")
    assert [cell.tolist() for cell in read_mesh(tmp_path / "m").cells] == POLYGONS
