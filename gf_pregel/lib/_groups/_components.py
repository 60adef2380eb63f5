"""Connected components, by union-find in blocks and random contraction."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import (
    Graph,
    without_columns,
)
from gf_pregel._operators import (
    at_both_ends,
    attached,
    both_ways,
    checked_edges,
    checked_vertices,
    looked_up,
    of_edges,
)
from gf_pregel._rounds import State, computed, rounds, row_count, stored
from gf_pregel.engine import RunOptions, report
from gf_pregel.lib._kernels import by_kernel, forests, merged_components
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Enough for a small world. A graph that needs more has long paths, which contraction shortens faster.
_SPREADING_SUPERSTEPS = 12


def connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that a path joins them to, ignoring direction.

    One task labels a graph that fits it. On a larger one each task reduces its edges to a forest, and one merges the
    forests, at four bytes a vertex. With more vertices than even that allows, the least ids spread for a few
    supersteps. Then every vertex merges into a random neighbour until the rest fits, so the rounds follow the
    logarithm of the vertex count and not the diameter.
    Reference: Bögeholz, Brand and Todor, In-database connected component analysis, 2020.

    >>> from gf_pregel import generators, lib, session
    >>> broken = generators.chain(session(), 4).filterEdges("src <> 1")
    >>> [row.component for row in lib.connected_components(broken).sort("id").collect()]
    [0, 0, 2, 2]
    """
    return computed(graph, "components", options, lambda prepared: attached(prepared, _labels(prepared)))


def labels_of_ends(graph: Graph, edges: DataFrame) -> DataFrame:
    """Return ``id`` and ``component`` for the ends of edges that were made of a prepared graph's frames."""
    return connected_components(of_edges(graph, stored(graph, edges.select("src", "dst"))), checkpoint_interval=0)


def joined_by(graph: Graph, labels: DataFrame, edges: DataFrame) -> DataFrame:
    """Return the labels, whose ``component`` is a least id, once these edges have joined their components."""
    ends = at_both_ends(edges, labels, "component").selectExpr("src_component AS src", "dst_component AS dst")
    return _renamed(labels, "component", labels_of_ends(graph, ends.where("src <> dst")))


def labelled_by_least_id(labels: DataFrame, column: str) -> DataFrame:
    """Return ``id`` and ``component``, the least id that has the same value of the column. A null is left out."""
    least = looked_up(labels).groupBy(F.col(column).alias("name")).agg(F.min("id").alias("component"))
    return labels.selectExpr("id", f"{column} AS name").join(least, "name").select("id", "component")


def _labels(graph: Graph) -> DataFrame:
    if found := by_kernel(graph, "components", "component") or merged_components(graph):
        return found
    first = _spread(graph) if forests.may_spread(graph) else None
    if first is not None and report(first).converged:
        return first

    def start() -> State:
        if first is not None:
            return {"labels": first, "edges": _between_groups(graph, forests.in_one_pass(graph), first)}
        return {"labels": checked_vertices(graph).selectExpr("id", "id AS component"), "edges": checked_edges(graph)}

    state = rounds(
        graph,
        lambda: [checked_vertices(graph).select("id"), checked_edges(graph)],
        start,
        lambda state, _: 0 if forests.fit_one_task(graph, state["edges"]) else row_count(state["edges"]),
        lambda state, number: _contracted(graph, state, number),
    )
    labels = state["labels"]
    was_contracted = bool(labels.where("id <> component").take(1))
    if row_count(state["edges"]):
        merged = stored(graph, forests.all_components(graph, state["edges"], "weak").toDF("id", "component"))
        labels = stored(graph, _renamed(labels, "component", merged))
    return labelled_by_least_id(labels, "component") if was_contracted else labels


def _spread(graph: Graph) -> DataFrame:
    """Return the least id that has reached each vertex in a few supersteps."""
    return (
        Pregel(without_columns(graph))
        .withVertexColumn("component", "id", "least(component, msg)")
        .sendMsgToDst("src.component")
        .sendMsgToSrc("dst.component")
        .aggMsgs("min(msg)")
        .setSendOnlyIfChanged(True)
        .setMaxIter(_SPREADING_SUPERSTEPS)
        .setWarnAtLimit(False)
        .setCheckpointInterval(0)
        .run()
    )


def _contracted(graph: Graph, state: State, number: int) -> State:
    best = both_ways(state["edges"]).groupBy("src").agg(F.expr(f"min_by(dst, xxhash64({number}, dst))").alias("dst"))
    choice = f"IF(xxhash64({number}, dst) < xxhash64({number}, src), dst, src) AS component"
    merged = stored(graph, best.selectExpr("src AS id", choice))
    return {
        "labels": _renamed(state["labels"], "component", merged),
        "edges": _between_groups(graph, state["edges"], merged),
    }


def _between_groups(graph: Graph, edges: DataFrame, names: DataFrame) -> DataFrame:
    """Return enough edges to join what these do, once their ends have their new names."""
    ends = at_both_ends(edges, names, "component").selectExpr("src_component AS src", "dst_component AS dst")
    edges = ends.where("src <> dst")
    return forests.block_components(graph, edges).where("src <> dst") if forests.may_run(graph) else edges.distinct()


def _renamed(frame: DataFrame, column: str, names: DataFrame) -> DataFrame:
    news = looked_up(names).selectExpr("id AS old", "component AS new")
    joined = frame.join(news, F.col(column) == F.col("old"), "left")
    return joined.withColumn(column, F.coalesce("new", column)).drop("old", "new")
