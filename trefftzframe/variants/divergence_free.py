"""DG on velocities that are divergence-free on each cell."""

from attrs import frozen

from trefftzframe.core import Field
from trefftzframe.variants.relaxed import RelaxedTrefftz


@frozen
class DivergenceFreeDG(RelaxedTrefftz):
    """:class:`RelaxedTrefftz` taken to its end: the only local constraint is div u = 0."""

    @property
    def momentum_test(self) -> Field:
        return Field("momentum", -1, vector=True)
