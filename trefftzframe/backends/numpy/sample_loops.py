"""Evaluates functions at the quadrature points of a cell or a facet, and the transpose of that."""

from trefftzframe.backends.numpy.samples import Tables
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import matrix, multiply
from trefftzframe.linalg.compiled.jit import compiled


@compiled
def run_length(facets: Array, start: int, stop: int) -> int:
    """The number of consecutive rows from ``start`` that have the same local facet numbers."""
    for row in range(start, stop):
        if facets[0, row] != facets[0, start] or facets[-1, row] != facets[-1, start]:
            return row - start
    return stop - start


@compiled
def sample(
    out: Array, vector: Array, cells: Array, tables: Tables, facet: int, workspace: Array
) -> None:
    """Store in ``out`` (samples, cells) the samples of a function on the given cells."""
    for part in range(len(tables.parts)):
        first, components, stride, size, row, line, lines = tables.parts[part]
        members = matrix(workspace, 0, components * len(cells), size)
        for i in range(len(members)):
            component, cell = divmod(i, len(cells))
            own, given = members[i], vector[cells[cell], first + component * stride :]
            for j in range(size):
                own[j] = given[j]
        values = out[row : row + lines * components].reshape((lines, len(members)))
        multiply(1.0, tables.values[facet, line : line + lines, :size], members.T, 0.0, values)


@compiled
def add_tested(
    result: Array, values: Array, cells: Array, tables: Tables, facet: int, workspace: Array
) -> None:
    """Add to ``result`` the transpose of :func:`sample`, applied to ``values``."""
    for part in range(len(tables.parts)):
        first, components, stride, size, row, line, lines = tables.parts[part]
        members = matrix(workspace, 0, components * len(cells), size)
        given = values[row : row + lines * components].reshape((lines, len(members)))
        multiply(1.0, given.T, tables.values[facet, line : line + lines, :size], 0.0, members)
        for i in range(len(members)):
            component, cell = divmod(i, len(cells))
            own, total = members[i], result[cells[cell], first + component * stride :]
            for j in range(size):
                total[j] += own[j]


@compiled
def sample_basis(out: Array, basis: Array, tables: Tables, facet: int) -> None:
    """Store in ``out`` (samples, t) the samples of each column of one cell's basis (n, t)."""
    count = basis.shape[1]
    for part in range(len(tables.parts)):
        first, components, stride, size, row, line, lines = tables.parts[part]
        values = out[row : row + lines * components].reshape((lines, components * count))
        table = tables.values[facet, line : line + lines, :size]
        for i in range(components):
            own = basis[first + i * stride : first + i * stride + size]
            multiply(1.0, table, own, 0.0, values[:, i * count : (i + 1) * count])
