"""Aggregates by keys. One of our own is two groupings, so the engine combines early and no row holds a hub's inbox."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._program import Moment, Scope
from gf_pregel._syntax import OURS, Node, call, is_aggregate
from gf_pregel.engine import aggregate_columns, converted

_PART = "_pregel_part_"


def _has_own(tree: Node) -> bool:
    return any(node.value is OURS for node in tree.walk())


def aggregated(
    scope: Scope,
    frame: DataFrame,
    moment: Moment,
    keys: list[str],
    trees: Mapping[str, Node],
    *,
    has_message: bool = False,
) -> DataFrame:
    """Return the ``keys``, and the trees under their names."""
    if not any(map(_has_own, trees.values())):
        columns = [scope.column(tree, moment).alias(name) for name, tree in trees.items()]
        return scope.grouped(frame, moment, keys, columns, has_message=has_message)
    parts: dict[Node, str] = {}
    outer = {name: _around(tree, parts) for name, tree in trees.items()}
    rows, sides = scope.to_aggregate(frame, moment, has_message=has_message), []
    for node, name in parts.items():
        if node.value is OURS:
            values = (scope.column(argument, moment).alias(own) for argument, own in zip(node.args, "vw", strict=False))
            sides.append(_OWN[node.text](rows.select(*keys, *values), keys, node).toDF(*keys, name))
    if plain := [scope.column(node, moment).alias(name) for node, name in parts.items() if node.value is not OURS]:
        sides.append(scope.grouped(frame, moment, keys, plain, has_message=has_message))
    whole = reduce(lambda left, right: left.join(right, keys) if keys else left.crossJoin(right), sides)
    return scope.enter(whole, moment).select(*keys, *(scope.column(t, moment).alias(n) for n, t in outer.items()))


def _around(node: Node, parts: dict[Node, str]) -> Node:
    """Return the tree with a column for each aggregate of ours, and for each greatest part that has none."""
    kinds = {own.kind for own in node.walk()}
    is_whole = not _has_own(node) and node.kind not in ("alias", "lambda") and not _has_free_variable(node)
    if node.value is OURS or (is_whole and (kinds & {"name", "star", "opaque", "foreign"} or _counts(node))):
        return Node("name", parts.setdefault(node, f"{_PART}{len(parts)}"))
    args = [_around(argument, parts) for argument in node.args]
    if node.is_call("struct") and isinstance(node.type, T.StructType):
        named = zip(node.type.names, args, strict=True)
        return call(
            "struct", *(Node("alias", name, (own.args[0] if own.kind == "alias" else own,)) for name, own in named)
        )
    return node.with_args(args)


def _counts(node: Node) -> bool:
    return any(map(is_aggregate, node.walk()))


def _has_free_variable(node: Node, bound: tuple[str, ...] = ()) -> bool:
    if node.kind == "lambda":
        bound += tuple(variable.text for variable in node.args[1:])
    return node.text not in bound if node.kind == "variable" else any(_has_free_variable(a, bound) for a in node.args)


def _reduced(frame: DataFrame, keys: list[str], aggregate: str) -> DataFrame:
    return frame.groupBy(*keys).agg(*aggregate_columns(frame, keys, [aggregate]))


def _vector_sum(rows: DataFrame, keys: list[str], node: Node) -> DataFrame:
    items = rows.selectExpr(*keys, "v IS NOT NULL AS is_list", "posexplode_outer(v) AS (place, item)")
    totals = items.groupBy(*keys, "place").agg(F.sum("item").alias("total"), F.max("is_list").alias("is_list"))
    ordered = "sort_array(collect_list(IF(place IS NULL, NULL, struct(place, total))))"
    found = _reduced(totals, keys, f"IF(max(is_list), transform({ordered}, one -> one.total), NULL)").toDF(*keys, "v")
    return found.select(*keys, converted(F.col("v"), found.schema["v"].dataType, node.type))


def _weighted_mode(rows: DataFrame, keys: list[str], node: Node) -> DataFrame:
    totals = rows.groupBy(*keys, "v").agg(F.sum("w").alias("w"))
    pick, weight = ("max", "w") if node.args[-1].value == "greatest" else ("min", "-w")
    return _reduced(totals, keys, f"{pick}(IF(v IS NULL OR w IS NULL, NULL, named_struct('w', {weight}, 'v', v))).v")


def _least_k(rows: DataFrame, keys: list[str], node: Node) -> DataFrame:
    # One more, since a null may come first. It is kept so far for the sake of a group that has nothing else.
    values, count = rows.select(*keys, "v").distinct(), node.args[1].value
    if keys:
        place: Column = F.row_number().over(Window.partitionBy(*keys).orderBy("v"))
        values = values.withColumn("place", place).where(f"place <= {count + 1}")
    else:
        values = values.orderBy("v").limit(count + 1)
    return _reduced(values, keys, f"slice(sort_array(collect_list(v)), 1, {count})")


_OWN = {"vector_sum": _vector_sum, "weighted_mode": _weighted_mode, "least_k": _least_k}
