"""Compiles tests, branches, and functions of numbers and decimals."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pyspark.sql import types as T

from gf_pregel._executors.arrays._kinds import FLOATS, INTEGERS, NUMBERS, DecimalKind, Kind, StructKind
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Function
from gf_pregel._executors.arrays.compiler._ops import as_decimal, cast, constant, is_null, negated, unless
from gf_pregel._syntax import Node

_ON_DOUBLES = """sqrt cbrt exp expm1 ln log log2 log10 log1p pow rint sign sin cos tan asin acos atan atan2
    sinh cosh tanh hypot degrees radians pi e"""
_IN_OWN_TYPE = {
    **dict.fromkeys(("+", "-", "*", "%", "pmod", "negative", "abs"), NUMBERS),
    **dict.fromkeys(("&", "|", "^", "~", "div"), INTEGERS),
    **dict.fromkeys(("/", "try_divide"), ("float64",)),
    **dict.fromkeys(("and", "or", "not"), ("bool",)),
    "nanvl": FLOATS,
}
_CASTS = {
    **{"boolean": T.BooleanType, "tinyint": T.ByteType, "smallint": T.ShortType, "int": T.IntegerType},
    **{"bigint": T.LongType, "float": T.FloatType, "double": T.DoubleType, "string": T.StringType},
    **{"date": T.DateType, "to_date": T.DateType, "timestamp": T.TimestampType, "to_timestamp": T.TimestampType},
}


def _in_own_type(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    kinds = [compiler.kind(node) for node in args]
    is_plain = all(
        own in (*NUMBERS, "bool", "void") or (isinstance(own, DecimalKind) and kind in FLOATS) for own in kinds
    )
    if name in _IN_OWN_TYPE and not (kind in _IN_OWN_TYPE[name] and is_plain):
        return None
    return (
        compiler.op(args[0], kind) if name == "positive" else Op(name, kind, tuple(compiler.op(a, kind) for a in args))
    )


def _on_doubles(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    if name in ("pi", "e"):
        return constant(getattr(math, name), "float64")
    name = "ln" if name == "log" and len(args) == 1 else name
    return Op(name, kind, tuple(compiler.op(node, kind) for node in args)) if kind == "float64" else None


def _on_decimals(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    if not isinstance(kind, DecimalKind):
        return None
    if name not in ("round", "bround", "floor", "ceil"):
        return Op(f"decimal {name}", kind, tuple(as_decimal(compiler.op(node)) for node in args))
    places = args[1].value if args[1:] else 0
    return Op(f"decimal {name}", kind, (as_decimal(compiler.op(args[0])),), places) if places in range(39) else None


def _test(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op = compiler.op
    match name, args:
        case "=" | "<=>" | "<" | "<=" | ">" | ">=", _:
            return Op(name, "bool", compiler.comparable(args))
        case "between", [value, low, high]:
            sides = (
                Op(">=", "bool", compiler.comparable([value, low])),
                Op("<=", "bool", compiler.comparable([value, high])),
            )
            return Op("and", "bool", sides)
        case "in", _:
            first, *others = compiler.comparable(args)
            return Op("or", "bool", tuple(Op("=", "bool", (first, other)) for other in others))
        case "isnull" | "isnotnull", [value]:
            return is_null(op(value)) if name == "isnull" else negated(is_null(op(value)))
        case "isnan", [value]:
            return Op(name, "bool", (op(value, "float64"),))
        case "raise_error", _:
            return Op(name, kind)
        case "if", _:
            return compiler.case(args, kind)
        case "nvl2", [test, first_value, second]:
            return Op("case", kind, (is_null(op(test)), op(second, kind), op(first_value, kind)))
        case "nullif", [value, _]:
            return unless(Op("=", "bool", compiler.comparable(args)), op(value, kind))
    return None


def _on_numbers(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, kinds = compiler.op, [compiler.kind(node) for node in args]
    match name, args:
        case "floor" | "ceil", [value] if kind == "int64" and kinds[0] in NUMBERS:
            return op(value, kind) if kinds[0] in INTEGERS else Op(name, kind, (op(value, "float64"),))
        case "round" | "bround", [value, *places] if kind in (*INTEGERS, "float64"):
            digits = places[0].value if places else 0
            if type(digits) is int and 0 <= digits <= 15:
                return op(value, kind) if kind in INTEGERS else Op(name, kind, (op(value, kind),), digits)
        case "shiftleft" | "shiftright" | "shiftrightunsigned", [value, count] if kind in ("int32", "int64"):
            return Op(name, kind, (op(value, kind), cast(op(count, "int32"), kind)))
        case "bit_count", [value] if kinds == ["int64"]:
            return Op(name, "int32", (op(value),))
        case "xxhash64", _ if all(own in ("bool", "string", *INTEGERS) for own in kinds):
            hashed = (own if own in ("int64", "string") else "int32" for own in kinds)
            return Op(name, kind, tuple(map(op, args, hashed)))
    return None


def _cast(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    return compiler.cast(args[0], _CASTS[name]()) if len(args) == 1 else None


def _struct(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    values = args if name == "struct" else args[1::2]
    if isinstance(kind, StructKind) and len(values) == len(kind.kinds):
        return Op("pack", kind, tuple(map(compiler.op, values, kind.kinds)))
    return None


SCALARS: dict[Function, str] = {
    _in_own_type: " ".join([*_IN_OWN_TYPE, "coalesce least greatest positive"]),
    _on_doubles: _ON_DOUBLES,
    _on_decimals: "+ - * / try_divide % negative abs round bround floor ceil",
    _test: "= <=> < <= > >= between in isnull isnotnull isnan raise_error if nvl2 nullif",
    _on_numbers: "floor ceil round bround shiftleft shiftright shiftrightunsigned bit_count xxhash64",
    _cast: " ".join(_CASTS),
    _struct: "struct named_struct",
}
