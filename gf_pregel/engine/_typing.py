"""Asks the engine for the type of every part of some expressions, and makes Sail agree with Spark on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._syntax import (
    DEEPEST,
    Node,
    call,
    cast,
    depth_of,
    is_aggregate,
    is_malformed_within,
    is_printable,
    sql_of,
)
from gf_pregel.engine._columns import Expression
from gf_pregel.engine._decimals import keeping_places
from gf_pregel.engine._sail_order import in_sparks_order
from gf_pregel.engine._sail_types import in_sparks_types
from gf_pregel.engine._sessions import is_sail
from gf_pregel.engine._trees import column_of, tree_of
from gf_pregel.engine._types import contains_type, mapped_type

#: Makes a frame whose last columns are the given ones.
Probe = Callable[[list[Column]], DataFrame]

_ZERO = Node("literal", "0", value=0)
_MOST_REPAIR_ROUNDS = 50
# Somewhat beyond this, Sail overflows its stack and takes the process with it.
_DEEPEST_ON_SAIL = 300
# Each bracket round a syntax error doubles the time that Sail takes to find it.
_MOST_BRACKETS_ROUND_AN_ERROR = 12


def null_of_type(spark: SparkSession, data_type: T.DataType) -> Column:
    """Return a null that the engine treats as it does a column of this type."""

    def castable(kind: T.DataType) -> T.DataType:
        return kind.sqlType() if isinstance(kind, T.UserDefinedType) and is_sail(spark) else kind

    return F.lit(None).cast(mapped_type(data_type, castable))


def frame_of_types(spark: SparkSession, types: Mapping[str, T.DataType]) -> DataFrame:
    """Return a frame with such columns, to plan queries on."""
    return spark.range(1).select(*[null_of_type(spark, kind).alias(name) for name, kind in types.items()] or [F.lit(1)])


def settled(
    spark: SparkSession, trees: Sequence[Node], probe: Probe, *, is_grouped: bool = False, keeps_places: bool = False
) -> list[Node]:
    """Return the trees with the engine's type on each part that has one, rewritten to mean what they do on Spark.

    If it ``keeps_places``, so is a tree of decimals, such that no operation rounds an operand's places away.
    It raises the engine's error if a whole tree cannot be planned.
    """
    on_sail = is_sail(spark)
    deepest = _DEEPEST_ON_SAIL if on_sail else DEEPEST
    if any(depth_of(tree) > deepest for tree in trees):
        raise ValueError(f"it is nested more than {deepest:,} deep; bracket a long chain in halves, or split it up")

    texts = (node.text for tree in trees for node in tree.walk() if on_sail and node.kind == "opaque")
    if any(is_malformed_within(text, _MOST_BRACKETS_ROUND_AN_ERROR) for text in texts):
        raise ValueError("it is no SQL expression; see that its brackets pair up, and each operator has its operands")

    def repaired(tree: Node) -> Node:
        has_decimals = keeps_places and tree.type is not None and contains_type(tree.type, T.DecimalType)
        rules = [*[keeping_places] * has_decimals, *[in_sparks_types, in_sparks_order] * on_sail]
        return _lowest_repaired(tree, rules) if rules else tree

    asker = _Asker(probe, is_grouped, asks_foreign=on_sail)
    for _ in range(_MOST_REPAIR_ROUNDS):
        typed = asker.typed(trees, may_fail=on_sail)
        trees = list(map(repaired, typed))
        if all(new is old for new, old in zip(trees, typed, strict=True)):
            break
    return list(trees) if all(tree.type is not None for tree in trees) else asker.typed(trees)


def _lowest_repaired(node: Node, rules: Sequence[Callable[[Node], Node]]) -> Node:
    """The types above a repair are stale, so the caller asks for them again and repeats this."""
    if node.meaning is not None:
        return node
    found = node.with_args([_lowest_repaired(argument, rules) for argument in node.args])
    for rule in rules:
        found = rule(node) if found is node else found
    return found


def row_columns(frame: DataFrame, expressions: Sequence[Expression]) -> list[Column]:
    """Return expressions on a frame as columns that mean what they do on Spark, under the names they would have."""
    return _named_as_given(frame.sparkSession, expressions, lambda columns: frame.select(*columns), is_grouped=False)


def aggregate_columns(frame: DataFrame, keys: list[str], expressions: Sequence[Expression]) -> list[Column]:
    """Return the same for aggregates by these keys."""
    grouped = frame.groupBy(*keys)
    return _named_as_given(frame.sparkSession, expressions, lambda columns: grouped.agg(*columns), is_grouped=True)


def _named_as_given(
    spark: SparkSession, expressions: Sequence[Expression], probe: Probe, *, is_grouped: bool
) -> list[Column]:
    columns = []
    for given in map(tree_of, expressions):
        column = column_of(given)
        if is_sail(spark) and given.kind != "star":
            (tree,) = settled(spark, [given], probe, is_grouped=is_grouped)
            if sql_of(tree) != sql_of(given):
                column = column_of(tree).alias(probe([column]).columns[-1])
        columns.append(column)
    return columns


class _Asker:
    def __init__(self, probe: Probe, is_grouped: bool, *, asks_foreign: bool) -> None:
        self._probe, self._is_grouped, self._asks_foreign = probe, is_grouped, asks_foreign
        self._known: dict[str, T.DataType | None] = {}
        self._pending: dict[str, Column] = {}

    def typed(self, trees: Sequence[Node], may_fail: bool = False) -> list[Node]:
        """Ask in one call, and part by part only if that fails."""
        for tree in trees:
            self._annotated(tree, {}, is_root=True)
        roots = list(map(column_of, trees))
        pending, self._pending = self._pending, {}
        try:
            found = self._types([*roots, *pending.values()])
        except Exception:
            found = [*map(self._type_if_any, roots)] if may_fail else [*self._types(roots)]
            found += map(self._type_if_any, pending.values())
        self._known.update(zip(pending, found[len(roots) :], strict=True))
        parts = [self._annotated(tree, {}, is_root=True) for tree in trees]
        return [replace(tree, type=kind) for tree, kind in zip(parts, found, strict=False)]

    def _annotated(self, node: Node, variables: dict[str, Node], is_root: bool = False) -> Node:
        """Return the tree with the types that are known, and note the others. ``variables`` stand in for lambdas'."""
        if is_root and not self._asks_foreign and not is_printable(node):
            return node
        args = []
        for argument in node.args:
            if node.meaning is not None:
                args.append(argument)
            elif argument.kind != "lambda":
                # The head of a path may be no column at all, as in session.x.
                is_head = node.kind in ("field", "star") and argument.kind == "name"
                args.append(argument if is_head else self._annotated(argument, variables))
            elif stand_ins := _stand_ins(node, argument, variables):
                body = self._annotated(argument.args[0], {**variables, **stand_ins})
                args.append(replace(argument, args=(body, *argument.args[1:])))
            else:
                args.append(argument)
        node = replace(node, args=tuple(args))
        if is_root or node.kind == "star" or (node.kind == "foreign" and not node.text.count("udf ")):
            return node
        if node.kind == "alias":
            return replace(node, type=args[0].type)
        alone = _substituted(node, variables)
        if self._is_grouped and not any(is_aggregate(part) or part.kind == "opaque" for part in alone.walk()):
            alone = call("first", alone)
        key = sql_of(alone)
        if key not in self._known and key not in self._pending:
            self._pending[key] = F.expr(key) if is_printable(alone) else column_of(alone)
        return replace(node, type=self._known.get(key))

    def _types(self, columns: list[Column]) -> list[Any]:
        frame = self._probe([column.alias(f"c{index}") for index, column in enumerate(columns)])
        return [field.dataType for field in frame.schema][-len(columns) :]

    def _type_if_any(self, column: Column) -> T.DataType | None:
        try:
            kind: T.DataType = self._types([column])[0]
            return kind
        except Exception:
            return None


def _stand_ins(function: Node, lambda_: Node, outer: dict[str, Node]) -> dict[str, Node]:
    """Return an expression of the same type for each variable of the function's lambda."""
    args = [_substituted(argument, outer) for argument in function.args[:2]]
    element = call("get", args[0], _ZERO)
    if function.is_call("transform", "filter", "exists", "forall"):
        values = [element, cast(_ZERO, "int")]
    elif function.is_call("aggregate", "reduce"):
        values = [args[1], element]
    elif function.is_call("zip_with"):
        values = [element, call("get", args[1], _ZERO)]
    elif function.is_call("map_filter", "transform_keys", "transform_values"):
        values = [call("get", call(part, args[0]), _ZERO) for part in ("map_keys", "map_values")]
    else:
        return {}
    return {variable.text.lower(): value for variable, value in zip(lambda_.args[1:], values, strict=False)}


def _substituted(node: Node, variables: dict[str, Node]) -> Node:
    if not variables:
        return node
    if node.kind == "variable":
        return variables.get(node.text.lower(), node)
    if node.kind == "lambda":
        own = {variable.text.lower() for variable in node.args[1:]}
        variables = {name: value for name, value in variables.items() if name not in own}
    return node.with_args([_substituted(argument, variables) for argument in node.args])
