"""Between the engine's types and kinds, and between the values that it collects and raw ones."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Any

from pyspark.sql import Row
from pyspark.sql import types as T

from gf_pregel._executors.arrays._kinds import (
    MOST_DIGITS,
    NUMBERS,
    DecimalKind,
    Kind,
    ListKind,
    Raw,
    StructKind,
    entry_of,
    inner_kinds,
)
from gf_pregel.engine import is_collated, mapped_type

_KINDS = dict(zip(("tinyint", "smallint", "int", "bigint", "float", "double"), NUMBERS, strict=True))
_KINDS |= {"boolean": "bool", **{name: name for name in ("string", "void", "date", "timestamp", "timestamp_ntz")}}
_EPOCH, _MICROSECOND = datetime.datetime(1970, 1, 1), datetime.timedelta(microseconds=1)
_EXACT = Context(prec=2 * MOST_DIGITS)


class NotCompiled(Exception):
    """Says why a program cannot run on arrays, and the cure if there is one."""

    def __init__(self, reason: str, cure: str = "", *, has_cure: bool = False) -> None:
        super().__init__(f"{reason}; {cure}" if cure else reason)
        self.has_cure = has_cure or bool(cure)


def kind_of(data_type: T.DataType | None, subject: str) -> Kind:
    """Return the kind that holds this type, or raise ``NotCompiled`` about ``subject``."""
    if isinstance(data_type, T.StructType) and len({name.lower() for name in data_type.names}) == len(data_type) > 0:
        return StructKind(tuple(data_type.names), tuple(kind_of(field.dataType, subject) for field in data_type))
    if isinstance(data_type, T.ArrayType):
        return ListKind(kind_of(data_type.elementType, subject))
    if isinstance(data_type, T.MapType):
        return ListKind(entry_of(kind_of(data_type.keyType, subject), kind_of(data_type.valueType, subject)), True)
    if isinstance(data_type, T.DecimalType) and data_type.scale >= 0:
        return DecimalKind(data_type.precision, data_type.scale)
    if isinstance(data_type, T.DayTimeIntervalType | T.YearMonthIntervalType):
        return "interval" if isinstance(data_type, T.DayTimeIntervalType) else "months"
    if data_type is None:
        raise NotCompiled(f"the engine gives {subject} no type of its own")
    if is_collated(data_type) or data_type.simpleString() not in _KINDS:
        raise NotCompiled(f"{subject} has the type {data_type.simpleString()}, which arrays do not hold")
    return _KINDS[data_type.simpleString()]


def travelling(data_type: T.DataType) -> T.DataType:
    """Return the type in which a task gives values back: one for all decimals of a scale, and for all intervals."""
    if isinstance(data_type, T.DecimalType):
        return T.DecimalType(MOST_DIGITS, data_type.scale)
    # Arrow's intervals have no fields.
    return mapped_type(data_type, lambda own: type(own)() if isinstance(own, T.DayTimeIntervalType) else own)


def raw_of(value: Any, kind: Kind) -> Raw:
    """Return a value that the engine has collected, or that a user has given, or raise ``NotCompiled``."""
    value = value.tolist() if hasattr(value, "dtype") else value
    if value is None:
        return None
    if isinstance(kind, StructKind) and isinstance(value, list | tuple):
        return list(map(raw_of, value, kind.kinds))
    if isinstance(kind, ListKind) and isinstance(value, Mapping if kind.is_map else list | tuple | set | frozenset):
        items = value.items() if isinstance(value, Mapping) else value
        return [raw_of(item, kind.item) for item in (sorted(items) if isinstance(items, set | frozenset) else items)]
    if isinstance(kind, DecimalKind) and isinstance(value, Decimal | int):
        digits = _EXACT.scaleb(Decimal(value), kind.scale)
        if digits.is_finite() and digits == int(digits):
            return int(digits)
    elif isinstance(value, datetime.datetime):
        if kind == "timestamp_ntz":
            return (value - _EPOCH) // _MICROSECOND
        # When the clocks go back, two instants look alike.
        if kind == "timestamp" and (
            value.tzinfo or value.replace(fold=0).astimezone() == value.replace(fold=1).astimezone()
        ):
            return (
                datetime.datetime.astimezone(value, datetime.timezone.utc).replace(tzinfo=None) - _EPOCH
            ) // _MICROSECOND
    elif kind == "date" and isinstance(value, datetime.date):
        return (value - _EPOCH.date()).days
    elif kind == "interval" and isinstance(value, datetime.timedelta):
        return value // _MICROSECOND
    elif isinstance(value, str if kind == "string" else bool | int | float) and kind in ("string", "bool", *NUMBERS):
        return value
    raise NotCompiled(f"the constant {value!r:.80} is not a plain value")


def collected(value: Raw, kind: Kind) -> Any:
    """Undo ``raw_of``. A timestamp is in this process's zone, as the engine gives it."""
    if value is None:
        return None
    if isinstance(kind, StructKind):
        return Row(*kind.names)(*map(collected, value, kind.kinds))
    if isinstance(kind, ListKind):
        items = [collected(item, *inner_kinds(kind)) for item in value]
        return dict(items) if kind.is_map else items
    if isinstance(kind, DecimalKind):
        return _EXACT.scaleb(Decimal(value), -kind.scale)
    if kind == "timestamp":
        return datetime.datetime.fromtimestamp(value // 10**6).replace(microsecond=value % 10**6)
    if kind == "date":
        return _EPOCH.date() + datetime.timedelta(days=value)
    return (
        _EPOCH + value * _MICROSECOND
        if kind == "timestamp_ntz"
        else value * _MICROSECOND
        if kind == "interval"
        else value
    )
