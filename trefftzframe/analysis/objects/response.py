"""The linear map from a change of an Oseen problem's data to the change of its velocity."""

from attrs import frozen

from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.subspaces import Inverse, Sparse
from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class Response:
    """It acts on flat coefficients.

    Attributes:
        inverse: Solves for the change of the solution.
        ambient: The derivative of the ambient defect by the data.
        local: That of the local defect.
    """

    operators: Operators
    inverse: Inverse
    ambient: Sparse
    local: Sparse

    def __call__(self, change: Array) -> Array:
        return self.inverse(self.ambient @ change, self.local @ change)[self.operators.velocities]

    def transposed(self, functional: Array) -> Array:
        """The transpose."""
        ambient, local = self.inverse.transposed(self.operators.member(functional).ravel())
        return self.ambient.T @ ambient + self.local.T @ local
