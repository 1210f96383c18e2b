"""Where the Stokes form must be coercive, and a cheap test that finds where it is not."""

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.linearisation import Linearisation
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.threads import in_batches, one_blas_thread


def excluded_functions(
    stokes: Linearisation, velocity: Field, pressure: Field, cells: Array
) -> Array:
    """(cells, r, t) orthonormal or zero rows for what has no part in the coercivity.

    That is the pressures that the constraints leave free, such as the constant, and other fields.
    Here t is the largest dimension among the given owned cells.
    """
    shared, trefftz = stokes._discretisation, stokes._trefftz_basis
    space, width = shared.equation.space, trefftz.dimensions[cells].max(initial=1)
    own = np.arange(space.size)[span := space.span(pressure)]
    own = own[shared.kept[cells, span].any(axis=0) | (own == span.start)]
    seen = (
        stokes.local_matrices[cells, :, span.start : own[-1] + 1] * shared.imposed[cells, :, None]
    )
    basis = trefftz.basis[cells, :, :width] / shared.scales[cells, :, None]
    gram = seen.mT @ seen
    gram /= np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-300
    others = np.ones(space.size, dtype=bool)
    others[span] = others[space.span(velocity)] = False
    if not others.any() and _is_positive(gram[:, 1:, 1:], -1e-13) and (gram[:, 0, 0] < 1e-20).all():
        constant = basis[:, span.start, None]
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


def lack_of_coercivity(
    mesh: Mesh, mapping: EmbeddedMap, velocity: Field, pressure: Field, penalty: float
) -> str | None:
    """A message if a function on two neighbouring cells has negative energy, which is a proof."""
    partition, blocks = mapping.partition, mapping.stokes._solver.matrix.blocks
    excluded = excluded_functions(mapping.stokes, velocity, pressure, np.arange(len(blocks)))
    size = blocks.shape[2]
    excluded = np.pad(excluded, [(0, 0), (0, 0), (0, size - excluded.shape[2])])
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
        centre = mesh.geometry.corners[min(found)[1]].mean(axis=0)
        return (
            f"with penalty={penalty} the Stokes form is not coercive at {len(found)} facets, "
            f"worst near {show(centre)}, so the solution may be wrong or the iteration fail: "
            'use penalty="auto"'
        )
    return None
