"""However a mesh arrives, it gives the flow of the clean one."""

from functools import cache

import meshio
import numpy as np
import pytest
from mesh.samples import DATA, gmsh_text

import trefftzframe as tf

CLEAN = tf.box_mesh((3, 2))
POINTS = np.random.default_rng(0).random((20, 2))
FACETS = np.vstack(list(CLEAN.boundaries.values()))
TAGS = np.repeat([1, 2, 3, 4], [len(facets) for facets in CLEAN.boundaries.values()])


def figures(mesh, inlet, outlet, backend="numpy"):
    """Of a flow that the cells do not hold exactly."""
    boundary = dict.fromkeys(mesh.boundaries.keys() - {"patch"}, tf.NoSlip())
    boundary |= {inlet: tf.Velocity(lambda x, y: (y * (1 - y), y / 4)), outlet: tf.Outflow()}
    solution = tf.solve(tf.NavierStokes(mesh, 0.5, boundary), tf.EmbeddedTrefftz(3), backend)
    values = solution.velocity(POINTS).ravel(), solution.pressure(POINTS), solution.force(inlet)
    return np.concatenate(values)


@cache
def clean():
    return pytest.approx(figures(CLEAN, "left", "right"), abs=1e-8)


def test_a_gmsh_file_with_every_habit_at_once(tmp_path, backend):
    def element(kind, group, vertices):
        return f"{kind} 2 {group} 1 " + " ".join(str(7 * vertex + 5) for vertex in vertices)

    rng = np.random.default_rng(0)
    nodes = [f"{7 * i + 5} {x} {y} 2.5" for i, (x, y) in enumerate(CLEAN.points)] + ["1 9 9 9"]
    elements = [element(2, 1, rng.permutation(cell)) for cell in CLEAN.cells]
    elements += [element(1, tag, facet) for tag, facet in zip(TAGS, FACETS, strict=True) if tag < 4]
    elements += [element(1, 8, FACETS[0]), element(1, 9, (3, 4)), element(1, 0, (4, 5))]
    names = ['1 1 "entrée d\'air"', '1 8 "patch"', '1 9 "cut"', '2 1 "fluid"']
    text = gmsh_text(
        rng.permutation(nodes), rng.permutation([*elements, element(15, 0, [0])]), names
    )
    (tmp_path / "M.MSH").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    mesh = tf.read_mesh(tmp_path / "M.MSH")
    assert set(mesh.boundaries) == {"entrée d'air", "2", "3", "patch", "unnamed"}
    assert figures(mesh, "entrée d'air", "2", backend) == clean()


@pytest.mark.parametrize("name", ["m.msh", "m.xdmf"])
def test_binary_files(tmp_path, name):
    tags = {f"gmsh:{key}": [[1] * len(CLEAN.cells), TAGS] for key in ("physical", "geometrical")}
    mesh = meshio.Mesh(CLEAN.points, [("triangle", CLEAN.cells), ("line", FACETS)], cell_data=tags)
    meshio.write(tmp_path / name, mesh, file_format="gmsh22" if name == "m.msh" else "xdmf")
    assert figures(tf.read_mesh(tmp_path / name), "1", "2") == clean()


@pytest.mark.ngsolve
def test_ngsolve_meshes_live_and_saved(tmp_path):
    import ngsolve

    live = ngsolve.Mesh(ngsolve.unit_square.GenerateMesh(maxh=0.4))
    live.ngmesh.Save(str(tmp_path / "m.vol.gz"))
    ends = {
        name: [[v.nr for v in e.vertices] for e in live.Boundaries(name).Elements()]
        for name in ("left", "right")
    }
    cells = [[v.nr for v in cell.vertices] for cell in live.Elements()]
    plain = figures(tf.Mesh([v.point for v in live.vertices], cells, ends), *ends)
    for source in (live, tmp_path / "m.vol.gz"):
        assert figures(tf.Stokes(source, 1, tf.NoSlip()).mesh, *ends) == pytest.approx(
            plain, abs=1e-8
        )


@pytest.mark.dolfinx
def test_a_live_dolfinx_mesh():
    tf.load_backend("dolfinx")
    from dolfinx.mesh import create_unit_square, locate_entities_boundary, meshtags
    from mpi4py import MPI

    live = create_unit_square(MPI.COMM_WORLD, 3, 2)
    ends = [
        locate_entities_boundary(live, 1, lambda x, at=at: np.isclose(x[0], at)) for at in (0, 1)
    ]
    facets = np.concatenate(ends)
    tags = meshtags(live, 1, np.sort(facets), np.int32([1, 1, 2, 2])[np.argsort(facets)])
    assert figures(tf.Mesh.from_dolfinx(live, tags, {1: "in"}), "in", "2") == clean()


@pytest.mark.parametrize(
    ("name", "backend"),
    [
        *((name, "numpy") for name in ("disc-3-binary-4.1", "octant-2")),
        pytest.param("disc-3-binary-4.1", "ngsolve", marks=pytest.mark.ngsolve),
        pytest.param("octant-2", "ngsolve", marks=pytest.mark.ngsolve),
        pytest.param("octant-2", "dolfinx", marks=pytest.mark.dolfinx),  # compiled for others too
    ],
)
def test_curved_cells_bear_the_weight_of_their_fluid(name, backend):
    mesh = tf.read_mesh(DATA / f"{name}.msh")
    gravity = -np.eye(mesh.dimension)[-1]
    solution = tf.solve(tf.Stokes(mesh, 1, tf.NoSlip(), gravity), tf.EmbeddedTrefftz(2), backend)
    weight = sum(solution.force(name) for name in mesh.boundaries)
    assert weight == pytest.approx(mesh.geometry.volumes.sum() * gravity, abs=1e-4)
