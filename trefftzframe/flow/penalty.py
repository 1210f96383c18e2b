"""The computed penalty, and the test of a given one. ``docs/penalty.md`` has the argument."""

from collections.abc import Callable
from functools import partial

import numpy as np

from trefftzframe.backends.numpy.loose_cells import LooseCells
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.errors import InputError, warn
from trefftzframe.core.language.calculus import Calculus, Expression, Integral
from trefftzframe.core.language.forms import Coefficient, Coefficients, Form
from trefftzframe.core.parallel.threads import in_batches, one_blas_thread
from trefftzframe.core.spaces import Field
from trefftzframe.flow.wall_forms import Walls
from trefftzframe.mesh.arguments import show

#: The share of the cells' energy that the form is sure to keep.
COERCIVITY = 1 / 4
#: The tangential jump gets this multiple of its need. That costs little accuracy, and leaves
#: more of the energy to the normal jump, whose penalty costs much. In 3D a larger multiple gains
#: no accuracy, and slows multigrid.
GENEROUS = {2: 8, 3: 2}
#: Rigid motions have neither energy nor flux. They get this energy, in the units of the scales.
RIGID = 1e-7
#: An eigenvalue is bounded by the 2^SQUARINGS-th moment, which is at most 10 % above it.
SQUARINGS = 5


def placeholders(cells: int, dimension: int) -> dict[str, Coefficient]:
    """The penalty 1. The computed one is a multiple of the σ that it gives."""
    one = Coefficient.constant(np.ones(cells), dimension)
    return {"penalty": one, "normal_penalty": one}


def computed_penalty(
    walls: Walls, sigma: Callable[..., Expression], mapping: EmbeddedMap
) -> Coefficients:
    """Each cell's ``"penalty"``, and ``"normal_penalty"``: how many σ the normal jump gets more."""
    mesh, space, u = walls.problem.mesh, mapping.space, walls.velocity
    d, owned, rest = mesh.dimension, mapping.partition.owned, mapping.space_at_rest()
    known = {**mapping.coefficients_at_rest(), **placeholders(len(owned), d)}
    basis, excluded = rest.basis, _excluded(mapping, u, walls.pressure)
    basis = basis - (basis @ excluded.mT) @ excluded
    loose, direction = LooseCells(mesh, owned, known), Field("direction", 0, vector=True)
    viscous = [form for form, _ in mapping.dg_form.active if form.test == form.trial == u]
    fluxes = [
        Form(partial(_flux, walls, sigma, field), direction, field, quadrature=2 * u.degree)
        for field in (u, walls.pressure)
    ]
    energy, (values, normals) = (
        loose.inside(viscous, space, basis),
        loose.on_facets(fluxes, space, basis),
    )
    low = np.flatnonzero(space.degrees[space.span(u)] <= 1) + space.span(u).start
    rigid = basis[:, low] / mapping.scales[:, low, None]
    unused = np.arange(basis.shape[2]) >= rest.dimensions[:, None]
    energy = (energy + energy.mT) / 2 + RIGID * rigid.mT @ rigid + excluded.mT @ excluded
    np.einsum("cii->ci", energy)[:] += unused
    found = np.zeros((2, len(owned)))

    def work(cells: slice) -> None:
        found[:, cells] = _weights(energy[cells], values[cells], normals[cells])

    with mapping.partition.together(), one_blas_thread():
        in_batches(work, len(owned), values[:1].size)
    tangential, normal = found + 1 / u.degree**2  # with this, ν / h is left over for the norm
    return {
        "penalty": Coefficient.constant(tangential, d),
        "normal_penalty": Coefficient.constant(normal / tangential - 1, d),
    }


def _flux(
    walls: Walls,
    sigma: Callable[..., Expression],
    field: Field,
    c: Calculus,
    u: Expression,
    v: Expression,
) -> Integral:
    wall = c.boundary()
    return wall.integral(walls.flux(c).traction(field, u, v) / sigma(c, wall.height) ** 0.5)


def _weights(energy: Array, flux: Array, normals: Array) -> Array:
    """(2, cells) the penalties of a wall's tangential and normal jump."""
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(energy)).mT
    except np.linalg.LinAlgError:
        raise InputError(
            'penalty="auto" needs velocity forms with a positive energy in each cell, '
            "but in some cell it is not: give the penalty as a number"
        ) from None
    across = (flux * normals).sum(axis=1)
    along = (flux - normals * across[:, None]).reshape(len(flux), -1, flux.shape[-1])
    tangential, normal = (part.mT @ part for part in (along @ whitening, across @ whitening))
    least = GENEROUS[flux.shape[1]] * _largest_eigenvalues(tangential)
    most = np.maximum(_largest_eigenvalues(normal), least)
    joint = _largest_eigenvalues(tangential / least[:, None, None] + normal / most[:, None, None])
    return joint / (1 - COERCIVITY) * np.array([least, most])


def _largest_eigenvalues(matrices: Array) -> Array:
    """Upper bounds for positive matrices: smooth in the data, and cheap."""
    sizes = np.sqrt(np.einsum("cij,cij->c", matrices, matrices))
    power = matrices / sizes[:, None, None]
    for _ in range(SQUARINGS - 1):
        power = power @ power + 1e-100  # subnormal numbers are slow
    return sizes * np.einsum("cij,cij->c", power, power) ** 0.5**SQUARINGS


def _excluded(mapping: EmbeddedMap, velocity: Field, pressure: Field) -> Array:
    """(cells, r, t) orthonormal or zero rows for what has no part in the coercivity.

    That is the pressures that the constraints leave free, such as the constant, and other fields.
    """
    space, basis = mapping.space, mapping.space_at_rest().basis / mapping.scales[..., None]
    own = space.span(pressure)
    seen = mapping.local_matrices_at_rest[..., own] * mapping.imposed[..., None]
    gram = seen.mT @ seen
    gram /= np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-300
    others = np.ones(space.size, dtype=bool)
    others[own] = others[space.span(velocity)] = False
    if not others.any() and _is_positive(gram[:, 1:, 1:], -1e-13) and gram[:, 0, 0].max() < 1e-20:
        constant = basis[:, own.start, None]
        return constant / np.linalg.norm(constant, axis=2, keepdims=True)
    sizes, pressures = np.linalg.eigh(gram)
    rows = np.hstack([(pressures * (sizes < 1e-13)[:, None]).mT @ basis[:, own], basis[:, others]])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions * (sizes > 1e-9 * sizes[:, :1])[..., None]


def _is_positive(matrices: Array, shift: Array | float) -> bool:
    try:
        np.linalg.cholesky(matrices + np.multiply.outer(shift, np.eye(matrices.shape[-1])))
    except np.linalg.LinAlgError:
        return False
    return True


def warn_unless_coercive(walls: Walls, mapping: EmbeddedMap, penalty: float) -> None:
    """Warn if a function on two neighbouring cells has negative energy. That is never in error."""
    partition, blocks = mapping.partition, mapping.blocks_at_rest()
    excluded, size = _excluded(mapping, walls.velocity, walls.pressure), blocks.shape[2]
    sizes = np.abs(blocks[:, 0]).max(axis=(1, 2))
    own = blocks[:, 0] + blocks[:, 0].mT + 1e6 * sizes[:, None, None] * (excluded.mT @ excluded)
    own = partition.exchange(own)
    numbers = partition.cells[partition.stencil]
    cells, slots = np.nonzero((numbers > numbers[:, :1]) & ~partition.repeated)
    # A neighbour behind two facets, across a period, has more to it than one block.
    twice = (partition.repeated & ~partition.exterior).any(axis=1)
    cells, slots = cells[~twice[cells]], slots[~twice[cells]]
    behind, mirror = partition.stencil[cells, slots], partition.mirror[cells, slots]
    everyone, lowest = (
        partition.exchange(blocks) if partition.communicator else blocks,
        np.zeros(len(cells)),
    )

    def work(rows: slice) -> None:
        pairs = np.empty((len(cells[rows]), 2 * size, 2 * size))
        pairs[:, :size, :size], pairs[:, size:, size:] = own[cells[rows]], own[behind[rows]]
        pairs[:, :size, size:] = (
            blocks[cells[rows], slots[rows]] + everyone[behind[rows], mirror[rows]].mT
        )
        pairs[:, size:, :size] = pairs[:, :size, size:].mT
        if not _is_positive(pairs, 1e-8 * sizes[cells[rows]]):
            lowest[rows] = np.linalg.eigvalsh(pairs)[:, 0] / sizes[cells[rows]]

    with one_blas_thread():
        in_batches(work, len(cells), 4 * size**2)
    found = [
        (value, partition.owned[cell])
        for value, cell in zip(lowest, cells, strict=True)
        if value < -1e-8
    ]
    if found := [pair for share in partition.collect(found) for pair in share]:
        centre = walls.problem.mesh.geometry.corners[min(found)[1]].mean(axis=0)
        warn(
            f"with penalty={penalty} the form at rest is not coercive at {len(found)} facets, "
            f"worst near {show(centre)}, so the solution may be wrong or the iteration fail: "
            'use penalty="auto"'
        )
