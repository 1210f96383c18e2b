"""The tests that every backend must pass."""

from typing import Any

import numpy as np
import pytest
from attrs import evolve

from trefftzframe.backends import Backend, load_backend
from trefftzframe.core import Assembler, Coefficient, Field, Form
from trefftzframe.flow import EmbeddedTrefftz, NavierStokes, Velocity, solve
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh
from trefftzframe.runtime.errors import InputError
from trefftzframe.testing.contract_samples import BEND, sample_coefficients, sample_mesh, samples
from trefftzframe.testing.contract_terms import TERMS, all_terms, all_terms_applied

U, V, ONE = Field("u", 2, vector=True), Field("v", 1, vector=True), Field("one", 0)
MESHES = {"2D": (2, False), "2D curved": (2, True), "3D": (3, False), "3D curved": (3, True)}
MASS = Form(lambda c, u, v: c.cells.integral(u * v), V, U, quadrature=3, componentwise=True)
MALFORMED = {
    "not linear": lambda c, u, v: c.cells.integral(u[0] * u[1] * v[0]),
    "no trial function": lambda c, u, v: c.cells.integral(u[0] * v[0] + v[0]),
    "no scalar": lambda c, u, v: c.cells.integral(u[0] * v),
    "two values": lambda c, u, v: c.interior.integral(c.dot(u, c.interior.jump(v))),
    "boundary data on cells": lambda c, u, v: c.cells.integral(c.coefficient("g")[0] * u[0] * v[0]),
    "unknown coefficient": lambda c, u, v: c.cells.integral(c.coefficient("?") * c.dot(u, v)),
}


class BackendContract:
    """The pytest tests that every backend must pass.

    Subclass it under a name that starts with ``Test``, and give it a fixture ``backend`` that
    returns a name or a :class:`~trefftzframe.backends.Backend`. The tests run on one process, in 2D
    and 3D, on straight and curved cells of both orientations. No expected value comes from another
    backend.
    """

    @pytest.fixture(params=MESHES)
    def mesh(self, request: Any) -> Mesh:
        return sample_mesh(*MESHES[request.param])

    @pytest.fixture
    def assembler(self, backend: str | Backend, mesh: Mesh) -> Assembler:
        return load_backend(backend).assembler(mesh)

    @pytest.mark.parametrize("linear", [False, True], ids=["matrix", "vector"])
    def test_each_operation(self, assembler: Assembler, mesh: Mesh, linear: bool) -> None:
        form = Form(all_terms, V, U, quadrature=8)
        form = evolve(form, integral=all_terms_applied, trial=None) if linear else form
        known, tolerance = _known(assembler, mesh), 1e-8 if mesh.geometry.degree > 1 else 1e-12
        parts = {
            name: np.concatenate([w * expected(*sides) for w, sides in samples(mesh, domain)])
            for name, (domain, _, expected) in TERMS.items()
        }

        def right(*names: str) -> bool:
            """Whether the sum of these terms, each scaled to size one, is as expected."""
            factors = {k: (k in names) / np.abs(values).sum() for k, values in parts.items()}
            rows = assembler.assemble(form, known | factors)
            rows = rows if linear else _times(assembler, rows, known["u"].values)
            expected = sum(factors[name] * parts[name].sum() for name in names)
            return bool(abs(np.vdot(rows, known["v"].values) - expected) < tolerance)

        assert right(*TERMS), f"wrong: {[name for name in TERMS if not right(name)]}"

    def test_volume_and_gauss_theorem(self, assembler: Assembler, mesh: Mesh) -> None:
        def measures(c: Any, v: Any) -> Any:
            """Each cell's volume, and the integral of the normal over its boundary."""
            inner, outer = c.interior, c.boundary()
            form = c.cells.integral(v[0]) + outer.integral(outer.normal[0] * v[1])
            return form - 2 * -inner.integral(inner.normal[0] * inner.jump(v[1]) / 2)

        form = Form(measures, evolve(ONE, vector=True), quadrature=2)
        rows = assembler.assemble(form, {}) / constant_value(mesh.dimension)
        volume = 1 - BEND**2 if mesh.geometry.degree > 1 else 1
        assert rows[:, 0].sum() == pytest.approx(volume, rel=1e-13)
        assert np.abs(rows[:, 1]).max() < 1e-13

    @pytest.mark.parametrize("mesh", ["2D"], indirect=True)
    def test_layout_of_the_blocks(self, assembler: Assembler, mesh: Mesh) -> None:
        owned, stencil = assembler.partition.owned, assembler.partition.stencil
        assert sorted(owned) == list(range(len(mesh.cells)))
        first = assembler.assemble(MASS, {})
        volumes = np.abs(mesh.geometry.determinants[owned, None, None, None])
        assert first == pytest.approx(volumes * np.eye(3, 6), abs=1e-14)
        assert not np.shares_memory(first, assembler.assemble(MASS, {}))

        def jumps(c: Any, u: Any, v: Any) -> Any:
            return c.interior.integral(c.interior.jump(u) * c.interior.jump(v))

        blocks = assembler.assemble(Form(jumps, ONE, ONE, quadrature=0), {})[..., 0, 0] / 2
        corners, behind = mesh.geometry.corners[owned], mesh.topology.neighbours[owned]
        lengths = np.linalg.norm(np.roll(corners, 1, 1) - np.roll(corners, 2, 1), axis=2)
        assert (owned[stencil[:, 1:]] == np.where(behind < 0, owned[:, None], behind)).all()
        assert blocks[:, 1:] == pytest.approx(-lengths * (behind >= 0))
        assert blocks[:, 0] == pytest.approx(-blocks[:, 1:].sum(axis=1))

    @pytest.mark.parametrize("mesh", ["2D"], indirect=True)
    def test_coefficients_may_change(self, assembler: Assembler, mesh: Mesh) -> None:
        form = Form(lambda c, v: c.cells.integral(c.coefficient("f") * v), ONE, quadrature=2)
        volumes = mesh.geometry.volumes[assembler.partition.owned]
        random = np.random.default_rng(0)
        for degree, size in [(0, 1), (0, 1), (2, 6), (0, 1)]:
            values = random.normal(size=(len(volumes), size))
            rows = assembler.assemble(form, {"f": Coefficient(values, degree), "unused": 1.0})
            assert rows[:, 0] == pytest.approx(2 * volumes * values[:, 0])
        assert assembler.assemble(form, {"f": 3})[:, 0] == pytest.approx(3 * 2**0.5 * volumes)

    @pytest.mark.parametrize("mesh", ["2D"], indirect=True)
    def test_a_term_may_vanish(self, assembler: Assembler, mesh: Mesh) -> None:
        form = Form(lambda c, u, v: c.cells.integral(0 * u * v), ONE, ONE, quadrature=0)
        assert np.array_equal(assembler.assemble(form, {}), np.zeros((len(mesh.cells), 1, 1, 1)))

    @pytest.mark.parametrize("mesh", ["2D"], indirect=True)
    @pytest.mark.parametrize("fault", MALFORMED)
    def test_a_malformed_form_is_refused(
        self, assembler: Assembler, mesh: Mesh, fault: str
    ) -> None:
        with pytest.raises(InputError):
            assembler.assemble(Form(MALFORMED[fault], V, U, quadrature=2), _known(assembler, mesh))

    @pytest.mark.parametrize("mesh", ["2D", "3D"], indirect=True)
    def test_a_polynomial_flow_is_met(self, backend: str | Backend, mesh: Mesh) -> None:
        def velocity(x: Array, y: Array, *z: Array) -> tuple[Any, ...]:
            return (y**2, x**2, x * y)[: mesh.dimension]

        def force(x: Array, y: Array, *z: Array) -> tuple[Any, ...]:
            return (2 * x**2 * y - 1, 2 * x * y**2 - 2, x**3 + y**3)[: mesh.dimension]

        problem = NavierStokes(mesh, 1.0, Velocity(velocity), force)
        solution = solve(problem, EmbeddedTrefftz(2), backend)
        assert solution.velocity.distance(velocity) < 1e-9
        assert solution.pressure.distance(lambda x, *_: x - 0.5) < 1e-8
        assert solution.force("top")[0] == pytest.approx(-3, rel=1e-8)
        assert all(function is not None for function in solution.native(backend))


def _known(assembler: Assembler, mesh: Mesh) -> dict[str, Any]:
    known = sample_coefficients(mesh)
    owned = assembler.partition.owned
    return known | {name: evolve(known[name], values=known[name].values[owned]) for name in "uvws"}


def _times(assembler: Assembler, blocks: Array, values: Array) -> Array:
    around = values.reshape(len(values), -1)[assembler.partition.stencil]
    return np.einsum("csij,csj->ci", blocks, around)
