"""Column names, typed literals, folds and size estimates that hold for any name, type and number."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeGuard, TypeVar

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._syntax import quote
from gf_pregel.engine._types import contains_type, has_fixed_width, is_long_decimal, is_same_type, nullable

Expression = Column | str
_Part = TypeVar("_Part")

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_FIELD_BYTES = 8
_NESTED_VALUE_BYTES = 48


def named(name: str) -> Column:
    """Return the top-level column ``name``, dots and backticks included."""
    return F.col(quote(name))


def in_pairs(combine: Callable[[_Part, _Part], _Part], parts: Iterable[_Part]) -> _Part:
    """Combine one or more parts, in order, as a balanced tree. Spark Connect refuses a chain of about fifty."""
    level = list(parts)
    while len(level) > 1:
        level = [reduce(combine, level[start : start + 2]) for start in range(0, len(level), 2)]
    return level[0]


def first_that_holds(cases: Sequence[tuple[Column, Column]], otherwise: Column) -> Column:
    """Return the value of the first true condition, as one ``CASE`` that is no deeper for having many."""
    if not cases:
        return otherwise
    return reduce(lambda chosen, case: chosen.when(*case), cases[1:], F.when(*cases[0])).otherwise(otherwise)


def union_of(frames: Iterable[DataFrame]) -> DataFrame:
    """Return the rows of one or more frames. Before pyspark 4, ``DataFrame.union`` does not take Connect's."""
    return in_pairs(lambda left, right: left.union(right), frames)


def is_column(value: object) -> TypeGuard[Column]:
    """Say whether ``value`` is a column. Before pyspark 4, Connect's is no subclass of ``Column``."""
    return isinstance(value, Column) or type(value).__module__ == "pyspark.sql.connect.column"


def require_expression(value: object, role: str) -> Expression:
    """Return ``value`` if it is a column or SQL text, and raise ``ValueError`` if not."""
    if isinstance(value, str) or is_column(value):
        return value
    raise ValueError(f"{role} must be a Column or SQL text, not {value!r}; wrap a constant in lit().")


def whole_row(frame: DataFrame) -> Column:
    """Return all of a frame's columns as one struct."""
    return F.struct(*(named(name).alias(name) for name in frame.columns))


def literal(value: Any, data_type: T.DataType | None = None) -> Column:
    """Return a Python value as a constant column, of ``data_type`` if one is given."""
    if is_column(value):
        return value
    if value is None:
        # Sail cannot cast to a user-defined type. In a union, a bare null takes the other side's.
        if data_type is None or isinstance(data_type, T.NullType) or contains_type(data_type, T.UserDefinedType):
            return F.lit(None)
        return F.lit(None).cast(data_type)
    if isinstance(data_type, T.StructType):
        return F.struct(*(literal(v, f.dataType).alias(f.name) for v, f in zip(value, data_type, strict=True)))
    if isinstance(value, Mapping):
        key_type = data_type.keyType if isinstance(data_type, T.MapType) else None
        value_type = data_type.valueType if isinstance(data_type, T.MapType) else None
        column = F.create_map(*(c for k, v in value.items() for c in (literal(k, key_type), literal(v, value_type))))
    elif isinstance(value, list | tuple | set | frozenset):
        element_type = data_type.elementType if isinstance(data_type, T.ArrayType) else None
        items = sorted(value) if isinstance(value, set | frozenset) else value
        column = F.array(*(literal(item, element_type) for item in items))
    elif isinstance(value, datetime.datetime) and isinstance(data_type, T.TimestampNTZType):
        column = F.lit(value.isoformat(" "))
    elif isinstance(value, datetime.datetime):
        # pyspark's own conversion confuses the two hours that look alike when clocks go back.
        instant = datetime.datetime.astimezone(value, datetime.timezone.utc)
        column = F.timestamp_micros(F.lit((instant - _EPOCH) // datetime.timedelta(microseconds=1)).cast("long"))
    else:
        column = F.lit(value)
    return column if data_type is None else column.cast(data_type)


def converted(column: Column, source: T.DataType, target: T.DataType) -> Column:
    """Return the column in the type ``target``. Structs match by position."""
    if is_same_type(source, target):
        return column
    return literal(None, target) if isinstance(source, T.NullType) else column.cast(nullable(target))


def as_double(column: Column, source: T.DataType) -> Column:
    """Return the nearest double. Sail finds that of a long decimal only by way of its text."""
    return (column.cast("string") if is_long_decimal(source) else column).cast("double")


def comparable(column: Column, data_type: T.DataType) -> Column:
    """Return a form of ``column`` that can be compared: maps become sorted arrays of entries."""
    if not contains_type(data_type, T.MapType):
        return column
    if isinstance(data_type, T.MapType):
        entry = T.StructType([T.StructField("key", data_type.keyType), T.StructField("value", data_type.valueType)])
        return F.array_sort(comparable(F.map_entries(column), T.ArrayType(entry)))
    if isinstance(data_type, T.ArrayType):
        return F.transform(column, lambda element: comparable(element, data_type.elementType))
    assert isinstance(data_type, T.StructType)
    fields = (comparable(column[field.name], field.dataType).alias(field.name) for field in data_type)
    return F.when(column.isNotNull(), F.struct(*fields))


def row_bytes(schema: T.StructType) -> Column:
    """Return an estimate of the bytes that one row takes in a hash table."""
    fixed, varying = 2 * _FIELD_BYTES, []
    pending = [(named(field.name), field.dataType) for field in schema]
    while pending:
        column, data_type = pending.pop()
        fixed += _FIELD_BYTES if has_fixed_width(data_type) else 3 * _FIELD_BYTES
        if isinstance(data_type, T.StructType):
            pending += [(column[field.name], field.dataType) for field in data_type]
        elif isinstance(data_type, T.StringType | T.BinaryType):
            varying.append(F.coalesce(F.octet_length(column), F.lit(0)).cast("long"))
        elif isinstance(data_type, T.ArrayType | T.MapType):
            is_flat = isinstance(data_type, T.ArrayType) and isinstance(data_type.elementType, T.NumericType)
            length = F.greatest(F.size(column), F.lit(0)).cast("long")
            varying.append(length * (_FIELD_BYTES if is_flat else _NESTED_VALUE_BYTES))
    return in_pairs(add, [F.lit(fixed).cast("long"), *varying])
