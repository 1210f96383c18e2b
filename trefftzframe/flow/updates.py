"""Checks new data for a flow that is discretised already, as the first ones were checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.flow.data import viscosity_coefficient
from trefftzframe.flow.problem import Flow
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.mesh.sampling import varies
from trefftzframe.runtime.errors import InputError, require_positive, warn
from trefftzframe.solving.boundary_data import OnBoundary
from trefftzframe.solving.updates import DataReader

VELOCITY = "boundary_velocity"


@frozen(eq=False)
class FlowDataReader:
    """A plain ``"boundary_velocity"`` holds where the problem has a :class:`Velocity`.

    Attributes:
        full_stress: Whether the forms have the stress ν (∇u + ∇uᵀ).
    """

    problem: Flow
    plain: DataReader
    full_stress: bool

    def __call__(self, given: Mapping[str, Any]) -> Coefficients:
        moving = np.concatenate(
            [np.arange(0), *(rows for _, _, rows in self.problem.boundary_data)]
        )
        read, given = (
            evolve(self.plain, supports={**self.plain.supports, VELOCITY: moving}),
            dict(given),
        )
        if VELOCITY in given and (pieces := read.pieces(VELOCITY, value := given[VELOCITY])):
            dirichlet = self.problem.dirichlet
            for name, _, rows in pieces:
                if (
                    isinstance(value, OnBoundary)
                    and isinstance(value.values, Mapping)
                    and not dirichlet[rows].all()
                ):
                    raise InputError(
                        f"{name} would have no effect, since that boundary has neither "
                        "Velocity(...) nor NoSlip(): state a new problem instead"
                    )
            self.problem._require_balance([(n, g, rows[dirichlet[rows]]) for n, g, rows in pieces])
        if varies(viscosity := given.get("viscosity", 1)):
            given["viscosity"] = viscosity_coefficient(
                read.mesh, viscosity, read.degree, read.cells
            )
            if not self.full_stress:
                warn(
                    "the forms were stated for a constant viscosity, so they lack the stress ν ∇uᵀ "
                    "of one that varies: give the problem's viscosity as a function from the start"
                )
        elif "viscosity" in given and not isinstance(viscosity, Coefficient):
            require_positive("viscosity", np.asarray(viscosity)[()])
        return read(given)
