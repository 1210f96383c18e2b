"""The paper's mesh-dependent norms."""

from functools import cached_property

import numpy as np
from scipy.sparse import diags_array

from trefftzframe.analysis.objects.gram_norm import Norm
from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.norm_forms import Grams
from trefftzframe.analysis.objects.subspaces import coupled, diagonal
from trefftzframe.linalg.arrays import Array


class Norms:
    """The paper's mesh-dependent norms. Each is a :class:`Norm`, which also gives the dual norm.

    :class:`Theory` makes this object, as its ``norms``.

    h is the diameter of the cell or the facet. The velocity's jump counts only where the whole
    velocity is given. On an open boundary the pressure's counts, so that both remain norms.

    Args:
        operators: The method's assembled operators.
        grams: The Gram matrices from which the norms are built.
        viscosity: The ν that weights the energy norms.
    """

    def __init__(self, operators: Operators, grams: Grams, viscosity: float) -> None:
        self._operators, self._grams, self._viscosity = operators, grams, viscosity

    @cached_property
    def l2(self) -> Norm:
        """The L² norm of a velocity or a force."""
        mass = self._grams.mass(self._operators.velocity.degree)
        return Norm(diagonal(self._grams.per_component(mass)))

    @cached_property
    def velocity(self) -> Norm:
        """The velocity's broken H¹ norm, ‖u‖²_{1,h} = ‖∇u‖² + ‖h^(-1/2) ⟦u⟧‖².

        Times ν, that is the square of the reduced formulation's norm.
        """
        return Norm(coupled(self._grams.per_component(self._grams.h1), self._operators.stencil))

    @cached_property
    def velocity_star(self) -> Norm:
        """The stronger velocity norm, ‖u‖²_{1,h,*} = ‖u‖²_{1,h} + ‖h^(1/2) ∂ₙu‖²_∂T + ‖h Δu‖²."""
        blocks = self._grams.per_component(self._grams.h1_star)
        return Norm(coupled(blocks, self._operators.stencil))

    @cached_property
    def pressure(self) -> Norm:
        """The pressure's norm, ‖p‖²_{0,h} = ‖h ∇p‖² + ‖h^(1/2) ⟦Π⁰p⟧‖².

        Π⁰ takes each cell's mean. In a closed domain the norm ignores a constant.
        """
        return _Quotient(self._grams.pressure, self._operators, self._operators.p)

    @cached_property
    def energy(self) -> Norm:
        """The energy norm, ‖(u, p)‖²_𝕏 = ν ‖u‖²_{1,h} + ‖p‖²_{0,h} / ν."""
        return self._energy(self._grams.h1)

    @cached_property
    def energy_star(self) -> Norm:
        """The stronger energy norm, ‖(u, p)‖²_{𝕏,*} = ν ‖u‖²_{1,h,*} + ‖p‖²_{0,h} / ν."""
        return self._energy(self._grams.h1_star)

    @cached_property
    def local(self) -> Norm:
        """The local test space's norm, ‖(r, s)‖²_ℚ = ‖r‖² + ‖s‖².

        Its dual measures local residuals.
        """
        return Norm(diagonal(self._grams.local))

    def _energy(self, velocity: Array) -> Norm:
        u, p = self._operators.u, self._operators.p
        blocks = np.zeros((*velocity.shape[:2], p.stop, p.stop))
        blocks[..., u, u] = self._viscosity * self._grams.per_component(velocity)
        blocks[..., p, p] = self._grams.pressure / self._viscosity
        return _Quotient(blocks, self._operators, slice(None))


class _Quotient(Norm):
    """A norm modulo constant pressures. Its Gram matrix is regular, and right on pinned ones."""

    def __init__(self, blocks: Array, operators: Operators, span: slice) -> None:
        self._seminorm = Norm(coupled(blocks, operators.stencil))
        weights = (operators.pinned / operators.scales**2)[:, span]
        super().__init__(self._seminorm.gram + diags_array(weights.ravel()))

    def __call__(self, function: Array) -> float:
        return self._seminorm(function)
