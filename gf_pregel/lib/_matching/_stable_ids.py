"""Names for clusters that last from one night to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, require_columns
from gf_pregel._operators import (
    attached,
    checked_vertices,
    first_of_each,
    looked_up,
    of_vertices,
    read_once,
    require_ids,
)
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import RunOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Two hashes of the members, which no order or partitioning changes.
_DIGEST = "concat_ws(':', count(1), bit_xor(xxhash64({0})), bit_xor(xxhash64(1L, {0})))"


def stable_ids(current: DataFrame, previous: DataFrame | None, **options: Unpack[RunOptions]) -> DataFrame:
    """Return ``current``, which has ``id`` and ``component``, with the text ``stable_id``.

    ``previous`` has the last night's ``id`` and ``stable_id``, or is None. An old cluster's heir is the new one with
    most of its records, and of a tie the least component. An heir of several takes the id of the one that gave it most,
    and of a tie the least. Any other cluster gets a digest of its records and of both nights. So a rerun gives the same
    ids, and an id can come again only if both nights are, record for record, as two earlier ones were.
    Cost: a few joins.

    >>> from gf_pregel import lib, session
    >>> tonight = session().createDataFrame([(0, 0), (5, 0), (6, 0)], ["id", "component"])
    >>> last_night = session().createDataFrame([(5, "ann"), (6, "ann")], ["id", "stable_id"])
    >>> [row.stable_id for row in lib.stable_ids(tonight, last_night).collect()]
    ['ann', 'ann', 'ann']
    """
    graph = _checked(current, previous, "component")

    def compute(prepared: Graph) -> DataFrame:
        return attached(prepared, _named(prepared, _members(prepared, "component"), _last_night(prepared, previous)))

    return computed(graph, "stable ids", options, compute, first="joins")


def cluster_changes(current: DataFrame, previous: DataFrame | None, **options: Unpack[RunOptions]) -> DataFrame:
    """Return ``change``, ``stable_id``, ``previous_id`` and ``records``, for the arguments of ``stable_ids``.

    ``current`` may be its result.
    A cluster is "born" if none of its records was there before, and "retired" if none is left. One that is "merged"
    has an heir with another id. Records that went anywhere but to the heir are "split" off.

    >>> from gf_pregel import lib, session
    >>> tonight = session().createDataFrame([(1, 1), (2, 1)], ["id", "component"])
    >>> last_night = session().createDataFrame([(1, "a"), (2, "b"), (3, "c")], ["id", "stable_id"])
    >>> sorted(map(tuple, lib.cluster_changes(tonight, last_night).collect()))
    [('merged', 'a', 'b', 1), ('retired', None, 'c', 1)]
    """
    is_named = "stable_id" in getattr(current, "columns", ())
    column = "stable_id" if is_named and "component" not in current.columns else "component"
    graph = _checked(current, previous, column)

    def compute(prepared: Graph) -> DataFrame:
        members, old = _members(prepared, column), _last_night(prepared, previous)
        names = _members(prepared, "stable_id").toDF("id", "stable_id") if is_named else _named(prepared, members, old)
        both = members.join(names, "id").join(looked_up(old), "id", "full")
        flows = both.groupBy("previous_id", "stable_id").agg(
            F.count("id").alias("records"), F.min("component").alias("c")
        )
        order = F.expr("stable_id IS NULL"), F.expr("NOT stable_id <=> previous_id"), F.desc("records"), "c"
        flows = stored(
            prepared, flows.withColumn("place", F.row_number().over(Window.partitionBy("previous_id").orderBy(*order)))
        )
        flows = flows.join(flows.groupBy("stable_id").agg(F.count("previous_id").alias("sources")), "stable_id", "left")
        change = """CASE WHEN previous_id IS NULL THEN IF(sources = 0, 'born', NULL)
                         WHEN stable_id IS NULL THEN IF(place = 1, 'retired', NULL)
                         WHEN place > 1 THEN 'split' WHEN stable_id <> previous_id THEN 'merged' END"""
        return flows.selectExpr(f"{change} AS change", "stable_id", "previous_id", "records").dropna(subset="change")

    return computed(graph, "cluster changes", options, compute, first="joins")


def _checked(current: DataFrame, previous: DataFrame | None, column: str) -> Graph:
    graph = of_vertices(current, "current records")
    require_columns(current, (column,), "current records")
    if previous is not None:
        require_ids(graph, previous, ("id",), "previous records")
        require_columns(previous, ("stable_id",), "previous records")
        if not isinstance(kind := previous.schema["stable_id"].dataType, T.StringType):
            raise ValueError(f"The previous stable_id is {kind.simpleString()}; cast it to string.")
    return graph


def _members(graph: Graph, column: str) -> DataFrame:
    rows = checked_vertices(graph).selectExpr("id", f"{column} AS component")
    for row in rows.where("component IS NULL").take(1):
        raise ValueError(f"The current record {row.id!r} has no {column}; give it one, or drop it.")
    return rows


def _last_night(graph: Graph, previous: DataFrame | None) -> DataFrame:
    """Return ``id`` and ``previous_id``."""
    if previous is None:
        return stored(graph, checked_vertices(graph).selectExpr("id", "'' AS previous_id").where("false"))
    rows = read_once(graph, previous.selectExpr("id", "stable_id AS previous_id"))
    counts = rows.groupBy("id").agg(F.count("previous_id").alias("names"), F.expr("count(1) AS times"))
    for row in counts.where("id IS NULL OR times > 1 OR names = 0").take(1):
        problem = "is null" if row.id is None else "is a duplicate" if row.times > 1 else "has no stable_id"
        raise ValueError(f"The previous id {row.id!r} {problem}; each record needs one row, with both.")
    return rows


def _named(graph: Graph, members: DataFrame, old: DataFrame) -> DataFrame:
    """Return ``id`` and ``stable_id``."""
    gifts = members.join(looked_up(old), "id").groupBy("previous_id", "component").count()
    for owner, tie in (("previous_id", "component"), ("component", "previous_id")):
        gifts = first_of_each(gifts, 1, owner, F.desc("count"), tie)
    clusters = stored(graph, members.groupBy("component").agg(F.expr(_DIGEST.format("string(id)")).alias("members")))
    nights = (
        rows.selectExpr(_DIGEST.format(columns)).collect()[0][0]
        for rows, columns in ((old, "string(id), previous_id"), (clusters, "members"))
    )
    fresh = F.substring(F.sha2(F.concat(F.lit(" ".join(nights) + " "), F.col("members")), 256), 1, 32)
    # Spark 3.5.0 fails on this join unless the key is named anew.
    gifts = gifts.selectExpr("previous_id", "component AS component")
    names = clusters.join(gifts, "component", "left").select(
        "component", F.coalesce("previous_id", fresh).alias("stable_id")
    )
    return members.join(looked_up(stored(graph, names)), "component").select("id", "stable_id")
