"""Groups of a whole graph in one task. These functions are pickled by value."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gf_pregel.lib._kernels._arrays import by_id
from gf_pregel.lib._kernels._unions import Forest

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


def constrained_components(graph: NumberedGraph) -> ArrowColumn:
    """Return the least id in each one's cluster, where no link joins two vertices that have the same ``mark``."""
    import numpy

    ids, ranks = by_id(graph)
    src, dst = ranks.take(graph.src), ranks.take(graph.dst)
    order = numpy.lexsort((dst, src, -graph.attributes["e0"].to_numpy()))
    codes = graph.vertices["mark"].combine_chunks().dictionary_encode().indices.fill_null(-1).to_numpy()
    held = {rank: {code} for rank, code in zip(ranks[codes >= 0].tolist(), codes[codes >= 0].tolist(), strict=True)}
    above, none, refused = list(range(len(ids))), frozenset[int](), set()

    def root(vertex: int) -> int:
        while above[vertex] != vertex:
            above[vertex] = above[above[vertex]]
            vertex = above[vertex]
        return vertex

    for start in range(0, len(order), 1 << 16):
        graph.pulse(start / len(order))
        some = order[start : start + (1 << 16)]
        for ends in zip(src.take(some).tolist(), dst.take(some).tolist(), strict=True):
            low, high = pair = tuple(sorted(map(root, ends)))
            if low == high or pair in refused:
                continue
            few, many = sorted((held.get(low, none), held.get(high, none)), key=len)
            if not few.isdisjoint(many):
                # Large sets are compared once.
                refused.update([pair] * (len(few) > 8))
                continue
            above[high] = low
            if isinstance(many, set):
                many |= few
                held.pop(high, None)
                held[low] = many
    return ids.take(numpy.fromiter(map(root, ranks.tolist()), "int64", len(ids)))


def least_ids(ids: ArrowColumn, src: Array, dst: Array, connection: str) -> ArrowColumn:
    """Return the least of ``ids`` in each one's component, where edges name them by their places."""
    import numpy
    import pyarrow
    import pyarrow.compute
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    if connection == "weak":
        (forest := Forest(count := len(ids))).join(src, dst)
        labels = forest.all_roots(0, count)
    else:
        matrix = csr_matrix((numpy.ones(len(src), bool), (src, dst)), shape=(len(ids), len(ids)))
        count, labels = connected_components(matrix, connection=connection)
    ids = ids if pyarrow.types.is_integer(ids.type) or pyarrow.types.is_large_string(ids.type) else ids.cast("string")
    # Arrow orders text by its UTF-8 bytes, as the engines do.
    ascending = pyarrow.compute.sort_indices(ids).to_numpy()
    first = numpy.full(count, len(ids))
    numpy.minimum.at(first, labels[ascending], numpy.arange(len(ids)))
    return ids.take(ascending[first[labels]])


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
