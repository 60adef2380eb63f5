"""Three aggregates of our own. The engine types a stand-in for each, and each executor runs them in its own way."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import types as T

from gf_pregel._syntax import OURS, Node, call, cast, sql

#: Each with its arguments.
OWN_AGGREGATES = {"vector_sum": "list", "weighted_mode": "value, weight", "least_k": "value, k"}
_ZERO, _ONE = sql("0", 0), sql("1", 1)


class _StandIn(NamedTuple):
    """The ``value`` of the tree that stands in for a call."""

    name: str
    #: The rule for ties, if one is named.
    more: tuple[Node, ...]


def standing_in(tree: Node, names: Collection[str]) -> Node:
    """Return the tree with SQL of the same type for each call of these aggregates, or raise ``ValueError``."""

    def change(node: Node) -> Node:
        if not node.is_call(*names):
            return node
        count = len(OWN_AGGREGATES[node.text].split())
        more = node.args[count:] if node.text == "weighted_mode" else ()
        if [ties.value for ties in more] not in ([], ["least"], ["greatest"]):
            raise ValueError("the ties of weighted_mode go to 'least' or 'greatest', written out")
        if len(node.args) != count + len(more):
            raise ValueError(f"write {node.text}({OWN_AGGREGATES[node.text]})")
        value, last = node.args[0], node.args[count - 1]
        if node.text == "least_k" and (type(last.value) is not int or not 0 < last.value < 2**31 - 1):
            raise ValueError("the k of least_k must be a whole number from 1 on, written out")
        found = {
            "vector_sum": call("array", call("sum", call("get", value, _ZERO))),
            "weighted_mode": call("get", call("collect_list", value), cast(call("sum", last), "int")),
            "least_k": call("slice", call("sort_array", call("collect_list", value)), _ONE, last),
        }[node.text]
        return replace(found, value=_StandIn(node.text, more))

    return tree.rewritten(change)


def restored(node: Node) -> Node:
    """Undo ``standing_in`` on a typed tree, or raise ``ValueError`` for an argument of the wrong type."""
    args, meaning = list(map(restored, node.args)), node.meaning and restored(node.meaning)
    if not isinstance(node.value, _StandIn):
        return node if (tuple(args), meaning) == (node.args, node.meaning) else _typed(node, args, meaning)
    name = node.value.name
    value = _first_argument(args[0], "get" if name == "vector_sum" else "collect_list")
    own = {"vector_sum": [], "weighted_mode": [_first_argument(args[-1], "sum")], "least_k": args[-1:]}[name]
    number = own[0].type if name == "weighted_mode" else getattr(value.type, "elementType", None)
    if name != "least_k" and value.type is not None and not isinstance(number, T.NumericType):
        raise ValueError(f"{name} needs {'a weight that is a number' if own else 'lists of numbers'}")
    return Node("call", name, (value, *own, *node.value.more), OURS, node.type)


def _typed(node: Node, args: list[Node], meaning: Node | None) -> Node:
    return replace(node.with_args(args), type=node.type, meaning=meaning)


def _first_argument(node: Node, name: str) -> Node:
    return next((part.args[0] for part in node.walk() if part.is_call(name)), node)
