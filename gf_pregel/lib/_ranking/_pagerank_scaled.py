"""PageRank by GraphFrames' conventions: rank drains at sinks, and one scaling at the end makes up for it."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph, VertexId, checked_id, id_type, vertices_are_edge_ends, with_vertices
from gf_pregel._operators import among, attached
from gf_pregel._rounds import computed
from gf_pregel.engine import derived, has_vector_type
from gf_pregel.lib._ranking._pagerank import random_walk
from gf_pregel.lib._ranking._warm_start import earlier_ranks, with_start
from gf_pregel.pregel import Pregel

# Below this a change no longer shows in a double, and a tolerance of 0 would never be met.
_SMALLEST_CHANGE = 1e-18


def scaled_pagerank(
    graph: Graph, reset: float, sources: Sequence[VertexId], max_iter: int | None, tol: float | None, *, as_array: bool
) -> DataFrame:
    """Return the vertices with ranks that sum to their count, or to 1 for each source."""
    reset = require_number(reset, "resetProbability", 0, 1)
    sources = [checked_id(source, id_type(graph), "source") for source in sources]
    if (max_iter is None) == (tol is None):
        raise ValueError("Give exactly one of maxIter and tol.")
    if max_iter is not None:
        walk = random_walk(graph, sources, 1 - reset, is_weighted=False, spreads_sinks=False, is_warm=False)
        walk.setMaxIter(require_integer(max_iter, "maxIter", 1))
    else:
        walk = _forwarding_changes(graph, reset, sources, require_number(tol, "tol", 0))
    return _scaled(walk, sources, as_array=as_array).run()


def resumed_pagerank(graph: Graph, reset: float, iterations: int, previous: DataFrame | Graph) -> DataFrame:
    """Return ``scaled_pagerank`` after so many more iterations from an earlier result."""
    reset, iterations = require_number(reset, "resetProb", 0, 1), require_integer(iterations, "numIter", 1)
    earlier = earlier_ranks(graph, previous)

    def compute(prepared: Graph) -> DataFrame:
        started = with_vertices(
            prepared, with_start(prepared, prepared.vertices.select("id"), earlier, is_scaled=False)
        )
        walk = random_walk(started, [], 1 - reset, is_weighted=False, spreads_sinks=False, is_warm=True)
        return attached(
            prepared, _scaled(walk.setMaxIter(iterations), [], as_array=False).run().select("id", "pagerank")
        )

    return computed(graph, "pageRank", {}, compute, by="src")


def _scaled(walk: Pregel, sources: Sequence[VertexId], *, as_array: bool) -> Pregel:
    ranks = []
    for i in range(max(len(sources), 1)):
        walk.withAggregator(f"total{i}", f"sum(r{i})")
        ranks.append(f"r{i} / IF(agg.total{i} = 0, 1D, agg.total{i}) * {'1' if sources else 'vertex_count'}")
    result = ("pageranks", f"array({', '.join(ranks)})") if as_array else ("pagerank", ranks[0])
    return walk.setName("pageRank").withResultColumn(*result)


def as_vectors(vertices: DataFrame) -> DataFrame:
    """Turn ``pageranks`` into sparse ML vectors. Sail has no vector type, so there it stays an array."""
    if not has_vector_type(vertices.sparkSession):
        return vertices
    from pyspark.ml.linalg import SparseVector, VectorUDT

    sparse = F.udf(lambda ranks: SparseVector(len(ranks), {i: r for i, r in enumerate(ranks) if r}), VectorUDT())
    return derived(vertices.withColumn("pageranks", sparse("pageranks")), vertices)


def edges_with_shares(graph: Graph, vertices: DataFrame) -> DataFrame:
    """Return the edges between ``vertices``, with ``weight``: the share of its source's rank that each carries."""
    edges = graph.edges.dropna(subset=["src", "dst"])
    edges = edges if vertices_are_edge_ends(graph) else among(edges, vertices)
    return edges.withColumn("weight", F.lit(1.0) / F.count(F.lit(1)).over(Window.partitionBy("src")))


def _forwarding_changes(graph: Graph, reset: float, sources: Sequence[VertexId], tol: float) -> Pregel:
    if sources and reset == 0:
        raise ValueError("With a resetProbability of 0, rank circles for ever and tol is never met; give maxIter.")
    start = "IF(id = param.source, 1D, 0D)" if sources else "param.reset"
    change = "(1 - param.reset) * coalesce(msg, 0D)"
    walk = (
        Pregel(graph)
        .setInputColumns()
        .withParameter("reset", reset)
        .withParameter("tol", max(tol, _SMALLEST_CHANGE))
        .withVertexColumn("r0", start, f"r0 + {change}")
        .withVertexColumn("change", start, change)
        .sendMsgToDst("CASE WHEN src.change > param.tol THEN src.change / src.out_degree END")
        .aggMsgs("sum(msg)")
        .setEarlyStopping(True)
        .setMaxIter(None)
    )
    return walk.withParameter("source", sources[0]).requireVertices(*sources, role="source") if sources else walk
