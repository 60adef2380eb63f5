"""Grows walks one edge a round, and gathers those that end: the loop of every algorithm that lists paths."""

from __future__ import annotations

from collections.abc import Callable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, snapshot_of
from gf_pregel._rounds import State, rounds, row_count, stored
from gf_pregel.engine import looked_up

#: The columns by which an edge joins a walk, and by which a step says what becomes of it.
FROM, TO, IS_FOUND, GOES_ON = "_pregel_from_", "_pregel_to_", "_pregel_found_", "_pregel_goes_on_"


def gathered(
    graph: Graph,
    starts: DataFrame,
    edges: DataFrame,
    step: Callable[[DataFrame, int], DataFrame],
    most_edges: int | None,
    arguments: tuple[object, object] = ((), ()),
) -> DataFrame:
    """Return the walks that were found within ``most_edges`` edges, of which there must be at least 1.

    A walk is a row with ``id``, its last vertex. ``step`` gets the walks joined to the edges that
    leave them, and the hop's number; it returns longer walks, with ``IS_FOUND`` and ``GOES_ON``.
    ``arguments`` are as for ``rounds``.
    """
    # Stored first, so that a start that is drawn at random is drawn once.
    starts, edges = stored(graph, starts), stored(graph, edges)

    def remaining(state: State, number: int) -> int:
        return 1 if number == 0 else 0 if number == most_edges else row_count(state["open"])

    def advance(state: State, number: int) -> State:
        longer = stored(graph, step(state["open"].join(looked_up(edges), F.col("id") == F.col(FROM)), number))
        found, still_open = (longer.where(flag).drop(IS_FOUND, GOES_ON) for flag in (IS_FOUND, GOES_ON))
        if "found" in state:
            together = found.union(state["found"]).coalesce(snapshot_of(graph).layout.partitions)
            found = together if found.take(1) else state["found"]
        return {"open": still_open, "found": found}

    names = ((arguments[0], most_edges), (arguments[1], most_edges))
    return rounds(graph, lambda: [starts, edges], lambda: {"open": starts}, remaining, advance, names)["found"]
