"""Lists by the values of their items: searching, sorting, sets and maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import dtype_of
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._lists import kept
from gf_pregel._executors.arrays.kernels.functions._rows import Function, Rows, doubting_nulls, has_doubles, on_known
from gf_pregel._executors.arrays.kernels.values import (
    Lists,
    Plain,
    Struct,
    Values,
    best_rows,
    chained,
    fields,
    joined,
    less_and_equal,
    lists_of,
    offsets_of,
    owners_of,
    plain,
    ranks,
    ranks_at,
    sorted_within,
    spread,
    sums_in,
)
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array


def keyed(rows: Rows, array: Lists, *, is_set: bool) -> tuple[Values, Array, Array]:
    """Return the flattened items, their ranks, and the sizes."""
    places, sizes = array.places()
    items = array.buffer.used.take(places)
    require_plain_doubles(items, allows_nan=not is_set and not rows.is_unsure)
    return items, ranks_at(array.buffer.used, array.buffer.size, places), sizes


def require_plain_doubles(values: Values, *, allows_nan: bool) -> None:
    """Releases of Spark differ in whether a set holds both zeros, or more than one NaN."""
    if isinstance(values, Struct):
        for part in values.parts():
            require_plain_doubles(part, allows_nan=allows_nan)
    elif has_doubles(values):
        if isinstance(values, Lists):
            return require_plain_doubles(values.flattened()[0], allows_nan=allows_nan)
        data = plain(values).data
        if ((((data == 0) & numpy.signbit(data)) | (numpy.isnan(data) & (not allows_nan))) & values.known).any():
            raise Unfit("a NaN or a negative zero is in a set or a sorted list")


def distinct(rows: Rows, array: Lists) -> Lists:
    """Return the lists with the first of each item."""
    items, keys, sizes = keyed(rows, array, is_set=True)
    order, is_first = sorted_within(keys, sizes)
    mask = numpy.empty(len(order), bool)
    mask[order] = is_first
    return kept(rows, items, sizes, mask)


def _sorted(rows: Rows, op: Op, array: Lists) -> Lists:
    is_ascending, has_nulls_first = op.value
    items, keys, sizes = keyed(rows, array, is_set=False)
    if rows.is_unsure and not has_nulls_first and is_ascending and _has_inner_null(items):
        raise Unfit("a sorted item holds a null")
    keys = keys if is_ascending else keys.max(initial=0) - keys
    if items.valid is not None:
        keys = numpy.where(items.valid, keys + 1, 0 if has_nulls_first else keys.max(initial=0) + 2)
    return lists_of(items.take(sorted_within(keys, sizes)[0]), sizes, rows.heap)


def _has_inner_null(values: Values) -> bool:
    if isinstance(values, Lists):
        items = values.flattened()[0]
        return not items.known.all() or _has_inner_null(items)
    parts = values.parts() if isinstance(values, Struct) else []
    return any((values.known & ~part.known).any() or _has_inner_null(part) for part in parts)


def _extreme(rows: Rows, op: Op, array: Lists) -> Values:
    rows.doubt_order(array)
    places, sizes = array.places()
    items, keys = array.buffer.used.take(places), ranks_at(array.buffer.used, array.buffer.size, places)
    keys = keys if op.name == "array_min" else keys.max(initial=0) - keys
    keys = numpy.where(items.known, keys, keys.max(initial=0) + 1) << 31 | offsets_of(sizes)
    offsets, has_any = numpy.zeros(rows.size, "int64"), sizes > 0
    if len(keys):
        offsets[has_any] = numpy.minimum.reduceat(keys, (sizes.cumsum() - sizes)[has_any]) & (2**31 - 1)
    return array.item(offsets, has_any)


def _heaviest(rows: Rows, op: Op, tallies: Lists) -> Values:
    """Return of pairs of a value and a weight the heaviest value; of a tie, the "least" or "greatest"."""
    items, sizes = tallies.flattened()
    (values, weights), owners, count = fields(items), owners_of(sizes), int(sizes.sum())
    require_plain_doubles(weights, allows_nan=False)
    places = numpy.arange(count)
    heaviest = weights.take(best_rows(weights, count, owners, places, rows.size, "greatest")[0].take(owners))
    places = places[less_and_equal(weights, heaviest, needs_less=False)[1]]
    chosen, has_any = best_rows(values, count, owners.take(places), places, rows.size, op.value)
    return fields(tallies.item(chosen - (sizes.cumsum() - sizes), has_any))[0]


def _among(rows: Rows, op: Op, array: Lists, others: Lists) -> Lists:
    """Return the distinct items that are among the others, or for a false ``op.value`` are not."""
    items, keys, sizes = keyed(rows, chained([others, array], rows.size), is_set=True)
    order, is_first = sorted_within(keys, sizes)
    is_other = (offsets_of(sizes) < others.lengths.repeat(sizes)).take(order)
    follows_other = numpy.roll(is_other, 1) & ~is_first
    mask = numpy.empty(len(order), bool)
    mask[order] = ~is_other & (follows_other if op.value else is_first)
    return kept(rows, items, sizes, mask)


def _first_equal(rows: Rows, array: Lists, value: Values) -> Array:
    """Return the position from 1 of the first item that is the value, or 0."""
    rows.doubt_order(array, value)
    found = numpy.zeros(rows.size, "int64")
    if rows.size > 1 and not array.starts.strides[0] and not array.lengths.strides[0]:
        # One list, such as a parameter, is searched for every row's value.
        items, (count,) = array.take(slice(1)).flattened()
        keys = ranks(joined([items, value], [count, rows.size]), count + rows.size)
        known, firsts = numpy.unique(keys[:count], return_index=True)
        if count:
            places = numpy.searchsorted(known, keys[count:]).clip(max=len(known) - 1)
            found = numpy.where(known.take(places) == keys[count:], firsts.take(places) + 1, 0)
        return found
    items, sizes = array.flattened()
    owners = owners_of(sizes)
    is_equal = less_and_equal(items, value.take(owners), needs_less=False)[1]
    hits = numpy.flatnonzero(spread(is_equal, len(owners)))[::-1]
    found[owners.take(hits)] = hits - (sizes.cumsum() - sizes).take(owners.take(hits)) + 1
    return found


def _position(rows: Rows, op: Op, array: Lists, value: Values) -> Plain:
    return Plain(_first_equal(rows, array, value).astype(dtype_of(op.kind)))


def _contains(rows: Rows, op: Op, array: Lists, value: Values) -> Plain:
    is_there, valid = _first_equal(rows, array, value) > 0, array.buffer.used.valid
    if valid is None:
        return Plain(is_there)
    items, sizes = array.flattened()
    is_sure = is_there | (sums_in(spread(items.known, int(sizes.sum())), sizes) == sizes)
    return Plain(is_there, None if rows.dialect.is_sail else is_sure)


def _look_up(rows: Rows, op: Op, keys: Lists, key: Values, values: Lists) -> Values:
    found = _first_equal(rows, keys, key)
    return values.item(found - 1, found > 0)


def _as_map(rows: Rows, op: Op, entries: Lists) -> Lists:
    """A null key is an error, and what a repeated one does is up to the session's confs."""
    items, sizes = entries.flattened()
    keys = fields(items)[0]
    require_plain_doubles(keys, allows_nan=False)
    if not keys.known.all() or not sorted_within(ranks(keys, int(sizes.sum())), sizes)[1].all():
        raise Unfit("a map has a null or repeated key")
    return lists_of(items.with_valid(None), sizes, rows.heap)


_BY_NAME: dict[str, Function] = {
    **{"sorted": _sorted, "array_min": _extreme, "array_max": _extreme, "among": _among, "as map": _as_map},
    **{"array_position": _position, "array_contains": _contains, "look up": _look_up, "heaviest": _heaviest},
    "array_distinct": lambda rows, op, array: distinct(rows, array),
}
SETS = {name: on_known(function) for name, function in _BY_NAME.items()}
SETS["array_contains"] = doubting_nulls(SETS["array_contains"])
