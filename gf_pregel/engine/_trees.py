"""Between users' expressions and trees, both ways."""

from __future__ import annotations

import logging
import operator
from collections.abc import Callable

from pyspark.sql import Column
from pyspark.sql import functions as F

from gf_pregel._syntax import Node, parse, quote, sql_of
from gf_pregel.engine._columns import Expression
from gf_pregel.engine._private import classic_tree, connect_tree

_OPERATORS: dict[str, Callable[..., Column]] = {
    "+": operator.add,
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">=": operator.ge,
    "and": operator.and_,
    "count distinct": lambda *columns: F.count_distinct(*columns),
}

_log = logging.getLogger("gf_pregel")


def text_of(tree: Node) -> str:
    """Return an expression as text for people: its SQL as written, or how pyspark prints the column."""
    return tree.given if isinstance(tree.given, str) else _printed(column_of(tree))


def _printed(column: Column) -> str:
    return repr(column).removeprefix("Column<'").removesuffix("'>")


def tree_of(expression: Expression) -> Node:
    """Return the tree of SQL text or of a column. One that cannot be read is a single opaque node."""
    if isinstance(expression, str):
        return parse(expression)
    is_connect = type(expression).__module__.startswith("pyspark.sql.connect")
    try:
        return connect_tree(expression) if is_connect else classic_tree(expression)
    except Exception as error:
        _log.debug("A column is opaque, since pyspark's classes are not as expected: %r", error)
        return Node("opaque", _printed(expression), given=expression)


def column_of(tree: Node) -> Column:
    """Return a column that resolves by name on any frame. Parts that were not rewritten are the user's own."""
    if tree.given is not None:
        return F.expr(tree.given) if isinstance(tree.given, str) else tree.given
    if tree.rebuild is not None:
        return tree.rebuild([column_of(argument) for argument in tree.args])  # type: ignore[no-any-return]
    if tree.kind == "name":
        return F.col(quote(tree.text))
    if tree.kind == "alias":
        return column_of(tree.args[0]).alias(tree.text)
    if all(node.rebuild is None and isinstance(node.given, str | None) for node in tree.walk()):
        return F.expr(sql_of(tree))
    args = [column_of(argument) for argument in tree.args]
    if tree.kind == "cast":
        return args[0].cast(tree.text)
    if tree.kind == "call" and tree.text in _OPERATORS:
        return _OPERATORS[tree.text](*args)
    if tree.is_call("struct"):
        return F.struct(*args)
    return args[0][tree.text] if tree.kind == "field" else F.call_function(tree.text, *args)
