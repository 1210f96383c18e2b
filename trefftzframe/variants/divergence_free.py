"""DG on velocities that are divergence-free on each cell."""

from attrs import frozen

from trefftzframe.core import Field
from trefftzframe.variants.relaxed import RelaxedTrefftz


@frozen
class DivergenceFreeDG(RelaxedTrefftz):
    """DG for flows on the velocities that are divergence-free on each cell.

    The only local constraint is div u = 0. The pressure is stabilised by a consistent term in the
    mass equation, which tests the momentum residual with ∇q.

    Args:
        degree: k, the velocity's polynomial degree, from 2. The pressure has degree k − 1. An array
            gives :ref:`each cell a degree <cell-degrees>`.
        penalty: The factor in the interior penalty σ = penalty · k² · ν / h_F. With ``"auto"``, it
            is computed for each cell so that the form is coercive: see :doc:`/penalty`.
        facet_size: h_F on an interior facet: the ``"smaller"`` of the two cells' heights over it,
            or that of the cell that comes ``"first"`` in the mesh. It has no effect on a computed
            penalty.
        full_stress: Whether the viscous term is −div ν (∇u + ∇uᵀ), and not −div ν ∇u. By default
            it is if the viscosity is a function, or ``effective_viscosity`` gives another one.

    Raises:
        InputError: An argument is out of range.
    """

    @property
    def momentum_test(self) -> Field:
        """The space {0}, since the momentum equation is no local constraint here."""
        return Field("momentum", -1, vector=True)
