"""Label propagation in which an edge weighs more the more neighbours its ends share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph, Snapshot, require_columns
from gf_pregel._operators import simple_both_ways
from gf_pregel._rounds import Tables, in_workspace, rounds
from gf_pregel.engine import Run, RunOptions, Table, named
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

    def compute(run: Run) -> Table | DataFrame:
        snapshot, workspace, layout = Snapshot(run, graph), run.workspace, run.workspace.layout
        labels = snapshot.vertices.frame.select("id", named(first).alias("label"))
        edges = layout.gather(snapshot.edges)
        votes = shared_neighbours(snapshot, edges if directed else simple_both_ways(edges))

        def stored(frame: DataFrame, after: Table | None = None) -> Tables:
            return {"labels": workspace.materialize(frame, after=after, flags=["changed"])}

        def advance(tables: Tables, _: int) -> Tables:
            old = tables["labels"]
            voters = layout.lookup(old.frame.selectExpr("id AS src", "label").dropna(), old.bytes)
            tally = layout.gather(votes.frame).join(voters, "src").groupBy("dst", "label").agg(weight.alias("weight"))
            winners = tally.groupBy(F.col("dst").alias("id")).agg(F.expr("max(struct(weight, label)).label AS won"))
            joined = layout.gather(old.frame).join(layout.lookup(winners, old.bytes), "id", "left")
            new = "coalesce(won, label)"
            return stored(joined.selectExpr("id", f"{new} AS label", f"NOT ({new} <=> label) AS changed"), old)

        def remaining(tables: Tables, done: int) -> int:
            state = tables["labels"]
            return 0 if done >= iterations else state.measures.get("changed", state.rows) or 0

        tables = rounds(
            run,
            lambda: [labels, snapshot.edges],
            lambda: stored(labels.withColumn("changed", F.lit(True))),
            remaining,
            advance,
            ((iterations, multiplier, bool(ignore_direct_links), bool(directed)), ()),
        )
        return snapshot.attach(tables["labels"], "label")

    return in_workspace(graph, "neighbourhood labels", options, compute)
