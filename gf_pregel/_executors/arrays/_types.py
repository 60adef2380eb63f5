"""The types that arrays can hold."""

from __future__ import annotations

from pyspark.sql import types as T

from gf_pregel._executors.arrays._plan import Kind
from gf_pregel.engine import is_collated

INTEGERS = ("int8", "int16", "int32", "int64")
FLOATS = ("float32", "float64")
NUMBERS = (*INTEGERS, *FLOATS)

_KINDS = dict(zip(("tinyint", "smallint", "int", "bigint", "float", "double"), NUMBERS, strict=True))
_KINDS |= {"boolean": "bool", "string": "string", "void": "void"}
# An array's length is known only once it is read.
_GUESSED_LENGTH = 8


class NotCompiled(Exception):
    """Says why a program cannot run on arrays, and after a semicolon the cure if there is one."""

    @property
    def has_cure(self) -> bool:
        """Whether the words end in one."""
        return ";" in str(self)


def kind_of(data_type: T.DataType | None, subject: str) -> Kind:
    """Return the kind that holds this type, or raise ``NotCompiled`` about ``subject``."""
    if isinstance(data_type, T.StructType) and len({name.lower() for name in data_type.names}) == len(data_type) > 0:
        return "struct", tuple(data_type.names), tuple(kind_of(field.dataType, subject) for field in data_type)
    if isinstance(data_type, T.ArrayType):
        return "array", kind_of(data_type.elementType, subject)
    if isinstance(data_type, T.DecimalType):
        raise NotCompiled(f"{subject} is a decimal; write `1.0D` for `1.0`, or cast it to double")
    if data_type is None:
        raise NotCompiled(f"the engine gives {subject} no type of its own")
    if is_collated(data_type) or data_type.simpleString() not in _KINDS:
        raise NotCompiled(f"{subject} has the type {data_type.simpleString()}, which arrays do not hold")
    return _KINDS[data_type.simpleString()]


def has_void(kind: Kind) -> bool:
    """Say whether the kind is, or holds, an untyped null."""
    return kind == "void" if isinstance(kind, str) else any(map(has_void, kind[2] if kind[0] == "struct" else kind[1:]))


def width(kind: Kind) -> int:
    """Return about how many numbers a value of the kind takes."""
    if isinstance(kind, str):
        return 1
    return sum(map(width, kind[2])) if kind[0] == "struct" else _GUESSED_LENGTH * width(kind[1])
