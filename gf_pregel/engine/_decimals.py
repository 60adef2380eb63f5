"""Keeps the decimal places of a program's values, and holds a value to a type.

Spark widens a decimal with each operation, and at 38 digits makes room by rounding. A state is operated on in every
superstep, so it would soon lose its last places. Its operands are narrowed instead, and a value that does not fit
is an error.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import types as T

from gf_pregel._syntax import Node, call, cast, is_repeatable, sql
from gf_pregel.engine._types import MOST_DIGITS, as_decimal, decimal_result, sql_type, wider_type

_UNIFYING = ("coalesce", "nvl", "ifnull", "least", "greatest", "array")
#: No operand of a sum, or of a product, is narrowed to fewer digits before the point.
_LEAST_OF_A_TERM, _LEAST_OF_A_FACTOR = 18, 12
# A check writes its operand a second time, which in a long chain would double the text again and again.
_MOST_NODES_CHECKED = 300
_INTEGER_BITS = {"tinyint": 7, "smallint": 15, "int": 31, "bigint": 63}


def unified_places(node: Node) -> list[int]:
    """Return the places of the arguments that the node brings to one type."""
    count = len(node.args)
    if node.kind == "case":
        return [*range(1, count, 2), *[count - 1] * (count % 2)]
    if node.is_call("if", "nvl2"):
        return [1, 2] if count == 3 else []
    return list(range(count)) if node.is_call(*_UNIFYING) else []


def operand_type(operand: Node) -> T.DecimalType:
    """Return the type that a decimal or an integer has in decimal arithmetic."""
    if operand.kind == "literal" and type(operand.value) is int:
        return T.DecimalType(len(str(abs(operand.value))), 0)
    return as_decimal(operand.type)


def keeping_places(node: Node) -> Node:
    """Return a typed node such that it has as many places as any operand, or the node itself if it has or cannot."""
    operands = _operands(node)
    places = max((kind.scale for kind in operands.values()), default=0)
    if not operands or _places(node, operands) >= places:
        return node
    wholes = {place: kind.precision - kind.scale for place, kind in operands.items()}
    room = MOST_DIGITS - places - node.is_call("+", "-", "*")
    limits, least = dict.fromkeys(wholes, room), _LEAST_OF_A_TERM
    if node.is_call("*"):
        narrow, wide = sorted(wholes, key=wholes.__getitem__)
        share = min(wholes[narrow], room // 2)
        limits, least = {narrow: share, wide: room - share}, _LEAST_OF_A_FACTOR
    cut = {place: limit for place, limit in limits.items() if limit < wholes[place]}
    if min(cut.values(), default=0) < least:
        return node
    words = (
        f"A decimal is too large to keep {places} places in {MOST_DIGITS} digits; cast the operands to fewer places."
    )
    args = list(node.args)
    for place, limit in cut.items():
        args[place] = held(args[place], T.DecimalType(limit + operands[place].scale, operands[place].scale), words)
    return node.with_args(args)


def roundings(tree: Node, *, is_held: bool) -> Iterator[int]:
    """Yield the places to which each operation rounds. If the state ``is_held``, a product is meant to be."""
    for node in tree.walk():
        if operands := _operands(node):
            scales = [kind.scale for kind in operands.values()]
            if (places := _places(node, operands)) < (sum if node.is_call("*") and not is_held else max)(scales):
                yield places


def held(node: Node, target: T.DataType, words: str) -> Node:
    """Return a typed tree cast to ``target``. A number that is too large raises ``words``, in ANSI mode or not."""
    plain, bits = cast(node, sql_type(target)), _INTEGER_BITS.get(target.simpleString())
    is_checkable = is_repeatable(node) and sum(1 for _ in node.walk()) <= _MOST_NODES_CHECKED
    if not isinstance(node.type, T.NumericType) or not is_checkable:
        return plain
    if isinstance(target, T.DecimalType):
        bound = 10.0 ** (target.precision - target.scale) - 0.5 * 10.0**-target.scale
        fits = call("<", call("abs", cast(node, "double")), sql(f"{bound!r}D", bound))
    elif bits and _INTEGER_BITS.get(node.type.simpleString(), 64) > bits:
        least, most = (sql(f"{number}L", number) for number in (-(2**bits), 2**bits - 1))
        fits = call("and", call(">=", node, least), call("<=", node, most))
    else:
        return plain
    failure = cast(call("raise_error", sql(f"'{words}'", words)), sql_type(target))
    return call("if", call("coalesce", fits, sql("true", True)), plain, failure)


def _operands(node: Node) -> dict[int, T.DecimalType]:
    """Return the operands of exact decimal arithmetic by their places; none for any other node."""
    is_arithmetic = node.is_call("+", "-", "*") and len(node.args) == 2
    places = [0, 1] if is_arithmetic else unified_places(node)
    kinds = {place: node.args[place].type for place in places if not isinstance(node.args[place].type, T.NullType)}
    is_exact = all(isinstance(kind, T.DecimalType | T.IntegralType) for kind in kinds.values())
    if len(kinds) < 2 or not is_exact or not any(isinstance(kind, T.DecimalType) for kind in kinds.values()):
        return {}
    return {place: operand_type(node.args[place]) if is_arithmetic else as_decimal(kinds[place]) for place in kinds}


def _places(node: Node, operands: dict[int, T.DecimalType]) -> int:
    if node.is_call("+", "-", "*"):
        return decimal_result(node.text, operands[0], operands[1]).scale
    common = wider_type(operands.values())
    assert isinstance(common, T.DecimalType)
    return common.scale
