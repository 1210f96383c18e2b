"""A field's name stays text in each file and picture."""

from xml.etree import ElementTree

import numpy as np
import pytest
from output.test_vtu import array, read

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.studies import Convergence, Table

MARKUP = ["<T>", "a&b", "&amp;", 'the "T"', "T'", "]]>", "θ", "温度𝜃", " a\tb\nc\r", "\x7f\x85"]
FORMULAS = [r"$\nonsense$", "$a_$", "5$", r"a\b", r"\$a$", "_hidden"]
TAKEN = ["cell_unknowns", "Points", "connectivity", "offsets", "types", "header", "field_0"]


def constants(names):
    """Each field is its number in the list."""

    class Projection(tf.Method):
        def ambient_fields(self):
            return tuple(Field(name, 1) for name in names)

        def forms(self):
            for number, u in enumerate(self.ambient_fields(), 1):
                yield Form(lambda c, u, v: c.cells.integral(u * v), u, u)
                yield Form(lambda c, v, number=number: c.cells.integral(number * v), u)

    return tf.solve(tf.Problem(tf.box_mesh((1, 1))), Projection(1))


def test_vtk_and_the_archive_give_each_name_back(tmp_path):
    solution = constants(names := MARKUP + FORMULAS + TAKEN)
    solution.write_vtu(tmp_path / "a.vtu")
    solution.save(tmp_path / "a.npz")
    ElementTree.fromstring((tmp_path / "a.vtu").read_text("ascii"))
    grid, loaded = read(tmp_path / "a.vtu"), tf.load_solution(tmp_path / "a.npz")
    assert array(grid.GetCellData(), "cell_unknowns").tolist() == [3 * len(names)] * 2
    assert [grid.GetPointData().GetArrayName(i) for i in range(len(names))] == names
    for number, name in enumerate(names, 1):
        np.testing.assert_allclose(array(grid.GetPointData(), name), [number] * 6)
        assert loaded.fields[name].distance(number) < 1e-12


@pytest.mark.parametrize("name", ["a\0b", "\x1b[1m", "\udc80", "\uffff", ""], ids=ascii)
def test_a_name_that_xml_cannot_hold_is_refused(tmp_path, name):
    with pytest.raises(tf.InputError, match="cannot hold the name"):
        constants([name]).write_vtu(tmp_path / "a.vtu")
    assert not list(tmp_path.iterdir())


def test_a_name_that_is_no_formula_is_drawn_as_text(tmp_path):
    constants(FORMULAS[:1]).plot(path=tmp_path / "field.svg")
    names = [*FORMULAS, r"$\theta$"]
    table = Table({"h": h, **{f"{name}_error": h for name in names}} for h in (1, 2))
    figure = Convergence(table, "h", np.nan, np.nan).plot(tmp_path / "orders.svg")
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert len(labels) == len(names)
    assert labels[-1] == r"$\theta$: order 1.00"
