"""Weighted shortest paths from one source."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, VertexId, checked_id, id_type
from gf_pregel._operators import attached, require_weights, undirected, viewed, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions, report
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.lib._paths._depth import at_any_depth
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_START = "CASE WHEN id = param.source THEN 0D END"
_IMPROVES = "coalesce(msg.distance{} < distance, msg.distance IS NOT NULL AND distance IS NULL)"
# A bound on what rounding has done to a path's weight: twice the precision of each weight and each partial sum.
_ERROR = "src.error + 2.3e-16 * (abs(edge.weight) + abs(src.distance + edge.weight))"


def shortest_paths(
    graph: Graph,
    source: VertexId,
    *,
    weight: str = "weight",
    directed: bool = True,
    predecessors: bool = True,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``distance``, the least weight of a path from ``source``, and ``predecessor``.

    Both are null where there is no path. Of equally light paths, that with the fewest edges gives the
    predecessor, and then the least id; ``predecessors=False`` leaves the column out, which is faster.
    Weights may be negative, but a negative cycle that the source reaches is a ``ValueError``.
    Beside a negative weight, a gain within the rounding of a path's sum is none, so a cycle may sum to zero.
    Cost: Dijkstra's search in one task, and beyond it a search on a worker's disk. With a negative weight, or if they
    are few, h + 1 supersteps, where h is the most edges that any vertex needs on a lightest path.
    Reference: Bellman and Ford, as in Malewicz et al., Pregel, 2010, section 5.2.

    >>> from gf_pregel import generators, lib, session
    >>> roads = generators.chain(session(), 3).withEdgeColumn("weight", "2.5")
    >>> [row.distance for row in lib.shortest_paths(roads, 0).sort("id").collect()]
    [0.0, 2.5, 5.0]
    """
    source = checked_id(source, id_type(graph), "source")
    graph = weighted(graph, weight)

    def compute(prepared: Graph) -> DataFrame:
        has_negative = require_weights(prepared, may_be_negative=True) < 0
        names = ("distance", "predecessor") if predecessors else ("distance",)
        if not has_negative and (paths := by_kernel(prepared, "lightest paths", "path", source, bool(predecessors))):
            return attached(prepared, viewed(prepared, paths, "id", *(f"path.{name}" for name in names)))
        search = _search(prepared, predecessors, has_negative).withParameter("source", source)
        if has_negative:
            search._formerly(
                _search(prepared, predecessors, True, minds_rounding=False).withParameter("source", source)
            )
        search._in_format_1((source, bool(predecessors)))
        for name in names:
            search.withResultColumn(name, name)
        search.requireVertices(source, role="source")
        if not has_negative:
            return at_any_depth(prepared, search, source, names)
        found = search.run()
        if report(found).stop_reason == "stop_condition":
            raise ValueError(
                f"A negative cycle can be reached from {source!r}, so no path is the shortest. "
                "Remove or raise its weights; read as undirected, any negative edge is such a cycle."
            )
        return found

    return computed(graph if directed else undirected(graph, "weight"), "sssp", options, compute, ["weight"], by="src")


def _search(graph: Graph, predecessors: bool, has_negative: bool, minds_rounding: bool = True) -> Pregel:
    search = (
        Pregel(graph).setName("sssp").setInputColumns().aggMsgs("min(msg)").setSendOnlyIfChanged(True).setMaxIter(None)
    )
    if not predecessors and not has_negative:
        search.withVertexColumn("distance", _START, "least(distance, msg)")
        return search.sendMsgToDst("src.distance + edge.weight")
    fields = "src.distance + edge.weight AS distance, src.id AS via" + (", src.mark AS mark" if has_negative else "")
    improves, distance = _IMPROVES.format(""), "least(distance, msg.distance)"
    if has_negative and minds_rounding:
        fields, improves = f"{fields}, {_ERROR} AS error", _IMPROVES.format(" + msg.error")
        distance = f"IF({improves}, msg.distance, distance)"
        search.withVertexColumn("error", "0D", f"IF({improves}, msg.error, error)")
    search.withVertexColumn("distance", _START, distance)
    search.withVertexColumn("predecessor", "nullif(id, id)", f"IF({improves}, msg.via, predecessor)")
    search.sendMsgToDst(f"CASE WHEN src.distance IS NOT NULL THEN struct({fields}) END")
    if not has_negative:
        return search
    # Brent's method: a path remembers where it was after 1, 2, 4, ... edges. Coming back there lighter
    # proves a negative cycle, long before the sure sign of more supersteps than vertices.
    return (
        search.withVertexColumn(
            "mark", "id", f"IF({improves}, IF((superstep & (superstep - 1)) = 0, id, msg.mark), mark)"
        )
        .withVertexColumn("circled", "false", f"{improves} AND msg.mark = id")
        .withAggregator("circled", "count_if(circled)")
        .setStopCondition("agg.circled > 0 OR superstep > vertex_count")
    )
