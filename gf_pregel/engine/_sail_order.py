"""SQL that makes Sail pick the least and the greatest as Spark does.

Spark puts a null inside a struct or an array first, and NaN last. Sail puts that null last, and with a NaN among
them its least double follows the order of the rows. Its least of some infinities is the greatest finite double.
"""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import types as T

from gf_pregel._syntax import Node, call, cast, is_repeatable, sql
from gf_pregel.engine._types import sql_type

_FLOATS = (T.DoubleType, T.FloatType)
_CONTAINERS = (T.StructType, T.ArrayType)


def in_sparks_order(node: Node) -> Node:
    """Return a typed call that picks one of many values as SQL that picks Spark's, and any other node as it is."""
    found = None
    if node.is_call("least", "greatest", "array_min", "array_max") and isinstance(node.type, _CONTAINERS):
        items = node.args[0] if node.text.startswith("array") else call("array", *node.args)
        is_ascending = sql(str(node.text in ("least", "array_min")).lower())
        found = call("get", call("sort_array", call("array_compact", items), is_ascending), sql("0"))
    elif node.is_call("min", "max", "min_by", "max_by") and node.args and is_repeatable(key := node.args[-1]):
        if isinstance(key.type, _FLOATS) and node.is_call("min", "max"):
            found = _extreme_number(node.text, key)
        elif isinstance(key.type, _FLOATS + _CONTAINERS):
            known = _flat_key(key) or call(
                "if", call("isnotnull", key), call("struct", *_keys(key, key.type)), sql("NULL")
            )
            found = call(f"{node.text[:3]}_by", node.args[0], known)
    return node if found is None else replace(found, meaning=node)


def _extreme_number(name: str, value: Node) -> Node:
    def spelt(word: str) -> Node:
        return cast(sql(f"'{word}'"), value.type.simpleString())

    # One more aggregate tells whether the answer is a number, an infinity or NaN.
    limit, is_nan = spelt("inf" if name == "min" else "-inf"), call("isnan", value)
    ranks = ("0", "1", "2") if name == "min" else ("2", "0", "1")
    of_nan, of_limit, _ = map(sql, ranks)
    rank = call("if", is_nan, of_nan, call("if", call("=", value, limit), of_limit, sql(ranks[2])))
    top = call("max", call("if", call("isnotnull", value), rank, sql("NULL")))
    plain = call(name, call("if", is_nan, cast(sql("NULL"), value.type.simpleString()), value))
    return call("if", call("=", top, of_nan), spelt("nan"), call("if", call("=", top, of_limit), limit, plain))


def _flat_key(items: Node) -> Node | None:
    """Return plain items with a 0 for a null and a 1 before any other. Without groups, Sail orders nothing deeper."""
    kind, item = getattr(items.type, "elementType", None), Node("variable", "item")
    if not isinstance(kind, T.IntegralType | T.StringType | T.BooleanType | T.DoubleType | T.FloatType):
        return None
    zero, one = (cast(sql(digit), "double" if isinstance(kind, _FLOATS) else sql_type(kind)) for digit in "01")
    pair = call("if", call("isnotnull", item), call("array", one, *_keys(item, kind)), call("array", zero))
    return call("flatten", call("transform", items, Node("lambda", args=(pair, item))))


def _keys(value: Node, kind: T.DataType) -> list[Node]:
    """Return values that Sail orders, one after another, as Spark orders this one where it is not null."""

    def of_part(part: Node, own: T.DataType) -> list[Node]:
        return [call("isnotnull", part), *_keys(part, own)]

    if isinstance(kind, T.StructType):
        return [key for field in kind for key in of_part(Node("field", field.name, (value,)), field.dataType)]
    if isinstance(kind, T.ArrayType):
        item = Node("variable", "item")
        return [call("transform", value, Node("lambda", args=(call("struct", *of_part(item, kind.elementType)), item)))]
    if isinstance(kind, _FLOATS):
        # A NaN may have a sign, and adding zero takes away that of a zero.
        number = call("+", cast(value, "double"), sql("0D"))
        return [call("if", call("isnan", value), cast(sql("'nan'"), "double"), number)]
    return [] if isinstance(kind, T.NullType) else [value]
