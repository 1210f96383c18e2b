"""Each mistake raises InputError with its cause, and what only looks like one passes."""

import numpy as np
import pytest
from mesh.samples import HALVES, SQUARE, bent, gmsh_text
from output.flows import annulus, poiseuille, random_solution

import trefftzframe as tf

BOX = tf.box_mesh((3, 3))
GROUPS = tf.Mesh(
    BOX.points, BOX.cells, {"lid": BOX.boundaries["top"], "patch": BOX.boundaries["top"][:1]}
)
METHOD = tf.EmbeddedTrefftz(2)
WALL, OPEN, LID = tf.NoSlip(), tf.Outflow(), tf.Velocity((1, 0))


def flow(mesh=BOX, viscosity=1, force=None, **conditions):
    """No slip wherever no condition is given."""
    return tf.NavierStokes(
        mesh, viscosity, dict.fromkeys(mesh.boundaries, WALL) | conditions, force
    )


def two_boxes():
    count = len(BOX.points)
    names = {"first": BOX.boundaries["left"], "second": BOX.boundaries["right"] + count}
    return tf.Mesh([*BOX.points, *BOX.points + 2], [*BOX.cells, *BOX.cells + count], names)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("cut short", gmsh_text()[:-30]),
        ("empty", ""),
        ("known format", "solid part"),
        ("crosses", gmsh_text(elements=["3 2 9 1 1 2 4 3"], names=[])),
    ],
    ids=["cut", "empty", "foreign", "crossed"],
)
def test_files(tmp_path, message, text):
    (tmp_path / "my.msh").write_text(text)
    with pytest.raises(tf.InputError, match=f"my.msh: .*{message}"):
        tf.NavierStokes(tmp_path / "my.msh", 1, WALL)


MISTAKES = {
    "is flat": lambda: tf.Mesh([(0, 0), (1, 1), (2, 2)], [(0, 1, 2)]),
    "duplicate": lambda: tf.Mesh(SQUARE, [HALVES[0], HALVES[0]]),
    "tangled": lambda: tf.Mesh([*SQUARE[:3], (0.9, 0.1)], HALVES),
    "must be a Mesh": lambda: tf.NavierStokes(SQUARE, 1, WALL),
    "no boundary 'inlet'; it has 'left', 'right', 'bottom', 'top'": lambda: flow(inlet=LID),
    "no condition on 'right', 'bottom'": lambda: tf.Stokes(BOX, 1, {"left": WALL, "top": LID}),
    "on 'unnamed'.* in no group": lambda: tf.Stokes(GROUPS, 1, {"lid": LID}),
    "'lid' and 'patch' overlap": lambda: flow(GROUPS, lid=LID, patch=WALL),
    "two different conditions": lambda: flow(GROUPS, lid=WALL, patch=OPEN),
    "for only one of them": lambda: flow(GROUPS, lid=LID, patch=tf.Velocity((1.001, 0))),
    "with the parentheses": lambda: flow(top=tf.NoSlip),
    r"'top' must be Velocity\(...\)": lambda: flow(top=(1, 0)),
    "undetermined": lambda: tf.Stokes(BOX, 1, OPEN),
    "net inflow into the domain of 1, .* Outflow": lambda: flow(left=LID),
    "net outflow from the domain of 0.0001": lambda: flow(left=LID, right=tf.Velocity((1.0001, 0))),
    "inflow into the domain of 1e-12": lambda: flow(left=tf.Velocity((1e-12, 0))),
    "inflow into the domain of 0.001": lambda: flow(top=tf.Velocity((1, -1e-3))),
    "inflow into part 0": lambda: flow(two_boxes(), first=LID, second=LID),
    "part 0 of the mesh": lambda: flow(two_boxes(), first=LID, second=OPEN),
    "net inflow": lambda: flow(tf.box_mesh((2, 2, 2)), left=tf.Velocity((1, 0, 0))),
    "inflow into the domain of 0.00628": lambda: flow(
        annulus(24), inner=tf.Velocity(lambda x, y: (x / 1000 - y, y / 1000 + x))
    ),
    "the force is not finite": lambda: flow(force=(0, np.inf)),
    "the force must give 2 components": lambda: flow(force=-9.81),
    "the wind must give 2 components": lambda: tf.Oseen(BOX, 1, WALL, wind=(1, 0, 0)),
    "problem must be": lambda: tf.solve(BOX, METHOD),
    "method must be": lambda: tf.solve(flow(), tf.EmbeddedTrefftz),
    "initial must be .*load_solution": lambda: tf.solve(flow(), METHOD, initial="flow.npz"),
    "initial solution is 3D": lambda: tf.solve(
        flow(), METHOD, "numpy", initial=random_solution(tf.box_mesh((1, 1, 1)), 2)
    ),
    r"point \(2.001, 0.5\) lies outside": lambda: poiseuille().velocity([(1, 1), (2.001, 0.5)]),
    r"shape \(n, 2\)": lambda: poiseuille().pressure([(0, 0, 0)]),
    "points must be finite": lambda: poiseuille().vorticity([(0, np.nan)]),
    "no boundary 'body'; it has 'left'": lambda: poiseuille().force("body"),
    r"no boundary \['top'\]": lambda: poiseuille().flux(["top"]),
    "no boundary 'wall'": lambda: poiseuille().wall_shear("wall"),
    "exact solution must give a real number": lambda: poiseuille().pressure_error((0, 0)),
    "degree must be an integer of at least 2": lambda: tf.EmbeddedTrefftz(1),
    "not 2.5": lambda: tf.EmbeddedTrefftz(2.5),
    "GB, and the highest degree": lambda: tf.solve(flow(), tf.EmbeddedTrefftz(200)),
    "GB; the limit": lambda: tf.box_mesh((10**5, 10**5)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(tf.InputError, match=message) as error:
        MISTAKES[message]()
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "1", None, True, 1j])
def test_numbers_must_be_positive(value):
    with pytest.raises(tf.InputError, match="viscosity must be a positive"):
        flow(viscosity=value)
    with pytest.raises(tf.InputError, match="penalty must be a positive"):
        tf.EmbeddedTrefftz(2, penalty=value)


@pytest.mark.parametrize(
    ("message", "value"),
    [
        ("is not finite", (np.nan, 0)),
        ("is not finite at", lambda x, y: (np.sqrt(x - 0.5), 0)),
        ("must give 2 components", 1.0),
        ("must give 2 components", (1, 0, 0)),
        ("must give 2 components", (1j, 0)),
        ("must give 2 components", ("x", "y")),
        ("must give 2 components", lambda x, y: None),
        ("must give 2 components", lambda x, y: x),
        ("must give 2 components", lambda x, y: np.column_stack([x, y])),
        (r"must be a function of .*\(x, y\)", lambda x: (x[0], 0)),
    ],
)
def test_data(message, value):
    with pytest.raises(tf.InputError, match=f"the velocity on 'top' {message}"):
        flow(top=tf.Velocity(value))


def test_a_solve_too_large_for_the_memory_is_refused_with_the_estimate():
    with pytest.raises(tf.InputError, match=r"needs about .* GB, but there are .* coarser mesh"):
        tf.solve(flow(tf.box_mesh((25, 25, 25))), tf.StandardDG(10), "numpy")


@pytest.mark.parametrize(
    ("lid", "patch"),
    [
        (LID, tf.Velocity([1.0, 0.0])),
        (tf.Velocity(np.array([1, 0])), tf.Velocity(lambda x, y: (y, 0))),
        (WALL, tf.Velocity((0, 0))),
        (tf.Outflow(), tf.Outflow()),
    ],
)
@pytest.mark.filterwarnings("ignore:there is backflow")
def test_overlapping_groups_may_agree(lid, patch):
    both = flow(GROUPS, force=(1, 0), lid=lid, patch=patch)
    one = tf.NavierStokes(GROUPS, 1, {"lid": lid, "unnamed": WALL}, (1, 0))
    first, second = (tf.solve(problem, METHOD, "numpy") for problem in (both, one))
    assert first.velocity.values == pytest.approx(second.velocity.values, abs=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_tilted_lid_may_move_in_any_unit(dimension, scale):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dimension, dimension)))[0]
    mesh = bent(tf.box_mesh([2] * dimension), lambda p: scale * p @ turn, 1)
    assert flow(mesh, top=tf.Velocity(scale * turn[0])).closed.all()


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("sectors", [12, 40])
def test_an_uneven_wall_may_rotate_or_slide(sectors, degree):
    def belt(x, y):
        """Tangential to the ellipse, at a varying speed: off the wall, it has a divergence."""
        return np.array([-1.5 * y, x / 1.5]) * (2 + np.sin(x + 2 * y))

    def ellipse(points):
        z = points @ (1, 1j)
        z *= np.exp(0.25j * np.sin(np.angle(z) + 1))
        return np.stack([1.5 * z.real, z.imag], axis=-1)

    ring = annulus(sectors, 1, degree)
    assert flow(ring, inner=tf.Velocity(lambda x, y: (-y, x))).closed.all()
    mesh = tf.Mesh(ellipse(ring.points), ring.cells, ring.boundaries, ellipse(ring.nodes))
    assert flow(mesh, inner=tf.Velocity(belt)).closed.all()


def test_a_pipe_may_lose_the_slivers_between_its_polygon_and_its_circle():
    def pipe(p):
        """The inlet is the unit disc, and the outlet a square of side 2."""
        x, y, z = np.moveaxis(p, -1, 0)
        ring, radius = np.maximum(abs(y), abs(z)), np.hypot(y, z) + 1e-300
        factor = x + (1 - x) * ring / radius
        return np.stack([4 * x, factor * y, factor * z], axis=-1)

    mesh = bent(tf.box_mesh((2, 6, 6), (0, -1, -1), (1, 1, 1)), pipe, 1)
    inlet = tf.Velocity((1, 0, 0))
    assert flow(mesh, left=inlet, right=tf.Velocity((np.pi / 4, 0, 0))).closed.all()
    with pytest.raises(tf.InputError, match="net outflow"):
        flow(mesh, left=inlet, right=inlet)


def jet(start, width, flux=1):
    def velocity(x, y, *z):
        return ((start < y) & (y < start + width)) * flux / width, *[0] * (1 + len(z))

    return tf.Velocity(velocity)


@pytest.mark.parametrize(("boxes", "trials"), [((3, 3), 100), ((1, 3, 2), 10)])
def test_balanced_jets_may_jump_inside_facets(boxes, trials):
    mesh, rng = tf.box_mesh(boxes), np.random.default_rng(0)
    for first, second in rng.uniform((0, 0.1), 0.5, (trials, 2, 2)):
        assert flow(mesh, left=jet(*first), right=jet(*second)).closed.all()
    # This jet ends between a vertex and the first point of the rule.
    assert flow(mesh, left=jet(0, 1 / 3 + 1e-3), right=jet(0, 1)).closed.all()
    with pytest.raises(tf.InputError, match="net inflow"):
        flow(mesh, left=jet(0.1, 0.45), right=jet(0.5, 0.4, flux=0.5))


def test_balanced_jets_are_solved(backend):
    solution = tf.solve(flow(left=jet(0.1, 0.3), right=jet(0.45, 0.4)), METHOD, backend)
    heights = np.linspace(0, 1, 201)[1::2]
    through = solution.velocity(np.column_stack([0 * heights + 0.5, heights]))[:, 0].mean()
    assert [through, solution.flux("right")] == pytest.approx([1, 1], abs=0.06)
