"""The computed penalty. ``docs/penalty.md`` has the argument."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.embeddings.truncation import alike, drops_of
from trefftzframe.flow.boundary_forms import BoundaryForms
from trefftzframe.flow.coercivity import excluded_functions
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, Coefficients, rows_of
from trefftzframe.forms.form import Form
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.geometry import barycentric_gradients
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import Indefinite
from trefftzframe.runtime.threads import in_batches, one_blas_thread
from trefftzframe.solving.penalty import COERCIVITY, RATE

#: The tangential jump gets this multiple of its need. That costs little accuracy, and leaves
#: more of the energy to the normal jump, whose penalty costs much. In 3D a larger multiple gains
#: no accuracy, and slows multigrid.
GENEROUS = {2: 8, 3: 2}
#: Where neighbours share the normal velocity, its penalty costs nothing. So it gets the multiple.
GENEROUS_IF_SHARED = 8
#: Rigid motions have neither energy nor flux. They get this energy, in the units of the scales.
RIGID = 1e-7
#: An eigenvalue is bounded by the 2^SQUARINGS-th moment, which is at most 10 % above it.
SQUARINGS = 5
#: From this product of a cell's penalty and its squared aspect ratio, factors lose all digits.
ILL_CONDITIONED = 1e14


def placeholders(cells: int, dimension: int) -> dict[str, Coefficient]:
    """The penalty 1. The computed one is a multiple of the σ that it gives."""
    one = Coefficient.constant(np.ones(cells), dimension)
    return {"penalty": one, "normal_penalty": one}


def computed_penalty(
    conditions: BoundaryForms, sigma: Callable[..., Expression], mapping: EmbeddedMap
) -> Coefficients:
    """Each cell's ``"penalty"``, and ``"normal_penalty"``: how many σ the normal jump gets more."""
    from trefftzframe.backends.numpy.isolated_cells import IsolatedCells  # it loads Basix

    mesh, space, u = conditions.problem.mesh, mapping.space, conditions.velocity
    d, owned, stokes = mesh.dimension, mapping.partition.owned, mapping.stokes
    known, trefftz = {**stokes.coefficients, **placeholders(len(owned), d)}, stokes._trefftz_basis
    kept, direction = mapping._discretisation.kept, Field("direction", 0, vector=True)
    viscous = [form for form, _ in mapping.dg_form.active if form.test == form.trial == u]
    steady = [form for form in viscous if RATE not in form.reads]
    fluxes = [
        Form(partial(_flux, conditions, sigma, field), direction, field, quadrature=2 * u.degree)
        for field in (u, conditions.pressure)
    ]
    low = np.flatnonzero(space.degrees[space.span(u)] <= 1) + space.span(u).start
    multiples = (1, GENEROUS_IF_SHARED) if mapping.equation.shared_forms else (GENEROUS[d], 1)

    def bounds(isolated: IsolatedCells, energy: Array, basis: Array) -> Array:
        values, normals = isolated.on_facets(fluxes, space, basis)
        weights = np.zeros((2, len(basis)))

        def work(rows: slice) -> None:
            starts = isolated.starts[rows.start : rows.stop + 1]
            own = slice(starts[0], starts[-1])
            given = energy[rows], values[own], normals[own], starts - starts[0]
            weights[:, rows] = _weights(*given, multiples)

        with one_blas_thread():
            in_batches(work, len(basis), values[:1].size)
        return weights

    def of_one_degree(cells: Array) -> Array:
        excluded = excluded_functions(stokes, u, conditions.pressure, cells)
        basis = trefftz.basis[cells, :, : excluded.shape[2]]
        basis -= (basis @ excluded.mT) @ excluded
        drop = int(drops_of([space], kept[cells[:1]])[0])
        isolated = IsolatedCells(mesh, owned[cells], rows_of(known, cells), drop)
        energy = isolated.inside(viscous, space, basis)
        rigid = basis[:, low] / mapping.scales[np.ix_(cells, low)][..., None]
        energy = (energy + energy.mT) / 2 + RIGID * rigid.mT @ rigid + excluded.mT @ excluded
        np.einsum("cii->ci", energy)[:] += ~trefftz.used[cells, : basis.shape[2]]
        weights = bounds(isolated, energy, basis)
        if len(steady) == len(viscous):
            return weights
        # A time derivative steadies one step, but not many: those need coercive viscous terms.
        columns = np.flatnonzero(kept[cells[0], space.span(u)]) + space.span(u).start
        basis = np.tile(np.eye(space.size)[:, columns], (len(cells), 1, 1))
        energy = isolated.inside(steady, space, basis)
        rigid = np.einsum("cii->c", energy)[:, None, None] * np.diag(np.isin(columns, low))
        energy = (energy + energy.mT) / 2 + RIGID * rigid / len(columns)
        return np.maximum(weights, bounds(isolated, energy, basis))

    found = np.zeros((2, len(owned)))
    with mapping.partition.together():
        try:
            for cells, _ in alike(kept):
                found[:, cells] = of_one_degree(cells)
        except np.linalg.LinAlgError:
            cure = _too_stretched(mesh, _aspect_ratios(mesh) ** 3) or "Give the penalty as a number"
            raise Indefinite(
                "the computed penalty needs velocity forms with a positive energy in each cell, "
                f"but in some cell it is not. {cure}"
            ) from None
    tangential, normal = found + 1 / u.degree**2  # with this, ν / h is left over for the norm
    return {
        "penalty": Coefficient.constant(tangential, d),
        "normal_penalty": Coefficient.constant(normal / tangential - 1, d),
    }


def excessive_penalty(mesh: Mesh, mapping: EmbeddedMap) -> str | None:
    """An explanation, if stretched cells need a penalty that round-off does not allow."""
    known = mapping.equation.coefficients
    tangential, normal = (
        mapping.partition.gather(known[name].values[:, 0]) * constant_value(mesh.dimension)  # type: ignore[union-attr]
        for name in ("penalty", "normal_penalty")
    )
    penalties = tangential * (1 + normal)
    # A smooth function's energy falls with the square of the ratio, while the penalty stays.
    return _too_stretched(mesh, penalties * _aspect_ratios(mesh) ** 2)


def _too_stretched(mesh: Mesh, conditions: Array) -> str | None:
    if conditions[cell := conditions.argmax()] < ILL_CONDITIONED:
        return None
    centre = show(mesh.geometry.corners[cell].mean(axis=0))
    return (
        f"The likely cause is round-off: a cell near {centre} has the aspect ratio "
        f"{_aspect_ratios(mesh)[cell]:.0e}, and the penalty that makes it stable is too large for "
        "double precision. Take shorter cells there, or StandardDG with a number as its penalty"
    )


def _aspect_ratios(mesh: Mesh) -> Array:
    inverse_heights = np.linalg.norm(barycentric_gradients(mesh.geometry.edges), axis=2)
    return mesh.geometry.diameters * inverse_heights.max(axis=1)


def _flux(
    conditions: BoundaryForms,
    sigma: Callable[..., Expression],
    field: Field,
    c: Calculus,
    u: Expression,
    v: Expression,
) -> Integral:
    wall = c.boundary()
    return wall.integral(conditions.flux(c).traction(field, u, v) / sigma(c, wall.height) ** 0.5)


def _weights(
    energy: Array, flux: Array, normals: Array, starts: Array, multiples: tuple[int, int]
) -> Array:
    """(2, cells) the penalties of a wall's tangential and normal jump.

    The flux and the normals have a row for each simplex, and ``starts`` says where a cell's begin.
    Each jump gets a multiple of its own need, and both are then scaled until they suffice together.
    """
    whitening = _inverse_root(energy).repeat(np.diff(starts), axis=0)
    cells, points, d, size = flux.shape
    along = flux.reshape(cells, points * d, size) @ whitening
    across = normals @ along.reshape(flux.shape)
    along -= (normals.mT * across).reshape(along.shape)
    tangential, normal = (part.mT @ part for part in (along, across[:, :, 0]))
    if cells > len(energy):
        tangential, normal = (np.add.reduceat(own, starts[:-1]) for own in (tangential, normal))
    least = multiples[0] * _largest_eigenvalues(tangential)
    most = np.maximum(multiples[1] * _largest_eigenvalues(normal), least)
    joint = _largest_eigenvalues(tangential / least[:, None, None] + normal / most[:, None, None])
    return joint / (1 - COERCIVITY) * np.array([least, most])


def _inverse_root(grams: Array) -> Array:
    """The upper triangular W with Wᵀ G W = 1, for each G."""
    roots = np.linalg.cholesky(grams)
    for root in roots.mT if roots.size else ():
        root[:], status = lapack.dtrtri(root, overwrite_c=True)
        if status:
            raise np.linalg.LinAlgError
    return roots.mT


def _largest_eigenvalues(matrices: Array) -> Array:
    """Upper bounds for positive matrices: smooth in the data, and cheap."""
    sizes = np.sqrt(np.einsum("cij,cij->c", matrices, matrices))
    power = matrices / sizes[:, None, None]
    for _ in range(SQUARINGS - 1):
        power = power @ power + 1e-100  # subnormal numbers are slow
    return sizes * np.einsum("cij,cij->c", power, power) ** 0.5**SQUARINGS
