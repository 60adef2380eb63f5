"""Functions of lists that take a lambda. It runs once, on the flattened items, with each row's values repeated."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._lists import kept
from gf_pregel._executors.arrays.kernels.functions._rows import Function, Rows
from gf_pregel._executors.arrays.kernels.values import (
    Lists,
    Plain,
    Values,
    joined,
    lists_of,
    nulls,
    offsets_of,
    owners_of,
    plain,
    sums_in,
)
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

#: Evaluates a lambda's body on rows that have its two variables.
Body = Callable[[Rows], Values]
# A fold takes a pass for each item of the longest list.
_LONGEST_FOLDED = 50_000


def _applied(body: Body, rows: Rows, op: Op, sizes: Array, items: Values, others: Values | None = None) -> Values:
    """Return the body for each item. Its second variable is the other list's item, or if ``op.value`` the index."""
    count = int(sizes.sum())
    if not count:
        return nulls(op.args[-1].kind, rows.heap).spread(0)
    second = others or (Plain(offsets_of(sizes).astype("int32")) if op.value else items)
    owners = None if count == rows.size and sizes.all() else partial(owners_of, sizes)
    return body(rows.at(owners, count, items, second)).spread(count)


def _transform(body: Body, rows: Rows, op: Op, array: Lists) -> Lists:
    items, sizes = array.flattened()
    return lists_of(_applied(body, rows, op, sizes, items), sizes, rows.heap)


def _filter(body: Body, rows: Rows, op: Op, array: Lists) -> Lists:
    items, sizes = array.flattened()
    return kept(rows, items, sizes, numpy.asarray(plain(_applied(body, rows, op, sizes, items)).is_true))


def _exists(body: Body, rows: Rows, op: Op, array: Lists) -> Plain:
    items, sizes = array.flattened()
    tests = plain(_applied(body, rows, op, sizes, items))
    found = sums_in(numpy.asarray(tests.is_true), sizes) > 0
    return Plain(found, None if tests.valid is None else found | (sums_in(numpy.asarray(tests.valid), sizes) == sizes))


def _zip_with(body: Body, rows: Rows, op: Op, left: Lists, right: Lists) -> Lists:
    sizes = numpy.maximum(left.lengths, right.lengths)

    def padded(side: Lists) -> Values:
        if (side.lengths == sizes).all():
            return side.flattened()[0]
        each, offsets = side.take(owners_of(sizes)), offsets_of(sizes)
        return each.item(offsets, offsets < each.lengths)

    return lists_of(_applied(body, rows, op, sizes, padded(left), padded(right)), sizes, rows.heap)


def _aggregate(body: Body, rows: Rows, op: Op, array: Lists, found: Values) -> Values:
    longest = int(array.lengths.max())
    if longest > _LONGEST_FOLDED:
        raise Unfit(f"a list of {longest:,} items is folded")
    # With the longest first, the lists that go on are the first so many.
    order = None if (array.lengths == longest).all() else numpy.argsort(-array.lengths, kind="stable")
    array, found, count = array.take(order), found.take(order), rows.size
    longer, ordered = rows.size - numpy.bincount(array.lengths).cumsum(), rows.at(order, rows.size)
    finished, sizes = [], []
    for offset, going_on in enumerate(longer.tolist()):
        if going_on < count:
            finished.append(found.take(slice(going_on, count)))
            sizes.append(count - going_on)
            found, count = found.take(slice(going_on)), going_on
        if count:
            items = array.buffer.items.take(array.starts[:count] + offset)
            found = body(ordered.at(slice(count), count, found, items))
    places = None if order is None else numpy.empty(rows.size, "int64")
    if places is not None:
        places[order] = numpy.arange(rows.size)
    return joined(finished[::-1], sizes[::-1]).take(places)


LAMBDAS: dict[str, Function] = {
    **{"transform": _transform, "filter": _filter, "exists": _exists},
    **{"zip_with": _zip_with, "aggregate": _aggregate},
}
