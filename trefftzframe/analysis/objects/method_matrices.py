"""A method's operators as SciPy matrices, and their derivatives with respect to a coefficient."""

from functools import cached_property

import numpy as np

from trefftzframe.analysis.objects.shared_moments import SharedMoments
from trefftzframe.analysis.objects.subspaces import Sparse, coupled
from trefftzframe.core import EmbeddedMap
from trefftzframe.forms.jacobians import defect_jacobians
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


class Operators:
    """A_w, K_w and their loads, with the local constraints that the map imposes at present.

    Attributes:
        u: Where the velocity lies among a cell's functions.
        p: Likewise the pressure.
        pinned: (cells, n) one constant pressure in each closed part of the mesh. Setting these
            to zero picks a representative of P^(k-1)/ℝ.
        velocities: The flat positions of the velocity's coefficients in a member of 𝕏.
        shared: The moments that neighbours share.
    """

    def __init__(self, mapping: EmbeddedMap) -> None:
        self.mapping, self.imposed = mapping, mapping.imposed.copy()
        self.velocity, self.pressure = mapping.space.fields
        self.u, self.p = map(mapping.space.span, mapping.space.fields)
        self.stencil, self.scales = mapping.partition.stencil, mapping.scales
        self.velocities = np.arange(self.scales.size).reshape(self.scales.shape)[:, self.u].ravel()
        self.shared = SharedMoments.of(mapping)
        self.pinned = np.zeros(self.scales.shape, dtype=bool)
        if mapping.gauge is not None:
            parts, first = np.unique(mapping.gauge.parts[mapping.partition.owned], True)
            self.pinned[first[parts >= 0], mapping.gauge.constant] = True

    def wind(self, w: Array) -> Array:
        """The velocity (cells, d n) of a velocity, a member of 𝕏 or an iterate of the map."""
        w, cells = np.asarray(w, dtype=float), len(self.scales)
        w = w.reshape(cells, -1) if w.ndim in (1, 3) and w.size == self.velocities.size else w
        widths = (self.u.stop, self.p.stop, self.p.stop + self.imposed.shape[1])
        if w.shape not in [(cells, width) for width in widths] or not np.isfinite(w).all():
            raise InputError(
                f"a velocity must be an array of {(cells, self.u.stop)} finite coefficients, "
                f"such as Theory.field gives, but this one has the shape {w.shape}"
            )
        return w[:, self.u]

    def member(self, w: Array) -> Array:
        """(w, 0) in 𝕏."""
        return np.pad(self.wind(w), [(0, 0), (0, self.p.stop - self.p.start)])

    def ambient(self, w: Array) -> tuple[Sparse, Array]:
        """A_w and b (cells, n)."""
        system, gauge = self.mapping.dg_form.at(self.member(w)), self.mapping.gauge
        matrix = coupled(system.operator.dense(self.stencil.shape[1]), self.stencil)
        return matrix, system.load if gauge is None else gauge.compatible(system.load)

    def local(self, w: Array) -> tuple[Array, Array]:
        """K_w (cells, m, n) and its load (cells, m). Rows that are not imposed are zero."""
        system = self.mapping.local_operator.at(self.member(w))
        return system.operator.dense()[:, 0] * self.imposed[..., None], system.load * self.imposed

    @cached_property
    def stokes(self) -> Sparse:
        """A_0."""
        return self.ambient(np.zeros_like(self.scales))[0]

    def centred(self, member: Array) -> Array:
        """The member (cells, n) with the pressure's mean removed, where that is free."""
        return member if self.mapping.gauge is None else self.mapping.gauge.centred(member)

    def derivative(
        self, name: str, w: Array, x: Array, multipliers: Array | None = None
    ) -> tuple[Sparse, Sparse]:
        """The derivatives of b − A_w x − K_wᵀ λ and of f − K_w x by the wind or the force.

        The term with the multipliers λ (cells, m) is the motion of the Trefftz space. Without
        them, only −A_w x is differentiated.
        """
        mapping = self.mapping
        forms = (mapping.dg_form, mapping._discretisation.local_forms)
        found = defect_jacobians(*forms, {name: self.velocity}, self.member(w), x, multipliers)
        ambient, local = (s.dense(self.stencil.shape[1])[..., self.u] for s in found)
        local *= self.imposed[:, None, :, None]
        return coupled(ambient, self.stencil), coupled(local, self.stencil)
