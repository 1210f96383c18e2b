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
    """A norm ‖x‖² = xᵀ G x that is given by its Gram matrix, with its dual norm.

    Its methods take functions and functionals as arrays (cells, n), or the same flattened.

    Args:
        gram: G, a symmetric positive definite SciPy sparse array.

    Attributes:
        gram: G.
    """

    def __init__(self, gram: Sparse) -> None:
        self.gram = gram
        self._subspace: Inverse | None = None

    def __call__(self, function: Array) -> float:
        """Compute the norm of a function.

        Args:
            function: Its coefficients.
        """
        return float(np.sqrt(max(function.ravel() @ (self.gram @ function.ravel()), 0)))

    def dual(self, functional: Array) -> float:
        """Compute the dual norm sup ℓ(x) / ‖x‖ of a linear functional ℓ.

        Args:
            functional: The values of ℓ at the basis functions.
        """
        return self(self.riesz(functional))

    def riesz(self, functional: Array) -> Array:
        """Find the Riesz representative of a linear functional ℓ.

        Args:
            functional: The values of ℓ at the basis functions.

        Returns:
            The flat coefficients of the function y with yᵀ G x = ℓ(x) for all x.

        Raises:
            NotConverged: The Gram matrix is not positive definite.
        """
        return (self._subspace or self._factors.solve)(functional.ravel())

    def on(self, basis: Array, constraints: Sparse | None = None) -> Self:
        """Restrict the norm to a subspace.

        Args:
            basis: (cells, n, t) functions that span the subspace on each cell.
            constraints: A SciPy sparse array in whose kernel the subspace must also lie.

        Returns:
            The same norm, whose dual norm and Riesz representative are taken in the subspace.
        """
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
