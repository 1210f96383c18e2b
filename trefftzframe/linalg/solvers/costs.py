"""What the linear solvers are likely to need. ``docs/performance.md`` has the measurements."""

import math

from attrs import frozen

#: In 3D, the unknowns from which multigrid is faster than factors.
MULTIGRID_FROM = 40_000
#: In 3D, the cells from which MUMPS gains by its better order of elimination.
MUMPS_FROM = 2_000


@frozen
class SystemSize:
    """A global matrix by its cells and their unknowns, with those of its coarse space."""

    dimension: int
    cells: int
    unknowns: float
    coarse: int

    @property
    def entries(self) -> float:
        return self.cells * (self.dimension + 2) * self.unknowns**2

    @property
    def direct_bytes(self) -> float:
        """Four copies of the matrix, and its factors as nested dissection fills them."""
        cells = self.cells
        fill = 2 * math.log2(cells + 1) if self.dimension == 2 else 4 * cells ** (1 / 3)
        return 8 * (4 * self.entries + fill * cells * self.unknowns**2)

    @property
    def multigrid_bytes(self) -> float:
        """The matrix in both precisions, the smoother, and the factors of the coarse matrix."""
        coarse = SystemSize(self.dimension, self.cells, self.coarse, 0)
        return 8 * 2.6 * self.entries + coarse.direct_bytes

    def factors_fit(self, memory: float) -> bool:
        return self.direct_bytes < 0.8 * memory

    @property
    def favours_multigrid(self) -> bool:
        """In 3D, factors cost t³ · cells² for t unknowns a cell, and the iteration t² · cells.

        In 2D the factors grow too slowly to be overtaken.
        """
        worthwhile = self.dimension == 3 and self.unknowns >= 2 * self.coarse
        return worthwhile and self.cells * self.unknowns >= MULTIGRID_FROM
