"""Compiles aggregates to a few reductions."""

from __future__ import annotations

from collections.abc import Sequence

from gf_pregel._executors.arrays._expressions import Compiler, Resolver, field
from gf_pregel._executors.arrays._plan import Kind, Op
from gf_pregel._executors.arrays._types import NUMBERS, NotCompiled
from gf_pregel._syntax import Node, is_aggregate

_EXTREMES = {"min": "least", "max": "greatest", "min_by": "least", "max_by": "greatest"}
_VERDICTS = {"bool_and": "least", "every": "least", "bool_or": "greatest", "any": "greatest", "some": "greatest"}
_ONE = Op("constant", "bool", value=True)


class Aggregates:
    """``rows`` resolves the names inside aggregates, and ``groups`` those outside."""

    def __init__(self, rows: Resolver, groups: Resolver, on_error: str) -> None:
        self._rows = Compiler(rows, on_error)
        self._groups = Compiler(groups, on_error, self._aggregate)
        self.reductions: list[tuple[str, Op]] = []

    def op(self, tree: Node) -> Op:
        """Return the operation on the reductions, to which it adds those that it needs."""
        return self._groups.op(tree)

    def _aggregate(self, node: Node) -> Op | None:
        if not is_aggregate(node):
            return None
        found = self._reduction_of(
            node.text, node.args, self._groups.kind(node) if node.text[:7] != "collect" else None
        )
        if found is None:
            raise NotCompiled(f"the aggregate {node.text} does not compile (sum, count, min, max, avg and mode do)")
        return found

    def _reduction_of(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        op = self._rows.op
        match name, args:
            case "count", [value]:
                return self._reduced("count", _ONE if value.kind == "star" and not value.args else op(value), "int64")
            case "count_if", [test]:
                return self._reduced("count", Op("case", "bool", (op(test, "bool"), _ONE, Op("null", "bool"))), "int64")
            case "sum", [value] if kind in ("int64", "float64"):
                return self._reduced("sum", op(value, kind), kind)
            case "avg" | "mean", [value] if kind in NUMBERS:
                total, count = (
                    self._reduced(*pair) for pair in (("sum", op(value, kind), kind), ("count", op(value), "int64"))
                )
                return Op("try_divide", kind, (total, Op("cast", kind, (count,))))
            case "min" | "max", [value]:
                return self._reduced(_EXTREMES[name], op(value, kind), kind)
            case "min_by" | "max_by", [value, key]:
                parts = op(key), op(value, kind)
                pair = Op("pack", ("struct", ("key", "value"), (parts[0].kind, kind)), parts)
                keyed = Op("case", pair.kind, (Op("isnull", "bool", parts[:1]), Op("null", pair.kind), pair))
                return field(self._reduced(_EXTREMES[name], keyed, pair.kind), 1)
            case "mode", [value, *choice] if all(isinstance(part.value, bool) for part in choice):
                return self._reduced("mode", op(value, kind), kind)
            case _, [test] if name in _VERDICTS:
                return self._reduced(_VERDICTS[name], op(test, "bool"), "bool")
        return None

    def _reduced(self, how: str, argument: Op, kind: Kind) -> Op:
        self.reductions.append((how, argument))
        return Op("read", kind, value=("reduction", len(self.reductions) - 1))
