"""Reducers, which make one value of many for each recipient.

A reducer's state is a column that is null for a recipient who saw nothing. The pieces of the edges, the blocks and
the parts of an aggregator all make such states and merge them, so no stand-in is ever taken for a value.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from importlib import util
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import MOST_DIGITS, DecimalKind, Kind, inner_kinds, item_of
from gf_pregel._executors.arrays._plan import Op, Reduction
from gf_pregel._executors.arrays.kernels._routes import Route, summed
from gf_pregel._executors.arrays.kernels.functions import (
    Rows,
    add,
    distinct,
    extreme,
    flattened,
    greatest_size,
    keyed,
    narrowed,
    on_known,
    require_plain_doubles,
)
from gf_pregel._executors.arrays.kernels.values import (
    Lists,
    Plain,
    Struct,
    Values,
    best_rows,
    chained,
    extremes,
    fields,
    is_number_like,
    joined,
    lists,
    lists_of,
    nulls,
    offsets_of,
    plain,
    ranks,
    ranks_at,
    sorted_within,
    sums_in,
)
from gf_pregel._graphs import count_into, in_threads

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

_MAY_OVERFLOW = "a sum may overflow"


class Reducer:
    """Reduces for as many recipients as it has ``rows``. Subclasses say what the routes' values come to."""

    def __init__(self, reduction: Reduction, rows: Rows) -> None:
        self._reduction, self._rows, self._size = reduction, rows, rows.size
        self._state: Values | None = None

    def update(self, values: Values, count: int, routes: Sequence[Route], reach: Mask | None = None) -> None:
        """Take in ``count`` values. ``reach`` says whom the routes together reach, if that is known."""
        if values.valid is not None and not values.valid.all():
            routes, reach = [route.only(values.valid) for route in routes], None
        if routes := [route for route in routes if len(route.recipients)]:
            reach = reached(routes, self._size) if reach is None else reach
            self._take_in(self._reduced(values.with_valid(None), count, routes).with_valid(reach))

    def takes_bands(self, values: Values, routes: Sequence[Route]) -> bool:
        """Say whether it needs no work for each recipient along each of these routes."""
        return False

    def finish(self) -> Values:
        """Return the state of all that it saw."""
        return self._state or nulls(self._reduction.kind, self._rows.heap)

    def _take_in(self, state: Values) -> None:
        self._state = state if self._state is None else self._merged(self._state, state)

    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        """Return a state, which means nothing for a recipient whom no route reaches."""
        raise NotImplementedError

    def _merged(self, first: Values, second: Values) -> Values:
        merger = reducer_of(self._reduction.merging(self._reduction.argument), self._rows)
        recipients = numpy.tile(numpy.arange(self._size), 2)
        merger.update(joined([first, second], [self._size] * 2), 2 * self._size, [Route(recipients)])
        return merger.finish()


class _Sum(Reducer):
    def takes_bands(self, values: Values, routes: Sequence[Route]) -> bool:
        return values.valid is None and all(route.is_narrow for route in routes)

    def _merged(self, first: Values, second: Values) -> Values:
        terms = [plain(state).data * state.known if self._is_exact else _or_zero(state) for state in (first, second)]
        if not self._is_exact:
            return add(self._rows, Op("+", "void"), *map(Plain, terms)).with_valid(first.known | second.known)
        size = sum(map(greatest_size, terms))
        self._rows.refuse(numpy.bool_(size >= 10**MOST_DIGITS), None, _MAY_OVERFLOW)
        return Plain(terms[0].astype("int64" if size < 2**62 else object) + terms[1], first.known | second.known)

    @property
    def _is_exact(self) -> bool:
        return isinstance(self._reduction.kind, DecimalKind)

    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        def total_of(numbers: Array) -> Array:
            return summed(routes, numbers.astype("float64", copy=False), self._size, self._rows.heap.threads)

        data, messages = plain(values).data, sum(len(route.recipients) for route in routes)
        if data.dtype.kind == "f":
            return Plain(total_of(data))
        if (size := greatest_size(data)) * messages < 2**53:
            return Plain(total_of(data).astype("int64"))
        limit = 10**MOST_DIGITS if self._is_exact else 2**63
        if size * messages >= limit and (self._is_exact or self._rows.minds_errors):
            magnitudes = total_of(numpy.abs(data.astype("float64")))
            self._rows.refuse(magnitudes >= limit * (1 - 1e-9), None, _MAY_OVERFLOW)
        # Doubles sum so many bits at a time exactly. Longs wrap, as the engine's do.
        bits, data = 52 - messages.bit_length(), numpy.atleast_1d(data)
        total = numpy.zeros(self._size, object if self._is_exact and size * messages >= 2**62 else "int64")
        for shift in range(0, size.bit_length(), bits):
            part = data >> shift if shift + bits >= size.bit_length() else data >> shift & (1 << bits) - 1
            total += total_of(part.reshape(plain(values).data.shape)).astype("int64").astype(total.dtype) << shift
        return Plain(narrowed(total))


class _Count(_Sum):
    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        counts = numpy.zeros(self._size, "int64")
        for route in routes:
            count_into(counts, route.recipients)
        return Plain(counts)


class _Bits(Reducer):
    def _merged(self, first: Values, second: Values) -> Values:
        function = getattr(numpy, self._reduction.how.replace("bit", "bitwise"))
        return Plain(function(plain(first).data, plain(second).data), first.known | second.known)

    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        function, data = getattr(numpy, self._reduction.how.replace("bit", "bitwise")), plain(values.spread(count)).data
        found = numpy.full(self._size, function.identity, data.dtype)
        for route in routes:
            rows, counts = route.grouped(self._size)
            own = counts > 0
            found[own] = function(found[own], function.reduceat(data.take(rows), (counts.cumsum() - counts)[own]))
        return Plain(found)


class _Extreme(Reducer):
    def takes_bands(self, values: Values, routes: Sequence[Route]) -> bool:
        return values.valid is None and _is_ordinary(values)

    def _merged(self, first: Values, second: Values) -> Values:
        return extreme(self._reduction.how, first, second)

    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        how, threads = self._reduction.how, min(self._rows.heap.threads, len(routes))
        if _is_ordinary(values):
            data = plain(values).data

            def best_of(share: int) -> Array:
                pairs = ((route.recipients, route.gathered(data)) for route in routes[share::threads])
                return extremes(pairs, data.dtype, self._size, how)

            shares = in_threads(best_of, range(threads), threads)
            return plain(values).like(reduce(numpy.minimum if how == "least" else numpy.maximum, shares), None)
        found = (best_rows(values, count, route.recipients, route.rows, self._size, how) for route in routes)
        return reduce(self._merged, (values.take(rows).with_valid(has_any) for rows, has_any in found))


class _List(Reducer):
    """Gathers each recipient's values in a list, which subclasses tidy."""

    def __init__(self, reduction: Reduction, rows: Rows) -> None:
        super().__init__(reduction, rows)
        self._parts: list[Lists] = []

    def update(self, values: Values, count: int, routes: Sequence[Route], reach: Mask | None = None) -> None:
        def gathered(rows: Rows, _: Op, got: Lists) -> Values:
            return self._tidied(rows, flattened(rows, got)[0] if self._reduction.of_lists else got)

        for route in routes:
            order, counts = (route if values.valid is None else route.only(values.valid)).grouped(self._size)
            self._rows.heap.require(len(order) * sum(array.itemsize for array in values.arrays()))
            got = lists_of(values.with_valid(None).take(order), counts, self._rows.heap, counts > 0)
            self._parts.append(lists(on_known(gathered)(self._rows, Op("", self._reduction.kind), got)))
            self._rows.heap.require(sum(part.buffer.size * part.buffer.row_bytes for part in self._parts))
            # Merging only when the later parts match the first keeps the work linear.
            if sum(part.buffer.size for part in self._parts[1:]) > 2 * self._parts[0].buffer.size:
                self._parts = [lists(self.finish())]

    def finish(self) -> Values:
        if len(self._parts) < 2:
            return self._parts[0] if self._parts else super().finish()
        reach = reduce(numpy.logical_or, (part.known for part in self._parts))
        merge = on_known(lambda rows, _, *parts: self._tidied(rows, chained(parts, rows.size)), 0)
        return merge(self._rows.where(reach), Op("", self._reduction.kind), *self._parts)

    def _tidied(self, rows: Rows, got: Lists) -> Values:
        return got


class _Set(_List):
    def _tidied(self, rows: Rows, got: Lists) -> Values:
        return distinct(rows, got)


class _LeastK(_List):
    def _tidied(self, rows: Rows, got: Lists) -> Values:
        items, keys, sizes = keyed(rows, got, is_set=True)
        order, is_first = sorted_within(keys, sizes)
        sizes = sums_in(is_first, sizes)
        places = order[is_first][offsets_of(sizes) < self._reduction.k]
        return lists_of(items.take(places), numpy.minimum(sizes, self._reduction.k), rows.heap)


class _Tally(_List):
    """Of pairs of a value and a weight, it keeps each value once with the sum of its weights."""

    def _tidied(self, rows: Rows, got: Lists) -> Values:
        places, sizes = got.places()
        values, weights = fields(got.buffer.used.take(places))
        require_plain_doubles(values, allows_nan=False)
        order, is_first = sorted_within(ranks_at(fields(got.buffer.used)[0], got.buffer.size, places), sizes)
        kind, firsts = inner_kinds(item_of(self._reduction.kind))[1], order[is_first]
        totals = _summing(kind, rows.at(None, len(firsts)))
        totals.update(weights, len(order), [Route(is_first.cumsum() - 1, order)])
        pairs = Struct([values.take(firsts), totals.finish().with_valid(None)])
        return lists_of(pairs, sums_in(is_first, sizes), rows.heap)


class _VectorSum(Reducer):
    def _reduced(self, values: Values, count: int, routes: Sequence[Route]) -> Values:
        vectors, size, heap = (
            lists(values).spread(count).where(reached([Route(r.rows) for r in routes], count)),
            self._size,
            self._rows.heap,
        )
        lengths = ((route.recipients, route.gathered(vectors.lengths)) for route in routes)
        sizes = numpy.maximum(extremes(lengths, vectors.lengths.dtype, size, "greatest"), 0)
        longest, items = int(sizes.max()), plain(vectors.buffer.used)
        heap.require(8 * longest * (size + count))
        is_even = (vectors.lengths[vectors.known] == longest).all() and items.known.all()
        if longest and is_even and items.data.dtype.kind == "f" and util.find_spec("scipy"):
            windows = numpy.lib.stride_tricks.sliding_window_view(items.data, longest)
            matrix = windows[vectors.starts * vectors.known]
            totals: Values = Plain(summed(routes, matrix, size, heap.threads).ravel())
        else:
            columns = [nulls(item_of(self._reduction.kind), heap)] * (not longest)
            for offset in range(longest):
                column = _summing(item_of(self._reduction.kind), self._rows)
                column.update(vectors.item(numpy.array(offset), offset < vectors.sizes), count, routes)
                columns.append(column.finish())
            places = (numpy.arange(size)[:, None] + size * numpy.arange(longest)).ravel()
            totals = joined(columns, [size] * len(columns)).take(places)
        every = lists_of(totals, numpy.full(size, longest), heap)
        return Lists(every.starts, sizes, every.buffer)


REDUCERS: dict[str, type[Reducer]] = {
    **{"sum": _Sum, "count": _Count, "least": _Extreme, "greatest": _Extreme, "vector_sum": _VectorSum},
    **{"list": _List, "set": _Set, "least_k": _LeastK, "tally": _Tally},
    **dict.fromkeys(("bit_and", "bit_or", "bit_xor"), _Bits),
}


def reducer_of(reduction: Reduction, rows: Rows) -> Reducer:
    """Return a reducer that has seen nothing."""
    return REDUCERS[reduction.how](reduction, rows)


def reached(routes: Sequence[Route], size: int) -> Array:
    """Return which recipients get anything."""
    mask = numpy.zeros(size, bool)
    for route in routes:
        mask[route.recipients] = True
    return mask


def tallied(values: Values, count: int, route: Route) -> tuple[Route, Array]:
    """Return a route with each distinct one of ``count`` values once for each recipient, and how often it came."""
    if not len(route.recipients):
        return Route(route.recipients, route.recipients), numpy.zeros(0, "int64")
    _, firsts, numbers = numpy.unique(ranks(values, count), return_index=True, return_inverse=True)
    pairs = route.recipients.astype("int64") << 32
    pairs |= route.gathered(numbers)
    pairs.sort()
    starts = numpy.flatnonzero(numpy.concatenate([[True], pairs[1:] != pairs[:-1]]))
    votes, pairs = numpy.diff(starts, append=len(pairs)), pairs.take(starts)
    return Route(pairs >> 32, firsts.take(pairs & 0xFFFFFFFF)), votes


def _is_ordinary(values: Values) -> bool:
    """Say whether NumPy's own minimum and maximum are Spark's."""
    data = plain(values).data if is_number_like(values) else None
    return data is not None and data.dtype != object and not (data.dtype.kind == "f" and numpy.isnan(data).any())


def _summing(kind: Kind, rows: Rows) -> Reducer:
    return _Sum(Reduction("sum", Op("null", kind), kind), rows)


def _or_zero(state: Values) -> Array:
    data = plain(state).data
    return numpy.where(state.known, data, data.dtype.type(0))
