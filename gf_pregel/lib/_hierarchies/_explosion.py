"""All that lies below some roots, and how much of it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, with_vertices, without_columns
from gf_pregel._operators import checked_vertices, looked_up, of_edges
from gf_pregel._rounds import State, all_parts, computed, rounds, row_count, stored, with_part
from gf_pregel.engine import Expression, RunOptions
from gf_pregel.lib._hierarchies._sums import require_no_cycle, summed_up, typed, with_quantities
from gf_pregel.lib._seeds import Seeds, given_ids, known_ids

if TYPE_CHECKING:
    from typing_extensions import Unpack


def explode_hierarchy(
    graph: Graph, roots: Seeds | None = None, *, quantity: Expression | None = None, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return ``root``, ``id`` and ``quantity`` for each descendant of each root.

    That is the product of the edges' quantities, summed over all paths; without a ``quantity``, the number of paths.
    ``roots`` are a list or a DataFrame of ids, and by default the vertices without a parent. Types and cycles are as in
    ``roll_up``. Cost: a pass from the leaves up, then a round for each level, which merges the paths that meet.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> rows = [("bike", "wheel", 2), ("wheel", "bolt", 3), ("bike", "bolt", 4)]
    >>> graph = GraphFrame.fromEdges(session().createDataFrame(rows, ["src", "dst", "count"]))
    >>> sorted(map(tuple, lib.explode_hierarchy(graph, quantity="count").collect()))
    [('bike', 'bolt', 10), ('bike', 'wheel', 2)]
    """
    given = None if roots is None else given_ids(graph, roots, "root")

    def compute(prepared: Graph) -> DataFrame:
        ids = checked_vertices(prepared).select("id")
        arithmetic, ones, edges = typed(prepared, ids.selectExpr("id", "1 AS own"))
        edges, kind = stored(prepared, edges), arithmetic.total
        if kind == "double":
            sums = summed_up(with_vertices(of_edges(prepared, edges), ones), arithmetic).setCheckpointInterval(0).run()
            require_no_cycle(prepared, sums)
        tops = (
            ids.join(edges.selectExpr("dst AS id"), "id", "left_anti")
            if given is None
            else known_ids(prepared, given, "root")
        )
        starts = stored(
            prepared, tops.selectExpr("id AS root", "id", f"CAST(1 AS {kind}) AS total", "false AS rounded")
        )

        def merged(paths: DataFrame) -> DataFrame:
            total = F.expr(f"CAST(sum(total) AS {kind}) AS total")
            return paths.groupBy("root", "id").agg(total, F.expr("bool_or(rounded) AS rounded"))

        def deeper(state: State, number: int) -> State:
            share, rounds = arithmetic.product("total", "quantity")
            steps = state["open"].withColumnRenamed("id", "src").join(looked_up(edges), "src")
            new = stored(
                prepared, merged(steps.selectExpr("root", "dst AS id", f"{share} AS total", f"{rounds} AS rounded"))
            )
            return {**with_part(state, number, new), "open": new}

        def remaining(state: State, done: int) -> int:
            return row_count(state["open"]) if done else 1

        found = all_parts(rounds(prepared, lambda: [starts, edges], lambda: {"open": starts}, remaining, deeper))
        if arithmetic.may_round and found.where("rounded").take(1):
            arithmetic.warn_of_rounding()
        return merged(found).selectExpr("root", "id", f"CAST(total AS {arithmetic.result}) AS quantity")

    graph = with_quantities(without_columns(graph), quantity)
    return computed(graph, "explode hierarchy", options, compute, ["quantity"], first="joins")
