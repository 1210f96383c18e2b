"""Write the .msh files of this folder. It needs the package gmsh, which the tests do not."""

from pathlib import Path

import gmsh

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
