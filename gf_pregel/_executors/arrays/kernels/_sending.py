"""The first half of a superstep: which edges and vertices send, and what."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy

from gf_pregel._executors.arrays._plan import Message, Op, SuperstepPlan, Test
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import evaluate
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._inbox import Batch
from gf_pregel._executors.arrays.kernels._values import Values, both, known, parts, spread, take

if TYPE_CHECKING:
    from gf_pregel._task_types import Array


def sent(graph: Graph, plan: SuperstepPlan) -> Iterator[Batch]:
    """Yield the superstep's messages, in batches that are not empty."""
    for batch in _batches(graph, plan):
        if any(len(route.recipients) for route in batch.routes):
            yield batch


def _batches(graph: Graph, plan: SuperstepPlan) -> Iterator[Batch]:
    for sweep in plan.sweeps:
        for case in sweep.cases:
            for message in sweep.messages:
                if message.reads_only_sender:
                    yield from _once_a_sender(graph, message, case)
            if others := [message for message in sweep.messages if not message.reads_only_sender]:
                yield from _on_triplets(graph, others, case)
    for target, value in plan.addressed:
        for ids, values in addressed(graph, plan, target, value):
            recipients = graph.vertices_with(ids)
            kept = numpy.flatnonzero(recipients >= 0)
            yield Batch(take(values, kept), len(kept), [Route(recipients.take(kept))])


def _once_a_sender(graph: Graph, message: Message, case: tuple[Test, ...]) -> Iterator[Batch]:
    edges, recipient = graph.edges, message.recipient
    sender = "src" if recipient == "dst" else "dst"
    senders = graph.passing([(flag, holds) for _, flag, holds in case])
    has_edge = graph.has_edge(sender) if senders is None else graph.has_edge(sender).take(senders)
    values = evaluate(message.value, graph.rows({}, {sender: senders}, has_edge))
    is_sent = both(has_edge, values.valid)
    if senders is None and (values.valid is None or (is_sent == has_edge).all()):
        yield Batch(values, graph.size, edges.full_routes(sender, recipient), has_edge, graph.has_edge(recipient))
        return
    kept = numpy.flatnonzero(is_sent)
    values = take(values, kept)
    for found, via in edges.leaving(sender, kept if senders is None else senders.take(kept)):
        yield Batch(values, len(kept), [Route(edges.ends[recipient].take(found), via)])


def _on_triplets(graph: Graph, messages: list[Message], case: tuple[Test, ...]) -> Iterator[Batch]:
    for found in _passing_edges(graph, case):
        ends = {end: vertices[found] for end, vertices in graph.edges.ends.items()}
        rows, count = graph.rows({}, {**ends, "edge": found}, None), len(ends["src"])
        for message in messages if count else ():
            values, route = evaluate(message.value, rows), Route(ends[message.recipient])
            if values.valid is not None:
                route = route.only(values.valid)
                values, route = take(values, route.via), Route(route.recipients)
            yield Batch(values, len(route.recipients), [route])


def _passing_edges(graph: Graph, case: tuple[Test, ...]) -> Iterator[Any]:
    edges, first = graph.edges, next((end for end, _, holds in case if holds), None)
    frontier = graph.passing([(flag, holds) for end, flag, holds in case if end == first])
    if first is None or frontier is None:
        pieces = edges.pieces(None)
    else:
        pieces = (found for found, _ in edges.leaving(first, frontier))
    for found in pieces:
        for end, flag, holds in (test for test in case if test[0] != first):
            found = numpy.arange(*found.indices(edges.count)) if isinstance(found, slice) else found
            found = found[graph.flag(flag, edges.ends[end].take(found)) == holds]
        yield found


def addressed(graph: Graph, plan: SuperstepPlan, target: Op, message: Op) -> Iterator[tuple[Array, Values]]:
    """Yield ids with their messages, none of them null."""
    senders = graph.passing([(flag, True) for flag in plan.sender_flags])
    count, rows = graph.size if senders is None else len(senders), graph.rows({}, {"vertex": senders}, None)
    if not count:
        return
    targets, values = evaluate(target, rows), evaluate(message, rows)
    for ids in parts(targets) if isinstance(targets.data, list) else [targets]:
        kept = numpy.flatnonzero(spread(known(ids) & known(values), count))
        yield spread(ids.data, count).take(kept), take(values, kept)
