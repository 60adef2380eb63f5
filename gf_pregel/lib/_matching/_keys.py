"""Components of records that share a key."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from operator import and_
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_list
from gf_pregel._graphs import Graph
from gf_pregel._operators import (
    attached,
    checked_vertices,
    in_pairs,
    looked_up,
    of_edges,
    of_vertices,
    union_of,
    value_on,
)
from gf_pregel._rounds import computed, row_count, stored
from gf_pregel.engine import Expression, RunOptions
from gf_pregel.lib._groups import connected_components

if TYPE_CHECKING:
    from typing_extensions import Unpack

_VALUES_SHOWN = 3


def components_by_keys(
    records: DataFrame,
    keys: Sequence[Expression],
    *,
    max_records_per_key: int | None = None,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the records with ``component``, the least ``id`` that shared values of the ``keys`` join each one to.

    A key is a column or an expression. A list gives several values, and a struct is one value of several parts. A null
    links nothing, nor does a struct with a null in it, and two keys never mix. A value on more than
    ``max_records_per_key`` records links nothing, and a warning names the commonest.
    Cost: a shuffle for each key, which links each record to the first with its value; then the components.

    >>> from gf_pregel import lib, session
    >>> rows = [(1, "A@x", None), (2, "a@x", "555"), (3, None, "555"), (4, None, None)]
    >>> records = session().createDataFrame(rows, "id long, email string, phone string")
    >>> [row.component for row in lib.components_by_keys(records, ["lower(email)", "phone"]).sort("id").collect()]
    [1, 1, 1, 4]
    """
    graph, given = of_vertices(records, "records"), require_list(keys, "keys")
    if not given:
        raise ValueError("keys is empty; give at least one column or expression.")
    limit = None if max_records_per_key is None else require_integer(max_records_per_key, "max_records_per_key", 1)
    values = [value_on(records, key, "The key") for key in given]
    for key, (_, kind) in zip(given, values, strict=True):
        if "map<" in kind.simpleString():
            raise ValueError(f"The key {key} holds a map, which cannot be compared; use map_entries() or map_values().")

    def compute(prepared: Graph) -> DataFrame:
        links = [_links(prepared, key, *value, limit) for key, value in zip(given, values, strict=True)]
        edges = stored(prepared, union_of(links))
        return attached(
            prepared, connected_components(of_edges(prepared, edges)), "coalesce(component, id) AS component"
        )

    return computed(graph, "components by keys", options, compute, first="joins")


def _links(graph: Graph, key: Expression, value: Column, kind: T.DataType, limit: int | None) -> DataFrame:
    rows = checked_vertices(graph).select("id", value.alias("value"))
    if isinstance(kind, T.ArrayType):
        rows, kind = rows.select("id", F.explode(F.array_distinct("value")).alias("value")), kind.elementType
    parts = {f"part{place}": part for place, part in enumerate(_parts(F.col("value"), kind))}
    is_whole = in_pairs(and_, (part.isNotNull() for part in parts.values()))
    rows = stored(graph, rows.where(is_whole).select("id", *(part.alias(name) for name, part in parts.items())))
    groups = rows.groupBy(*parts).agg(F.min("id").alias("first"), F.count("id").alias("records"))
    groups = stored(graph, groups.where("records > 1"))
    if limit is not None and row_count(common := stored(graph, groups.where(F.col("records") > limit))):
        worst = common.orderBy(F.desc("records"), "first").take(_VALUES_SHOWN)
        shown = ", ".join(f"{row[0] if len(parts) == 1 else tuple(row[:-2])!r} ({row.records:,})" for row in worst)
        warnings.warn(
            f"The key {key} has {row_count(common):,} values on more than {limit:,} records, which link nothing. "
            f"The commonest: {shown}.",
            stacklevel=2,
        )
    firsts = looked_up(groups) if limit is None else looked_up(groups).where(F.col("records") <= limit)
    return rows.join(firsts, list(parts)).where("id <> first").selectExpr("id AS src", "first AS dst")


def _parts(value: Column, kind: T.DataType) -> list[Column]:
    if isinstance(kind, T.StructType):
        return [part for field in kind for part in _parts(value[field.name], field.dataType)]
    return [value.cast("string") if isinstance(kind, T.NullType) else value]
