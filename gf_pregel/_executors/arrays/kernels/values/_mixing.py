"""Makes one column of several: by a mask, one after another, or in place."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import numpy

from gf_pregel._executors.arrays.kernels.values._columns import (
    Buffer,
    Lists,
    Plain,
    Struct,
    Text,
    Values,
    lists,
    lists_of,
    plain,
    spread,
)
from gf_pregel._executors.arrays.kernels.values._heap import Heap
from gf_pregel._graphs import with_room

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

Column = TypeVar("Column", bound=Values)
# What a Python integer takes beside the pointer to it.
_INTEGER_BYTES = 40


def choose(condition: Mask, first: Column, second: Column) -> Column:
    """Return ``first`` where the mask holds, and ``second`` elsewhere."""
    if _is_all_null(second):
        return first.where(condition)
    if _is_all_null(first):
        return second.where(~condition)

    def picked(arrays: list[Array]) -> Array:
        one, other = arrays
        return (condition & one) | (~condition & other) if one.dtype == bool else numpy.where(condition, one, other)

    if isinstance(first, Plain):
        return _mixed([first, second], picked)
    return _mixed([first, second], picked, [condition & first.known, ~condition & second.known])


def joined(columns: Sequence[Column], sizes: Sequence[int]) -> Column:
    """Return columns of these sizes one after another."""
    if len(columns) == 1:
        return columns[0]
    return _mixed(columns, lambda arrays: numpy.concatenate(list(map(spread, arrays, sizes))))


def chained(columns: Sequence[Lists], size: int) -> Lists:
    """Return for each row the items of its list in each column, one after another. A null has none."""
    parts = [column.spread(size).flattened() for column in columns]
    sizes = numpy.stack([own for _, own in parts])
    counts, heap = sizes.sum(axis=1), columns[0].buffer.heap
    items = Buffer(joined([own for own, _ in parts], counts.tolist()), int(counts.sum()), heap)
    starts = (sizes.cumsum() - sizes.ravel()).reshape(sizes.shape)
    return lists_of(Lists(starts.T.ravel(), sizes.T.ravel(), items).flattened()[0], sizes.sum(axis=0), heap)


def writable(values: Column, size: int) -> Column:
    """Return a copy in which each row has a value of its own."""
    return values.mapped(lambda array: spread(array, size).copy())


def put(target: Values, rows: Array | slice, values: Values, size: int) -> None:
    """Write these rows of a ``writable`` of that size."""
    if target.valid is None and not values.known.all():
        target.valid = numpy.ones(size, bool)
    if isinstance(target.valid, numpy.ndarray):
        target.valid[rows] = values.known
    if _is_all_null(values):
        return
    if isinstance(target, Struct):
        for old, new in zip(target.fields, cast(Struct, values).parts(), strict=True):
            put(old, rows, new, size)
    elif isinstance(target, Lists):
        moved = _moved_to(target.buffer, lists(values))
        target.starts[rows], target.lengths[rows] = moved.starts, moved.lengths
    elif isinstance(target, Plain):
        data = plain(values).data
        if data.dtype == object:
            target.data = target.data.astype(object, copy=False)
        target.data[rows] = data.astype(target.data.dtype, copy=False)


def bytes_in(columns: Sequence[Values], *, in_buffers_alone: bool = False) -> int:
    """Return what columns take, without their text."""
    buffers = {id(own.buffer): own.buffer for column in columns for own in _within(column) if isinstance(own, Lists)}
    outer = [] if in_buffers_alone else [array for column in columns for array in column.arrays()]
    total = sum(array.nbytes + _INTEGER_BYTES * array.size * (array.dtype == object) for array in outer)
    return total + sum(buffer.size * buffer.row_bytes for buffer in buffers.values())


def compacted(columns: Sequence[Values], heap: Heap) -> list[Values]:
    """Return the columns with buffers that hold nothing else, and drop all other text from the heap."""
    found = [_without_garbage(column, None) for column in columns]
    if not heap.is_ordered:
        texts = [own for column in found for own in _within(column) if isinstance(own, Text)]
        is_live = numpy.zeros(heap.count, bool)
        for text in texts:
            is_live[text.data] = True
        words = heap.words.filter(is_live)
        heap.clear()
        places = numpy.zeros(len(is_live), "int32")
        places[is_live] = heap.places_of(words)
        for text in texts:
            text.data = numpy.asarray(places.take(text.data))
    return found


def _within(values: Values) -> Iterator[Values]:
    yield values
    inner = values.fields if isinstance(values, Struct) else [values.buffer.items] if isinstance(values, Lists) else []
    for column in inner:
        yield from _within(column)


def _without_garbage(values: Values, mask: Mask | None) -> Values:
    """Return a new column, which may be changed. Only the rows in ``mask`` will ever be read."""
    live = values.where(mask).valid
    if isinstance(values, Struct):
        return Struct([_without_garbage(field, live) for field in values.fields], values.valid)
    if isinstance(values, Text):
        return values.like(values.data if live is None else values.data * live, values.valid)
    if not isinstance(values, Lists):
        return values
    # Lists may overlap, so the items in use are marked and not copied for each.
    old, (starts, sizes) = values.buffer, numpy.broadcast_arrays(values.starts, values.with_valid(live).sizes)
    opened, closed = (numpy.bincount(at.ravel(), minlength=old.size + 1) for at in (starts, starts + sizes))
    is_live = (opened - closed).cumsum() > 0
    kept = numpy.flatnonzero(is_live)
    buffer = Buffer(_without_garbage(old.used.take(kept), None), len(kept), old.heap)
    return Lists(numpy.asarray((is_live.cumsum() - is_live).take(starts)), sizes.copy(), buffer, values.valid)


def _is_all_null(values: Values) -> bool:
    return values.valid is not None and not values.valid.ndim and not values.valid


def _mixed(
    columns: Sequence[Column], combine: Callable[[list[Array]], Array], wanted: Sequence[Mask] | None = None
) -> Column:
    """``wanted`` has for each column the rows that can be read afterwards."""
    first: Values = columns[0]
    has_nulls = any(column.valid is not None for column in columns)
    valid = combine([numpy.asarray(column.known) for column in columns]) if has_nulls else None
    if isinstance(first, Plain):
        return cast(Column, first.like(numpy.asarray(combine([plain(column).data for column in columns])), valid))
    wanted = [column.known & (wanted[place] if wanted else True) for place, column in enumerate(columns)]
    if isinstance(first, Struct):
        by_field = zip(*(cast(Struct, column).fields for column in columns), strict=True)
        return cast(Column, Struct([_mixed(own, combine, wanted) for own in by_field], valid))
    host = max((lists(column).buffer for column in columns), key=lambda buffer: buffer.size)
    moved = [_moved_to(host, lists(column).with_valid(mask)) for column, mask in zip(columns, wanted, strict=True)]
    return cast(
        Column, Lists(combine([own.starts for own in moved]), combine([own.lengths for own in moved]), host, valid)
    )


def _moved_to(host: Buffer, column: Lists) -> Lists:
    """Return the same lists in another buffer, to which their items are appended."""
    if column.buffer is host:
        return column
    starts, sizes = numpy.broadcast_arrays(column.starts, column.sizes)
    first = host.size
    if sizes.sum() >= column.buffer.size:
        _append(host, column.buffer.used, column.buffer.size)
        return Lists(starts + first, sizes, host)
    items, counts = Lists(starts.ravel(), sizes.ravel(), column.buffer).flattened()
    _append(host, items, int(counts.sum()))
    return Lists((counts.cumsum() - counts + first).reshape(sizes.shape), sizes, host)


def _append(buffer: Buffer, items: Values, count: int) -> None:
    if not count:
        return
    size, needed = buffer.size, buffer.size + count
    if needed > buffer.capacity:
        buffer.heap.require(needed * buffer.row_bytes)
        used = buffer.used if size else buffer.used.with_valid(None)
        buffer.items, buffer.capacity = used.mapped(lambda array: with_room(array, size, needed)), 2 * needed
    put(buffer.items, slice(size, needed), items, buffer.capacity)
    buffer.size = needed
