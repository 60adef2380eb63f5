"""Label propagation in which an edge weighs more the more neighbours its ends share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import (
    Graph,
    require_columns,
)
from gf_pregel._operators import (
    attached,
    checked_edges,
    checked_vertices,
    looked_up,
    simple_both_ways,
)
from gf_pregel._rounds import State, computed, rounds, stored
from gf_pregel.engine import RunOptions, named
from gf_pregel.lib._structure import shared_neighbours

if TYPE_CHECKING:
    from typing_extensions import Unpack


def neighborhood_aware_cdlp(
    graph: Graph,
    *,
    iterations: int = 10,
    multiplier: float = 0.5,
    ignore_direct_links: bool = False,
    initial_label: str | None = None,
    directed: bool = True,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``label``, which starts as the id or as the column ``initial_label``.

    In a round each edge votes its source's label to its destination, with the weight 1 (0 if direct links
    are ignored) + ``multiplier`` times the neighbours that its ends share. The heaviest label wins, and the
    greatest of a tie. Undirected, each pair of neighbours votes once each way.
    Cost: the triangles, then at most ``iterations`` rounds. Reference: Xie and Szymanski, 2011.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> graph = GraphFrame.fromEdges(session().createDataFrame([(0, 1), (1, 2), (0, 2), (9, 2)], ["src", "dst"]))
    >>> [row.label for row in lib.neighborhood_aware_cdlp(graph).sort("id").collect()]
    [0, 0, 0, 9]
    """
    iterations = require_integer(iterations, "iterations (max_iter)", 1)
    multiplier = require_number(multiplier, "multiplier (structural_similarity_multiplier)", 0, 1e300)
    if ignore_direct_links and not multiplier:
        raise ValueError("With ignore_direct_links and a multiplier of 0 no vote has any weight; raise the multiplier.")
    first = "id" if initial_label is None else initial_label
    require_columns(graph.vertices, (first,), "vertices")
    # Counts are summed before they are weighed, so that equal weights tie exactly.
    weight = F.count("shared") * (0 if ignore_direct_links else 1) + F.sum("shared") * multiplier

    def compute(prepared: Graph) -> DataFrame:
        labels, edges = checked_vertices(prepared).select("id", named(first).alias("label")), checked_edges(prepared)
        votes = stored(prepared, shared_neighbours(prepared, edges if directed else simple_both_ways(edges)))

        def advance(state: State, _: int) -> State:
            voters = looked_up(state["labels"]).selectExpr("id AS src", "label").dropna()
            tally = votes.join(voters, "src").groupBy("dst", "label").agg(weight.alias("weight"))
            winners = tally.groupBy(F.col("dst").alias("id")).agg(F.expr("max(struct(weight, label)).label AS won"))
            joined, new = state["labels"].join(winners, "id", "left"), "coalesce(won, label)"
            return {"labels": joined.selectExpr("id", f"{new} AS label", f"NOT ({new} <=> label) AS changed")}

        state = rounds(
            prepared,
            lambda: [labels, edges],
            lambda: {"labels": labels.withColumn("changed", F.lit(True))},
            lambda state, done: 0 if done >= iterations else state["labels"].where("changed").count(),
            advance,
            ((iterations, multiplier, bool(ignore_direct_links), bool(directed)), ()),
        )
        return attached(prepared, state["labels"].select("id", "label"))

    return computed(graph, "neighbourhood labels", options, compute, first="joins")
