"""The Trefftz space from ngstrefftz's ``TrefftzEmbedding``."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import ngsolve as ngs
import numpy as np
from scipy.sparse import csr_array

from trefftzframe.backends.ngsolve.spaces import Space, threads
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.components import Component, install_command

NGSTREFFTZ = Component(
    "ngstrefftz", "ngstrefftz:TrefftzEmbedding", ("ngstrefftz",), install_command("ngsolve")
)


class Product:
    """The fields of a space as one NGSolve space of scalar factors."""

    def __init__(self, space: ProductSpace, space_of: Callable[[Field], Space]) -> None:
        self.spaces = [space_of(field) for field in space.fields if field.degree >= 0]
        self.fes = ngs.FESpace([factor for s in self.spaces for factor in s.factors])

    def by_field(self, proxies: list[Any]) -> dict[Field, list[Any]]:
        """The scalar proxies of each field."""
        remaining = iter(proxies)
        return {s.field: [next(remaining) for _ in s.factors] for s in self.spaces}

    def read(self, columns: Array) -> Array:
        """NGSolve's coefficients (unknowns, t) -> the core's (cells, n, t)."""
        starts = np.cumsum([0, *(s.fes.ndof for s in self.spaces)])
        numbers = np.hstack([s.numbers + at for s, at in zip(self.spaces, starts, strict=False)])
        return columns[numbers] / np.hstack([s.scales for s in self.spaces])[:, None]


def kernel(
    operator: WeakForm,
    space_of: Callable[[Field], Space],
    integrals: Callable[[Form, list[list[Any]]], list[Any]],
) -> Array:
    """A basis (cells, n, n - m) of the kernel; ``integrals`` states a form for given proxies."""
    test, trial = (Product(s, space_of) for s in (operator.test_space, operator.trial_space))
    tests, trials = (
        test.by_field(test.fes.TestFunction()),
        trial.by_field(trial.fes.TrialFunction()),
    )
    terms = []
    for form in operator.forms:
        if form.test not in tests or form.trial not in trials:
            continue
        v, u = tests[form.test], trials[form.trial]
        pairs = [[[a], [b]] for a, b in zip(v, u, strict=True)] if form.componentwise else [[v, u]]
        terms += [term for pair in pairs for term in integrals(form, pair)]
    size = operator.trial_space.size - operator.test_space.size
    with threads(trial.fes):
        embedding = NGSTREFFTZ.load()(
            top=reduce(add, terms), ndof_trefftz=size, fes=trial.fes, fes_test=test.fes
        )
        matrix = embedding.GetEmbedding()
    # Each row has entries in the columns of its own cell alone.
    values, indices, pointers = map(np.asarray, matrix.CSR())
    columns = csr_array((values, indices % size, pointers.astype(np.intp)), (matrix.height, size))
    return trial.read(columns.toarray())
