"""Aggregates batches of messages by recipient."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy

from gf_pregel._executors.arrays._plan import Aggregation
from gf_pregel._executors.arrays.kernels._reductions import reached, reducer_of, tallied
from gf_pregel._executors.arrays.kernels._routes import Route, lengthened
from gf_pregel._executors.arrays.kernels.functions import Rows, evaluate
from gf_pregel._executors.arrays.kernels.values import Plain, Values, joined, nulls

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

#: Makes so many rows from columns of its caller's, the vertices that they belong to, and a mask of those that count.
RowMaker = Callable[[int, dict[tuple[str, Any], Values], Any, Any], Rows]


class Batch(NamedTuple):
    """Messages, of which none that ``routes`` deliver is null."""

    values: Values
    rows: int
    routes: Sequence[Route]
    #: The rows that are delivered at all; None if all are.
    is_sent: Mask | None = None
    #: Which vertices the routes together reach, if that is known.
    reach: Mask | None = None


def as_one(batches: Sequence[Batch]) -> Batch:
    """Return batches as one, with one route."""
    starts = numpy.cumsum([0, *(batch.rows for batch in batches)])
    routes = [(route, start) for batch, start in zip(batches, starts, strict=False) for route in batch.routes]
    if len(routes) == len(batches) == 1:
        return batches[0]._replace(reach=None)
    via = [start + route.rows for route, start in routes]
    route = Route(numpy.concatenate([route.recipients for route, _ in routes]), rows := numpy.concatenate(via))
    is_sent = reached([Route(rows)], int(starts[-1]))
    return Batch(joined([b.values for b in batches], [b.rows for b in batches]), int(starts[-1]), [route], is_sent)


def aggregated(
    plan: Aggregation, tallies: bool, batches: Iterable[Batch], size: int, vertices: Array | None, make_rows: RowMaker
) -> tuple[Values, Array]:
    """Return the aggregate for each of ``size`` recipients, and which got any message.

    Recipient i is the vertex ``vertices[i]``, or vertex i if that is None.
    """
    if tallies:
        batches = [as_one(every)] if (every := list(batches)) else []
    received, totals = numpy.zeros(size, bool), make_rows(size, {}, None, None)
    reducers = [reducer_of(reduction, totals) for reduction in plan.reductions]
    for batch, columns, owners in _prepared(batches, tallies, plan.reads_id, vertices):
        reach = reached(batch.routes, size) if batch.reach is None else batch.reach
        received |= reach
        columns["inbox", "message"] = batch.values.with_valid(None)
        rows = make_rows(batch.rows, columns, owners, batch.is_sent)
        for reducer, reduction in zip(reducers, plan.reductions, strict=True):
            values = evaluate(reduction.argument, rows)
            if not any(route.is_band for route in batch.routes) or reducer.takes_bands(values, batch.routes):
                reducer.update(values, batch.rows, batch.routes, reach)
                continue
            for route in lengthened(batch.routes, size):
                reducer.update(values, batch.rows, [route])
    if not received.any():
        return nulls(plan.result.kind, totals.heap), received
    columns = {("reduction", place): reducer.finish() for place, reducer in enumerate(reducers)}
    return evaluate(plan.result, make_rows(size, columns, vertices, received)).where(received), received


def _prepared(
    batches: Iterable[Batch], tallies: bool, reads_id: bool, vertices: Array | None
) -> Iterator[tuple[Batch, dict[tuple[str, Any], Values], Any]]:
    """Yield batches with their votes and the vertex of each row. Where those are read, each message is a row."""
    for batch in batches:
        if not tallies and not reads_id:
            yield batch, {}, None
            continue
        for route in lengthened(batch.routes, batch.rows):
            values, columns = batch.values.with_valid(None), dict[tuple[str, Any], Values]()
            if tallies:
                route, votes = tallied(values, batch.rows, route)
                columns["inbox", "votes"] = Plain(votes)
            owners = route.recipients if vertices is None else vertices.take(route.recipients)
            yield Batch(values.take(route.via), len(owners), [Route(route.recipients)]), columns, owners
