"""Centralities from shortest paths: betweenness and closeness."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    looked_up,
)
from gf_pregel._rounds import State, computed, repeated
from gf_pregel.engine import RunOptions
from gf_pregel.lib._centrality._sources import Sources
from gf_pregel.lib._paths import summed_logs

if TYPE_CHECKING:
    from typing_extensions import Unpack


def betweenness(
    graph: Graph,
    *,
    directed: bool = True,
    samples: int | None = None,
    seed: int = 0,
    normalized: bool = True,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``betweenness``: the share of shortest paths between two others that pass through each.

    That is the mean over all pairs, or the sum if not ``normalized``. With ``samples``, so many seeded
    sources stand in for all. Cost: a search from each source.
    Reference: Brandes, A Faster Algorithm for Betweenness Centrality, 2001.

    >>> from gf_pregel import generators, lib, session
    >>> [row.betweenness for row in lib.betweenness(generators.chain(session(), 3)).sort("id").collect()]
    [0.0, 0.5, 0.0]
    """
    samples, seed = None if samples is None else require_integer(samples, "samples", 1), require_seed(seed)

    def compute(prepared: Graph) -> DataFrame:
        sources = Sources(prepared, "betweenness", bool(directed), samples, seed)
        totals = sources.on_arrays("dependencies")
        totals = totals or sources.by_joins(partial(_dependencies, prepared), ["total"])
        scale = 1 / max(sources.size - 2, 1) if normalized else (sources.size - 1) / (1 if directed else 2)
        return sources.attached(totals, f"total * {float(scale)!r}D / {_others(sources)} AS betweenness")

    return computed(graph, "betweenness", options, compute, first="kernel")


def closeness(
    graph: Graph, *, directed: bool = True, samples: int | None = None, seed: int = 0, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``closeness``: the share of the others that reach each, over their mean distance to it.

    With ``samples``, so many seeded sources stand in for all. Cost: a search from each source.
    Reference: Wasserman and Faust, Social Network Analysis, 1994.

    >>> from gf_pregel import generators, lib, session
    >>> [round(row.closeness, 3) for row in lib.closeness(generators.chain(session(), 3)).sort("id").collect()]
    [0.0, 0.5, 0.667]
    """
    samples, seed = None if samples is None else require_integer(samples, "samples", 1), require_seed(seed)

    def credits(_: DataFrame, reached: DataFrame, *__: object) -> DataFrame:
        return reached.where("depth > 0").selectExpr("id", "1D", "double(depth)")

    def compute(prepared: Graph) -> DataFrame:
        sources = Sources(prepared, "closeness", bool(directed), samples, seed)
        if totals := sources.on_arrays("distances"):
            totals = totals.selectExpr("id", "total[0] AS reaching", "total[1] AS distance")
        totals = totals or sources.by_joins(credits, ["reaching", "distance"])
        value = f"reaching / {_others(sources)} * reaching / greatest(distance, 1D)"
        return sources.attached(totals, f"{value} AS closeness")

    return computed(graph, "closeness", options, compute, first="kernel")


def _others(sources: Sources) -> str:
    return f"greatest({sources.count}D - IF(is_source, 1D, 0D), 1D)"


def _dependencies(graph: Graph, edges: DataFrame, reached: DataFrame, deepest: int, in_logs: bool) -> DataFrame:
    """Go back level by level. A path to a vertex is worth one for each end beyond, over the paths that share it."""
    keys = ["source", "id"]
    # `beyond` is the vertex's own share of the paths that go on, which no count of paths makes large.
    each, share = (
        ("ln(1 + beyond) - paths", "exp(paths + worth)") if in_logs else ("(1 + beyond) / paths", "paths * worth")
    )

    def back(state: State, number: int) -> State:
        rows, depth = state["rows"], deepest - number + 1
        worth = rows.where(f"depth = {depth}").selectExpr("source", "id AS dst", f"{each} AS worth")
        offers = worth.join(looked_up(edges), "dst").withColumnRenamed("src", "id")
        offers = (
            summed_logs(offers, keys, "worth") if in_logs else offers.groupBy(*keys).agg(F.sum("worth").alias("worth"))
        )
        beyond = f"IF(depth = {depth - 1}, coalesce({share}, 0D), beyond) AS beyond"
        return {"rows": rows.join(offers, keys, "left").selectExpr(*keys, "depth", "paths", beyond)}

    first = reached.where("depth > 0").withColumn("beyond", F.lit(0.0))
    state = repeated(graph, lambda: {"rows": first}, lambda _, done: max(deepest - 1 - done, 0), back)
    return state["rows"].select("id", "beyond")
