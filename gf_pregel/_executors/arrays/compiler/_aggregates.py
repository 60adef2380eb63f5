"""Compiles aggregates to a few reductions."""

from __future__ import annotations

from collections.abc import Sequence

from gf_pregel._executors.arrays._kinds import (
    INTEGERS,
    MOST_DIGITS,
    NUMBERS,
    DecimalKind,
    Kind,
    ListKind,
    item_of,
)
from gf_pregel._executors.arrays._plan import Op, Reduction
from gf_pregel._executors.arrays.compiler._engine import Resolver
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Setting
from gf_pregel._executors.arrays.compiler._ops import (
    as_decimal,
    cast,
    constant,
    field,
    is_null,
    or_else,
    struct,
    unless,
)
from gf_pregel._executors.arrays.compiler._types import NotCompiled
from gf_pregel._syntax import Node, is_aggregate

_EXTREMES = {"min": "least", "max": "greatest", "min_by": "least", "max_by": "greatest"}
_VERDICTS = {"bool_and": "least", "every": "least", "bool_or": "greatest", "any": "greatest", "some": "greatest"}
_COLLECTING = {"collect_list": "list", "array_agg": "list", "collect_set": "set"}
_ONE = constant(True, "bool")
# Spark averages decimals as doubles where the result has no more digits than this.
_DIGITS_OF_A_DOUBLE = 15


class Aggregates:
    """``rows`` resolves the names inside aggregates, and ``groups`` those outside."""

    def __init__(self, rows: Resolver, groups: Resolver, setting: Setting) -> None:
        self._rows, self._groups = Compiler(rows, setting), Compiler(groups, setting, self._aggregate)
        self.reductions: list[Reduction] = []

    def op(self, tree: Node) -> Op:
        """Return the operation on the reductions, to which it adds those that it needs."""
        return self._groups.op(tree)

    def _aggregate(self, node: Node) -> Op | None:
        # Lists that are collected only to be joined are joined early, and lose their repeats early too.
        inner = node.args[0] if node.is_call("array_distinct") else node
        if inner.is_call("flatten") and inner.args[0].is_call("collect_list", "array_agg"):
            kind, how = self._groups.kind(node), "list" if inner is node else "set"
            return or_else(self._reduced(how, self._rows.op(inner.args[0].args[0], kind), kind, of_lists=True), [])
        if not is_aggregate(node):
            return None
        kind = self._groups.kind(node)
        found = self._number(node.text, node.args, kind) or self._picked(node.text, node.args, kind)
        if found is None:
            types = " and ".join(argument.type.simpleString() for argument in node.args if argument.type)
            raise NotCompiled(f"the aggregate {node.text} does not compile on {types or 'these values'}")
        return found

    def _number(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        op = self._rows.op
        match name, args:
            case "count", [value]:
                return self._count(_ONE if value.kind == "star" and not value.args else op(value))
            case "count_if", [test]:
                return self._count(Op("case", "bool", (op(test, "bool"), _ONE, Op("null", "bool"))))
            case "count distinct", [_, *_]:
                parts = [op(value) for value in args]
                whole = struct({f"c{place}": part for place, part in enumerate(parts)})
                whole = unless(Op("or", "bool", tuple(map(is_null, parts))), whole) if parts[1:] else parts[0]
                return Op("size", kind, (self._reduced("set", whole, ListKind(whole.kind)),), 0)
            case "sum", [value] if kind in ("int64", "float64") or isinstance(kind, DecimalKind):
                return self._reduced("sum", op(value, kind), kind)
            case "sum" | "avg" | "mean", [value] if kind == "interval":
                digits = Op("same", DecimalKind(MOST_DIGITS, 0), (op(value),))
                total = Op("same", kind, (cast(self._reduced("sum", digits, digits.kind), "int64"),))
                return total if name == "sum" else Op("time /", kind, (total, self._count(digits)), "round")
            case "avg" | "mean", [value] if kind in NUMBERS:
                total = self._reduced("sum", op(value, kind), kind)
                return Op("try_divide", kind, (total, cast(self._count(op(value)), kind)))
            case "avg" | "mean", [value] if isinstance(kind, DecimalKind):
                return self._decimal_mean(as_decimal(op(value)), kind)
            case "bit_and" | "bit_or" | "bit_xor", [value] if kind in INTEGERS:
                return self._reduced(name, op(value, kind), kind)
            case "vector_sum", [value]:
                return self._reduced(name, op(value, kind), kind)
        return None

    def _picked(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        op = self._rows.op
        match name, args:
            case "min" | "max", [value]:
                return self._reduced(_EXTREMES[name], op(value, kind), kind)
            case "min_by" | "max_by", [value, key]:
                pair = struct({"key": op(key), "value": op(value, kind)})
                return field(self._reduced(_EXTREMES[name], unless(is_null(op(key)), pair), pair.kind), 1)
            case "mode", [value, *choice] if all(isinstance(part.value, bool) for part in choice):
                return self._heaviest(op(value, kind), constant(1, "int64"))
            case "weighted_mode", [value, weight, *ties]:
                own = op(weight).kind
                total = own._replace(precision=MOST_DIGITS) if isinstance(own, DecimalKind) else None
                weights = op(weight, total or ("int64" if own in INTEGERS else "float64"))
                return self._heaviest(op(value, kind), weights, *(rule.value for rule in ties))
            case "least_k", [value, count]:
                return or_else(self._reduced(name, op(value, item_of(kind)), kind, k=count.value), [])
            case _, [value] if name in _COLLECTING:
                return or_else(self._reduced(_COLLECTING[name], op(value, item_of(kind)), kind), [])
            case _, [test] if name in _VERDICTS:
                return self._reduced(_VERDICTS[name], op(test, "bool"), "bool")
        return None

    def _count(self, argument: Op) -> Op:
        return or_else(self._reduced("count", argument, "int64"), 0)

    def _decimal_mean(self, values: Op, kind: DecimalKind) -> Op:
        assert isinstance(values.kind, DecimalKind)
        wide = values.kind._replace(precision=MOST_DIGITS)
        total, count = self._reduced("sum", cast(values, wide), wide), self._count(values)
        if kind.precision > _DIGITS_OF_A_DOUBLE or self._rows.setting.dialect.is_sail:
            return Op("decimal try_divide", kind, (total, as_decimal(count)))
        digits = cast(Op("same", wide._replace(scale=0), (total,)), "float64")
        mean = Op("try_divide", "float64", (digits, cast(count, "float64")))
        return cast(Op("/", "float64", (mean, constant(10.0**wide.scale, "float64"))), kind)

    def _heaviest(self, value: Op, weight: Op, ties: str = "least") -> Op:
        pair = struct({"value": value, "weight": weight})
        votes = unless(Op("or", "bool", (is_null(value), is_null(weight))), pair)
        return Op("heaviest", value.kind, (self._reduced("tally", votes, ListKind(pair.kind)),), ties)

    def _reduced(self, how: str, argument: Op, kind: Kind, *, of_lists: bool = False, k: int = 0) -> Op:
        if (reduction := Reduction(how, argument, kind, of_lists, k)) not in self.reductions:
            self.reductions.append(reduction)
        return Op("read", kind, value=("reduction", self.reductions.index(reduction)))
