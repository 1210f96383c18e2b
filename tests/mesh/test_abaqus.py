"""Abaqus files: where the nodes lie, and which scope a name belongs to."""

import numpy as np
import pytest
from mesh.samples import SQUARE, outline

from trefftzframe.runtime.errors import InputError, InputWarning

NODES = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
CELLS = "*Element, type=CPS3, elset=fluid\n1, 1, 2, 3\n2, 1, 3, 4\n"
X, Y = SQUARE.T


def assembly(part="", placement="", outside=""):
    return (
        f"*Part, name=Duct\n{NODES}{CELLS}{part}*End Part\n*Assembly, name=All\n"
        f"*Instance, name=Duct-1, part=Duct\n{placement}*End Instance\n{outside}*End Assembly\n"
    )


ASSEMBLY = assembly(
    "*Elset, elset=low, generate\n1, 1\n",
    "3, 0, 0\n1, 1, 0, 1, 1, 1, 90\n",
    "*Surface, name=floor\nDuct-1.low, S1\n",
)
PLACES = {
    "shifted system": ("*System\n5, 7\n" + NODES, (5 + X, 7 + Y)),
    "turned system": ("*System\n5, 7, 0, 5, 9, 4\n" + NODES, (5 - Y, 7 + X)),
    "mirrored system": ("*System\n5, 7, 0, 6, 7, 0\n8, 2, 0\n" + NODES, (5 + X, 7 - Y)),
    "system ended": ("*System\n5, 7\n*System\n" + NODES, (X, Y)),
    "system for later nodes": (NODES.replace("3,", "*System\n0, 2\n*Node\n3,"), (X, 3 * Y)),
    "cylindrical in a system": (
        "*System\n5, 0\n*Node, system=C\n1, 1, 0\n2, 2, 0\n3, 2, 90\n4, 1, 90\n",
        ([6, 7, 5, 5], [0, 0, 2, 1]),
    ),
    "omitted zeros": ("*Node\n1\n2, 1.\n3, 1., 1., 0., 0., 0., 1.\n4, , 1.,\n", (X, Y)),
    "Fortran": (NODES.replace("3, 1, 1", "3, 1.D0, 10d-1"), (X, Y)),
}


@pytest.mark.parametrize("case", PLACES)
def test_nodes_are_in_their_places(read, case):
    nodes, expected = PLACES[case]
    assert read(nodes + CELLS).points == pytest.approx(np.transpose(expected))


def test_an_instance_is_moved_and_then_turned(read):
    mesh = read(ASSEMBLY)
    assert mesh.points == pytest.approx(np.c_[2 - Y, 3 + X])
    assert outline(mesh)["floor"] == [[2, 3.5]]


@pytest.mark.parametrize(
    ("cause", "lines"),
    [(f"*{word}", f"*{word}\n1, 4\n") for word in ("NMAP", "NGEN", "NCOPY", "NFILL", "ELGEN")]
    + [
        ("*ELCOPY", "*El copy, old set=fluid\n"),
        ("*INCLUDE", "*Include, input=more.inp\n"),
        ("another file", "*Element, type=CPS3, input=more.inp\n"),
        ("SYSTEM=S", "*Node, system=S\n5, 1, 0, 0\n"),
        ("*PARAMETER", "*Node\n5, <width>, 0\n"),
        ("several parts", assembly()),
        ("defined twice", "*Node\n4, 0, 2\n"),
        ("'GK3D6'", "*Element, type=GK3D6\n3, 1, 2, 3, 1, 3, 4\n"),
    ],
)
def test_what_is_not_read_is_refused_by_name(read, cause, lines):
    with pytest.raises(InputError) as caught:
        read(NODES + CELLS + lines)
    assert cause in str(caught.value)
    assert "damaged" not in str(caught.value)


LEFT, UPPER = [[0, 0.5]], [[0, 0.5], [0.5, 1]]
TOP_CELL = "*Elset, elset=_x_S3, internal\n2\n"
NAMED = {
    "nodes": ("*Node, nset=a\n1, 0, 0\n4, 0, 1\n*Node\n2, 1, 0\n3, 1, 1\n" + CELLS, LEFT),
    "free surface": (NODES + CELLS + "*Surface, name=a\n2,\n", UPPER),
    "surface of nodes": (NODES + CELLS + "*Surface, name=a, type=node\n1, 1.\n4\n", LEFT),
    "nodes of elements": (NODES + CELLS + TOP_CELL + "*Nset, nset=a, elset=_x_S3\n", UPPER),
    "continued line": (NODES + CELLS + "*Nset,\r\n nset=a,\r\n generate\r\n1, 4, 3\n", LEFT),
    "comma before data": (NODES + CELLS + "*Nset, nset=a,\n1, 4\n", LEFT),
    "labels of an instance": (assembly(outside="*Nset, nset=a\nDuct-1.1, Duct-1.4\n"), LEFT),
    "same in both scopes": (
        assembly("*Nset, nset=a\n1, 4\n", outside="*Nset, nset=a, instance=Duct-1\n4, 1\n"),
        LEFT,
    ),
}


@pytest.mark.parametrize("case", NAMED)
def test_each_way_to_name_a_boundary(read, case):
    content, expected = NAMED[case]
    mesh = read(content)
    assert outline(mesh)["a"] == expected
    assert (set(mesh.boundaries), set(mesh.regions)) == ({"a", "unnamed"}, {"fluid"})


@pytest.mark.parametrize("name", ["Surface1", "_mine", "in, out"])
def test_a_users_name_is_kept_whatever_it_looks_like(read, name):
    assert read(f'{NODES}{CELLS}*Elset, elset="{name}"\n2\n').regions[name].tolist() == [1]


def test_the_part_and_the_assembly_have_their_own_names(read):
    outside = "*Elset, elset=Set-1, instance=Duct-1\n2\n*Surface, name=a\nSet-1, S3\n"
    outside += "*Surface, name=b\nDuct-1.Set-1, S1\n"
    with pytest.warns(InputWarning, match="'part:Set-1', 'assembly:Set-1'"):
        mesh = read(assembly("*Elset, elset=Set-1\n1\n", outside=outside))
    assert [mesh.regions[f"{scope}:Set-1"].tolist() for scope in ("part", "assembly")] == [[0], [1]]
    assert (outline(mesh)["a"], outline(mesh)["b"]) == (LEFT, [[0.5, 0]])


def test_a_reference_point_is_no_node_of_the_part(read):
    outside = "*Node\n1, 9, 9\n4, 8, 8\n*Nset, nset=handle\n1, 4\n*Element, type=MASS\n1, 1\n"
    with pytest.warns(InputWarning, match="'handle' are left out"):
        mesh = read(assembly(outside=outside))
    assert np.array_equal(mesh.points, SQUARE)


def test_the_set_of_all_nodes_is_no_boundary(read):
    with pytest.warns(InputWarning, match="'Nall' are left out"):
        assert list(read(NODES.replace("Node", "Node, nset=Nall") + CELLS).boundaries) == [
            "unnamed"
        ]
