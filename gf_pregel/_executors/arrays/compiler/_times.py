"""Compiles functions of dates, timestamps and intervals."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import types as T

from gf_pregel._executors.arrays._kinds import INTEGERS, MOMENTS, TIMES, Kind
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Function
from gf_pregel._executors.arrays.compiler._ops import cast, constant
from gf_pregel._executors.arrays.compiler._types import NotCompiled
from gf_pregel._syntax import Node

_SECOND = 10**6
#: The microseconds in each field of an interval, from days on.
_FIELDS = (86400 * _SECOND, 3600 * _SECOND, 60 * _SECOND, _SECOND)
_UNITS = {"seconds": _SECOND, "millis": 1000, "micros": 1}
_PARTS = "year quarter month dayofmonth dayofweek hour minute second"


def _arithmetic(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    given = [compiler.op(node) for node in args]
    if not any(op.kind in TIMES for op in given):
        return None
    if any(op.kind == "void" for op in given):
        return Op("null", kind)
    if name in ("negative", "abs"):
        return Op("same", kind, (Op(name, "int64", (_count(given[0]),)),))
    left, right = given
    if name == "-" and left.kind in MOMENTS and right.kind in MOMENTS:
        return Op("time -", kind, compiler.comparable(args))
    if name in ("+", "*") and (right.kind in MOMENTS or left.kind in INTEGERS):
        left, right = right, left
    if name in ("*", "/"):
        is_known = kind in ("interval", "months") and right.kind in INTEGERS
        return Op(f"time {name}", kind, (left, cast(right, "int64")), "round") if is_known else None
    if right.kind not in ("interval", "months", *INTEGERS) or (right.kind in INTEGERS and kind != "date"):
        return None
    return _shifted(cast(left, kind), right if right.kind in TIMES else cast(right, "int64"), is_back=name == "-")


def _shifted(start: Op, step: Op, *, is_back: bool = False) -> Op:
    step = Op("same", step.kind, (Op("negative", "int64", (_count(step),)),)) if is_back else step
    return Op("time + months" if step.kind == "months" != start.kind else "time +", start.kind, (start, step))


def _count(op: Op) -> Op:
    return Op("same", "int64", (op,))


def _in_units(op: Op, unit: int, how: str) -> Op:
    return Op("time /", "int64", (op, constant(unit, "int64")), how)


def _of_units(op: Op, unit: int, kind: Kind) -> Op:
    return Op("time *", kind, (constant(unit, kind), cast(op, "int64")))


def _function(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, kinds = compiler.op, [compiler.kind(node) for node in args]
    match name, args:
        case "datediff", [end, start]:
            return Op("time -", kind, (op(end, "date"), op(start, "date")))
        case "date_add" | "date_sub" | "add_months", [start, count] if kinds[1] in INTEGERS:
            step = Op("same", "months", (op(count, "int64"),)) if name == "add_months" else op(count, "int64")
            return _shifted(op(start, "date"), step, is_back=name == "date_sub")
        case "unix_timestamp", [moment, *_] if kinds[0] in MOMENTS:
            return _in_units(op(moment, "timestamp" if kinds[0] == "date" else None), _SECOND, "either way")
        case "unix_seconds" | "unix_millis" | "unix_micros", [moment] if kinds == ["timestamp"]:
            return _in_units(op(moment), _UNITS[name[5:]], "either way")
        case "timestamp_seconds" | "timestamp_millis" | "timestamp_micros", [count] if kinds[0] in INTEGERS:
            return _of_units(op(count), _UNITS[name[10:]], kind)
        case "unix_date", [day] if kinds == ["date"]:
            return _count(op(day))
        case _, [moment] if name in _PARTS.split() and kinds[0] in MOMENTS:
            return Op("time part", kind, (op(moment),), name)
    return None


def _cast(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    """``args`` are the value and its cast."""
    op, (source, target) = compiler.op(args[0]), (node.type for node in args)
    if op.kind == "timestamp" and kind == "int64":
        return _in_units(op, _SECOND, "either way")
    if op.kind in INTEGERS and kind == "timestamp":
        return _of_units(op, _SECOND, kind)
    if op.kind in ("timestamp", "timestamp_ntz") and kind == "string" and compiler.setting.dialect.is_sail:
        raise NotCompiled("on Sail a cast of a timestamp to text does not compile")
    if isinstance(source, T.DayTimeIntervalType) and kind == "int64":
        return _in_units(op, _FIELDS[source.endField], "cut")
    if isinstance(target, T.DayTimeIntervalType) and not compiler.setting.dialect.is_sail:
        unit = _FIELDS[target.endField]
        if op.kind in INTEGERS:
            return _of_units(op, unit, kind)
        if op.kind == "interval":
            return op if unit == _SECOND else _of_units(_in_units(op, unit, "cut"), unit, kind)
    if op.kind == kind in ("interval", "months") and source != target:
        raise NotCompiled(f"a cast to {target.simpleString()} does not compile")
    return None


TIME_FUNCTIONS: dict[Function, str] = {
    _arithmetic: "+ - * / negative abs",
    _function: f"""datediff date_add date_sub add_months unix_timestamp unix_seconds unix_millis unix_micros unix_date
        timestamp_seconds timestamp_millis timestamp_micros {_PARTS}""",
    _cast: "cast",
}
