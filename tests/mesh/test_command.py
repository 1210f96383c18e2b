"""``trefftzframe mesh``: its report and its picture."""

import json

import numpy as np
import pytest
from mesh.samples import DATA, EDGES, NAMES, NODES, gmsh_text
from mesh.test_edits import layers

from trefftzframe.cli import main
from trefftzframe.output.names import draw_names


@pytest.fixture
def file(tmp_path):
    """A square whose upper half is stretched and solid, with a seam between the halves."""
    elements = [*EDGES, "1 2 3 1 1 3", "2 2 9 1 1 2 3", "2 2 8 1 1 3 4"]
    text = gmsh_text([*NODES[:3], "4 0 4 0"], elements, [*NAMES, '1 3 "seam"', '2 8 "solid"'])
    (tmp_path / "m.msh").write_text(text)
    return str(tmp_path / "m.msh")


def test_the_report_has_the_names_the_extent_and_the_worst_cell(file, capsys):
    assert main(["mesh", file, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["cells"], report["volume"], report["extent"]) == (2, 2.5, [[0, 0], [1, 4]])
    assert report["worst_cell"]["cell"] == 1
    assert report["worst_cell"]["aspect_ratio"] == pytest.approx(4 * 3**0.5 / 2)
    assert report["boundaries"]["inlet"] == {"facets": 1, "extent": [[0, 0], [0, 4]]}
    assert (list(report["regions"]), list(report["interior_groups"])) == (
        ["solid", "fluid"],
        ["seam"],
    )


def test_a_region_is_described_and_drawn_alone(file, tmp_path, capsys):
    assert main(["mesh", file, "--region", "fluid", "--plot", str(tmp_path / "a/b.png")]) == 0
    lines = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert ["Boundary", "'seam'"] in lines
    assert ["Boundary", "'inlet'"] not in lines
    assert (tmp_path / "a/b.png").read_bytes().startswith(b"\x89PNG")
    assert main(["mesh", file, "--region", "water"]) == 2
    assert "no region 'water'" in capsys.readouterr().err


def test_curved_cells_are_reported(capsys):
    assert main(["mesh", str(DATA / "octant-2.msh")]) == 0
    assert "Most bent" in capsys.readouterr().out


def test_the_picture_shows_each_name_in_its_place():
    names = {"left", "right", "top", "wall", "wall (interior)", "interface (interior)"}
    names |= {"region fluid", "region solid"}
    (ax,) = draw_names(layers(2)).axes
    assert {text.get_text() for text in ax.get_legend().get_texts()} == names
    interface = ax.collections[-1].get_segments()
    assert np.array(interface)[..., 1] == pytest.approx(1)
    assert {ax.get_title() for ax in draw_names(layers(3)).axes} == names | {"front", "back"}
