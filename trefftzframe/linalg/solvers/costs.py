"""Estimates of the linear solvers' memory and time, measured in ``docs/performance.md``."""

import math

from attrs import frozen

#: In 3D, the number of unknowns from which multigrid is faster than a direct solver.
MULTIGRID_FROM = 40_000
#: In 3D, the number of cells from which MUMPS is faster, thanks to its better ordering.
MUMPS_FROM = 2_000


@frozen
class SystemSize:
    """The size of a global matrix.

    ``unknowns`` counts those of one cell, and ``coarse`` those of one cell in multigrid's coarse
    space.
    """

    dimension: int
    cells: int
    unknowns: float
    coarse: int

    @property
    def entries(self) -> float:
        return self.cells * (self.dimension + 2) * self.unknowns**2

    @property
    def direct_bytes(self) -> float:
        """The memory for four copies of the matrix, and factors with nested dissection's fill."""
        cells = self.cells
        fill = 2 * math.log2(cells + 1) if self.dimension == 2 else 4 * cells ** (1 / 3)
        return 8 * (4 * self.entries + fill * cells * self.unknowns**2)

    @property
    def multigrid_bytes(self) -> float:
        """The memory for the matrix in both precisions, the smoother and the coarse factors."""
        coarse = SystemSize(self.dimension, self.cells, self.coarse, 0)
        return 8 * 2.6 * self.entries + coarse.direct_bytes

    def factors_fit(self, memory: float) -> bool:
        return self.direct_bytes < 0.8 * memory

    @property
    def favours_multigrid(self) -> bool:
        """Whether multigrid is likely to be faster than a direct solver.

        In 3D, with t unknowns on a cell, a factorisation costs t³ · cells² and the iteration t² ·
        cells. In 2D the factorisation's cost grows too slowly for multigrid to overtake it.
        """
        worthwhile = self.dimension == 3 and self.unknowns >= 2 * self.coarse
        return worthwhile and self.cells * self.unknowns >= MULTIGRID_FROM
