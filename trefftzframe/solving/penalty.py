"""The computed penalty of any second-order equation. ``docs/penalty.md`` has the argument."""

from functools import partial
from inspect import getattr_static, ismemberdescriptor
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve
from scipy.sparse import csr_array

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.forms.coefficients import Averaged, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.on_polytopes import for_simplices
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import CELLS
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import Indefinite, InputError
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.threads import in_batches, one_blas_thread
from trefftzframe.solving.penalty_terms import PENALTY, PenaltyTerms

if TYPE_CHECKING:
    from trefftzframe.backends.numpy.cell_samples import CellSamples, Samples

#: The name of the number α in a step's ∂ₜu ≈ α u − past, where the past comes from earlier steps.
RATE = "time rate"
#: The share of the cells' energy that the form is sure to keep.
COERCIVITY = 1 / 4
#: The share of the penalty that is left over to control the jumps.
SPARE = 1 / 4
#: An eigenvalue below this share of the largest one may be round-off.
NOISE = 1e-14
#: A function with less than this share of the largest energy on its cell counts as one without.
#: A pure pressure has a flux, so with pressures the share must be further above round-off.
NO_ENERGY, NO_ENERGY_BESIDE_PRESSURES = 1e-26, 1e-20


def settle_penalty(method: Any, given: dict[str, Any], mesh: Mesh, partition: Partition) -> bool:
    """Put the penalty among a method's data, and say whether it is yet to be computed."""
    # A subclass may use the name for anything, so a property of that name is not even called.
    own = getattr_static(method, PENALTY, None)
    own = getattr(method, PENALTY, None) if ismemberdescriptor(own) else own
    if PENALTY not in given and isinstance(own, Real | str):
        usable = own == "auto" if isinstance(own, str) else np.isfinite(float(own))
        if usable or any(PENALTY in getattr(form, "reads", ()) for form in method.forms()):
            given[PENALTY] = own
    if not isinstance(value := given.get(PENALTY), str):
        return False
    if value != "auto":
        raise InputError(f'the penalty must be a number or "auto", not {value!r}')
    given[PENALTY] = Averaged.constant(np.ones(len(partition.owned)), mesh.dimension)
    return True


def with_computed_penalty(equation: Equation, mesh: Mesh) -> Equation:
    """The equation that computes its penalty, and again whenever its operator's data change."""
    return evolve(equation, rescaling=partial(_scales, mesh), tuning=partial(_penalty, mesh))


def _penalty(mesh: Mesh, mapping: EmbeddedMap) -> Coefficients:
    from trefftzframe.backends.numpy.cell_samples import CellSamples  # it loads Basix

    partition, space = mapping.partition, mapping.dg_form.trial_space
    known, forms = _at_rest(mapping)
    if mesh._polytopes:
        forms = [for_simplices(form, mesh.dimension, known) for form in forms]
    terms = PenaltyTerms.of(forms, space, known)
    integrands = [terms.energy, *(part for own in terms.facets.values() for part in own)]
    samples = CellSamples(mesh, partition, space, known, integrands)
    local, moving = mapping._discretisation.local_forms, [PENALTY, *mapping.dg_form.lagged]
    # A bound on the ambient space holds on every Trefftz space, but it misses a pressure.
    ambient = local.operator_reads(moving) and not terms.pressures
    trefftz = None if ambient else mapping.stokes._step_space.basis
    cases, found = [(terms, trefftz)], np.full(len(partition.owned), np.nan)
    if RATE in known:  # a time derivative steadies one step, but not many
        steady = [form for form in forms if RATE not in form.reads]
        cases.append((PenaltyTerms.of(steady, space, known), None))

    def work(rows: slice) -> None:
        for own, basis in cases:
            if basis is None:
                scales = mapping.scales[rows] * mapping._discretisation.kept[rows]
                basis = scales[..., None] * np.eye(space.size)
            else:
                basis = basis[rows].copy()
            basis[:, sorted(own.pressures)] = 0  # no energy bounds a pressure's mean
            ratios = _largest_ratios(mesh, samples, own, space, partition.owned[rows], basis)
            found[rows] = np.fmax(found[rows], ratios)

    with partition.together(), one_blas_thread():
        width = max(space.size if basis is None else basis.shape[2] for _, basis in cases)
        simplices = len(mesh._simplices.cells) // len(mesh.cells) + 1
        in_batches(work, len(found), simplices * mesh.dimension * space.size * width)
    if not partition.sum(np.isfinite(found).sum()):
        raise Indefinite(
            'penalty="auto" needs a diffusion that is not zero where the lagged fields are zero: '
            "add a small constant to it, or give a number"
        )
    factors = np.nan_to_num(found) / (1 - COERCIVITY) / (1 - SPARE)
    return {PENALTY: Averaged.constant(factors, mesh.dimension)}


def _at_rest(mapping: EmbeddedMap) -> tuple[Coefficients, list[Form]]:
    """The coefficients at w = 0, and the bilinear forms."""
    forms = [form for form, _ in mapping.dg_form.active if form.trial]
    return mapping.stokes.coefficients, forms


def _largest_ratios(
    mesh: Mesh,
    samples: "CellSamples",
    terms: PenaltyTerms,
    space: ProductSpace,
    cells: Array,
    basis: Array,
) -> Array:
    """(cells,) the least λ with ∫ t·σ₁⁺t ≤ λ E, away from the functions without energy.

    It is NaN if none of these cells has any diffusion.
    """

    def root(own: "Samples", power: float, what: str) -> Array:
        result, negative = _root(own, space, power)
        if negative.any():
            centre = show(mesh.geometry.corners[cells[own.owners[negative][0]]].mean(axis=0))
            raise Indefinite(
                f'penalty="auto" needs {what} that is finite and not negative, but near {centre} '
                "it is not: check the data, and the sign of each equation"
            )
        return result

    if (inside := samples.at(CELLS, [terms.energy], cells, basis)) is None:
        return np.full(len(cells), np.nan)
    tested = inside.values[:, :, : len(inside.tests)]
    energy = root(inside, 1 / 2, "a diffusion") @ tested
    least = NO_ENERGY_BESIDE_PRESSURES if terms.pressures else NO_ENERGY
    basis = basis @ _whitening(energy, inside.owners, len(cells), least)
    total = np.zeros((len(cells), basis.shape[2], basis.shape[2]))
    for domain, integrands in terms.facets.items():
        if own := samples.at(domain, integrands, cells, basis):
            weight = root(own, -1 / 2, "a penalty term")
            for flux in own.factors[1:]:
                total += _gram(weight @ flux @ own.values, own.owners, len(cells)) / 2
    return np.linalg.eigvalsh(total)[:, -1]


def _root(samples: "Samples", space: ProductSpace, power: float) -> tuple[Array, Array]:
    """R with RᵀR = A^(2 power) on the range of A, which is the first integrand's symmetric part.

    The second result marks the rows in which A is not positive semidefinite.
    """
    matrices = samples.factors[0][..., : len(samples.tests)]
    finite = np.all([np.isfinite(own).all(axis=(1, 2, 3)) for own in samples.factors], axis=0)
    matrices = np.where(finite[:, None, None, None], matrices + matrices.mT, 0) / 2
    # The fields may have any units, so each is scaled by itself.
    fields = np.searchsorted(space._ends, [atom.component or 0 for atom in samples.tests], "right")
    diagonals = np.abs(np.einsum("...ii->...i", matrices))[..., None, :]
    sizes = np.sqrt(diagonals @ (fields[:, None] == fields))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(matrices / sizes / sizes.mT)
    kept = values > NOISE
    roots = vectors.mT * (kept * np.where(kept, values, 1) ** power)[..., None]
    return roots * sizes ** (2 * power), ~finite | (values < -1e-8).any(axis=(1, 2))


def _whitening(energy: Array, owners: Array, cells: int, least: float) -> Array:
    """(cells, t, t) combinations that are orthonormal in the energy, or zero if they have none.

    On a thin cell the energies differ by more than one Gram matrix resolves, so it takes two.
    """
    values, vectors = np.linalg.eigh(_gram(energy, owners, cells))
    floor = np.where(values[:, -1:] > 0, NOISE * values[:, -1:], 1)
    rough = vectors / np.sqrt(np.maximum(values, floor))[:, None]
    values, vectors = np.linalg.eigh(_gram(energy @ rough[owners, None], owners, cells))
    values[values < least / NOISE] = np.inf
    return rough @ vectors / np.sqrt(values)[:, None]


def _gram(values: Array, owners: Array, cells: int) -> Array:
    """(cells, t, t) the sums of squares of each cell's samples (rows, q, m, t)."""
    flat, size = values.reshape(len(values), -1, values.shape[-1]), values.shape[-1]
    sums = csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), (cells, len(owners)))
    return (sums @ (flat.mT @ flat).reshape(len(flat), -1)).reshape(cells, size, size)


def _scales(mesh: Mesh, mapping: EmbeddedMap) -> dict[Field, Array]:
    """Factors that give the fields like energies in any units, which a shared basis needs.

    A field with a gradient of its own is measured by that, and another by its coupling to those.
    """
    from trefftzframe.backends.numpy.isolated_cells import IsolatedCells  # it loads Basix

    space, (known, forms) = mapping.dg_form.trial_space, _at_rest(mapping)
    fields = [own for own in mapping.space.fields if own.degree >= 0]
    if len(fields) == 1:
        return {}
    low, starts = np.flatnonzero(space.degrees <= 1), PenaltyTerms.of(forms, space, known).penalised
    basis = mapping.scales[:, :, None] * np.eye(space.size)[:, low]
    blocks = np.abs(IsolatedCells(mesh, mapping.partition.owned, known).inside(forms, space, basis))
    spans = {own: np.arange(space.size)[mapping.space.span(own)] for own in fields}
    factors, found = np.zeros(blocks.shape[:2]), {}
    for field in sorted(fields, key=lambda own: starts.isdisjoint(spans[own])):
        own = np.isin(low, spans[field])
        size = np.sqrt(blocks[:, own][:, :, own].max(axis=(1, 2)))
        if starts.isdisjoint(spans[field]):
            size = np.maximum(size, (blocks[:, :, own] * factors[..., None]).max(axis=(1, 2)))
        found[field] = 1 / np.where(size > 0, size, 1)
        factors[:, own] = found[field][:, None]
    return found
