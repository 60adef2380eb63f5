"""Label propagation in which an edge weighs more the more neighbours its ends share."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph, require_columns, with_vertices
from gf_pregel._operators import (
    attached,
    checked_edges,
    checked_vertices,
    of_edges,
    simple_both_ways,
)
from gf_pregel._rounds import State, computed, in_stretches, stored
from gf_pregel.engine import RunOptions, named
from gf_pregel.lib._structure import shared_neighbours
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FINEST = 10**9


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
    Cost: the triangles, then at most ``iterations`` supersteps. Reference: Xie and Szymanski, 2011.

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
    # Weights are whole numbers in the same proportion, so that equal ones tie exactly.
    ratio = Fraction(repr(min(max(multiplier, 1 / _FINEST), _FINEST)) if multiplier else 0).limit_denominator(_FINEST)
    weight = f"CAST(shared AS DECIMAL(12)) * {ratio.numerator} + {0 if ignore_direct_links else ratio.denominator}"

    def compute(prepared: Graph) -> DataFrame:
        labels, edges = checked_vertices(prepared).select("id", named(first).alias("label")), checked_edges(prepared)
        shared = shared_neighbours(prepared, edges if directed else simple_both_ways(edges))
        votes = of_edges(prepared, stored(prepared, shared.selectExpr("src", "dst", f"{weight} AS weight")))

        def advance(state: State, some: range) -> State:
            program = Pregel(with_vertices(votes, state["labels"].select("id", "label"))).setName(
                "neighbourhood labels"
            )
            program.withVertexColumn("label", "label", "coalesce(msg, label)")
            program.withVertexColumn("changed", "true", "NOT (coalesce(msg, label) <=> label)")
            program.sendMsgToDst("struct(src.label, edge.weight)")
            program.aggMsgs("weighted_mode(msg.label, msg.weight, 'greatest')").setMaxIter(len(some))
            program.withAggregator("changed", "bool_or(changed)").setStopCondition("NOT agg.changed")
            return {"labels": program.setWarnAtLimit(False).setCheckpointInterval(0).run()}

        state = in_stretches(
            prepared,
            lambda: [labels, edges],
            lambda: {"labels": labels.withColumn("changed", F.lit(True))},
            lambda state, done: (
                iterations - done if done < iterations and state["labels"].where("changed").take(1) else 0
            ),
            advance,
            (iterations, multiplier, bool(ignore_direct_links), bool(directed)),
            iterations,
        )
        return attached(prepared, state["labels"].select("id", "label"))

    return computed(graph, "neighbourhood labels", options, compute, first="joins")
