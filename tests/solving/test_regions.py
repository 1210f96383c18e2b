"""Regions and interfaces in data and forms, and integrals of a solution."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from mesh.samples import bent

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.mesh import MeshFunction


def halves(dimension=2, simplices=True, merged=False):
    """The regions "a" and "b" meet in "middle", at x = 1/2. "sill" is the part with y < 1/2."""
    box = tf.box_mesh((4, 4, 1)[:dimension], simplices=simplices)
    left = box.points[box.cells].mean(axis=1)[:, 0] < 0.5
    regions = {"a": np.flatnonzero(left), "b": np.flatnonzero(~left)}
    sides = tf.Mesh(box.points, box.cells[left]).named(middle=lambda x, *_: x > 0.499)
    middle = np.array(
        [
            [(box.points == p).all(axis=1).argmax() for p in own]
            for own in sides.points[sides.boundaries["middle"]]
        ]
    )
    groups = {"middle": middle, "sill": middle[box.points[middle, 1].mean(axis=1) < 0.5]}
    mesh = tf.Mesh(box.points, box.cells, {**box.boundaries, **groups}, regions=regions)
    return mesh.agglomerated(left.astype(int)) if merged else mesh


MESHES = [(2, True), (2, False), (2, True, True), (3, True), (3, False)]


class Contact(tf.Method):
    """Conduction from u = 0 on the left to a unit flux on the right, with a jump in the middle."""

    def ambient_fields(self):
        return (Field("u", self.degree),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(lambda c, v: c.boundary("right").integral(v), u)]

    def operator(self, c, u, v):
        k, contact = c.coefficient("k"), c.interface("middle", side="a")
        form = c.region(("a", "b")).integral(k * c.dot(c.grad(u), c.grad(v)))
        for f, sign in ((c.interior, 1), (contact, -1), (c.boundary("left"), 1)):
            du, dv = (c.dot(f.average(k * c.grad(z)), f.normal) for z in (u, v))
            sigma = f.average(40 * k / f.height)
            form += sign * f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form + contact.integral(4 * contact.jump(u) * contact.jump(v))


EXACT = {"a": lambda x, *_: x / 2, "b": lambda x, *_: 0.5 + 10 * (x - 0.5)}


def contact(mesh, backend=None):
    return tf.solve(tf.Problem(mesh, {"k": {"a": 2, "b": 0.1}}), Contact(1), backend)


@pytest.mark.parametrize("arguments", MESHES)
def test_a_contact_resistance_is_exact(arguments):
    assert contact(halves(*arguments)).error("u", EXACT) < 1e-9


def test_it_is_on_each_backend(backend):
    assert contact(halves(2, True, True), backend).error("u", EXACT) < 1e-9


@pytest.mark.parametrize("arguments", MESHES)
def test_integrals_take_the_meshs_names(arguments):
    solution = contact(halves(*arguments))

    def seen(name, side):
        def integral(c):
            f = c.interface(name, side)
            return f.integral(c.coefficient("u") + 1j * f.normal[0])

        return solution.integral(integral)

    back = -np.eye(arguments[0])[0]
    assert seen("middle", None) == seen("b", "a") == seen("a", None) == pytest.approx(0.25 + 1j)
    assert seen("middle", "b") == seen("middle", back) == pytest.approx(0.5 - 1j)
    assert seen("sill", "b") == pytest.approx(0.25 - 0.5j)
    assert solution.integral(lambda c: c.region("b").integral(c.position[0])) == pytest.approx(
        3 / 8
    )
    both = solution.integral(lambda c: c.boundary(("left", "right")).integral(c.coefficient("u")))
    assert type(both) is float
    assert both == pytest.approx(5.5)
    jumps = solution.integral(
        lambda c: c.interior.integral(c.interior.jump(c.coefficient("u")) ** 2)
    )
    assert jumps == pytest.approx(1 / 16)


def test_an_expression_becomes_a_function_of_its_own_kind():
    mesh = bent(tf.box_mesh((2, 2)), lambda p: p + 0.05 * p[..., ::-1] ** 2, 2)
    solution = tf.solve(tf.Stokes(mesh, 2, tf.Velocity(lambda x, y: (y, 0))), tf.StandardDG(2))
    stress = solution.evaluate(
        lambda c: 2 * c.coefficient("viscosity") * c.sym(c.grad(c.coefficient("velocity")))
    )
    assert stress.distance(((0, 2), (2, 0))) < 1e-8
    spin = solution.evaluate(lambda c: c.coefficient("w") * c.position, {"w": 2j})
    assert spin.distance(lambda x, y: (2j * x, 2j * y)) < 1e-12
    with pytest.raises(tf.InputError, match="asks for 'speed', but the solution has only"):
        solution.evaluate(lambda c: c.coefficient("speed"))
    with pytest.raises(tf.InputError, match="gives an integrand"):
        solution.integral(lambda c: c.coefficient("pressure"))


@pytest.mark.parametrize("arguments", [(2, True), (3, False)])
def test_the_flux_across_a_section_is_the_conserved_one(arguments):
    mesh = halves(*arguments)
    inflow = tf.Velocity(
        {"a": lambda x, y, *z: (np.sin(y), *[0] * (1 + len(z))), "b": mesh.points[0]}
    )
    sides = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {"left": inflow, "right": tf.Outflow()}
    solution = tf.solve(tf.Stokes(mesh, {"a": 1, "b": 3}, sides), tf.EmbeddedTrefftz(2, "auto"))
    assert solution.flux("middle") == pytest.approx(1 - np.cos(1), abs=1e-10)
    assert solution.flux("middle", side="b") == pytest.approx(np.cos(1) - 1, abs=1e-10)


@pytest.mark.slow_to_compile
def test_two_layers_on_each_backend(backend):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/two_layers.py"))
    solution = tf.solve(example["problem"], evolve(example["method"], degree=2), backend)
    assert solution.velocity_error(example["exact"]) < 1e-7


def test_a_function_is_called_only_in_its_region():
    data = {"a": lambda x, y: np.sqrt(0.5 - x) ** 2, "b": 1}
    assert MeshFunction.of(halves(), data, 1)([(0.2, 0.3), (0.8, 0.3)]) == pytest.approx([0.3, 1])


@pytest.mark.parametrize(
    ("k", "message"),
    [
        ({"a": 1}, "'k' has no value in 'b'"),
        ({"a": 1, "c": 2}, "dictionary by region, but the mesh has no region 'c'; it has 'a', 'b'"),
        ({("a", "b"): 1, "b": 2}, "two values in 'b'"),
        ({"a": 1, "b": (1, 2)}, "'k' in 'a' must give 2 components"),
    ],
)
def test_a_wrong_dictionary_is_named(k, message):
    with pytest.raises(tf.InputError, match=message):
        tf.solve(tf.Problem(halves(), {"k": k}), Contact(1))


@pytest.mark.parametrize(
    ("name", "side", "message"),
    [
        ("left", None, "no interface 'left': its interior groups are 'middle', 'sill'"),
        ("middle", (0, 1), "does not tell the two sides"),
        ("middle", ("a", "b"), "does not tell the two sides"),
        ("middle", "c", "no region 'c'"),
    ],
)
def test_a_wrong_interface_is_named(name, side, message):
    with pytest.raises(tf.InputError, match=message):
        contact(halves()).integral(lambda c: c.interface(name, side).integral(1))
