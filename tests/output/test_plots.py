import attrs
import numpy as np
import pytest
from output.flows import NU, annulus, poiseuille, random_solution, warped_box

import trefftzframe as tf
from trefftzframe.output import section
from trefftzframe.output.streamlines import streamlines


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    from matplotlib import pyplot

    monkeypatch.setattr(section, "PIXELS", 8000)
    yield
    pyplot.close("all")


def pixels(figure):
    """The picture's values, and the coordinates at which it shows them."""
    image = figure.axes[0].images[0]
    values, ends = image.get_array(), np.reshape(image.get_extent(), (2, 2))
    assert image.origin == "lower"
    lines = [
        np.linspace(*end, 2 * n + 1)[1::2] for end, n in zip(ends, values.T.shape, strict=True)
    ]
    return values, *np.meshgrid(*lines)


@pytest.mark.parametrize(
    ("quantity", "exact"),
    [
        ("speed", lambda x, y: 4 * y * (1 - y)),
        ("pressure", lambda x, y: 8 * NU * (2 - x)),
        ("vorticity", lambda x, y: 8 * y - 4),
    ],
)
def test_the_picture_shows_the_field(quantity, exact):
    values, x, y = pixels(poiseuille().plot(quantity))
    assert np.abs(values.filled(np.inf) - exact(x, y)).max() < 1e-8


def test_streamlines_run_the_length_of_a_stretched_window():
    lines = poiseuille().plot(window=((1, 2), (0.2, 0.25))).axes[0].collections[0].get_segments()
    assert len(lines) >= 2
    for line in lines:
        assert np.ptp(line[:, 1]) < 1e-8
        assert line[[0, -1], 0] == pytest.approx([1, 2], abs=0.02)


def test_a_vortex_has_whole_circles():
    rows, columns = np.mgrid[-60:61, -60:61].astype(float)
    lines = streamlines(np.array([columns, -rows]), np.hypot(rows, columns) < 60)
    assert len(lines) >= 3
    for line in lines:
        angles = np.unwrap(np.arctan2(*(line - 60).T))
        assert np.ptp(np.hypot(*(line - 60).T)) < 0.1
        assert angles[-1] - angles[0] == pytest.approx(2 * np.pi, abs=0.4)


def test_holes_stay_empty_and_cells_show_their_unknowns():
    solution = random_solution(annulus(), 2)
    figure = solution.plot("cell_unknowns")
    values, x, y = pixels(figure)
    depth = 0.5 - np.abs(np.hypot(x, y) - 1.5)
    assert np.array_equal(values.mask[np.abs(depth) > 1e-4], depth[np.abs(depth) > 1e-4] < 0)
    labels = [int(t.get_text()) for t in figure.axes[0].images[0].colorbar.ax.get_yticklabels()]
    cells, _ = solution.mesh.locate(np.column_stack([x[~values.mask], y[~values.mask]]))
    assert np.array_equal(
        np.take(labels, values.compressed().astype(int)), solution.cell_unknowns[cells]
    )


@pytest.mark.parametrize(("plane", "axis", "height"), [(None, 2, 0.5), (("x", 1), 0, 1)])
def test_slices(plane, axis, height):
    solution = random_solution(tf.box_mesh((1, 2, 1), upper=(1, 1.37, 1)), 2)
    values, *axes = pixels(solution.plot(plane=plane))
    points = np.insert(np.reshape(axes, (2, -1)), axis, height, axis=0).T
    velocity = solution.velocity.at(*solution.mesh.locate(points))  # a pixel shows one cell
    assert values.ravel().data == pytest.approx(np.linalg.norm(velocity, axis=1))


def test_history_in_given_axes_says_that_the_solve_failed():
    from matplotlib.figure import Figure

    figure, solution = Figure(), attrs.evolve(poiseuille(), history=(1, 0.1), converged=False)
    ax = figure.add_subplot()
    assert solution.plot("history", ax=ax) is figure
    assert ax.lines[0].get_xydata().tolist() == [[1, 1], [2, 0.1]]
    assert (ax.get_yscale(), ax.get_title("right")) == ("log", "not converged")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("quantity", "name", "start"),
    [
        ("speed", "a.PNG", b"\x89PNG"),
        ("pressure", "a.pdf", b"%PDF"),
        ("vorticity", "a.svg", b"<?xml"),
        ("cell_unknowns", "a.png", b"\x89PNG"),
        ("history", "a", b"\x89PNG"),
    ],
)
def test_a_fluid_at_rest_is_written(tmp_path, quantity, name, start):
    from matplotlib import pyplot

    problem = tf.Stokes(tf.box_mesh((1, 1)), 1, tf.NoSlip())
    tf.solve(problem, tf.EmbeddedTrefftz(2), "numpy").plot(quantity, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("message", "dimension", "options"),
    [
        ("'speed', .* path=", 2, {"quantity": "flow.png"}),
        ("as .vtu", 2, {"path": "flow.vtu"}),
        ("this one is 2D", 2, {"plane": ("z", 0)}),
        ("an axis and a position", 3, {"plane": 0.5}),
        ("misses the mesh", 3, {"plane": ("y", 7)}),
        ("window must be", 2, {"window": (0, 1, 0, 1)}),
    ],
)
def test_mistakes_are_named(message, dimension, options):
    with pytest.raises(tf.InputError, match=message):
        random_solution(warped_box(dimension, 1), 2).plot(**options)
