"""How good a division into communities is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_number
from gf_pregel._graphs import (
    Graph,
    id_type,
    require_columns,
    require_same_kind,
)
from gf_pregel._operators import (
    at_both_ends,
    checked_vertices,
    read_once,
    rescaled,
    weighted,
)
from gf_pregel._rounds import computed, row_count, stored
from gf_pregel.engine import RunOptions, named, release
from gf_pregel.lib._communities._levels import first_level

if TYPE_CHECKING:
    from typing_extensions import Unpack


def modularity(
    graph: Graph,
    communities: DataFrame,
    *,
    column: str = "community",
    weight: str | None = None,
    resolution: float = 1.0,
    **options: Unpack[RunOptions],
) -> float:
    """Return the share of the weight that lies inside communities, less ``resolution`` times the share by chance.

    ``communities`` has ``id`` and ``column`` for every vertex. Direction is ignored. Without ``weight`` a pair
    of neighbours counts once; with it, all edges between them add up. A graph without edges gives 0.
    Reference: Newman and Girvan, Finding and evaluating community structure in networks, 2004.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 4)
    >>> round(lib.modularity(chain, chain.vertices.selectExpr("id", "id < 2 AS community")), 4)
    0.1667
    """
    resolution = require_number(resolution, "resolution", 0, 1e300)
    if not hasattr(communities, "sparkSession"):
        raise ValueError(f"communities must be a DataFrame with id and {column}, not {type(communities).__name__}.")
    require_columns(communities, ("id", column), "communities")
    require_same_kind(id_type(graph), communities.schema["id"].dataType, "the communities' column 'id'")
    graph, columns = (graph, []) if weight is None else (weighted(graph, weight), ["weight"])

    def compute(prepared: Graph) -> DataFrame:
        prepared = prepared if weight is None else rescaled(prepared)[0]
        given = read_once(prepared, communities.select("id", named(column).alias("label")))
        rows = checked_vertices(prepared).select("id").join(given, "id", "left").groupBy("id")
        counted = stored(prepared, rows.agg(F.count_distinct("label").alias("labels")).where("labels <> 1"))
        for vertex, count in counted.orderBy("id").take(1) if row_count(counted) else ():
            raise ValueError(f"The vertex {vertex!r} is in {count} communities; each must be in exactly one.")
        edges, total = first_level(prepared)
        labels = stored(prepared, given.dropna().distinct())
        ends = at_both_ends(edges, labels, "label").withColumn("share", F.col("weight") / (total or 1))
        sums = ends.groupBy("src_label").agg(
            F.expr("sum(IF(src_label = dst_label, share, 0D)) AS inside"), F.sum("share").alias("share")
        )
        return sums.selectExpr(f"coalesce(sum(inside - {resolution!r}D * share * share), 0D) AS modularity")

    found = computed(graph, "modularity", options, compute, columns, first="joins")
    try:
        return float(found.collect()[0][0])
    finally:
        release(found)
