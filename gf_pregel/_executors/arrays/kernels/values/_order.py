"""Spark's order: a null comes first, NaN equals NaN and comes last, and the two zeros are equal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays.kernels.values._columns import (
    Lists,
    Plain,
    Struct,
    Text,
    Values,
    fields,
    lists,
    owners_of,
    plain,
    spread,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, Mask

_GREATEST = numpy.iinfo("int64").max
#: No rank reaches this, or else the count of the values.
_RANK_BITS = 31
# So many items stay in the processor's cache through all the passes of a sort.
_ITEMS_A_PIECE = 1 << 15


def is_number_like(values: Values) -> bool:
    """Say whether the values are one array that NumPy orders as Spark does, NaN apart."""
    return isinstance(values, Plain) and (not isinstance(values, Text) or values.heap.is_ordered)


def less_and_equal(first: Values, second: Values, *, needs_less: bool = True) -> tuple[Mask, Mask]:
    """Return where the first is less than the second, and where they are equal."""
    less: Mask
    equal: Mask
    if isinstance(first, Struct):
        less, equal = numpy.False_, numpy.True_
        for pair in zip(first.parts(), fields(second), strict=True):
            is_less, is_equal = less_and_equal(*pair, needs_less=needs_less)
            less, equal = less | (equal & is_less), equal & is_equal
    elif is_number_like(first):
        left, right = _key(plain(first).data), _key(plain(second).data)
        less, equal = numpy.asarray(left < right) if needs_less else numpy.False_, numpy.asarray(left == right)
    else:
        less, equal = _by_contents(first, second, needs_less)
    if first.valid is None and second.valid is None:
        return less, equal
    return second.known & (less | ~first.known), (first.known == second.known) & (equal | ~first.known)


def is_identical(new: Values, old: Values) -> Mask:
    """Return where two columns surely hold the same bits, or both a null. It looks at no text and no item."""
    is_same: Mask = numpy.True_
    if isinstance(new, Struct):
        for pair in zip(new.parts(), fields(old), strict=True):
            is_same = is_same & is_identical(*pair)
    elif isinstance(new, Lists):
        is_shared = (new.starts == lists(old).starts) & (new.buffer is lists(old).buffer)
        is_same = (new.lengths == lists(old).lengths) & (is_shared | (new.lengths == 0))
    else:
        left, right = (
            data.view(f"int{8 * data.itemsize}") if data.dtype.kind == "f" else data
            for data in (plain(new).data, plain(old).data)
        )
        is_same = numpy.asarray(left == right)
    return (new.known == old.known) & (is_same | ~new.known)


def sort_keys(values: Values) -> Iterator[Values]:
    """Yield columns that order the rows one after another: whole numbers, or text or lists to take ``ranks`` of."""
    if values.valid is not None:
        yield Plain(values.valid)
    if isinstance(values, Struct):
        for part in values.parts():
            yield from sort_keys(part)
    elif is_number_like(values) and plain(values).data.dtype != object:
        key = _key(plain(values).data)
        yield Plain(key if values.valid is None else key * values.valid)
    else:
        yield values


def ranks(values: Values, size: int) -> Array:
    """Return a small number for each row, from 0 on, that compares as the row does."""
    found = numpy.zeros(size, "int64")
    for key in sort_keys(values) if size > 1 else ():
        if not key.is_single:
            own = _ranks_of_key(key.spread(size), size)
            found = _small(found * (int(own.max()) + 1) + own) if found.any() else own
    return found


def ranks_at(values: Values, size: int, places: Array | slice) -> Array:
    """Return the ranks of some of ``size`` rows, from the rows or from the places, whichever are fewer."""
    if isinstance(places, slice):
        return ranks(values.take(places), len(range(size)[places]))
    return ranks(values, size).take(places) if size < len(places) else ranks(values.take(places), len(places))


def sorted_within(keys: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the order of flattened items by ``ranks`` within each list, and which in that order start a run.

    Equal items stay as they stood.
    """
    order, is_first = numpy.empty(len(keys), "int64"), numpy.ones(len(keys), bool)
    sizes = sizes[sizes > 0]
    ends = sizes.cumsum()
    cuts = numpy.unique(numpy.searchsorted(ends, numpy.arange(0, len(keys), _ITEMS_A_PIECE), "right"))
    key_bits = int(keys.max(initial=0)).bit_length()
    for first, last in pairwise([*cuts.tolist(), len(sizes)]):
        start, end = int(ends[first] - sizes[first]), int(ends[last - 1])
        place_bits = (end - start).bit_length()
        packed = (numpy.arange(last - first) << key_bits).repeat(sizes[first:last])
        packed |= keys[start:end]
        if (last - first).bit_length() + key_bits + place_bits <= 63:
            # Sorting each key with its place in the low bits is several times faster than argsort.
            packed <<= place_bits
            packed |= numpy.arange(end - start)
            packed.sort()
            places = packed & ((1 << place_bits) - 1)
            packed >>= place_bits
        else:
            places = packed.argsort(kind="stable")
            packed = packed.take(places)
        numpy.add(places, start, out=order[start:end])
        numpy.not_equal(packed[1:], packed[:-1], out=is_first[start + 1 : end])
    return order, is_first


def _key(data: Array) -> Array:
    if data.dtype.kind != "f":
        return data
    bits = numpy.asarray(data + data.dtype.type(0), "float64").view("int64")
    return numpy.where(numpy.isnan(data), _GREATEST, bits ^ ((bits >> numpy.int64(63)) & numpy.int64(_GREATEST)))


def _by_contents(first: Values, second: Values, needs_less: bool) -> tuple[Array, Array]:
    """Compare text or lists, in the rows where that is needed."""
    shape = numpy.broadcast_shapes(*(array.shape for array in (*first.arrays(), *second.arrays())))
    size = shape[0] if shape else 1
    less, equal = numpy.zeros(size, bool), spread(is_identical(first, second), size).copy()
    is_open = ~equal & first.known & second.known
    if isinstance(first, Lists) and not needs_less:
        is_open &= first.lengths == lists(second).lengths
    if len(rows := numpy.flatnonzero(is_open)):
        left, right = (side.spread(size).take(rows).with_valid(None) for side in (first, second))
        if isinstance(left, Text) and isinstance(right, Text):
            words = left.words(), right.words()
            equal[rows] = compute.equal(*words).to_numpy(zero_copy_only=False)
            less[rows] = compute.less(*words).to_numpy(zero_copy_only=False) if needs_less else False
        else:
            less[rows], equal[rows] = _item_by_item(lists(left), lists(right), needs_less)
    return less.reshape(shape), equal.reshape(shape)


def _item_by_item(left: Lists, right: Lists, needs_less: bool) -> tuple[Array, Array]:
    sizes = numpy.minimum(left.lengths, right.lengths)
    items = (Lists(side.starts, sizes, side.buffer).flattened()[0] for side in (left, right))
    is_less, is_equal = (spread(mask, int(sizes.sum())) for mask in less_and_equal(*items, needs_less=needs_less))
    less, equal = left.lengths < right.lengths, left.lengths == right.lengths
    # Backwards, so that each list's first difference is written last.
    differences = numpy.flatnonzero(~is_equal)[::-1]
    owners = owners_of(sizes).take(differences)
    less[owners], equal[owners] = is_less.take(differences), False
    return less, equal


def _ranks_of_key(key: Values, size: int) -> Array:
    if isinstance(key, Lists):
        # As bytes, the most significant first, the items' ranks order the lists.
        places, sizes = key.places()
        data = ranks_at(key.buffer.used, key.buffer.size, places).astype(">u4")
        buffers = [None, pyarrow.py_buffer(numpy.append(0, 4 * sizes.cumsum())), pyarrow.py_buffer(data.view("uint8"))]
        return _ranks_of_bytes(pyarrow.Array.from_buffers(pyarrow.large_binary(), size, buffers, 0))
    data = plain(key).data if key.valid is None else plain(key).data * key.valid
    if isinstance(key, Text):
        places, inverse = numpy.unique(data, return_inverse=True)
        return _ranks_of_bytes(key.like(places, None).words()).take(inverse)
    return (
        numpy.unique(data, return_inverse=True)[1] if data.dtype == object else _small(data.astype("int64", copy=False))
    )


def _ranks_of_bytes(column: ArrowColumn) -> Array:
    return compute.rank(column, sort_keys="ascending", tiebreaker="dense").to_numpy().astype("int64") - 1


def _small(numbers: Array) -> Array:
    least = numbers.min()
    if int(numbers.max()) - int(least) < 1 << _RANK_BITS:
        return numbers - least
    coded = pyarrow.array(numbers).dictionary_encode()
    distinct = coded.dictionary.to_numpy()
    places = numpy.empty(len(distinct), "int64")
    places[distinct.argsort()] = numpy.arange(len(distinct))
    return places.take(coded.indices.to_numpy())


def grouped(owners: Array, count: int) -> tuple[Array, Array]:
    """Return the order of rows by their owners, equal ones as they stood, and how many each of ``count`` has."""
    keys = owners.astype("int64")
    keys <<= 32
    keys |= numpy.arange(len(keys))
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys, numpy.bincount(owners, minlength=count)


def best_rows(values: Values, count: int, owners: Array, rows: Array, size: int, how: str) -> tuple[Array, Array]:
    """Return for each of ``size`` owners its row with the "least" or "greatest" value, and whether it has any.

    ``rows`` are among the ``count`` that the values have. Of a tie the first wins.
    """
    for key in (key for key in sort_keys(values) if not key.is_single):
        if type(key) is Plain and key.data.dtype != object:
            own = key.data.take(rows)
        else:
            # Ranks are dear, and an owner with one row needs none.
            contested, own = numpy.flatnonzero(numpy.bincount(owners, minlength=size).take(owners) > 1), 0 * rows
            own[contested] = ranks_at(key, count, rows.take(contested))
        kept = numpy.flatnonzero(own == extremes([(owners, own)], own.dtype, size, how).take(owners))
        owners, rows = owners.take(kept), rows.take(kept)
    chosen, has_any = numpy.zeros(size, "int64"), numpy.zeros(size, bool)
    chosen[owners[::-1]], has_any[owners] = rows[::-1], True
    return chosen, has_any


def extremes(pairs: Iterable[tuple[Array, Array]], dtype: numpy.dtype[Any], size: int, how: str) -> Array:
    """Return the "least" or "greatest" number of each owner, given arrays of owners with their numbers."""
    if dtype.kind == "b":
        return extremes(((owners, own.view("int8")) for owners, own in pairs), numpy.dtype("int8"), size, how) > 0
    limits = (-numpy.inf, numpy.inf) if dtype.kind == "f" else (numpy.iinfo(dtype).min, numpy.iinfo(dtype).max)
    best = numpy.full(size, limits[how == "least"], dtype)
    for owners, numbers in pairs:
        (numpy.minimum if how == "least" else numpy.maximum).at(best, owners, numbers)
    return best
