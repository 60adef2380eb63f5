"""Reads a Spark Connect ``Column`` as a tree, from the expression objects behind it."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from pyspark import cloudpickle
from pyspark.sql import Column

from gf_pregel._syntax import UNKNOWN, Node, call, named_path, parse
from gf_pregel.engine._private._parts import fingerprint, function_node

_MODULES = ("pyspark.sql.connect.expressions", "pyspark.sql.connect.window")
_SUFFIXES = {"tinyint": "Y", "smallint": "S", "int": "", "bigint": "L", "float": "F", "double": "D"}
# Where a column came from and where it was written are no part of what is meant.
_INCIDENTAL = ("_plan_id", "origin")


def connect_tree(column: Any) -> Node:
    """Return the column's tree. ``frame["x"]`` is read as ``col("x")``."""
    return _node(type(column), column._expr)


def _node(column_class: type[Column], expression: Any) -> Node:
    kind = type(expression).__name__
    if kind == "SQLExpression":
        return parse(expression._expr)
    children: list[Any] = []
    settings = _mapped(expression, children.append)
    args = [_node(column_class, child) for child in children]
    node = _described(kind, expression, args) or Node("foreign", _described_in_full(settings), tuple(args))
    if node.kind == "foreign" and (found := _understood(kind, expression, args)):
        node = replace(found, former=node)
    if len(node.args) != len(args) or any(ours is not its for ours, its in zip(node.args, args, strict=True)):
        return node if args else replace(node, given=_rebuilt(column_class, expression, []))
    return replace(node, rebuild=partial(_rebuilt, column_class, expression))


def _described(kind: str, expression: Any, args: list[Node]) -> Node | None:
    match kind:
        case "ColumnReference":
            return named_path(_name_parts(expression._unparsed_identifier))
        case "UnresolvedNamedLambdaVariable":
            return named_path(expression._name_parts, "variable")
        case "UnresolvedStar":
            target = _name_parts(expression._unparsed_target or "*")[:-1]
            return Node("star", args=(named_path(target),) if target else ())
        case "LiteralExpression":
            return _literal(expression._value, expression._dataType.simpleString())
        case "CastExpression" if getattr(expression, "_eval_mode", None) is None:
            target = expression._data_type
            return Node("cast", target if isinstance(target, str) else target.simpleString(), tuple(args))
        case "ColumnAlias" if len(expression._alias) == 1:
            return Node("alias", expression._alias[0], tuple(args))
        case "UnresolvedExtractValue":
            return Node("item", args=tuple(args))
        case "CaseWhen":
            return Node("case", args=tuple(args))
        case "LambdaFunction":
            return Node("lambda", args=tuple(args))
        case "UnresolvedFunction" | "CallFunction" if not getattr(expression, "_is_distinct", False):
            return function_node(expression._name, args)
        case "UnresolvedRegex" | "SubqueryExpression":
            return Node("opaque", repr(expression), tuple(args))
    return None


def _understood(kind: str, expression: Any, args: list[Node]) -> Node | None:
    if kind == "UnresolvedFunction":
        return call("count distinct", *args) if expression._name == "count" else None
    if kind != "LiteralExpression" or not isinstance(count := expression._value, int):
        return None
    moment = datetime(1970, 1, 1)
    match expression._dataType.simpleString():
        case "date":
            return Node("literal", f"DATE '{(moment + timedelta(days=count)).date()}'")
        case "timestamp":
            return Node("literal", f"timestamp_micros({count}L)")
        case "interval day to second":
            days, rest = divmod(timedelta(microseconds=abs(count)), timedelta(days=1))
            return Node("literal", f"INTERVAL '{'-' * (count < 0)}{days} {(moment + rest).time()}' DAY TO SECOND")
    return None


def _literal(value: Any, sql_type: str) -> Node:
    value = value.item() if hasattr(value, "item") and not hasattr(value, "__len__") else value
    if value is None:
        return Node("literal", "NULL" if sql_type == "void" else f"CAST(NULL AS {sql_type})", value=None)
    if sql_type == "boolean":
        return Node("literal", str(value).lower(), value=value)
    if sql_type in _SUFFIXES:
        text = f"{value!r}{_SUFFIXES[sql_type]}" if math.isfinite(value) else f"CAST('{value}' AS {sql_type})"
        return Node("literal", text, value=value)
    if sql_type == "string":
        return Node("literal", "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'", value=value)
    if isinstance(value, Decimal):
        return Node("literal", f"{value:f}BD", value=value)
    return Node("foreign", f"{sql_type} {value!r}", value=UNKNOWN)


def _name_parts(identifier: str) -> list[str]:
    parts, is_quoted, index = [""], False, 0
    while index < len(identifier):
        sign = identifier[index]
        if is_quoted and identifier.startswith("``", index):
            parts[-1], index = parts[-1] + sign, index + 1
        elif sign == "`":
            is_quoted = not is_quoted
        elif sign == "." and not is_quoted:
            parts.append("")
        else:
            parts[-1] += sign
        index += 1
    return parts


def _mapped(part: Any, change: Any, is_root: bool = True) -> Any:
    """Return a copy of an expression with ``change`` applied to each of its arguments, bound to no frame."""
    if type(part) in (list, tuple):
        return type(part)(_mapped(item, change, False) for item in part)
    if type(part).__module__ not in _MODULES or type(part).__name__ == "PythonUDF":
        return part
    if not is_root and any(base.__name__ == "Expression" for base in type(part).__mro__):
        return change(part)
    twin = copy.copy(part)
    vars(twin).update({name: _mapped(value, change, False) for name, value in vars(part).items()})
    if "_plan_id" in vars(twin):
        twin._plan_id = None
    return twin


def _described_in_full(part: Any) -> str:
    if type(part) in (list, tuple):
        return f"[{', '.join(map(_described_in_full, part))}]"
    if type(part).__name__ == "PythonUDF":
        return f"udf {fingerprint(cloudpickle.dumps((part._func, part._output_type)))}"  # type: ignore[no-untyped-call]
    if type(part).__module__ not in _MODULES:
        return repr(part)
    settings = (_described_in_full(value) for name, value in vars(part).items() if name not in _INCIDENTAL)
    return f"{type(part).__name__}({', '.join(settings)})"


def _rebuilt(column_class: Any, expression: Any, args: list[Any]) -> Any:
    remaining = iter(args)
    return column_class(_mapped(expression, lambda _: next(remaining)._expr))
