"""The types that arrays hold. It is pickled by value into tasks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

INTEGERS = ("int8", "int16", "int32", "int64")
FLOATS = ("float32", "float64")
NUMBERS = (*INTEGERS, *FLOATS)
#: A date counts days from 1970, and the two timestamps microseconds.
MOMENTS = ("date", "timestamp_ntz", "timestamp")
#: An "interval" counts microseconds. Only an expression holds "months", and never a column.
TIMES = (*MOMENTS, "interval", "months")
MOST_DIGITS = 38
_DTYPES = {**dict.fromkeys(TIMES, "int64"), "string": "int32", "void": "bool"}
# The length of a list is known only once it is read.
_GUESSED_LENGTH = 8


class DecimalKind(NamedTuple):
    """Whole numbers of at most ``precision`` digits, of which ``scale`` stand behind the point."""

    precision: int
    scale: int


class StructKind(NamedTuple):
    """Fields by position."""

    names: tuple[str, ...]
    kinds: tuple[Kind, ...]


class ListKind(NamedTuple):
    """A list; or a map, which is a list of its entries."""

    item: Kind
    is_map: bool = False


#: Text names a plain kind: "bool", "string", "void", or one of ``NUMBERS`` and ``TIMES``.
Kind: TypeAlias = "str | DecimalKind | StructKind | ListKind"
#: One value as JSON holds it: a list for a struct, a list or a map, and a whole number for a decimal or a time.
Raw: TypeAlias = Any


def entry_of(key: Kind, value: Kind) -> StructKind:
    """Return the kind of a map's entries."""
    return StructKind(("key", "value"), (key, value))


def inner_kinds(kind: Kind) -> tuple[Kind, ...]:
    """Return the kinds of a struct's fields, or that of a list's items."""
    return kind.kinds if isinstance(kind, StructKind) else (kind.item,) if isinstance(kind, ListKind) else ()


def item_of(kind: Kind) -> Kind:
    """Return the kind of a list's items."""
    assert isinstance(kind, ListKind)
    return kind.item


def kinds_in(kind: Kind) -> Iterator[Kind]:
    """Yield the kind, and those inside it at every depth."""
    yield kind
    for inner in inner_kinds(kind):
        yield from kinds_in(inner)


def dtype_of(kind: Kind) -> str:
    """Return the NumPy type that holds a plain kind, or a decimal that is not too long."""
    return _DTYPES.get(kind, kind) if isinstance(kind, str) else "int64"


def has_lists(kind: Kind) -> bool:
    """Say whether the kind is, or holds, a list or a map."""
    return any(isinstance(inner, ListKind) for inner in kinds_in(kind))


def raw_texts(value: Raw) -> Iterator[str]:
    """Yield a raw value's text at every depth."""
    if isinstance(value, str):
        yield value
    for inner in value if isinstance(value, list | tuple) else ():
        yield from raw_texts(inner)


def width(kind: Kind) -> int:
    """Return about how many numbers a value of the kind takes."""
    if isinstance(kind, ListKind):
        return _GUESSED_LENGTH * width(kind.item)
    if isinstance(kind, DecimalKind):
        # Beyond 18 digits it may be a Python integer.
        return 1 if kind.precision <= 18 else 3
    return sum(map(width, inner_kinds(kind))) or 1
