"""A sum of forms as a linear system that depends on the convection field."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import BlockOperator, Piece
from trefftzframe.core.language.forms import Assembler, Coefficient, Coefficients, Form
from trefftzframe.core.spaces import Field, ProductSpace


@frozen(eq=False)
class LinearSystem:
    """``operator @ x = load``, with a load (owned, rows)."""

    operator: BlockOperator
    load: Array


@frozen(eq=False)
class WeakForm:
    """Assembles forms at a given w. A form that does not read w is assembled only once.

    Attributes:
        forms: The bilinear forms, which add up to the operator, and the linear ones.
        test_space: The space of the rows.
        trial_space: The space of the columns, and of w.
        assembler: The backend.
        coefficients: The data.
        lagged: The names under which the forms read fields of w.
    """

    forms: tuple[Form, ...]
    test_space: ProductSpace
    trial_space: ProductSpace
    assembler: Assembler
    coefficients: Coefficients
    lagged: Mapping[str, Field] = field(factory=dict)

    def coefficients_at(self, w: Array) -> Coefficients:
        """The data together with the fields of w (owned, n)."""
        fields = {
            name: Coefficient(self.trial_space.part(w, field), field.degree)
            for name, field in self.lagged.items()
        }
        return {**self.coefficients, **fields}

    def at(self, w: Array) -> LinearSystem:
        """The operator and the load for a member w (owned, n) of the trial space."""
        return self._add(self.fixed, self.coefficients_at(w), varying=True)

    @cached_property
    def fixed(self) -> LinearSystem:
        """The sum of the forms that do not read w."""
        shape = (self.test_space.size, self.trial_space.size)
        partition = self.assembler.partition
        load = np.zeros((len(partition.owned), shape[0]))
        zero = LinearSystem(BlockOperator((), shape, partition), load)
        return self._add(zero, self.coefficients, varying=False)

    def _add(self, system: LinearSystem, coefficients: Coefficients, varying: bool) -> LinearSystem:
        pieces, load = [], system.load.copy()
        for form in self.forms:
            empty = any(argument.degree < 0 for argument in form.arguments)
            if empty or varying != any(name in self.lagged for name in form.reads):
                continue
            values = self.assembler.assemble(form, coefficients)
            rows = self.test_space.span(form.test)
            if form.trial is None:
                load[:, rows] += values
            else:
                columns = self.trial_space.span(form.trial)
                pieces.append(Piece(values, rows, columns, form.symmetric))
        return LinearSystem(system.operator.plus(pieces), load)
