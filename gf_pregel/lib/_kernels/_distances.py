"""Distances in one task, at a cost that does not follow the diameter. This is pickled by value."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gf_pregel._graphs import Unfit, wide
from gf_pregel.lib._kernels._arrays import as_lists, ids_of, narrow

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph, VertexId
    from gf_pregel._task_types import Array, ArrowColumn, Matrix


def levels(source: VertexId, graph: NumberedGraph) -> ArrowColumn:
    """Return the fewest edges from the source to each vertex, or null."""
    import pyarrow

    found = _levels(graph.src, graph.dst, len(graph.vertices), _place_of(source, graph))
    return pyarrow.array(found, mask=found < 0)


def lightest_paths(source: VertexId, with_predecessors: bool, graph: NumberedGraph) -> ArrowColumn:
    """Return ``distance`` and ``predecessor``, just as the program gives them. No weight is negative."""
    import numpy
    import pyarrow
    from scipy.sparse.csgraph import dijkstra

    count, start = len(graph.vertices), _place_of(source, graph)
    weights = _weights(graph) if len(graph.src) else numpy.zeros(0)
    distances = dijkstra(_matrix(graph.src, graph.dst, count, weights), indices=start)
    ids = ids_of(graph)
    before = _predecessors(graph, ids, weights, distances, start) if with_predecessors else numpy.full(count, -1)
    names = ids.take(pyarrow.array(before, mask=before < 0))
    parts = [pyarrow.array(distances, mask=numpy.isinf(distances)), narrow(names)]
    return pyarrow.StructArray.from_arrays(parts, ["distance", "predecessor"])


def routes(is_weighted: bool, graph: NumberedGraph) -> ArrowColumn:
    """Return a ``distance`` and a ``path`` for each of a vertex's ``targets`` that it reaches."""
    import numpy
    import pyarrow
    import pyarrow.compute
    from scipy.sparse.csgraph import dijkstra

    count, ids = len(graph.vertices), ids_of(graph)
    weights = _weights(graph) if is_weighted and len(graph.src) else None
    lists, matrix = graph.vertices["targets"].combine_chunks(), _matrix(graph.src, graph.dst, count, weights)
    sizes = pyarrow.compute.list_value_length(lists).fill_null(0).to_numpy()
    targets = pyarrow.compute.index_in(lists.flatten().cast(ids.type), ids).to_numpy()
    by_id = pyarrow.compute.sort_indices(ids).to_numpy().astype("int64")
    # Each vertex's row lists those that point to it by the rank of their ids, so the least comes first.
    into = _matrix(graph.dst, numpy.argsort(by_id).take(graph.src), count, None) if weights is None else None
    starts, found, distances, paths = numpy.flatnonzero(sizes), numpy.zeros(count, "int64"), [], []
    for done, (start, own) in enumerate(
        zip(starts.tolist(), numpy.split(targets, sizes[starts].cumsum()), strict=False)
    ):
        graph.pulse(done / len(starts))
        if weights is None:
            far, before = _levels_in(matrix, start), numpy.full(count, -1)
        else:
            far = dijkstra(matrix, indices=start)
            before = _predecessors(graph, ids, weights, far, start)
        for target in own[(far[own] >= 0) & numpy.isfinite(far[own])].tolist():
            path = [target]
            while (last := path[-1]) != start:
                if into is not None and before[last] < 0:
                    rivals = by_id.take(into.indices[into.indptr[last] : into.indptr[last + 1]])
                    before[last] = rivals[(far.take(rivals) == far[last] - 1).argmax()]
                path.append(before[last])
            paths.append(numpy.array(path[::-1], "int32"))
            distances.append(float(far[target]))
            found[start] += 1
    names = ids.take(numpy.concatenate([*paths, numpy.zeros(0, "int32")]))
    parts = [pyarrow.array(distances, "float64"), as_lists([*map(len, paths)], narrow(names))]
    return as_lists(found, pyarrow.StructArray.from_arrays(parts, ["distance", "path"]))


def _weights(graph: NumberedGraph) -> Array:
    weights = graph.attributes["e0"].to_numpy()
    if weights.sum() > 1e300:
        raise Unfit("a distance may be infinite")
    return weights


def _predecessors(graph: NumberedGraph, ids: ArrowColumn, weights: Array, distances: Array, start: int) -> Array:
    import numpy
    import pyarrow.compute

    count = len(distances)
    with numpy.errstate(invalid="ignore"):
        slack = distances.take(graph.src) + weights - distances.take(graph.dst)
    tight = numpy.flatnonzero((slack == 0) & (graph.dst != start) & (graph.src != graph.dst))
    src, dst, before = graph.src.take(tight), graph.dst.take(tight), numpy.full(count, -1)
    before[dst] = src
    if (before.take(dst) == src).all():
        return before
    hops = _levels(src, dst, count, start)
    # A path that is heavier by a rounding can catch up further on, and would then count among the lightest.
    if ((slack > 0) & (slack <= numpy.spacing(distances[numpy.isfinite(distances)].max()) * (hops.max() + 1))).any():
        raise Unfit("two paths differ by a rounding")
    is_first = hops.take(src) + 1 == hops.take(dst)
    src, dst = src[is_first], dst[is_first]
    before[dst] = src
    rivals = numpy.flatnonzero(numpy.bincount(dst, minlength=count).take(dst) > 1)
    rivals = rivals.take(pyarrow.compute.sort_indices(ids.take(src.take(rivals))).to_numpy().astype("int64"))
    contested, firsts = numpy.unique(dst.take(rivals), return_index=True)
    before[contested] = src.take(rivals.take(firsts))
    return before


def _levels(src: Array, dst: Array, count: int, start: int) -> Array:
    return _levels_in(_matrix(src, dst, count, None), start)


def _levels_in(matrix: Matrix, start: int) -> Array:
    import numpy
    from scipy.sparse.csgraph import breadth_first_order

    above = breadth_first_order(matrix, start)[1]
    found, is_reached = (above >= 0).astype("int64"), above >= 0
    above = numpy.where(is_reached, above, start)
    # Each pass doubles the edges that a pointer spans.
    while (above != start).any():
        found, above = found + found.take(above), above.take(above)
    is_reached[start] = True
    return numpy.where(is_reached, found, -1)


def _matrix(src: Array, dst: Array, count: int, weights: Array | None) -> Matrix:
    """Return the edges with their repeats, which SciPy's own conversion would add up."""
    import numpy
    from scipy.sparse import csr_matrix

    keys = src.astype("int64") << 32
    keys |= dst if weights is None else numpy.arange(len(src))
    keys.sort()
    low, starts = keys.astype("int32"), numpy.append(0, numpy.bincount(src, minlength=count).cumsum()).astype("int32")
    parts = (numpy.ones(len(low)), low) if weights is None else (weights.take(low), dst.take(low))
    return csr_matrix((*parts, starts), shape=(count, count))


def _place_of(source: VertexId, graph: NumberedGraph) -> int:
    import pyarrow.compute

    if (place := pyarrow.compute.index(wide(graph.vertices["id"]), source).as_py()) < 0:
        raise Unfit("the source is no vertex")
    return int(place)
