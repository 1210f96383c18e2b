"""Scales for a method with a reaction term, which may outweigh the viscous one by far."""

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.forms.form import checked_form
from trefftzframe.forms.scalars import ZERO, factors
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import CELLS
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh


def reaction_scales(
    mesh: Mesh, velocity: Field, pressure: Field, mapping: EmbeddedMap
) -> dict[Field, Array]:
    """The factors that put ν + α h² / k² in place of ν. α is what resists a uniform flow."""
    from trefftzframe.backends.numpy.isolated_cells import IsolatedCells  # it loads Basix

    known, reactions = mapping.stokes.coefficients, []
    for form, _ in mapping.dg_form.active:
        stated = checked_form(form, mesh.dimension, known)
        if form.test == form.trial == velocity and "wind" not in stated.tree.names:
            pairs = factors(stated.integrands.get(CELLS, ZERO))
            reactions += [form] * any(not (test.axes or trial.axes) for test, trial in pairs)
    if not reactions:
        return {}
    first, uniform = mapping.space.span(velocity).start, np.zeros((*mapping.scales.shape, 1))
    uniform[:, first, 0] = mapping.scales[:, first]
    energy = IsolatedCells(mesh, mapping.partition.owned, known).inside(
        reactions, mapping.space, uniform
    )
    root = np.sqrt(1 + np.abs(energy[:, 0, 0]) / velocity.degree**2)
    return {velocity: 1 / root, pressure: root}
