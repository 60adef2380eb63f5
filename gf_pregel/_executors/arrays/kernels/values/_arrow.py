"""Between Arrow's columns, raw Python values and ``Values``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors.arrays._kinds import DecimalKind, Kind, ListKind, Raw, StructKind, dtype_of, inner_kinds
from gf_pregel._executors.arrays.kernels.values._columns import (
    Buffer,
    Lists,
    Plain,
    Struct,
    Text,
    Values,
    lists_of,
    nulls,
    plain,
    spread,
)
from gf_pregel._executors.arrays.kernels.values._heap import Heap
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn

_MOST_ITEMS = 2**31 - 1
_LOW_WORD = (1 << 64) - 1


def whole(column: ArrowColumn) -> ArrowColumn:
    """Return a column in one piece, with any text in a type that Arrow's functions take."""
    if "string" in str(column.type) and not pyarrow.types.is_nested(column.type):
        column = column.cast(pyarrow.large_string())
    if not isinstance(column, pyarrow.ChunkedArray):
        return column
    chunks = column.chunks or [pyarrow.nulls(0, column.type)]
    return chunks[0] if len(chunks) == 1 else pyarrow.concat_arrays(chunks)


def texts_in(column: ArrowColumn) -> Iterator[ArrowColumn]:
    """Yield a column's text at every depth, as large strings."""
    if "string" not in str(column.type):
        return
    column = whole(column)
    if pyarrow.types.is_struct(column.type):
        for inner in column.flatten():
            yield from texts_in(inner)
    elif pyarrow.types.is_nested(column.type):
        yield from texts_in(_offsets_and_items(column)[1])
    else:
        yield column


def from_arrow(column: ArrowColumn, kind: Kind, heap: Heap) -> Values:
    """Return a column's values, or raise ``Unfit``."""
    column = whole(column)
    if column.null_count == len(column):
        return nulls(kind, heap)
    valid = column.is_valid().to_numpy(zero_copy_only=False) if column.null_count else None
    if isinstance(kind, StructKind):
        return Struct([from_arrow(*pair, heap) for pair in zip(column.flatten(), kind.kinds, strict=True)], valid)
    if isinstance(kind, ListKind):
        offsets, items = _offsets_and_items(column)
        buffer = Buffer(from_arrow(items, kind.item, heap).spread(len(items)), len(items), heap)
        return Lists(offsets[:-1], numpy.diff(offsets), buffer, valid)
    if kind == "string":
        if not heap.is_ordered:
            _require_utf8(column)
        return Text(heap.places_of(column), valid, heap)
    if not _is_of_kind(column.type, kind):
        raise Unfit("the engine gave a column another type than it had reported")
    if isinstance(kind, DecimalKind):
        return Plain(_digits(column, valid), valid)
    if pyarrow.types.is_temporal(column.type):
        column = column.view(f"int{column.type.bit_width}").cast("int64")
    filled = column if valid is None else column.fill_null(False if kind == "bool" else 0)
    return Plain(filled.to_numpy(zero_copy_only=False), valid)


def arrow_type(kind: Kind) -> Any:
    """Return the type in which a kind goes back to the engine."""
    inner = [arrow_type(own) for own in inner_kinds(kind)]
    if isinstance(kind, StructKind):
        return pyarrow.struct(list(zip(kind.names, inner, strict=True)))
    if isinstance(kind, ListKind):
        if kind.is_map:
            return pyarrow.map_(inner[0][0].type, inner[0][1].type)
        return pyarrow.list_(pyarrow.field("element", inner[0]))
    if isinstance(kind, DecimalKind):
        return pyarrow.decimal128(*kind)
    if kind in ("timestamp", "timestamp_ntz"):
        return pyarrow.timestamp("us", "UTC" if kind == "timestamp" else None)
    others = {"string": "string", "date": "date32", "interval": "duration[us]"}
    return pyarrow.type_for_alias(others.get(kind, dtype_of(kind)))


def to_arrow(values: Values, kind: Kind, size: int) -> ArrowColumn:
    """Return values as a column of this size."""
    target = arrow_type(kind)
    if not size or not values.known.any():
        return pyarrow.nulls(size, target)
    values = values.with_valid(None if values.known.all() else values.valid).spread(size)
    is_null = None if values.valid is None else ~values.valid
    if isinstance(values, Struct):
        inner = [to_arrow(*pair, size) for pair in zip(values.parts(), inner_kinds(kind), strict=True)]
        mask = None if is_null is None else pyarrow.array(is_null)
        return pyarrow.StructArray.from_arrays(inner, fields=list(target), mask=mask)
    validity = None if values.valid is None else pyarrow.array(values.valid).buffers()[1]
    if isinstance(values, Lists):
        items, sizes = values.flattened()
        offsets = numpy.append(0, sizes.cumsum())
        if offsets[-1] > _MOST_ITEMS:
            raise Unfit("its lists are longer than Arrow holds")
        column = to_arrow(items, inner_kinds(kind)[0], int(offsets[-1]))
        if pyarrow.types.is_map(target):
            keys, entries = column.flatten()
            # An older Arrow ends the process unless it knows the count.
            assert not keys.null_count
            column = pyarrow.StructArray.from_arrays([keys, entries], fields=[target.key_field, target.item_field])
        buffers = [validity, pyarrow.py_buffer(offsets.astype("int32"))]
        return pyarrow.Array.from_buffers(target, size, buffers, children=[column])
    data = numpy.ascontiguousarray(plain(values).data)
    if isinstance(values, Text):
        length = values.heap.lengths(data if is_null is None else data * ~is_null).sum()
        values.heap.require(length if length <= _MOST_ITEMS else numpy.inf)
        return values.heap.words.take(pyarrow.array(data, mask=is_null)).cast(target)
    if isinstance(kind, DecimalKind):
        low = (data & _LOW_WORD).astype("uint64").view("int64") if data.dtype == object else data
        high = (data >> 64).astype("int64") if data.dtype == object else data >> 63
        return pyarrow.Array.from_buffers(target, size, [validity, pyarrow.py_buffer(numpy.stack([low, high], axis=1))])
    column = pyarrow.array(data.astype("int32") if kind == "date" else data, mask=is_null)
    return column.view(target) if pyarrow.types.is_temporal(target) else column


def from_raw(column: list[Raw], kind: Kind, heap: Heap) -> Values:
    """Return a column of raw values."""
    is_known = numpy.array([value is not None for value in column], bool)
    valid = None if is_known.all() else is_known
    if isinstance(kind, StructKind):
        by_field = ([value and value[place] for value in column] for place in range(len(kind.kinds)))
        return Struct([from_raw(own, inner, heap) for own, inner in zip(by_field, kind.kinds, strict=True)], valid)
    if isinstance(kind, ListKind):
        items = from_raw([item for value in column for item in value or ()], kind.item, heap)
        return lists_of(items, numpy.array([len(value or ()) for value in column], "int64"), heap, valid)
    if kind == "string":
        return Text(heap.places_of(pyarrow.array([word or "" for word in column], "large_string")), valid, heap)
    numbers = [0 if value is None else value for value in column]
    is_long = isinstance(kind, DecimalKind) and max(map(abs, numbers), default=0) >= 2**63
    return Plain(numpy.array(numbers, object if is_long else dtype_of(kind)), valid)


def to_raw(values: Values, size: int = 1) -> list[Raw]:
    """Undo ``from_raw``."""
    values, found = values.spread(size), list[Any]()
    if isinstance(values, Struct):
        found += map(list, zip(*(to_raw(part, size) for part in values.parts()), strict=True))
    elif isinstance(values, Lists):
        items, sizes = values.flattened()
        flat, ends = to_raw(items, int(sizes.sum())), sizes.cumsum().tolist()
        found += (flat[end - length : end] for end, length in zip(ends, sizes.tolist(), strict=True))
    else:
        found = values.words().to_pylist() if isinstance(values, Text) else plain(values).data.tolist()
    return [value if is_known else None for value, is_known in zip(found, spread(values.known, size), strict=True)]


def _offsets_and_items(column: ArrowColumn) -> tuple[Array, ArrowColumn]:
    """Return those of lists or maps in one piece, with offsets from 0."""
    if not len(column):
        return numpy.zeros(1, "int64"), column.values[:0]
    dtype = numpy.dtype("int64" if pyarrow.types.is_large_list(column.type) else "int32")
    offsets = numpy.frombuffer(column.buffers()[1], dtype, len(column) + 1, dtype.itemsize * column.offset)
    return offsets.astype("int64") - offsets[0], column.values[int(offsets[0]) : int(offsets[-1])]


def _is_of_kind(found: Any, kind: Kind) -> bool:
    if isinstance(kind, DecimalKind):
        return pyarrow.types.is_decimal128(found) and found.scale == kind.scale
    if kind == "timestamp":
        return pyarrow.types.is_timestamp(found) and found.unit == "us" and found.tz is not None
    return found == arrow_type(kind)


def _digits(column: ArrowColumn, valid: Array | None) -> Array:
    words = numpy.frombuffer(column.buffers()[1], "int64", 2 * len(column), 16 * column.offset).reshape(-1, 2)
    low, high = words.T if valid is None else words.T * valid
    if (high == low >> 63).all():
        return low.copy()
    return (high.astype(object) << 64) | low.astype("uint64").astype(object)


def _require_utf8(text: ArrowColumn) -> None:
    try:
        text.validate(full=True)
    except pyarrow.ArrowInvalid:
        raise Unfit("a text is not UTF-8") from None
