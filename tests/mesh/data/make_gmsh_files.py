"""Write the .msh files of this folder. It needs the package gmsh, which the tests do not.

Run it with the folder tests on PYTHONPATH.
"""

from pathlib import Path

import gmsh
import numpy as np
from mesh.samples import HOUSE, HOUSE_POINTS, PORCH

FOLDER = Path(__file__).parent


def half_disc():
    """The upper half of the unit disc, with the boundaries "arc" and "base"."""
    geo = gmsh.model.geo
    right, centre, left, top = (geo.addPoint(*p, 0, 0.8) for p in ((1, 0), (0, 0), (-1, 0), (0, 1)))
    arcs = [geo.addCircleArc(right, centre, top), geo.addCircleArc(top, centre, left)]
    base = geo.addLine(left, right)
    surface = geo.addPlaneSurface([geo.addCurveLoop([*arcs, base])])
    geo.synchronize()
    gmsh.model.addPhysicalGroup(1, arcs, name="arc")
    gmsh.model.addPhysicalGroup(1, [base], name="base")
    gmsh.model.addPhysicalGroup(2, [surface], name="fluid")
    gmsh.model.addPhysicalGroup(2, [surface], name="everything")


def octant():
    """An eighth of the unit ball, with the boundary "sphere"."""
    gmsh.model.occ.addSphere(0, 0, 0, 1, angle1=0, angle3=1.5707963267948966)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 0.9)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 4)
    gmsh.model.addPhysicalGroup(2, [1], name="sphere")
    gmsh.model.addPhysicalGroup(3, [1], name="fluid")


def house():
    """The cells of HOUSE in samples.py, with its porch. Its prism is in two groups."""
    model, types = gmsh.model, {(2, 3): 2, (2, 4): 3, (3, 4): 4, (3, 5): 7, (3, 6): 6, (3, 8): 5}
    for dimension, cells in ((3, HOUSE), (2, PORCH)):
        for tag, cell in enumerate(cells, start=1):
            model.addDiscreteEntity(dimension, tag)
            if (dimension, tag) == (3, 1):
                model.mesh.addNodes(3, 1, range(1, 13), np.ravel(HOUSE_POINTS))
            model.mesh.addElementsByType(tag, types[dimension, len(cell)], [], np.add(cell, 1))
    model.addPhysicalGroup(2, [1, 2], name="porch")
    model.addPhysicalGroup(3, [1, 2, 3, 4], name="all")
    model.addPhysicalGroup(3, [1], name="annex")


def write_house(name, degree, version, **options):
    """Its nodes are sheared by y += x² / 5."""
    gmsh.initialize(readConfigFiles=False)
    for option, value in {"MshFileVersion": version, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    house()
    gmsh.model.mesh.setOrder(degree)
    tags, points, _ = gmsh.model.mesh.getNodes()
    for tag, (x, y, z) in zip(tags, points.reshape(-1, 3), strict=True):
        gmsh.model.mesh.setNode(tag, (x, y + x**2 / 5, z), [])
    gmsh.write(str(FOLDER / f"{name}.msh"))
    gmsh.finalize()


def write(name, shape, degree, version, partitions=0, **options):
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    shape()
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.model.mesh.setOrder(degree)
    if partitions:
        gmsh.model.mesh.partition(partitions)
    for option, value in {"MshFileVersion": version, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(FOLDER / f"{name}.msh"))
    gmsh.finalize()


if __name__ == "__main__":
    for version in (2.2, 4.1):
        write(f"disc-3-text-{version}", half_disc, 3, version)
        write(f"disc-3-binary-{version}", half_disc, 3, version, Binary=1)
        write(f"disc-3-partitioned-{version}", half_disc, 3, version, partitions=2, Binary=1)
    write("disc-3-save-all-4.1", half_disc, 3, 4.1, SaveAll=1, SaveParametric=1)
    write("disc-1-save-all-2.2", half_disc, 1, 2.2, SaveAll=1)
    write("disc-5", half_disc, 5, 4.1, Binary=1)
    for degree in (2, 3, 4):
        write(f"octant-{degree}", octant, degree, 4.1, Binary=1)
    write_house("house-2-text-2.2", 2, 2.2)
    write_house("house-2-incomplete-4.1", 2, 4.1, SecondOrderIncomplete=1)
    write_house("house-3-incomplete-2.2", 3, 2.2, SecondOrderIncomplete=1, Binary=1)
    write_house("house-4-binary-4.1", 4, 4.1, Binary=1)
