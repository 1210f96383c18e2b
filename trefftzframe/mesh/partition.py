"""Splits a graph of cells into a given number of connected, compact parts."""

from heapq import heapify, heappop, heappush

import numpy as np
from attrs import frozen
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class CellGraph:
    """Which cells may be joined.

    Attributes:
        sizes: (cells,) what each adds to the size of its part.
        links: (n, 2) neighbours that may share a part. A pair may occur several times.
        weights: (n,) what it costs to separate them.
        apart: (m, 2) cells that must not share a part.
    """

    sizes: Array
    links: Array
    weights: Array
    apart: Array

    def pieces(self, labels: Array) -> Array:
        """New labels from 0, one for each connected piece of each part."""
        inner = self.links[np.equal(*labels[self.links.T])]
        graph = coo_array((np.ones(len(inner)), tuple(inner.T)), (len(labels),) * 2)
        return connected_components(graph, directed=False)[1].astype(np.intp)

    def partition(self, count: int) -> Array:
        """Labels of ``count`` connected parts of like size, or of more if ``apart`` needs that.

        METIS promises neither the number nor connected parts. So its parts are split until they
        are sound and enough, and then the smallest join their neighbours.
        """
        labels = self.pieces(np.zeros(len(self.sizes), dtype=np.intp))
        shares = np.bincount(labels, self.sizes) * count / self.sizes.sum()
        wanted = np.ceil(shares - 1e-9).astype(int)
        while (wanted > 1).any() or np.equal(*labels[self.apart.T]).any():
            wanted[labels[self.apart[np.equal(*labels[self.apart.T]), 0]]] += wanted.max() == 1
            labels = self.pieces(self._split(labels, wanted))
            wanted = np.ones(labels.max() + 1, dtype=int)
            largest = np.argsort(-np.bincount(labels), kind="stable")
            wanted[largest[: max(count - len(wanted), 0)]] = 2
        return self.absorbed(labels, count)

    def absorbed(self, labels: Array, count: int) -> Array:
        """Join the smallest part to a neighbour, until ``count`` are left or none can be joined."""
        sizes = np.bincount(labels, self.sizes).tolist()
        shared, barred = self._between(labels), [set[int]() for _ in sizes]
        for a, b in labels[self.apart].tolist():
            barred[a].add(b)
            barred[b].add(a)
        queue, joins = [(size, part) for part, size in enumerate(sizes)], list[tuple[int, int]]()
        heapify(queue)
        while queue and len(sizes) - len(joins) > count:
            size, part = heappop(queue)
            hosts = [other for other in shared[part] if other not in barred[part]]
            if size != sizes[part] or not hosts:
                continue
            host = max(hosts, key=lambda other: shared[part][other] / (size + sizes[other]))
            for other, weight in shared[part].items():
                del shared[other][part]
                if other != host:
                    shared[host][other] = shared[other][host] = shared[host].get(other, 0) + weight
            for other in barred[part]:
                barred[other].add(host)
            barred[host] |= barred[part]
            sizes[host], shared[part] = sizes[host] + size, {}
            heappush(queue, (sizes[host], host))
            joins.append((part, host))
        final = np.arange(len(sizes))
        for part, host in reversed(joins):
            final[part] = final[host]
        return self.pieces(final[labels])

    def _matrix(self, labels: Array) -> csr_array:
        """The summed weights between different parts."""
        ends = labels[self.links]
        differ = ends[:, 0] != ends[:, 1]
        half = csr_array((self.weights[differ], tuple(ends[differ].T)), (labels.max() + 1,) * 2)
        return half + half.T

    def _between(self, labels: Array) -> list[dict[int, float]]:
        rows = self._matrix(labels).tolil()
        return [dict(zip(*row, strict=True)) for row in zip(rows.rows, rows.data, strict=True)]

    def _split(self, labels: Array, wanted: Array) -> Array:
        """Labels that split each connected part into about the wanted number."""
        order, result = np.argsort(labels, kind="stable"), labels * wanted.max()
        matrix, ends = self._matrix(np.argsort(order)), np.cumsum([0, *np.bincount(labels)])
        for part in np.flatnonzero(wanted > 1):
            own = slice(*ends[part : part + 2])
            result[order[own]] += _by_metis(matrix[own, own], int(wanted[part]))
        return result


def _by_metis(graph: csr_array, count: int) -> Array:
    import pymetis  # only agglomeration needs it

    if count >= graph.shape[0]:
        return np.arange(graph.shape[0])
    found = pymetis.part_graph(
        count,
        pymetis.CSRAdjacency(graph.indptr, graph.indices),
        eweights=np.ceil(graph.data * 100).clip(max=1e6).astype(int),
        recursive=True,
        options=pymetis.Options(seed=0),
    )
    labels = np.array(found[1])
    return labels if np.ptp(labels) else np.arange(len(labels)) * 2 // len(labels)
