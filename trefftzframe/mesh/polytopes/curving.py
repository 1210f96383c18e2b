"""Bends the simplices of a straight mesh so that they fill its curved elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.runtime.errors import InputError


class Elements(NamedTuple):
    """Curved cells of one type."""

    cells: Array
    vertices: int
    degree: int
    positions: Array
    nodes: Array


def curved(plan: MeshDescription, elements: Sequence[Elements]) -> MeshDescription:
    """The mesh with ``nodes``."""
    degrees = {own.degree for own in elements}
    if plan.division is not None:
        raise InputError("curved cells must be simplices")
    if len(degrees) > 1 or sum(len(own.cells) for own in elements) < len(plan.cells):
        raise InputError("the cells have several degrees: give them all one order")
    wanted = lattice(plan.dimension, degrees.pop())
    nodes = np.zeros((len(plan.cells), len(wanted), elements[0].nodes.shape[2]))
    for own in elements:
        nodes[own.cells] = own.nodes[:, np.abs(wanted[:, None] - own.positions).sum(2).argmin(1)]
    return evolve(plan, nodes=nodes)
