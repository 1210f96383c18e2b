"""VTK itself reads the files and evaluates their cells."""

import numpy as np
import pytest
from output.flows import poiseuille, random_solution, warped_box


def read(path):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def array(data, name):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(data.GetArray(name))


def evaluate(grid, number, parameters):
    """The position and the fields at VTK's own parameters of a cell."""
    from vtkmodules.vtkCommonCore import reference

    cell = grid.GetCell(number)
    nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
    position, weights = [0.0] * 3, [0.0] * len(nodes)
    cell.EvaluateLocation(reference(0), [*parameters, 0][:3], position, weights)
    names = ("velocity", "pressure", "vorticity")
    return position, *(weights @ array(grid.GetPointData(), name)[nodes] for name in names)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("degree", "geometry"), [(2, 1), (2, 4), (3, 2), (5, 1), (6, 3), (9, 2)])
def test_cells_hold_the_polynomials(tmp_path, d, degree, geometry):
    solution = random_solution(warped_box(d, geometry), degree)
    solution.write_vtu(tmp_path / "flow.vtu")
    grid, count = read(tmp_path / "flow.vtu"), len(solution.mesh.cells)
    assert [grid.GetCellType(i) for i in range(grid.GetNumberOfCells())] == [
        {2: 69, 3: 71}[d]
    ] * count
    assert np.array_equal(array(grid.GetCellData(), "cell_unknowns"), solution.cell_unknowns)
    cells = np.arange(count).repeat(3)
    parameters = np.random.default_rng(0).dirichlet([2] * (d + 1), len(cells))[:, 1:]
    rows = [evaluate(grid, *pair) for pair in zip(cells, parameters, strict=True)]
    points, velocity, pressure, vorticity = map(np.array, zip(*rows, strict=True))
    assert not points[:, d:].any()
    assert not velocity[:, d:].any()
    points = points[:, :d]
    assert np.array_equal(solution.mesh.locate(points)[0], cells)
    assert velocity[:, :d] == pytest.approx(solution.velocity(points), abs=1e-8)
    assert pressure == pytest.approx(solution.pressure(points), abs=1e-8)
    if geometry == 1:  # on curved cells it is no polynomial
        assert vorticity == pytest.approx(solution.vorticity(points), abs=1e-8)


@pytest.mark.parametrize("d", [2, 3])
def test_cells_are_positively_oriented(tmp_path, d):
    solution = random_solution(warped_box(d, 1), 2)
    assert len(set(np.sign(solution.mesh.geometry.determinants))) == 2
    solution.write_vtu(tmp_path / "flow")
    grid = read(tmp_path / "flow")
    for cell in range(grid.GetNumberOfCells()):
        corners = np.array([grid.GetCell(cell).GetPoints().GetPoint(i) for i in range(d + 1)])
        assert np.linalg.det((corners[1:] - corners[0])[:, :d]) > 0


def test_the_probe_filter_finds_the_flow(tmp_path):
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkPolyData
    from vtkmodules.vtkFiltersCore import vtkProbeFilter

    poiseuille().write_vtu(tmp_path / "flow.vtu")
    points, where, probe = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.InsertNextPoint(0.5, 0.25, 0)
    where.SetPoints(points)
    probe.SetInputData(where)
    probe.SetSourceData(read(tmp_path / "flow.vtu"))
    probe.Update()
    found = probe.GetOutput().GetPointData()
    assert array(found, "velocity")[0] == pytest.approx([0.75, 0, 0], abs=1e-8)
    assert [*array(found, "pressure"), *array(found, "vorticity")] == pytest.approx([6, -2])
