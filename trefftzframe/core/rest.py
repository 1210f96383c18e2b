"""An equation's operators at rest. The first step from zero takes over what is known of them."""

from typing import Any

from attrs import evolve, frozen

from trefftzframe.core.splitting import Splitting
from trefftzframe.forms.form import Coefficient, Coefficients
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import BlockOperator


@frozen(eq=False)
class Rest:
    """A view of an :class:`EmbeddedMap` at w = 0, and without a wind that is given."""

    _mapping: Any

    @property
    def is_start(self) -> bool:
        """Whether w = 0 is all that it takes."""
        equation = self._mapping.equation
        given = [equation.coefficients.get(k) for k in equation.at_rest if k not in equation.lagged]
        moving = any(not isinstance(c, Coefficient) or c.values.any() for c in given)
        return not self._mapping.partition.sum(moving)

    @property
    def coefficients(self) -> Coefficients:
        mapping = self._mapping
        return {**mapping.dg_form.coefficients_at(mapping.start()), **mapping.equation.at_rest}

    @property
    def operator(self) -> BlockOperator:
        """A_0."""
        if self.is_start:
            return self._mapping._systems(self._mapping.start())[0].operator
        return self._resting(self._mapping.dg_form)

    @property
    def local_matrices(self) -> Array:
        """K_0 as blocks (owned, m, n)."""
        if "matrices" not in (kept := self._mapping._kept):
            kept["matrices"] = self._resting(self._mapping.local_operator).dense()[:, 0]
        return kept["matrices"]

    @property
    def space(self) -> Splitting:
        """𝕋_0 with its orthogonal complement."""
        if "space" not in (kept := self._mapping._kept):
            kept["space"] = self._mapping._split(self.local_matrices, self._mapping.start())
        return kept["space"]

    @property
    def blocks(self) -> Array:
        """T_0ᵀ A_0 T_0 as blocks (owned, slots, t, t)."""
        if "blocks" not in (kept := self._mapping._kept):
            kept["blocks"] = self.operator.restricted(self.space.basis)
        return kept["blocks"]

    def _resting(self, forms: WeakForm) -> BlockOperator:
        if not self.is_start:
            forms = evolve(
                forms, coefficients={**forms.coefficients, **self._mapping.equation.at_rest}
            )
        return forms.at(self._mapping.start()).operator
