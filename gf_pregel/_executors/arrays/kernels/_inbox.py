"""Aggregates batches of messages by recipient."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy

from gf_pregel._executors.arrays._plan import Aggregation
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import evaluate
from gf_pregel._executors.arrays.kernels._reductions import REDUCERS, reached, tallied
from gf_pregel._executors.arrays.kernels._rows import Rows
from gf_pregel._executors.arrays.kernels._values import Values, both, joined, nulls, take

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

#: Makes rows from columns of its caller's, the vertices that they belong to if any, and a mask of those that count.
RowMaker = Callable[[dict[tuple[str, Any], Values], Any, Any], Rows]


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
    via = [start + (numpy.arange(len(route.recipients)) if route.via is None else route.via) for route, start in routes]
    route = Route(numpy.concatenate([route.recipients for route, _ in routes]), rows := numpy.concatenate(via))
    is_sent = reached([Route(rows)], int(starts[-1]))
    return Batch(joined([b.values for b in batches], [b.rows for b in batches]), int(starts[-1]), [route], is_sent)


def aggregated(
    plan: Aggregation, tallies: bool, batches: Iterable[Batch], size: int, vertices: Array | None, make_rows: RowMaker
) -> tuple[Values, Array]:
    """Return the aggregate for each of ``size`` recipients, and which got any message.

    Recipient i is the vertex ``vertices[i]``, or vertex i if that is None.
    """
    if tallies or any(how == "mode" for how, _ in plan.reductions):
        batches = [as_one(every)] if (every := list(batches)) else []
    reducers = [REDUCERS[how] for how, _ in plan.reductions]
    states: list[Values] = []
    received, plain = numpy.zeros(size, bool), make_rows({}, None, None)
    for batch, columns, owners in _prepared(batches, tallies, plan.reads_id, vertices):
        reach = reached(batch.routes, size) if batch.reach is None else batch.reach
        received |= reach
        rows = make_rows({**columns, ("inbox", "message"): Values(batch.values.data)}, owners, batch.is_sent)
        found = [
            reducer.state(rows, evaluate(op, rows), batch.routes, size, reach)
            for reducer, (_, op) in zip(reducers, plan.reductions, strict=True)
        ]
        if states:
            found = [reducer.merged(plain, *pair) for reducer, *pair in zip(reducers, states, found, strict=True)]
        states = found
    if not received.any():
        return nulls(plan.result.kind), received
    totals = {("reduction", place): reducers[place].finished(state) for place, state in enumerate(states)}
    result = evaluate(plan.result, make_rows(totals, slice(None) if vertices is None else vertices, received))
    return Values(result.data, both(result.valid, received)), received


def _prepared(
    batches: Iterable[Batch], tallies: bool, reads_id: bool, vertices: Array | None
) -> Iterator[tuple[Batch, dict[tuple[str, Any], Values], Any]]:
    """Yield batches with their votes and the vertex of each row. Where those are read, each message is a row."""
    for batch in batches:
        if not tallies and not reads_id:
            yield batch, {}, None
            continue
        for route in batch.routes:
            values, columns = Values(batch.values.data), {}
            if tallies:
                route, votes = tallied(values, route)
                columns["inbox", "votes"] = Values(votes)
            owners = route.recipients if vertices is None else vertices.take(route.recipients)
            yield Batch(take(values, route.via), len(owners), [Route(route.recipients)]), columns, owners
