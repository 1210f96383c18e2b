"""One step's global system, for work with SciPy."""

from attrs import frozen
from scipy.sparse import csr_array

from trefftzframe.embeddings.solver import EmbeddedSolver
from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class ReducedSystem:
    """``matrix @ y = load``. Then ``embedding @ y + particular`` is the step's solution.

    Ambient coefficients run cell after cell. Where a field is determined only up to a constant,
    that constant is in the matrix's kernel. Under MPI, each rank has the rows of its own cells.

    Attributes:
        matrix: Tᵀ A T.
        load: Tᵀ (b − A x_f).
        embedding: T. It is block diagonal, unless neighbours share moments: then it has the columns
            of all ranks.
        particular: x_f, a solution of the local equations.
    """

    matrix: csr_array
    load: Array
    embedding: csr_array
    particular: Array

    @classmethod
    def _of(cls, solver: EmbeddedSolver, load: Array, particular: Array) -> "ReducedSystem":
        embedding, operator = solver.embedding, solver.operator
        load = load if solver.gauge is None else solver.gauge.compatible(load)
        return cls(
            embedding.project(operator, solver.space.dimension).to_scipy(),
            embedding.transposed_times(load - operator @ particular)[embedding.used],
            embedding.to_scipy(),
            particular.ravel(),
        )
