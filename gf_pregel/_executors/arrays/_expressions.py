"""Compiles a typed tree to operations. It takes only what it is sure of."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from functools import reduce
from typing import Any

from pyspark.sql import types as T

from gf_pregel._executors.arrays._plan import Kind, Op
from gf_pregel._executors.arrays._types import FLOATS, INTEGERS, NUMBERS, NotCompiled, kind_of
from gf_pregel._syntax import UNKNOWN, Node, has_parser, sql_of
from gf_pregel.engine import is_long_decimal

#: Returns what a name and its fields stand for, with how many of the fields it has used; None if nothing.
Resolver = Callable[[list[str]], "tuple[Op, int] | None"]

_ON_DOUBLES = frozenset(
    """sqrt cbrt exp expm1 ln log2 log10 log1p pow rint sign sin cos tan asin acos atan atan2 sinh cosh tanh hypot
    degrees radians""".split()  # noqa: SIM905
)
_IN_OWN_TYPE = {
    **dict.fromkeys(("+", "-", "*", "%", "pmod", "negative", "abs"), NUMBERS),
    **dict.fromkeys(("&", "|", "^", "~", "div"), INTEGERS),
    **dict.fromkeys(("/", "try_divide"), ("float64",)),
    **dict.fromkeys(("and", "or", "not"), ("bool",)),
    "nanvl": FLOATS,
}
_SYNONYMS = {
    **{"power": "pow", "signum": "sign", "ceiling": "ceil", "mod": "%", "nvl": "coalesce", "ifnull": "coalesce"},
    **{"reduce": "aggregate", "cardinality": "size", "bitwise_not": "~", "negate": "negative"},
}
_CASTS = ("boolean", "tinyint", "smallint", "int", "bigint", "float", "double", "string", "positive")
_FOLDED = {"+": operator.add, "-": operator.sub, "*": operator.mul, "negative": operator.neg}
_EXACT = (T.IntegralType, T.DecimalType, T.NullType)
_SPELT_NUMBERS = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "nan")


def cast(op: Op, kind: Kind) -> Op:
    """Return the operation's values in another kind."""
    if op.kind == kind:
        return op
    if op.name == "null":
        return Op("null", kind)
    if not _is_castable(op.kind, kind):
        raise NotCompiled("a cast to or from text does not compile")
    return Op("cast", kind, (op,))


def field(op: Op, place: int) -> Op:
    """Return a field of a struct."""
    return Op("field", op.kind[2][place], (op,), place)


def constant(value: Any, kind: Kind) -> Op:
    """Return a Python value."""
    if value is None:
        return Op("null", kind)
    if isinstance(kind, str):
        if not isinstance(value, str if kind == "string" else bool | int | float):
            raise NotCompiled(f"the constant {value!r} is not a plain value")
        return Op("constant", kind, value=value)
    value = (
        value.tolist() if hasattr(value, "tolist") else sorted(value) if isinstance(value, set | frozenset) else value
    )
    if kind[0] != "array" or not isinstance(value, list | tuple):
        raise NotCompiled(f"the constant {value!r} is not a plain value")
    return Op("pack", kind, tuple(constant(item, kind[1]) for item in value))


class Compiler:
    """``special`` may compile a node in its own way, as aggregates are. ``on_error`` is the plan's."""

    def __init__(self, resolve: Resolver, on_error: str, special: Callable[[Node], Op | None] = lambda _: None) -> None:
        self._resolve, self._on_error, self._special = resolve, on_error, special
        self._variables: list[tuple[str, Kind]] = []

    def op(self, node: Node, kind: Kind = None) -> Op:
        """Return the tree's operation, in ``kind`` or else in the type that the engine gave it."""
        node = node.meaning or node
        if isinstance(node.type, T.DecimalType) and kind in FLOATS and (number := _decimal(node)) is not None:
            return constant(float(number), kind)
        if node.kind in ("opaque", "foreign") or node.type is None:
            self._refuse_unreadable(node)
        found = cast(self._special(node) or self._compiled(node), self.kind(node))
        return found if kind is None else cast(found, kind)

    def kind(self, node: Node) -> Kind:
        """Return the kind of the tree's values."""
        return kind_of(node.type, _shown(node))

    def _refuse_unreadable(self, node: Node) -> None:
        for part in node.walk():
            if part.kind == "foreign":
                raise NotCompiled(
                    "it calls a UDF" if "udf " in part.text else "a window or a special function does not compile"
                )
            if part.kind == "opaque":
                cure = "" if has_parser() else "; pip install 'sqlglot>=30.18,<31'"
                raise NotCompiled(f"{_shown(part)} is not understood{cure}")

    def _compiled(self, node: Node) -> Op:
        kind = self.kind(node)
        match node.kind:
            case "literal" if node.value is not UNKNOWN:
                return constant(node.value, kind)
            case "name" | "field" | "item" | "variable":
                return self._reached(node)
            case "alias":
                return self.op(node.args[0])
            case "cast":
                return self._cast(node.args[0], kind)
            case "case":
                return self._case(node.args, kind)
            case "call":
                return self._call(_SYNONYMS.get(node.text, node.text), node, kind)
        raise NotCompiled(f"{_shown(node)} does not compile")

    def _reached(self, node: Node) -> Op:
        """Return a name, with the fields and items that are taken of it."""
        path: list[str] = []
        head = node
        while head.field_name is not None:
            path.insert(0, head.field_name)
            head = head.args[0]
        if head.kind == "name":
            if head.text.lower() in dict(self._variables):
                raise NotCompiled(f"{_shown(head)} may be a column or a lambda's variable; rename one")
            found = self._resolve([head.text, *path])
            if found is None:
                raise NotCompiled(f"{_shown(head)} is no column, parameter or aggregator")
            op, path = found[0], path[found[1] :]
        elif head.kind == "variable":
            place = max(i for i, (name, _) in enumerate(self._variables) if name == head.text.lower())
            op = Op("variable", self._variables[place][1], value=place)
        elif head.kind == "item":
            op = self._item(head.args[0], head.args[1], 0, fails=True)
        else:
            op = self.op(head)
        for name in path:
            names = [own.lower() for own in op.kind[1]] if op.kind[0] == "struct" else []
            if name.lower() not in names:
                raise NotCompiled(f"{_shown(node)} takes a field of what is no struct")
            op = field(op, names.index(name.lower()))
        return op

    def _item(self, array: Node, index: Node, first: int, *, fails: bool) -> Op:
        items = self._array(array)
        if self.kind(index) not in INTEGERS:
            raise NotCompiled(f"{_shown(index)} is no whole number")
        return Op("item", items.kind[1], (items, self.op(index, "int64")), (first, fails))

    def _array(self, node: Node) -> Op:
        items = self.op(node)
        if items.kind[0] != "array":
            raise NotCompiled(f"{_shown(node)} is no array")
        return items

    def _cast(self, node: Node, kind: Kind) -> Op:
        if kind in FLOATS and isinstance(node.value, str) and node.value.strip().lower() in _SPELT_NUMBERS:
            return constant(float(node.value), kind)
        return self.op(node, kind)

    def _case(self, args: Sequence[Node], kind: Kind) -> Op:
        pairs = [
            part
            for test, value in zip(args[::2], args[1::2], strict=False)
            for part in (self.op(test, "bool"), self.op(value, kind))
        ]
        return Op("case", kind, (*pairs, self.op(args[-1], kind) if len(args) % 2 else Op("null", kind)))

    def _call(self, name: str, node: Node, kind: Kind) -> Op:
        args = node.args
        if kind in _IN_OWN_TYPE.get(name, ()) or name in ("coalesce", "least", "greatest"):
            return Op(name, kind, tuple(self.op(argument, kind) for argument in args))
        if kind == "float64" and (name in _ON_DOUBLES or name in ("log", "pi", "e")):
            return _on_doubles(name, [self.op(argument, kind) for argument in args])
        if name in _CASTS and len(args) == 1:
            return self._cast(args[0], kind)
        found = (
            self._test(name, args, kind) or self._on_numbers(name, args, kind) or self._on_containers(name, args, kind)
        )
        if found is None:
            raise NotCompiled(f"the function {name} does not compile")
        return found

    def _test(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        match name, args:
            case "=" | "<=>" | "<" | "<=" | ">" | ">=", _:
                return Op(name, "bool", self._comparable(args))
            case "in", [first, *rest] if all(isinstance(a.type, _EXACT) for a in args):
                # One decimal would make doubles of all, in which two longs can be equal.
                return Op("or", "bool", tuple(Op("=", "bool", self._comparable([first, other])) for other in rest))
            case "in", _:
                value, *others = self._comparable(args)
                return Op("or", "bool", tuple(Op("=", "bool", (value, other)) for other in others))
            case "isnull", [value]:
                return Op(name, "bool", (self.op(value),))
            case "isnotnull", [value]:
                return Op("not", "bool", (Op("isnull", "bool", (self.op(value),)),))
            case "isnan", [value]:
                return Op(name, "bool", (self.op(value, "float64"),))
            case "raise_error", _:
                return Op(name, kind)
            case "if", _:
                return self._case(args, kind)
            case "nvl2", [test, first, second]:
                return Op(
                    "case", kind, (Op("isnull", "bool", (self.op(test),)), self.op(second, kind), self.op(first, kind))
                )
            case "nullif", [value, _]:
                return Op(
                    "case", kind, (Op("=", "bool", self._comparable(args)), Op("null", kind), self.op(value, kind))
                )
        return None

    def _on_numbers(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        match name, args:
            case "floor" | "ceil", [value] if kind == "int64" and self.kind(value) in NUMBERS:
                return (
                    self.op(value, kind)
                    if self.kind(value) in INTEGERS
                    else Op(name, kind, (self.op(value, "float64"),))
                )
            case "round" | "bround", [value, *places] if kind in (*INTEGERS, "float64"):
                digits = places[0].value if places else 0
                if type(digits) is int and 0 <= digits <= 15:
                    return self.op(value, kind) if kind in INTEGERS else Op(name, kind, (self.op(value, kind),), digits)
            case "shiftleft" | "shiftright" | "shiftrightunsigned", [value, count] if kind in ("int32", "int64"):
                return Op(name, kind, (self.op(value, kind), cast(self.op(count, "int32"), kind)))
            case "xxhash64", _ if all(self.kind(value) in ("bool", *INTEGERS) for value in args):
                return Op(name, kind, tuple(self.op(v, "int64" if self.kind(v) == "int64" else "int32") for v in args))
        return None

    def _on_containers(self, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
        match name, args:
            case "struct" | "named_struct", _:
                values = args if name == "struct" else args[1::2]
                if len(values) == len(kind[2]):
                    return Op("pack", kind, tuple(map(self.op, values, kind[2])))
            case "array", _:
                return Op("pack", kind, tuple(self.op(value, kind[1]) for value in args))
            case "get" | "element_at", [array, index]:
                return self._item(array, index, int(name == "element_at"), fails=name == "element_at")
            case "size", [array]:
                return Op(name, kind, (self._array(array),))
            case "array_min" | "array_max", [array]:
                return Op(name, kind, (self._array(array),))
            case "transform", [array, function] if function.kind == "lambda":
                items = self._array(array)
                return Op(name, kind, (items, self._body(function, [items.kind[1], "int32"], kind[1])))
            case "zip_with", [left, right, function] if function.kind == "lambda":
                both = self._array(left), self._array(right)
                return Op(name, kind, (*both, self._body(function, [items.kind[1] for items in both], kind[1])))
            case "aggregate", [array, start, function, *finish] if function.kind == "lambda":
                items, own = self._array(array), self.kind(function.args[0])
                step, last = (
                    self._body(function, [own, items.kind[1]], own),
                    [self._body(f, [own, own], kind) for f in finish],
                )
                return Op(name, kind, (items, self.op(start, own), step, *last))
        return None

    def _body(self, function: Node, kinds: list[Kind], kind: Kind) -> Op:
        """Return a lambda's body. Each lambda has two variables, named or not."""
        names = [variable.text.lower() for variable in function.args[1:]]
        self._variables += zip([*names, ""], kinds, strict=False)
        body = self.op(function.args[0], kind)
        del self._variables[-2:]
        return body

    def _comparable(self, args: Sequence[Node]) -> tuple[Op, ...]:
        numbers = [_decimal(node) if isinstance(node.type, T.DecimalType) else None for node in args]
        kinds = [self.kind(node) for node, number in zip(args, numbers, strict=True) if number is None]
        for node, number in zip(args, numbers, strict=True):
            if number is None:
                continue
            # Against integers, a double stands in for a decimal only if it falls on the same side of each.
            is_near_a_whole = abs(number) >= 2**52 or (number != int(number) and float(number).is_integer())
            if is_near_a_whole or (is_long_decimal(node.type) and not set(kinds) & set(FLOATS)):
                raise NotCompiled(f"{number} is a decimal; write {number}D")
        common = reduce(self._wider, kinds + ["float64"] * (len(kinds) < len(args)))
        return tuple(self.op(node, common) for node in args)

    def _wider(self, first: Kind, second: Kind) -> Kind:
        if first == second or "void" in (first, second):
            return second if first == "void" else first
        if first in NUMBERS and second in NUMBERS:
            wider = max(first, second, key=NUMBERS.index)
            if wider != "float32" or self._on_error == "continue":
                return wider
            if self._on_error == "raise":
                return "float64"
        elif first[0] == second[0] == "array":
            return "array", self._wider(first[1], second[1])
        elif first[0] == second[0] == "struct" and len(first[2]) == len(second[2]):
            return "struct", first[1], tuple(map(self._wider, first[2], second[2]))
        raise NotCompiled("it compares values of different types; cast one of them")


def _on_doubles(name: str, args: list[Op]) -> Op:
    if name in ("pi", "e"):
        return constant(3.141592653589793 if name == "pi" else 2.718281828459045, "float64")
    return Op("ln" if name == "log" and len(args) == 1 else name, "float64", tuple(args))


def _decimal(node: Node) -> Decimal | None:
    """Return the value of constant arithmetic on decimals, if its type holds that exactly."""
    if node.kind == "literal":
        return Decimal(node.value) if isinstance(node.value, Decimal | int) else None
    is_foldable = node.kind in ("cast", "alias") or node.is_call(*_FOLDED)
    args = [_decimal(argument) for argument in node.args] if is_foldable else [None]
    if None in args or not isinstance(node.type, T.DecimalType):
        return None
    with localcontext() as context:
        context.prec = 80
        fold: Any = _FOLDED[node.text] if node.kind == "call" else operator.pos
        number: Decimal = fold(*args)
        digits = number.scaleb(node.type.scale)
        return number if digits == int(digits) and abs(digits) < 10**node.type.precision else None


def _is_castable(source: Kind, target: Kind) -> bool:
    if source in (target, "void"):
        return True
    if isinstance(source, str) or isinstance(target, str):
        return source in ("bool", *NUMBERS) and target in ("bool", *NUMBERS)
    if source[0] == target[0] == "struct":
        return len(source[2]) == len(target[2]) and all(map(_is_castable, source[2], target[2]))
    return source[0] == target[0] and _is_castable(source[1], target[1])


def _shown(node: Node) -> str:
    return f"`{sql_of(node).replace('`', '')[:80]}`"
