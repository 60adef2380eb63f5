"""Rules about types that hold whatever an engine reports."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from pyspark.sql import types as T

_DIGITS = {"tinyint": 3, "smallint": 5, "int": 10, "bigint": 20}
MOST_DIGITS = 38
_LEAST_KEPT_SCALE = 6


def parts_of(data_type: T.DataType) -> list[T.DataType]:
    """Return the types that a struct, an array or a map holds."""
    if isinstance(data_type, T.StructType):
        return [field.dataType for field in data_type]
    if isinstance(data_type, T.ArrayType):
        return [data_type.elementType]
    return [data_type.keyType, data_type.valueType] if isinstance(data_type, T.MapType) else []


def with_parts(data_type: T.DataType, parts: list[T.DataType]) -> T.DataType:
    """Return the same container of other types, in which any value may be null."""
    if isinstance(data_type, T.StructType):
        return T.StructType([T.StructField(name, part) for name, part in zip(data_type.names, parts, strict=True)])
    if isinstance(data_type, T.ArrayType):
        return T.ArrayType(parts[0])
    return T.MapType(parts[0], parts[1]) if isinstance(data_type, T.MapType) else data_type


def mapped_type(data_type: T.DataType, change: Callable[[T.DataType], T.DataType]) -> T.DataType:
    """Return the type with ``change`` applied at every depth, from the inside out."""
    return change(with_parts(data_type, [mapped_type(part, change) for part in parts_of(data_type)]))


def nullable(data_type: T.DataType) -> T.DataType:
    """Return the type with nulls allowed at every depth."""
    return mapped_type(data_type, lambda kind: kind)


def leaves_of(data_type: T.DataType) -> list[T.DataType]:
    """Return the types at the bottom of all containers."""
    is_container = isinstance(data_type, T.StructType | T.ArrayType | T.MapType)
    return [leaf for part in parts_of(data_type) for leaf in leaves_of(part)] if is_container else [data_type]


def contains_type(data_type: T.DataType, kind: type | tuple[type, ...]) -> bool:
    """Say whether ``data_type`` is, or holds at any depth, a type of ``kind``."""
    return isinstance(data_type, kind) or any(contains_type(part, kind) for part in parts_of(data_type))


def has_fixed_width(data_type: T.DataType) -> bool:
    """Say whether every value of the type takes the same room."""
    return not contains_type(data_type, (T.StringType, T.BinaryType, T.ArrayType, T.MapType, T.UserDefinedType))


def is_collated(data_type: T.DataType) -> bool:
    """Say whether the type is text that is not compared byte by byte."""
    return isinstance(data_type, T.StringType) and getattr(data_type, "collation", "UTF8_BINARY") != "UTF8_BINARY"


def survives_python(data_type: T.DataType) -> bool:
    """Say whether any value of the type comes back from ``collect`` and ``lit`` as it was."""
    plain = (T.NullType, T.BooleanType, T.NumericType, T.BinaryType)
    # A dict merges keys that the engine tells apart, and a string that is not UTF-8 is mended on the way.
    return not contains_type(data_type, T.MapType) and all(isinstance(leaf, plain) for leaf in leaves_of(data_type))


def is_same_type(first: T.DataType, second: T.DataType) -> bool:
    """Say whether two types differ at most in where they allow nulls."""
    return first.simpleString() == second.simpleString()


def sql_type(data_type: T.DataType) -> str:
    """Return the type as SQL text, whatever its fields are called."""
    parts = list(map(sql_type, parts_of(data_type)))
    if isinstance(data_type, T.StructType):
        parts = [f"`{name.replace('`', '``')}`:{part}" for name, part in zip(data_type.names, parts, strict=True)]
    return f"{data_type.typeName()}<{','.join(parts)}>" if parts else data_type.simpleString()


def wider_type(types: Iterable[T.DataType]) -> T.DataType | None:
    """Return the type that Spark gives values of all these types; None where that is not plain.

    Structs match by position, and take the first one's names.
    """
    known = [kind for kind in types if not isinstance(kind, T.NullType)]
    if not known:
        return T.NullType()
    first, names = known[0], {kind.simpleString() for kind in known}
    if len(names) == 1:
        return nullable(first)
    if names <= _DIGITS.keys():
        return max(known, key=lambda kind: _DIGITS[kind.simpleString()])
    if all(isinstance(kind, T.NumericType) for kind in known):
        if names & {"float", "double"}:
            return T.DoubleType()
        decimals = list(map(as_decimal, known))
        whole = max(kind.precision - kind.scale for kind in decimals)
        scale = min(max(kind.scale for kind in decimals), MOST_DIGITS - whole)
        return T.DecimalType(whole + scale, scale)
    if not parts_of(first) or len({(type(kind), len(parts_of(kind))) for kind in known}) > 1:
        return None
    parts = [wider_type(column) for column in zip(*map(parts_of, known), strict=True)]
    return None if None in parts else with_parts(first, [part for part in parts if part is not None])


def as_decimal(number: T.DataType) -> T.DecimalType:
    """Return the decimal type that holds any value of a decimal or integer type."""
    return number if isinstance(number, T.DecimalType) else T.DecimalType(_DIGITS[number.simpleString()], 0)


def decimal_result(operator: str, left: T.DecimalType, right: T.DecimalType) -> T.DecimalType:
    """Return Spark's type for ``+``, ``-``, ``*`` or ``/`` on decimals."""
    if operator == "*":
        precision, scale = left.precision + right.precision + 1, left.scale + right.scale
    elif operator == "/":
        scale = max(_LEAST_KEPT_SCALE, left.scale + right.precision + 1)
        precision = left.precision - left.scale + right.scale + scale
    else:
        scale = max(left.scale, right.scale)
        precision = max(left.precision - left.scale, right.precision - right.scale) + scale + 1
    if precision <= MOST_DIGITS:
        return T.DecimalType(precision, scale)
    return T.DecimalType(MOST_DIGITS, max(MOST_DIGITS - (precision - scale), min(scale, _LEAST_KEPT_SCALE)))


def is_long_decimal(data_type: T.DataType | None) -> bool:
    """Say whether the type is a decimal with more digits than a double holds."""
    return isinstance(data_type, T.DecimalType) and data_type.precision > 15
