"""Lists by the places of their items."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import dtype_of, item_of
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._rows import Function, Rows, on_known
from gf_pregel._executors.arrays.kernels.values import (
    Buffer,
    Lists,
    Plain,
    Struct,
    Values,
    both,
    chained,
    fields,
    joined,
    lists,
    lists_of,
    nulls,
    offsets_of,
    owners_of,
    sums_in,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import Array


def kept(rows: Rows, items: Values, sizes: Array, mask: Array) -> Lists:
    """Return lists of those flattened items for which the mask holds."""
    return lists_of(items.take(numpy.flatnonzero(mask)), sums_in(mask, sizes), rows.heap)


def flattened(rows: Rows, outer: Lists) -> tuple[Lists, Array]:
    """Return the items of each row's lists as one list, and whether one of those is null."""
    inner, counts = outer.flattened()
    items, sizes = lists(inner).flattened()
    has_null = (
        numpy.zeros(len(counts), bool) if inner.valid is None else sums_in(~numpy.asarray(inner.valid), counts) > 0
    )
    return lists_of(items, sums_in(sizes, counts), rows.heap), has_null


def _array(rows: Rows, op: Op, *args: Values) -> Values:
    if not args:
        return lists_of(nulls(item_of(op.kind), rows.heap), numpy.zeros(rows.size, "int64"), rows.heap)
    items = joined(args, [rows.size] * len(args))
    places = (numpy.arange(rows.size)[:, None] + rows.size * numpy.arange(len(args))).ravel() if args[1:] else None
    return lists_of(items.take(places), numpy.full(rows.size, len(args)), rows.heap)


def _item(rows: Rows, op: Op, array: Lists, index: Plain) -> Values:
    first, fails = op.value
    valid = both(array.valid, index.valid)
    offsets = numpy.where(index.data < 0, index.data + array.lengths, index.data - 1) if first else index.data
    if first:
        rows.refuse(index.data == 0, valid, "an index is 0")
    else:
        rows.doubt(index.data < 0, valid, "an index is negative")
    is_inside = (offsets >= 0) & (offsets < array.lengths)
    if fails:
        rows.fail(~is_inside, valid, "an index is out of range")
    return array.item(offsets, numpy.asarray(both(is_inside, valid)))


def _size(rows: Rows, op: Op, array: Lists) -> Plain:
    """``op.value`` is the size of a null."""
    sizes = array.lengths.astype(dtype_of(op.kind))
    if op.value is None or array.valid is None:
        return Plain(sizes, array.valid)
    return Plain(numpy.where(array.valid, sizes, sizes.dtype.type(op.value)))


def _slice(rows: Rows, op: Op, array: Lists, start: Plain, length: Plain) -> Lists:
    valid = both(array.valid, both(start.valid, length.valid))
    rows.refuse((start.data == 0) | (length.data < 0), valid, "a slice starts at 0 or has a negative length")
    first = numpy.where(start.data < 0, array.lengths + start.data, start.data - 1)
    is_odd = (first < 0) | (start.data + length.data > 0)
    rows.doubt((start.data < 0) & is_odd & (array.lengths > 0), valid, "a slice from the end is longer than its list")
    is_inside = (first >= 0) & (first < array.lengths)
    sizes = numpy.maximum(numpy.minimum(length.data, array.lengths - first), 0) * is_inside
    starts, sizes = numpy.broadcast_arrays(array.starts + first * is_inside, sizes)
    return Lists(starts, sizes, array.buffer, valid)


def _of_each(rows: Rows, op: Op, array: Lists) -> Lists:
    """Return the field ``op.value`` of each item."""
    buffer = Buffer(fields(array.buffer.used)[op.value], array.buffer.size, rows.heap)
    return Lists(array.starts, array.lengths, buffer, array.valid)


def _flatten(rows: Rows, op: Op, outer: Lists) -> Lists:
    found, has_null = flattened(rows, outer)
    return found.where(~has_null if has_null.any() else None)


def _reverse(rows: Rows, op: Op, array: Lists) -> Lists:
    items, sizes = array.flattened()
    return lists_of(items.take((sizes.cumsum() - 1).repeat(sizes) - offsets_of(sizes)), sizes, rows.heap)


def _repeat(rows: Rows, op: Op, count: Plain, value: Values) -> Lists:
    sizes = numpy.maximum(count.data, 0)
    rows.heap.require(16 * int(sizes.sum()) * len(value.arrays()))
    return lists_of(value.take(owners_of(sizes)), sizes, rows.heap)


def _sequence(rows: Rows, op: Op, start: Plain, stop: Plain) -> Lists:
    rows.heap.require(16 * numpy.abs(stop.data.astype("float64") - start.data).sum())
    steps = stop.data.astype("int64") - start.data
    sizes = numpy.abs(steps) + 1
    items = start.data.repeat(sizes) + offsets_of(sizes) * numpy.sign(steps).repeat(sizes)
    return lists_of(Plain(items.astype(start.data.dtype)), sizes, rows.heap)


def _entries(rows: Rows, op: Op, keys: Lists, values: Lists) -> Lists:
    rows.refuse(keys.lengths != values.lengths, None, "keys and values differ in number")
    return lists_of(Struct([keys.flattened()[0], values.flattened()[0]]), keys.lengths, rows.heap)


LISTS: dict[str, Function] = {
    **{"item": _item, "size": _size, "slice": _slice, "of each": _of_each},
    "array": on_known(_array, 0),
    "array_repeat": on_known(_repeat, 1),
    "chain": on_known(lambda rows, op, *args: chained(args, rows.size)),
    "flatten": on_known(_flatten),
    "reverse": on_known(_reverse),
    "sequence": on_known(_sequence),
    "entries": on_known(_entries),
}
