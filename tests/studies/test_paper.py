import pytest

from trefftzframe.studies.paper import cylinder, kovasznay, reynolds


def test_the_first_table_on_the_coarse_levels():
    result = kovasznay.reproduce(levels=[0, 1])
    assert len(result.table) == 16
    assert result.ok, str(result)


def test_the_first_table_on_each_backend(backend):
    result = kovasznay.reproduce(levels=[0, 1], degrees=[3], backend=backend)
    assert result.ok, str(result)


@pytest.mark.slow
def test_the_first_table_to_level_2_on_each_backend(backend):
    result = kovasznay.reproduce(levels=[0, 1, 2], backend=backend)
    assert result.ok, str(result)


def test_a_row_that_differs_is_reported(monkeypatch):
    monkeypatch.setitem(kovasznay.METHODS, "Trefftz", kovasznay.METHODS["DG"])
    result = kovasznay.reproduce(levels=[0], degrees=[2])
    assert result.table.column("matches") == [False, True]
    assert not result.ok


def test_the_cylinder_at_degree_8_beats_the_paper(monkeypatch):
    monkeypatch.delitem(cylinder.METHODS, "DG")  # it takes ten times as long
    result = cylinder.reproduce(degrees=[8])
    (row,) = result.table
    assert row["unknowns"] <= 600 * 34
    for name in cylinder.FIGURES:
        assert row[f"{name}_error"] < row[f"paper_{name}_error"]


def test_the_quick_reynolds_study():
    result = reynolds.reproduce(quick=True)
    assert result.ok, str(result)
    # The counts that were measured with an independent prototype.
    assert result.table.where(method="DG").column("iterations")[1:] == [18, 32]
    assert result.table.where(method="adaptive").column("saved")[0] > 0.5
