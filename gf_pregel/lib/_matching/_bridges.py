"""The edges that alone hold a component together."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, with_vertices, without_columns
from gf_pregel._operators import both_ways, canonical, checked_edges, looked_up, of_edges, with_whole_edges
from gf_pregel._rounds import State, computed, repeated, row_count, stored
from gf_pregel.engine import RunOptions
from gf_pregel.lib._groups import labels_of_ends
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MARK = "xxhash64(string(least({0}, {1})), string(greatest({0}, {1})))"


def bridges(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the edges without which their two ends would not be joined, with all their columns.

    Direction is ignored, and each row is an edge: two rows between the same vertices are no bridges.
    Each pair of neighbours gets a 64-bit hash. Those that leave a subtree of a spanning tree cancel to the hash of the
    subtree's own edge only if that is a bridge, or by a chance of one in 2^64.
    Cost: the components, a search as deep as they are, and the logarithm of that in rounds.
    Reference: Pritchard and Thurimella, Fast computation of small cuts via cycle space sampling, 2011.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> edges = session().createDataFrame([(0, 1), (1, 2), (2, 0), (3, 2)], ["src", "dst"])
    >>> lib.bridges(GraphFrame.fromEdges(edges)).collect()
    [Row(src=3, dst=2)]
    """

    def compute(prepared: Graph) -> DataFrame:
        edges = checked_edges(prepared).where("src <> dst")
        counts = F.expr("count(1) AS times"), F.expr("min(rises) <> max(rises) AS is_mutual")
        pairs = canonical(edges.selectExpr("src", "dst", "src < dst AS rises")).groupBy("src", "dst").agg(*counts)
        pairs = stored(prepared, pairs)
        if row_count(pairs) > 2 and not pairs.where("NOT is_mutual").take(1):
            words = "Each edge is listed in both directions, so none is a bridge. To count those as one, "
            warnings.warn(words + "pass graph.convertToCanonicalEdges().", stacklevel=2)
        tree = _below(prepared, _tree(prepared, pairs.select("src", "dst")))
        lone = tree.where(f"id <> parent AND marks = {_MARK.format('id', 'parent')}").selectExpr("id src", "parent dst")
        found = canonical(lone).join(looked_up(pairs).where("times = 1"), ["src", "dst"], "left_semi")
        return canonical(edges).join(found, ["src", "dst"], "left_semi").select("edge.*")

    return computed(
        with_whole_edges(without_columns(graph), None), "bridges", options, compute, ["edge"], first="joins"
    )


def _tree(graph: Graph, pairs: DataFrame) -> DataFrame:
    """Return ``id``, its ``parent`` in a spanning tree or else itself, and the ``marks`` of its edges together."""
    links = stored(graph, both_ways(pairs))
    marks = links.groupBy(F.col("src").alias("id")).agg(F.expr(f"bit_xor({_MARK.format('src', 'dst')}) AS marks"))
    vertices = marks.join(looked_up(labels_of_ends(graph, pairs)), "id")
    search = Pregel(with_vertices(of_edges(graph, links), vertices)).setName("bridges")
    search.withVertexColumn("parent", "IF(id = component, id, NULL)", "coalesce(parent, msg)")
    search.sendMsgToDst("IF(src.parent IS NULL, NULL, src.id)").aggMsgs("min(msg)")
    return search.setSendOnlyIfChanged(True).setMaxIter(None).run()


def _below(graph: Graph, tree: DataFrame) -> DataFrame:
    """Return the same with the marks of each whole subtree. A round doubles the levels that are taken in."""

    def doubled(state: State, _: int) -> State:
        rising = state["jumps"].join(looked_up(state["tree"]), "id").selectExpr("above AS id", "marks")
        more = rising.groupBy("id").agg(F.expr("bit_xor(marks) AS more"))
        summed = (
            state["tree"].join(more, "id", "left").selectExpr("id", "parent", "marks ^ coalesce(more, 0L) AS marks")
        )
        further = state["jumps"].toDF("below", "id").join(looked_up(state["jumps"]), "id")
        return {"tree": summed, "jumps": further.selectExpr("below AS id", "above")}

    start = {"tree": tree, "jumps": tree.where("id <> parent").selectExpr("id", "parent AS above")}
    return repeated(graph, lambda: start, lambda state, _: row_count(state["jumps"]), doubled)["tree"]
