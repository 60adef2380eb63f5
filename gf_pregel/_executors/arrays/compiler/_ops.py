"""Makes the operations that all functions build on: constants, casts, fields and tests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from gf_pregel._executors.arrays._kinds import (
    FLOATS,
    INTEGERS,
    MOMENTS,
    NUMBERS,
    DecimalKind,
    Kind,
    ListKind,
    Raw,
    StructKind,
    inner_kinds,
    item_of,
)
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._types import NotCompiled

_DIGITS = {"bool": 1, "int8": 3, "int16": 5, "int32": 10, "int64": 20}
# Beyond these places Spark may print a decimal with an exponent.
_MOST_PLACES_PRINTED = 6


def constant(value: Raw, kind: Kind) -> Op:
    """Return a raw value."""
    return Op("null", kind) if value is None else Op("constant", kind, value=value)


def cast(op: Op, kind: Kind, *, is_explicit: bool = False) -> Op:
    """Return the operation's values in another kind."""
    if op.kind == kind:
        return op
    if op.name == "null":
        return Op("null", kind)
    if _holds_as_it_is(op.kind, kind):
        return op._replace(kind=kind) if op.name in ("constant", "same") else Op("same", kind, (op,))
    if op.name == "constant" and isinstance(op.kind, DecimalKind) and kind == "float64":
        return constant(op.value / 10**op.kind.scale, kind)
    if not _is_castable(op.kind, kind):
        raise NotCompiled(f"a cast of {_spelt(op.kind)} to {_spelt(kind)} does not compile")
    return Op("cast", kind, (op,), is_explicit)


def as_decimal(op: Op) -> Op:
    """Return a decimal or a whole number as a decimal."""
    if isinstance(op.kind, DecimalKind):
        return op
    if op.name == "constant" and op.kind in INTEGERS:
        return constant(op.value, DecimalKind(len(str(abs(op.value))), 0))
    if op.kind not in (*INTEGERS, "void"):
        raise NotCompiled(f"it mixes a decimal with {_spelt(op.kind)}", "cast one of them")
    return cast(op, DecimalKind(_DIGITS.get(str(op.kind), 1), 0))


def field(op: Op, place: int) -> Op:
    """Return a field of a struct."""
    return Op("field", inner_kinds(op.kind)[place], (op,), place)


def struct(fields: Mapping[str, Op]) -> Op:
    """Return a struct."""
    return Op("pack", StructKind(tuple(fields), tuple(op.kind for op in fields.values())), tuple(fields.values()))


def of_each(items: Op, place: int) -> Op:
    """Return a field of each of a list's structs: for a map, 0 gives the keys and 1 the values."""
    return Op("of each", ListKind(inner_kinds(item_of(items.kind))[place]), (items,), place)


def is_null(op: Op) -> Op:
    """Return IS NULL."""
    return Op("isnull", "bool", (op,))


def negated(op: Op) -> Op:
    """Return NOT."""
    return Op("not", "bool", (op,))


def unless(test: Op, op: Op) -> Op:
    """Return null where the test holds, and the values elsewhere."""
    return Op("case", op.kind, (test, Op("null", op.kind), op))


def or_else(op: Op, value: Raw) -> Op:
    """Return the values, with a constant for a null."""
    return Op("coalesce", op.kind, (op, constant(value, op.kind)))


def ops_in(part: Any) -> Iterator[Op]:
    """Yield every operation in a plan, or in a part of one."""
    pending = [part]
    while pending:
        part = pending.pop()
        if isinstance(part, Op):
            yield part
            part = part.args
        if isinstance(part, tuple | dict):
            pending += part.values() if isinstance(part, dict) else part


def _holds_as_it_is(source: Kind, target: Kind) -> bool:
    if isinstance(source, DecimalKind) and isinstance(target, DecimalKind):
        return source.scale == target.scale and source.precision <= target.precision
    return source == target or (
        _are_alike(source, target) and all(map(_holds_as_it_is, *map(inner_kinds, (source, target))))
    )


def _are_alike(source: Kind, target: Kind) -> bool:
    is_nested = isinstance(source, StructKind | ListKind) and type(source) is type(target)
    return is_nested and len(inner_kinds(source)) == len(inner_kinds(target))


def _is_castable(source: Kind, target: Kind) -> bool:
    if source in (target, "void"):
        return True
    if _are_alike(source, target):
        if isinstance(source, ListKind) and source.is_map:
            # Only a wider key is sure to stay distinct.
            old, new = (inner_kinds(item_of(kind))[0] for kind in (source, target))
            if not (old == "void" or _holds_as_it_is(old, new) or (old in INTEGERS and new in ("int64", "string"))):
                return False
        return all(map(_is_castable, inner_kinds(source), inner_kinds(target)))
    if isinstance(source, DecimalKind):
        is_printed = target == "string" and source.scale <= _MOST_PLACES_PRINTED
        return is_printed or isinstance(target, DecimalKind) or target in ("bool", "float64", *INTEGERS)
    if isinstance(target, DecimalKind):
        return source in ("bool", "float64", *INTEGERS)
    if "string" in (source, target):
        return {source, target} <= {"string", *INTEGERS, *MOMENTS} or source == "bool"
    return {source, target} <= {"bool", *INTEGERS, *FLOATS} or {source, target} <= {*MOMENTS}


def _spelt(kind: Kind) -> str:
    if isinstance(kind, str):
        return "a number" if kind in NUMBERS else kind
    return "a decimal" if isinstance(kind, DecimalKind) else "a struct" if isinstance(kind, StructKind) else "a list"
