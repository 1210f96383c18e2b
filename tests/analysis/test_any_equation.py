"""``check`` on a problem names planted slips, and raises no false alarm."""

import runpy

import numpy as np
import pytest
from analysis import slips
from analysis.slips import ADJOINT, DISTANCE, FLUX, LOCAL, ORDER, PENALTY, RANK, SLIPS, example
from attrs import evolve
from flows import distorted
from polytopes import voronoi
from solving import test_kinds_of_fields as kinds
from solving import test_regions as regions
from solving import test_shared_moments as shared

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.testing.properties import Bound, Violation, check

AT_POINTS = [LOCAL, FLUX, ADJOINT, PENALTY]
EQUATIONS = ["convection_diffusion", "helmholtz", "plate", "incompressible_solid"]
EQUATIONS += ["cooks_membrane", "heated_cavity", "shear_thinning", "two_layers", "duct"]
METHODS = [
    tf.EmbeddedTrefftz(3),
    tf.EmbeddedTrefftz(2, "auto"),
    tf.StandardDG(2, facet_size="first"),
    variants.UpwindTrefftz(3),
    variants.RelaxedTrefftz(3),
    variants.DivergenceFreeDG(2),
    variants.AdaptiveTrefftz(3, "auto"),
    variants.Brinkman(3, reaction=lambda x, *_: 5 + x),
    variants.PressureRobustTrefftz(4),
]


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def violation(method, problem, properties=None):
    with pytest.raises(Violation) as caught:
        check(method, problem=problem, properties=properties)
    return caught.value


@pytest.mark.parametrize("name", SLIPS)
def test_a_planted_slip_is_named(name):
    blamed, bound = SLIPS[name].blamed
    found = violation(*SLIPS[name].planted(), {blamed, *AT_POINTS})
    assert f"{blamed}, {bound}" in str(found)
    # A slip among the local equations must not send the reader to the fluxes, nor the reverse.
    assert found.properties == (LOCAL,) if blamed == LOCAL else LOCAL not in found.properties


@pytest.mark.parametrize(
    "name",
    [
        "no local viscosity",
        *slow(
            "sign of a local term",
            "half the local load",
            "sign of the local pressure",
            "no local transport",
        ),
    ],
)
def test_the_comparison_with_dg_finds_a_slip_too(name):
    assert violation(*SLIPS[name].planted()).properties == (LOCAL, DISTANCE)


def test_two_slips_are_both_named():
    names = example("convection_diffusion", "- dv * f.jump(u)", "+ dv * f.jump(u)")

    class Twice(names["ConvectionDiffusion"]):
        def residual(self, c, u, r):
            return 2 * super().residual(c, u, r)

    assert violation(Twice(3), names["problem"], AT_POINTS).properties == (LOCAL, ADJOINT)


def test_a_flux_that_is_wrong_only_where_the_data_jump_is_named():
    class Unweighted(tf.EmbeddedTrefftz):
        def viscous_flux(self, c, f, u):
            return f.average(c.coefficient("viscosity")) * c.dot(f.average(c.grad(u)), f.normal)

    found = violation(Unweighted(2), example("two_layers")["problem"], [FLUX])
    assert str(found) == f"{FLUX}, conditions between regions: 6 exceeds 4"
    contact = tf.Problem(regions.halves(), {"k": {"a": 2, "b": 0.1}})
    report = check(regions.Contact(1), problem=contact, properties=AT_POINTS)
    assert report.nearest[FLUX, "conditions between regions"] == 1


def test_a_load_that_only_a_constraint_fills_is_tested():
    class Unloaded(tf.EmbeddedTrefftz):
        def local_load(self, c, r):
            return super().local_load(c, r) / 2

    drive = tf.Constraint(
        lambda c: c.cells.integral(c.coefficient("velocity")[0]), 1, adjusts={"force": (1, 0)}
    )
    mesh = tf.box_mesh((2, 2)).periodic("left", "right")
    found = violation(Unloaded(2), tf.Stokes(mesh, 1, tf.NoSlip(), constraints={"f": drive}), LOCAL)
    assert "load tested by 'momentum'" in str(found)


@pytest.mark.parametrize("name", [*EQUATIONS[:-1], *slow("duct")])
def test_the_examples_hold_at_points(name):
    names = example(name)
    report = check(names["method"], problem=names["problem"], properties=AT_POINTS)
    assert not report.skipped
    assert max(ratio for (own, _), ratio in report.nearest.items() if own == LOCAL) < 1e-2


@pytest.mark.parametrize("name", [*EQUATIONS[:2], *slow(*EQUATIONS[2:])])
def test_the_examples_pass(name):
    names = example(name)
    method, problem = names["method"], names["problem"]
    if name == "duct":  # its own mesh is too fine to be refined on a small machine
        mesh = tf.box_mesh((2, 2, 1), upper=(1, 1, 0.5), simplices=False)
        problem = evolve(problem, mesh=mesh.periodic("back", "front"))
    report = check(method, problem=problem)
    assert not report.skipped
    assert {own for own, _ in report.nearest} >= {LOCAL, FLUX, ADJOINT, RANK, ORDER, DISTANCE}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cavity", "cylinder", "step", "three_dimensions", "obstacles"])
def test_the_examples_of_flows_pass(name, tmp_path, monkeypatch):
    class Reached(Exception):
        pass

    def stop(problem, method):
        raise Reached(problem, method)

    monkeypatch.setattr(tf, "solve", stop)
    with pytest.raises(Reached) as caught:
        runpy.run_path(slips.EXAMPLES / f"{name}.py")
    problem, method = caught.value.args
    assert not check(method, problem=problem).skipped


def swirl(x, y, *z):
    return np.sin(3 * y), x * x, *[x * y] * len(z)


def flow(name):
    if name == "all conditions":
        sides = {"top": tf.Slip(), "bottom": tf.Velocity(lambda x, y: (x * x, 0))}
        sides |= {"left": tf.Pressure(1), "right": tf.Traction((1, 2))}
        return tf.NavierStokes(distorted(2, 2), lambda x, y: 1 + np.sin(x * y), sides, swirl)
    if name == "a given wind":  # its projection has a divergence, which only the DG forms see
        wind = lambda x, y: (np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y))  # noqa: E731
        return tf.Oseen(tf.box_mesh((2, 2)), 0.1, tf.NoSlip(), swirl, wind=wind)
    if name == "layers":
        return example("two_layers")["problem"]
    if name == "at rest":
        return tf.Stokes(tf.box_mesh((2, 2)), 1, tf.NoSlip(), (0, 1))
    if name == "a singular lid":
        return cases.cavity(20, 2).problem
    if name == "curved":
        return cases.schaefer_turek(cylinder_channel_mesh(size=0.2, cylinder_size=0.05)).problem
    mesh = voronoi(3) if name == "polygons" else tf.box_mesh((1, 1, 1), simplices=name == "3D")
    return tf.NavierStokes(mesh, 0.5, tf.NoSlip(), swirl)


@pytest.mark.parametrize("method", METHODS, ids=lambda own: type(own).__name__)
def test_the_shipped_methods_hold_at_points(method):
    report = check(method, problem=flow("all conditions"), properties=AT_POINTS)
    assert set(report.skipped) == (set() if method.local_fields() else {LOCAL})


@pytest.mark.parametrize("name", ["a given wind", "at rest", "a singular lid", "polygons"])
def test_the_papers_method_passes(name):
    assert not check(tf.EmbeddedTrefftz(2), problem=flow(name)).skipped


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(pressure-robust|divergence-free)")
@pytest.mark.parametrize("method", METHODS, ids=lambda own: type(own).__name__)
@pytest.mark.parametrize(
    "name",
    [
        "all conditions",
        "a given wind",
        "a singular lid",
        "layers",
        "polygons",
        "curved",
        "3D",
        "cube",
    ],
)
def test_the_shipped_methods_pass(method, name):
    skipped = check(method, problem=flow(name)).skipped
    assert set(skipped) == (set() if method.local_fields() else {LOCAL, RANK, DISTANCE})


@pytest.mark.parametrize("backend", ["numpy", *slow("ngsolve", "dolfinx")])
def test_a_mixed_formulation_passes(backend):
    problem, _ = kinds.bulge(distorted(2, 2))
    assert not check(kinds.MixedElasticity(2), backend, problem=problem).skipped


@pytest.mark.parametrize(("length", "mu"), [(1e-5, 1e-3), (1e3, 1e10)])
def test_units_change_nothing(length, mu):
    data = {"mu": mu, "lambda": 3 * mu, "force": lambda x, y: (1e4 * np.sin(y / length), 0)}
    problem = tf.Problem(tf.box_mesh((2, 2), upper=(length, length)), data)
    method = example("incompressible_solid")["Solid"](2)
    assert not check(method, problem=problem).skipped
    for name in ("half the local load", "sign of the local pressure"):
        assert violation(SLIPS[name].planted()[0], problem, AT_POINTS).properties == (LOCAL,)


class Conduction(tf.Method):
    """−div k∇u + u = 1, with a local operator in weak form and sizes as its own coefficients."""

    def ambient_fields(self):
        return (Field("u", self.degree),)

    def local_fields(self):
        return (Field("r", self.degree - 2),)

    def coefficients(self, problem, partition):
        h = problem.mesh.geometry.diameters[partition.owned]
        own = {"sigma": Coefficient.constant(400 / h, 2), "tau": Coefficient.constant(h**2 / 99, 2)}
        return {**super().coefficients(problem, partition), **own}

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(lambda c, v: self.load(c, self.tested(c, v)), u)]

    def local_forms(self):
        (u,), (r,) = self.ambient_fields(), self.local_fields()
        return [Form(self.residual, r, u), Form(self.load, r)]

    def tested(self, c, v):
        return v + c.coefficient("tau") * c.grad(v)[0]

    def flux(self, c, u):
        return c.coefficient("k") * c.grad(u)

    def operator(self, c, u, v):
        stabilisation = (u - c.div(self.flux(c, u))) * (self.tested(c, v) - v)
        form = c.cells.integral(c.dot(self.flux(c, u), c.grad(v)) + u * v + stabilisation)
        for f in (c.interior, c.boundary()):
            du, dv = (c.dot(f.average(self.flux(c, z)), f.normal) for z in (u, v))
            sigma = f.average(c.coefficient("sigma"))
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form

    def residual(self, c, u, r):
        f, flux = c.cell_boundaries, self.flux(c, u)
        form = c.cells.integral(c.dot(flux, c.grad(r)) + u * r)
        return form - f.integral(c.dot(flux, f.normal) * r)

    def load(self, c, v):
        return c.cells.integral(v)


def test_a_weak_local_operator_and_a_stabilisation_pass_but_a_frozen_coefficient_does_not():
    class Frozen(Conduction):
        def residual(self, c, u, r):
            return c.cells.integral((u - c.coefficient("k") * c.laplace(u)) * r)

    class Open(Conduction):
        def residual(self, c, u, r):
            return c.cells.integral(c.dot(self.flux(c, u), c.grad(r)) + u * r)

    problem = tf.Problem(distorted(2, 2), {"k": lambda x, y: 2 + np.sin(x + y)})
    for degree in (2, 3):
        assert not check(Conduction(degree), problem=problem).skipped
    for method in (Frozen(3), Open(3)):
        assert violation(method, problem, AT_POINTS).properties == (LOCAL,)


def test_a_conforming_method_needs_no_fluxes():
    class Conforming(shared.Harmonic):
        def forms(self):
            (u,) = self.ambient_fields()
            return [Form(lambda c, u, v: c.cells.integral(c.dot(c.grad(u), c.grad(v))), u, u)]

    report = check(Conforming(3), problem=shared.laplace(distorted(2, 2)), properties=AT_POINTS)
    assert set(report.skipped) == {FLUX, ADJOINT}


def test_a_property_of_ones_own_gets_the_problem():
    def cells(given):
        yield Bound("cells", len(given.refined.problem.mesh.cells), given.method.degree)

    assert str(violation(tf.StandardDG(2), flow("at rest"), cells)) == "cells, cells: 32 exceeds 2"


def test_bad_arguments_are_named():
    problem, method = flow("at rest"), tf.EmbeddedTrefftz(2)
    heated, plate = example("heated_cavity"), example("plate")
    for arguments, message in [
        ({"method": plate["method"]}, "give a problem"),
        ({"method": heated["Boussinesq"]}, "no further field.*give a problem"),
        ({"method": tf.EmbeddedTrefftz, "problem": problem}, "method must be an object"),
        ({"method": method, "problem": "cavity"}, "problem must be an object"),
        ({"method": method, "problem": plate["problem"]}, "such as NavierStokes"),
        ({"method": method, "problem": problem, "examples": 3}, "leave them out"),
        ({"method": method, "problem": problem, "properties": "picard_converges"}, LOCAL),
        ({"method": plate["method"], "problem": tf.Problem(problem.mesh)}, "coefficient 'load'"),
    ]:
        with pytest.raises(tf.InputError, match=message):
            check(**arguments)
