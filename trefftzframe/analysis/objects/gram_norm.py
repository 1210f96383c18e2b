"""A norm that is given by its Gram matrix, with its dual."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import diags_array

from trefftzframe.analysis.objects.subspaces import Inverse, Sparse, definite_factors
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import SingularMatrix


class Norm:
    """‖x‖² = xᵀ G x. Its methods take coefficients (cells, n), or the same flattened.

    Attributes:
        gram: G, a SciPy sparse array.
    """

    def __init__(self, gram: Sparse) -> None:
        self.gram = gram
        self._subspace: Inverse | None = None

    def __call__(self, function: Array) -> float:
        """The norm of a function."""
        return float(np.sqrt(max(function.ravel() @ (self.gram @ function.ravel()), 0)))

    def dual(self, functional: Array) -> float:
        """sup ℓ(x) / ‖x‖, for the values of ℓ at the basis functions."""
        return self(self.riesz(functional))

    def riesz(self, functional: Array) -> Array:
        """The flat coefficients of the function that represents ℓ."""
        return (self._subspace or self._factors.solve)(functional.ravel())

    def on(self, basis: Array, constraints: Sparse | None = None) -> Self:
        """The norm on the span of a basis (cells, n, t), within the kernel of the constraints."""
        restricted = copy(self)
        restricted._subspace = Inverse(self.gram, basis, None, constraints)
        return restricted

    @cached_property
    def _factors(self) -> Any:
        if (factors := definite_factors(self.gram)) is None:
            raise SingularMatrix("a Gram matrix is not positive definite: the mesh is degenerate")
        return factors

    @cached_property
    def _root(self) -> Sparse:
        """F with G = Fᵀ F."""
        upper = self._factors.U
        return (diags_array(upper.diagonal() ** -0.5) @ upper).tocsc()[:, self._factors.perm_c]
