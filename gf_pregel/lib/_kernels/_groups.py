"""Groups of a whole graph in one task. These functions are pickled by value."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, ArrowColumn


def weak_components(graph: NumberedGraph) -> ArrowColumn:
    """Return the least id that each vertex is joined to."""
    return least_ids(graph.vertices["id"], graph.src, graph.dst, "weak")


def strong_components(graph: NumberedGraph) -> ArrowColumn:
    """Return the least id that each vertex can reach and be reached from."""
    return least_ids(graph.vertices["id"], graph.src, graph.dst, "strong")


def nested_components(thresholds: list[float], graph: NumberedGraph) -> ArrowColumn:
    """Return a list for each vertex: its least id among the edges of at least each of the falling thresholds."""
    import numpy
    import pyarrow
    import pyarrow.compute
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    ids = graph.vertices["id"]
    ids = ids if pyarrow.types.is_integer(ids.type) else ids.cast("string")
    ascending, count = pyarrow.compute.sort_indices(ids).to_numpy(), len(ids)
    weights = graph.attributes["e0"].to_numpy() if len(graph.src) else numpy.zeros(0)
    # A vertex's label is the place of its least id among all ids.
    labels, nested, above = (
        numpy.argsort(ascending).astype("int32"),
        numpy.empty((count, len(thresholds)), "int32"),
        numpy.inf,
    )
    for place, threshold in enumerate(thresholds):
        graph.pulse(place / len(thresholds))
        new = numpy.flatnonzero((weights >= threshold) & (weights < above))
        src, dst = labels.take(graph.src.take(new)), labels.take(graph.dst.take(new))
        joins = src != dst
        matrix = csr_matrix((joins[joins], (src[joins], dst[joins])), shape=(count, count))
        groups, first = connected_components(matrix, connection="weak")[1], numpy.full(count, count, "int32")
        numpy.minimum.at(first, groups, numpy.arange(count, dtype="int32"))
        labels = nested[:, place] = first[groups][labels]
        above = threshold
    least = pyarrow.concat_arrays(ids.take(ascending[nested.ravel()]).chunks)
    return pyarrow.ListArray.from_arrays(pyarrow.array(numpy.arange(count + 1) * len(thresholds), "int32"), least)


def least_ids(ids: ArrowColumn, src: Array, dst: Array, connection: str) -> ArrowColumn:
    """Return the least of ``ids`` in each one's component, where edges name them by their places."""
    import numpy
    import pyarrow
    import pyarrow.compute
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    matrix = csr_matrix((numpy.ones(len(src), bool), (src, dst)), shape=(len(ids), len(ids)))
    count, labels = connected_components(matrix, connection=connection)
    ids = ids if pyarrow.types.is_integer(ids.type) or pyarrow.types.is_large_string(ids.type) else ids.cast("string")
    # Arrow orders text by its UTF-8 bytes, as the engines do.
    ascending = pyarrow.compute.sort_indices(ids).to_numpy()
    first = numpy.full(count, len(ids))
    numpy.minimum.at(first, labels[ascending], numpy.arange(len(ids)))
    return ids.take(ascending[first][labels])


def core_numbers(graph: NumberedGraph) -> Array:
    """Return each vertex's core number, by peeling off the vertices of least degree."""
    import numpy
    from scipy.sparse import csr_matrix

    count, is_proper = len(graph.vertices), graph.src != graph.dst
    half = csr_matrix((is_proper[is_proper], (graph.src[is_proper], graph.dst[is_proper])), shape=(count, count))
    simple = half + half.T
    sizes = numpy.diff(simple.indptr)
    degrees, cores, left = sizes.astype("int64"), numpy.full(count, -1, "int32"), numpy.arange(count)
    while len(left):
        k = degrees[left].min()
        peeled = left[degrees[left] == k]
        while len(peeled):
            graph.pulse(1 - len(left) / count)
            cores[peeled], lengths = k, sizes[peeled]
            places = numpy.repeat(simple.indptr[peeled] - (lengths.cumsum() - lengths), lengths) + numpy.arange(
                lengths.sum()
            )
            touched, losses = numpy.unique(simple.indices[places], return_counts=True)
            degrees[touched] -= losses
            peeled = touched[(cores[touched] < 0) & (degrees[touched] <= k)]
        left = left[cores[left] < 0]
    return cores
