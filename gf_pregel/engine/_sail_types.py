"""Casts that make Sail type an expression as Spark does.

Sail types ``CASE`` and ``IF`` by their first branch, prefers a decimal to a double, has rules of its own for
decimal arithmetic, and cannot sum an untyped null. Its ``isnan`` of a null is null, its ``rint`` rounds a half away
from zero, and its double of a long decimal may be the next but one. It reads a timestamp in its file's zone,
and fails where a list that can hold no null meets one that can.
"""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import types as T

from gf_pregel._syntax import Node, call, cast
from gf_pregel.engine._decimals import operand_type, unified_places
from gf_pregel.engine._types import (
    contains_type,
    decimal_result,
    is_long_decimal,
    is_same_type,
    sql_type,
    wider_type,
)

_COMPARING = ("=", "<=>", "<", "<=", ">", ">=")
_ARITHMETIC = ("+", "-", "*", "/")
_ON_LOCAL_TIME = """year quarter month day dayofmonth dayofweek dayofyear weekday weekofyear hour minute
    datediff date_diff date_format date_trunc""".split()  # noqa: SIM905
# Sail's quotient has this many more decimal places than its dividend.
_PLACES_ADDED = 4
#: The ``value`` of an operation that stands inside its repair already.
_REPAIRED = object()


def in_sparks_types(node: Node) -> Node:
    """Return a typed node with a disagreement repaired, or the node itself if it has none."""
    if node.value is _REPAIRED:
        return node
    if node.kind == "cast" and isinstance(node.type, T.DoubleType) and is_long_decimal(node.args[0].type):
        return replace(cast(cast(node.args[0], "string"), "double"), meaning=node)
    if (zoned := _in_the_sessions_zone(node)) is not node:
        return zoned
    if places := unified_places(node):
        unified = _unified(node, places)
        return _with_room_for_nulls(node) if unified is node and node.is_call("array") else unified
    types = [argument.type for argument in node.args]
    if node.is_call("sum", "avg", "mean") and types == [T.NullType()]:
        return node.with_args([cast(node.args[0], "double")])
    if node.is_call("isnan"):
        return call("coalesce", replace(node, value=_REPAIRED), Node("literal", "false", value=False))
    if node.is_call("rint") and len(types) == 1:
        return call("bround", cast(node.args[0], "double"))
    if node.is_call(*_ARITHMETIC, *_COMPARING, "%") and any(isinstance(kind, T.DecimalType) for kind in types):
        if any(isinstance(kind, T.DoubleType | T.FloatType) for kind in types):
            return node.with_args([cast(argument, "double") for argument in node.args])
        if node.is_call(*_ARITHMETIC) and all(isinstance(kind, T.DecimalType | T.IntegralType) for kind in types):
            return _decimal_operation(node)
    return node


def _in_the_sessions_zone(node: Node) -> Node:
    """A cast gives a timestamp that zone, in place of the one that its file has."""
    kinds = {type(own.type) for own in (node, *node.args)}
    is_local = node.is_call(*_ON_LOCAL_TIME) or (node.kind == "cast" and T.StringType in kinds)
    needs_zone = is_local or kinds & {T.DateType, T.TimestampNTZType, T.YearMonthIntervalType}
    if not needs_zone or node.kind not in ("call", "cast") or node.is_call("struct", "named_struct"):
        return node
    zoned = (cast(a, "timestamp") if isinstance(a.type, T.TimestampType) and a.kind != "cast" else a for a in node.args)
    return node.with_args(list(zoned))


def _with_room_for_nulls(node: Node) -> Node:
    kind = node.type
    if not isinstance(kind, T.ArrayType) or kind.containsNull or not isinstance(kind.elementType, T.AtomicType):
        return node
    return replace(cast(replace(node, value=_REPAIRED), sql_type(kind)), meaning=node)


def _unified(node: Node, places: list[int]) -> Node:
    types = [node.args[place].type for place in places if place < len(node.args)]
    common = wider_type(types) if types and None not in types else None
    if common is None or contains_type(common, (T.NullType, T.UserDefinedType)):
        return node
    is_array = node.is_call("array") and isinstance(node.type, T.ArrayType)
    if node.type is not None and is_same_type(node.type.elementType if is_array else node.type, common):
        return node
    return node.with_args(
        [
            cast(argument, sql_type(common))
            if place in places and not is_same_type(argument.type, common)
            else argument
            for place, argument in enumerate(node.args)
        ]
    )


def _decimal_operation(node: Node) -> Node:
    left, right = map(operand_type, node.args)
    wanted = decimal_result(node.text, left, right)
    if node.type == wanted:
        return node
    places = wanted.scale + 1 - _PLACES_ADDED
    if node.text == "/" and places > left.scale:
        digits = min(38, left.precision - left.scale + places)
        node = node.with_args([cast(node.args[0], f"decimal({digits},{places})"), node.args[1]])
    return cast(replace(node, value=_REPAIRED), wanted.simpleString())
