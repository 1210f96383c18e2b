"""L² products of the fields of a space."""

from collections.abc import Iterable, Sequence

import numpy as np

from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array


class Mass:
    """The mass matrix. In the orthonormal basis it is a multiple of 1 on each straight cell.

    That of a lower degree is a corner of that of the highest one.
    """

    def __init__(self, space: ProductSpace, assembler: Assembler) -> None:
        self.space, self.partition = space, assembler.partition
        own = Field("mass", max(field.degree for field in space.fields))
        form = Form(lambda c, u, v: c.cells.integral(u * v), own, own, quadrature=2 * own.degree)
        blocks = assembler.assemble(form, {})[:, 0]
        self._volumes = volumes = blocks[:, :1, :1].copy()
        gaps = np.abs(blocks - volumes * np.eye(blocks.shape[1])).max(axis=(1, 2))
        self._curved = np.flatnonzero(gaps > 1e-12 * volumes.ravel())
        self._blocks = blocks[self._curved]

    def times(self, member: Array, field: Field) -> Array:
        """Its product with one field of a member, as (owned, the field's functions)."""
        values, span = self.space.part(member, field), self.space.span(field)
        values = values if values.ndim == 3 else values[:, None]
        size, result = values.shape[2], values * self._volumes
        result[self._curved] = values[self._curved] @ self._blocks[:, :size, :size]
        return result.reshape(len(member), span.stop - span.start)

    def inner(self, x: Array, others: Sequence[Array], fields: Iterable[Field]) -> Array:
        """The L² products of a member with others, in some of the fields."""
        products = np.zeros(len(others))
        for field in fields:
            weighted, span = self.times(x, field), self.space.span(field)
            products += [np.einsum("ci,ci->", weighted, other[:, span]) for other in others]
        return self.partition.sum(products)

    def norms(self, x: Array) -> Array:
        """The L² norm of each field of a member."""
        return np.sqrt([max(self.inner(x, [x], [field])[0], 0) for field in self.space.fields])

    def dense(self) -> Array:
        """(owned, n, n) the scalar matrix of the highest degree."""
        blocks = self._volumes * np.eye(self._blocks.shape[1])
        blocks[self._curved] = self._blocks
        return blocks
