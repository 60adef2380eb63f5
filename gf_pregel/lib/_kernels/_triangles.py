"""Triangles of a whole graph in one task, as sparse matrix products. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from gf_pregel._graphs import in_threads

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, Matrix

_WEDGES_A_PRODUCT = 1 << 20


def triangle_counts(graph: NumberedGraph) -> Array:
    """Return the triangles through each vertex."""
    return _links(graph, _upwards(graph), counts_directions=False)


def directed_clustering(graph: NumberedGraph) -> Array:
    """Return the share of ordered pairs of each vertex's neighbours that an edge joins."""
    return _shares(graph, counts_directions=True)


def undirected_clustering(graph: NumberedGraph) -> Array:
    """Return the same with every edge read both ways."""
    return 2 * _shares(graph, counts_directions=False)


def _shares(graph: NumberedGraph, *, counts_directions: bool) -> Array:
    import numpy

    arcs = _upwards(graph)
    degrees = (numpy.diff(arcs.indptr) + numpy.bincount(arcs.indices, minlength=arcs.shape[0])).astype("float64")
    return _links(graph, arcs, counts_directions=counts_directions) / numpy.maximum(degrees * (degrees - 1), 1)


def _upwards(graph: NumberedGraph) -> Matrix:
    """Return each pair of neighbours once, pointing to the greater degree, with how many directions join it."""
    import numpy
    from scipy.sparse import csr_matrix

    count = len(graph.vertices)
    degrees = numpy.bincount(graph.src, minlength=count) + numpy.bincount(graph.dst, minlength=count)
    rank = numpy.empty(count, "int32")
    rank[numpy.argsort(degrees, kind="stable")] = numpy.arange(count, dtype="int32")
    rise = rank[graph.dst] - rank[graph.src]
    forwards, backwards = (
        csr_matrix((kept[kept], (low[kept], high[kept])), shape=(count, count)).astype("int32")
        for kept, low, high in ((rise > 0, graph.src, graph.dst), (rise < 0, graph.dst, graph.src))
    )
    return forwards + backwards


def _links(graph: NumberedGraph, arcs: Matrix, *, counts_directions: bool) -> Array:
    """Credit each corner of each triangle with the edge opposite."""
    import numpy

    up = arcs.sign()
    weights, down = arcs if counts_directions else up, up.T.tocsr()
    links = numpy.zeros(up.shape[0], "int64")

    def for_low_and_top(rows: slice) -> list[tuple[Array, Array]]:
        graph.pulse(rows.start / len(links) / 2)
        low = (up[rows] @ weights).multiply(up[rows]).tocoo()
        top = (weights[rows] @ up).multiply(up[rows]).tocoo() if counts_directions else low
        return [(low.row + rows.start, low.data), (top.col, top.data)]

    def for_middle(rows: slice) -> list[tuple[Array, Array]]:
        graph.pulse((1 + rows.start / len(links)) / 2)
        middle = (down[rows] @ weights).multiply(up[rows]).tocoo()
        return [(middle.row + rows.start, middle.data)]

    for credit, left in ((for_low_and_top, up), (for_middle, down)):
        for corners, counts in chain.from_iterable(in_threads(credit, _pieces(left, up), graph.threads)):
            numpy.add.at(links, corners, counts.astype("int64"))
    return links


def _pieces(left: Matrix, right: Matrix) -> Iterator[slice]:
    """Yield ranges of the rows of ``left`` whose products with ``right`` are of bounded size."""
    import numpy

    work = (left @ numpy.diff(right.indptr).astype("int64")).cumsum()
    # A product also costs a step for each column, so the pieces must not be much smaller than that.
    step = max(_WEDGES_A_PRODUCT, 4 * left.shape[0])
    cuts = numpy.unique([0, *numpy.searchsorted(work, numpy.arange(step, work[-1], step)), left.shape[0]])
    yield from map(slice, cuts[:-1], cuts[1:])
