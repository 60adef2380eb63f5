"""Reducers, which make one value of many for each recipient.

A reducer's state is a column that is null for a recipient who saw nothing. The pieces of the edges, the blocks and
the parts of an aggregator all make such states and merge them, so no stand-in is ever taken for a value.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import extreme
from gf_pregel._executors.arrays.kernels._numbers import add
from gf_pregel._executors.arrays.kernels._rows import Rows
from gf_pregel._executors.arrays.kernels._values import Values, known, order_keys, take

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask


class Reducer:
    """Subclasses say what the routes' values come to."""

    def state(
        self, rows: Rows, values: Values, routes: Sequence[Route], size: int, reach: Mask | None = None
    ) -> Values:
        """Return the state of ``size`` recipients. ``reach`` says whom the routes together reach, if that is known."""
        if values.valid is not None:
            routes, reach = [route.only(values.valid) for route in routes], None
        reach = reached(routes, size) if reach is None else reach
        return Values(self._reduced(rows, Values(values.data), routes, size), reach)

    def merged(self, rows: Rows, first: Values, second: Values) -> Values:
        """Return the state of all that two states saw."""
        raise NotImplementedError

    def finished(self, state: Values) -> Values:
        """Return the aggregate."""
        return state

    def _reduced(self, rows: Rows, values: Values, routes: Sequence[Route], size: int) -> Any:
        """Return the state's data, which means nothing for a recipient whom no route reaches."""
        raise NotImplementedError


class _Sum(Reducer):
    def merged(self, rows: Rows, first: Values, second: Values) -> Values:
        total = add(rows, Op("+", None), _or_zero(first), _or_zero(second))
        return Values(total.data, known(first) | known(second))

    def _reduced(self, rows: Rows, values: Values, routes: Sequence[Route], size: int) -> Any:
        def summed(doubles: Array) -> Array:
            return reduce(numpy.add, (route.summed(doubles, size) for route in routes))

        if values.data.dtype.kind == "f":
            return summed(values.data)
        magnitudes = numpy.abs(values.data.astype("float64"))
        if numpy.max(magnitudes, initial=0) * sum(len(route.recipients) for route in routes) < 2**53:
            return summed(values.data.astype("float64")).astype("int64")
        if rows.minds_errors and (summed(magnitudes) >= 2**63 * (1 - 1e-9)).any():
            rows.fail(numpy.True_, None, "a sum may overflow")
        sums = numpy.zeros(size, "int64")
        for route in routes:
            numpy.add.at(sums, route.recipients, route.gathered(values.data))
        return sums


class _Count(_Sum):
    def finished(self, state: Values) -> Values:
        return _or_zero(state)

    def _reduced(self, rows: Rows, values: Values, routes: Sequence[Route], size: int) -> Any:
        counts = (numpy.bincount(route.recipients, minlength=size) for route in routes)
        return reduce(numpy.add, counts).astype("int64", copy=False)


class _Extreme(Reducer):
    def __init__(self, how: str) -> None:
        self._how = how

    def merged(self, rows: Rows, first: Values, second: Values) -> Values:
        return extreme(self._how, first, second)

    def _reduced(self, rows: Rows, values: Values, routes: Sequence[Route], size: int) -> Any:
        if isinstance(values.data, list) or (values.data.dtype.kind == "f" and numpy.isnan(values.data).any()):
            keys = order_keys(values)[1:]
            states = (_best(values, keys, route, size, self._how) for route in routes)
            return reduce(partial(self.merged, rows), states).data
        return _extremes(values.data, routes, size, self._how)


class _Mode(Reducer):
    """Its states do not merge, so it must see all values at once, or their tallies."""

    def _reduced(self, rows: Rows, values: Values, routes: Sequence[Route], size: int) -> Any:
        (whole,) = routes
        route, votes = tallied(values, whole)
        return _best(take(values, route.via), [-votes], Route(route.recipients), size, "least").data


REDUCERS = {
    **{"sum": _Sum(), "count": _Count(), "mode": _Mode()},
    **{how: _Extreme(how) for how in ("least", "greatest")},
}


def reached(routes: Sequence[Route], size: int) -> Array:
    """Return which recipients get anything."""
    mask = numpy.zeros(size, bool)
    for route in routes:
        mask[route.recipients] = True
    return mask


def tallied(values: Values, route: Route) -> tuple[Route, Array]:
    """Return a route with each distinct value once for each recipient, in order, and how often it came."""
    count = len(route.recipients)
    keys = [key for key in order_keys(values) if numpy.ndim(key)]
    if not count:
        return Route(route.recipients, route.recipients), numpy.zeros(0, "int64")
    order = numpy.lexsort(keys[::-1]) if keys else numpy.zeros(1, "int64")
    is_new = numpy.ones(len(order), bool)
    is_new[1:] = numpy.any([key[1:] != key[:-1] for key in (key.take(order) for key in keys)], axis=0)
    ranks = numpy.empty(len(order), "int64")
    ranks[order] = is_new.cumsum() - 1
    pairs = route.recipients.astype("int64") << 32
    pairs |= route.gathered(ranks) if keys else 0
    pairs.sort()
    starts = numpy.flatnonzero(numpy.concatenate([[True], pairs[1:] != pairs[:-1]]))
    pairs = pairs.take(starts)
    return Route(pairs >> 32, order[is_new].take(pairs & 0xFFFFFFFF)), numpy.diff(starts, append=count)


def _or_zero(state: Values) -> Values:
    return Values(numpy.where(known(state), state.data, state.data.dtype.type(0)))


def _extremes(numbers: Array, routes: Sequence[Route], size: int, how: str) -> Array:
    if numbers.dtype.kind == "b":
        return _extremes(numbers.astype("int8"), routes, size, how) > 0
    if numbers.dtype.kind == "f":
        limits: Any = -numpy.inf, numpy.inf
    else:
        limits = numpy.iinfo(numbers.dtype).min, numpy.iinfo(numbers.dtype).max
    best = numpy.full(size, limits[how == "least"], numbers.dtype)
    for route in routes:
        (numpy.minimum if how == "least" else numpy.maximum).at(best, route.recipients, route.gathered(numbers))
    return best


def _best(values: Values, keys: list[Array], route: Route, size: int, how: str) -> Values:
    """Return each recipient's value that is best by the first key, then by the next, and of a tie the first."""
    recipients = route.recipients
    via = numpy.arange(len(recipients)) if route.via is None else route.via
    for key in (key for key in keys if numpy.ndim(key)):
        own = key.take(via)
        kept = numpy.flatnonzero(own == _extremes(own, [Route(recipients)], size, how).take(recipients))
        recipients, via = recipients.take(kept), via.take(kept)
    if not len(via):
        return Values(_of_no_row(values).data, numpy.False_)
    chosen = numpy.zeros(size, "int64")
    chosen[recipients[::-1]] = via[::-1]
    return Values(take(values, chosen).data, reached([Route(recipients)], size))


def _of_no_row(values: Values) -> Values:
    return Values(
        list(map(_of_no_row, values.data)) if isinstance(values.data, list) else numpy.zeros((), values.data.dtype)
    )
