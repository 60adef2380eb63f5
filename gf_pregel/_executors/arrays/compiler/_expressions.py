"""Compiles a typed tree to operations. It takes only what it is sure of."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce

from pyspark.sql import types as T

from gf_pregel._executors.arrays._kinds import (
    FLOATS,
    INTEGERS,
    MOMENTS,
    MOST_DIGITS,
    NUMBERS,
    DecimalKind,
    Kind,
    ListKind,
    StructKind,
    inner_kinds,
    item_of,
)
from gf_pregel._executors.arrays._plan import Dialect, Op
from gf_pregel._executors.arrays.compiler import _ops as ops
from gf_pregel._executors.arrays.compiler._engine import Engine, Resolver, is_constant, typed_cast
from gf_pregel._executors.arrays.compiler._types import NotCompiled, kind_of, raw_of
from gf_pregel._syntax import UNKNOWN, Node, has_parser, is_aggregate, sql_of

#: Compiles a call by its name, its arguments and the kind of its values; or gives None for such arguments.
Function = Callable[["Compiler", str, Sequence[Node], Kind], "Op | None"]
_SPELT_NUMBERS = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "nan")
_SYNONYMS = {
    **{"power": "pow", "signum": "sign", "ceiling": "ceil", "mod": "%", "nvl": "coalesce", "ifnull": "coalesce"},
    **{"reduce": "aggregate", "cardinality": "size", "bitwise_not": "~", "negate": "negative", "substr": "substring"},
    **dict.fromkeys(("char_length", "character_length", "len"), "length"),
    **{"date_diff": "datediff", "dateadd": "date_add", "to_unix_timestamp": "unix_timestamp", "day": "dayofmonth"},
}


@dataclass
class Setting:
    """What all of a program's expressions share."""

    engine: Engine
    dialect: Dialect
    #: For each name, the functions that may compile it. The first that gives an operation does.
    functions: Mapping[str, Sequence[Function]]
    #: What ``size`` gives for a null.
    size_of_null: int | None
    #: By their words.
    obstacles: dict[str, NotCompiled] = field(default_factory=dict)

    def refuse(self, obstacle: NotCompiled) -> None:
        """Note an obstacle. The compiler goes on, to find the others."""
        self.obstacles.setdefault(str(obstacle), obstacle)


class Compiler:
    """``special`` may compile a node in its own way, as aggregates are."""

    def __init__(
        self, resolve: Resolver, setting: Setting, special: Callable[[Node], Op | None] = lambda _: None
    ) -> None:
        self._resolve, self.setting, self._special = resolve, setting, special
        self._variables: list[tuple[str, Kind]] = []
        self._known: dict[tuple[Node, int], Op] = {}

    def op(self, node: Node, kind: Kind | None = None) -> Op:
        """Return the tree's operation, in ``kind`` or else in the type that the engine gave it."""
        if (key := (node, len(self._variables))) not in self._known:
            self._known[key] = self._attempted(node.meaning or node)
        found = self._known[key]
        if kind in MOMENTS and found.kind == "string" and found.name == "constant":
            types = {"date": T.DateType, "timestamp": T.TimestampType, "timestamp_ntz": T.TimestampNTZType}
            return self.op(typed_cast(node, types[str(kind)]()))
        return found if kind is None else ops.cast(found, kind)

    def kind(self, node: Node) -> Kind:
        """Return the kind of the tree's values."""
        return kind_of(node.type, shown(node))

    def call(self, name: str, args: Sequence[Node], kind: Kind) -> Op:
        """Return a function of trees."""
        name = _SYNONYMS.get(name, name)
        for function in self.setting.functions.get(name, ()):
            if found := function(self, name, args, kind):
                return found
        types = f" on {' and '.join(a.type.simpleString() for a in args if a.type)}" * (name in self.setting.functions)
        raise NotCompiled(f"the function {name} does not compile{types}")

    def case(self, args: Sequence[Node], kind: Kind) -> Op:
        """Return conditions and values in turn, then perhaps the default."""
        pairs = zip(args[::2], args[1::2], strict=False)
        branches = [part for test, value in pairs for part in (self.op(test, "bool"), self.op(value, kind))]
        return Op("case", kind, (*branches, self.op(args[-1], kind) if len(args) % 2 else Op("null", kind)))

    def items(self, node: Node, kind: Kind | None = None) -> Op:
        """Return the operation of a list or a map."""
        found = self.op(node, kind)
        if not isinstance(found.kind, ListKind):
            raise NotCompiled(f"{shown(node)} is no array")
        return found

    def item(self, container: Node, index: Node, first: int, *, fails: bool) -> Op:
        """Return the value of a map at a key, or a list's item by an index that counts from ``first``."""
        items = self.items(container)
        if isinstance(items.kind, ListKind) and items.kind.is_map:
            return self.looked_up(items, self.op(index))
        if self.kind(index) not in INTEGERS:
            raise NotCompiled(f"{shown(index)} is no whole number")
        return Op("item", item_of(items.kind), (items, self.op(index, "int64")), (first, fails))

    def looked_up(self, entries: Op, key: Op) -> Op:
        """Return the value of a map at a key."""
        keys, values = ops.of_each(entries, 0), ops.of_each(entries, 1)
        common = self.wider(item_of(keys.kind), key.kind)
        return Op("look up", item_of(values.kind), (ops.cast(keys, ListKind(common)), ops.cast(key, common), values))

    @contextmanager
    def inside(self, function: Node | None, *kinds: Kind) -> Iterator[list[Op]]:
        """Compile inside a lambda, or one of our own for None. It has two variables, named or not."""
        names, depth = (
            [variable.text.lower() for variable in function.args[1:]] if function else [],
            len(self._variables),
        )
        self._variables += zip([*names, "", ""], [*kinds, "int32"][:2], strict=False)
        try:
            yield [
                Op("read", kind, value=("variable", depth + i)) for i, (_, kind) in enumerate(self._variables[depth:])
            ]
        finally:
            del self._variables[depth:]

    def comparable(self, args: Sequence[Node]) -> tuple[Op, ...]:
        """Return the trees in one kind, in which they compare as they do for the engine."""
        given = [self.op(node) for node in args]
        kinds = [op.kind for op in given]
        if any(kind in MOMENTS for kind in kinds):
            kinds = [op.kind for op in given if (op.kind, op.name) != ("string", "constant")]
        if not any(isinstance(kind, DecimalKind) for kind in kinds) or any(kind in FLOATS for kind in kinds):
            common = reduce(self.wider, kinds)
            return tuple(self.op(node, common) for node in args)
        decimals = list(map(ops.as_decimal, given))
        whole, scale = _most_digits(decimals)
        if whole + scale <= MOST_DIGITS:
            return tuple(ops.cast(op, DecimalKind(whole + scale, scale)) for op in decimals)
        return tuple(
            Op("decimal compared", DecimalKind(MOST_DIGITS, scale), (op,), MOST_DIGITS - whole) for op in decimals
        )

    def wider(self, first: Kind, second: Kind) -> Kind:
        """Return the kind to which the engine brings two."""
        if first == second or "void" in (first, second):
            return second if first == "void" else first
        kinds = first, second
        if first in NUMBERS and second in NUMBERS:
            wider = max(str(first), str(second), key=NUMBERS.index)
            if wider != "float32" or self.setting.dialect.on_error == "continue":
                return wider
            if self.setting.dialect.on_error == "raise":
                return "float64"
        elif first in MOMENTS and second in MOMENTS:
            return max(str(first), str(second), key=MOMENTS.index)
        elif any(isinstance(kind, DecimalKind) for kind in kinds):
            if any(kind in FLOATS for kind in kinds):
                return "float64"
            whole, scale = _most_digits([ops.as_decimal(Op("", kind)) for kind in kinds])
            if whole + scale <= MOST_DIGITS:
                return DecimalKind(whole + scale, scale)
        elif isinstance(first, ListKind) and isinstance(second, ListKind):
            return first._replace(item=self.wider(first.item, second.item))
        elif isinstance(first, StructKind) and len(first.kinds) == len(inner_kinds(second)):
            return first._replace(kinds=tuple(map(self.wider, first.kinds, inner_kinds(second))))
        raise NotCompiled("it compares values of different types", "cast one of them")

    def _attempted(self, node: Node) -> Op:
        try:
            kind = self.kind(node)
        except NotCompiled as obstacle:
            self._refuse_unheld(node, obstacle)
            return Op("null", "void")
        before = dict(self.setting.obstacles)
        try:
            return ops.cast(self._special(node) or self._compiled(node, kind), kind)
        except NotCompiled as obstacle:
            reason = obstacle
        if node.kind in ("opaque", "foreign"):
            self._refuse_unheld(node, reason)
            return Op("null", kind)
        try:
            once = self.setting.engine.column_for(node, kind, self._resolve)
            if found := ops.constant(self.setting.engine.value_of(node, kind), kind) if is_constant(node) else once:
                self.setting.obstacles = before
                return found
        except NotCompiled as obstacle:
            reason = obstacle
        parts = [] if node.path or is_aggregate(node) else [part for part in node.args if part.kind != "lambda"]
        # An argument that arrays do not hold has been refused already.
        if all([self.op(part).kind != "void" or part.type == T.NullType() for part in parts]) or self._is_unknown(node):  # noqa: C419
            self.setting.refuse(reason)
        return Op("null", kind)

    def _is_unknown(self, node: Node) -> bool:
        name = _SYNONYMS.get(node.text, node.text)
        return node.kind == "call" and name not in self.setting.functions and not is_aggregate(node)

    def _refuse_unheld(self, node: Node, obstacle: NotCompiled) -> None:
        """Refuse a tree that has no kind, by what can be told without types."""
        found = []
        for part in node.walk():
            if part.kind == "foreign":
                words = "it calls a UDF" if "udf " in part.text else "a window or a special function does not compile"
                found.append(NotCompiled(words))
            elif part.kind == "opaque":
                cure = "" if has_parser() else "pip install 'sqlglot>=30.18,<31'"
                found.append(NotCompiled(f"{shown(part)} is not understood", cure))
            elif self._is_unknown(part):
                found.append(NotCompiled(f"the function {part.text} does not compile"))
        for reason in found or [obstacle]:
            self.setting.refuse(reason)

    def _compiled(self, node: Node, kind: Kind) -> Op:
        match node.kind:
            case "literal" if node.value is not UNKNOWN:
                return ops.constant(raw_of(node.value, kind), kind)
            case "name" | "field" | "item" | "variable":
                return self._reached(node)
            case "alias":
                return self.op(node.args[0])
            case "cast":
                return self.cast(node.args[0], node.type)
            case "case":
                return self.case(node.args, kind)
            case "call":
                return self.call(node.text, node.args, kind)
        raise NotCompiled(f"{shown(node)} does not compile")

    def cast(self, node: Node, target: T.DataType) -> Op:
        """Return a cast that the program spells out."""
        kind, found = kind_of(target, shown(node)), self.op(node)
        if kind in FLOATS and isinstance(node.value, str) and node.value.strip().lower() in _SPELT_NUMBERS:
            return ops.constant(float(node.value), kind)
        if found.name == "constant" and found.kind == "string" != kind:
            raise NotCompiled(f"{shown(node)} does not compile as {target.simpleString()}")
        for function in self.setting.functions["cast"]:
            if special := function(self, "cast", [node, typed_cast(node, target)], kind):
                return special
        return ops.cast(found, kind, is_explicit=True)

    def _reached(self, node: Node) -> Op:
        """Return a name, with the fields and items that are taken of it."""
        path: list[str] = []
        head = node
        while head.field_name is not None:
            path.insert(0, head.field_name)
            head = head.args[0]
        if head.kind == "name":
            if head.text.lower() in dict(self._variables):
                raise NotCompiled(f"{shown(head)} may be a column or a lambda's variable", "rename one")
            found = self._resolve([head.text, *path])
            if found is None:
                raise NotCompiled(f"{shown(head)} is no column, parameter or aggregator")
            op, path = found[0], path[found[1] :]
        elif head.kind == "variable":
            place = max(i for i, (name, _) in enumerate(self._variables) if name == head.text.lower())
            op = Op("read", self._variables[place][1], value=("variable", place))
        else:
            op = self.item(head.args[0], head.args[1], 0, fails=True) if head.kind == "item" else self.op(head)
        for name in path:
            op = self._named_part(op, name, node)
        return op

    def _named_part(self, op: Op, name: str, node: Node) -> Op:
        if isinstance(op.kind, ListKind) and op.kind.is_map:
            return self.looked_up(op, ops.constant(name, "string"))
        struct = op.kind.item if isinstance(op.kind, ListKind) else op.kind
        names = [own.lower() for own in struct.names] if isinstance(struct, StructKind) else []
        if name.lower() not in names:
            raise NotCompiled(f"{shown(node)} takes a field of what is no struct")
        return (ops.of_each if isinstance(op.kind, ListKind) else ops.field)(op, names.index(name.lower()))


def _most_digits(decimals: Sequence[Op]) -> tuple[int, int]:
    """Return the most that any has before the point, and behind it."""
    kinds = [op.kind for op in decimals if isinstance(op.kind, DecimalKind)]
    return max(kind.precision - kind.scale for kind in kinds), max(kind.scale for kind in kinds)


def shown(node: Node) -> str:
    """Return a tree for an obstacle's words."""
    return f"`{sql_of(node).replace('`', '')[:80]}`"
