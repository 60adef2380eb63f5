"""The first half of a superstep: which edges and vertices send, and what."""

from __future__ import annotations

from collections.abc import Iterator

import numpy

from gf_pregel._executors.arrays._plan import Message, Op, SuperstepPlan, Test
from gf_pregel._executors.arrays.kernels._edges import Part
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._inbox import Batch
from gf_pregel._executors.arrays.kernels._routes import Route
from gf_pregel._executors.arrays.kernels.functions import evaluate
from gf_pregel._executors.arrays.kernels.values import Lists, Values, nulls, owners_of, spread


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
        ids, values, count = addressed(graph, plan, target, value)
        if count:
            recipients = graph.vertices_with(ids)
            kept = numpy.flatnonzero(recipients >= 0)
            yield Batch(values.take(kept), len(kept), [Route(recipients.take(kept))])


def _once_a_sender(graph: Graph, message: Message, case: tuple[Test, ...]) -> Iterator[Batch]:
    edges, recipient = graph.edges, message.recipient
    sender = "src" if recipient == "dst" else "dst"
    senders = graph.passing([(flag, holds) for _, flag, holds in case])
    has_edge = edges.has_edge(sender) if senders is None else edges.has_edge(sender).take(senders)
    values = evaluate(message.value, graph.rows(len(has_edge), {}, {sender: senders}, has_edge))
    is_sent = has_edge & values.known
    if senders is None and (values.valid is None or (is_sent == has_edge).all()):
        yield Batch(values, graph.size, edges.full_routes(sender, recipient), has_edge, edges.reach(recipient))
        return
    kept = numpy.flatnonzero(is_sent)
    values = values.take(kept)
    for found, via in edges.leaving(sender, kept if senders is None else senders.take(kept)):
        yield Batch(values, len(kept), [Route(found.at(recipient), via)])


def _on_triplets(graph: Graph, messages: list[Message], case: tuple[Test, ...]) -> Iterator[Batch]:
    for found in _passing_edges(graph, case):
        ends = {end: found.at(end) for end in found.ends}
        rows = graph.rows(len(ends["src"]), {}, {**ends, "edge": found}, None)
        for message in messages if rows.size else ():
            values, route = evaluate(message.value, rows), Route(ends[message.recipient])
            if values.valid is not None:
                route = route.only(values.valid)
                values, route = values.take(route.via), Route(route.recipients)
            yield Batch(values, len(route.recipients), [route])


def _passing_edges(graph: Graph, case: tuple[Test, ...]) -> Iterator[Part]:
    edges, first = graph.edges, next((end for end, _, holds in case if holds), None)
    frontier = graph.passing([(flag, holds) for end, flag, holds in case if end == first])
    if first is None or frontier is None:
        pieces = edges.parts()
    else:
        pieces = (found for found, _ in edges.leaving(first, frontier))
    for found in pieces:
        for end, flag, holds in (test for test in case if test[0] != first):
            found = found.only(graph.flag(flag, found.at(end)) == holds)
        yield found


def addressed(graph: Graph, plan: SuperstepPlan, target: Op, message: Op) -> tuple[Values, Values, int]:
    """Return ids and their messages, none of them null, and how many those are."""
    senders = graph.passing([(flag, True) for flag in plan.sender_flags])
    count = graph.size if senders is None else len(senders)
    if not count:
        return nulls(target.kind, graph.heap), nulls(message.kind, graph.heap), 0
    rows = graph.rows(count, {}, {"vertex": senders}, None)
    ids, values = evaluate(target, rows).spread(count), evaluate(message, rows)
    if isinstance(ids, Lists):
        ids, sizes = ids.where(values.valid).flattened()
        values, count = values.take(owners_of(sizes)), int(sizes.sum())
    kept = numpy.flatnonzero(spread(ids.known & values.known, count))
    return ids.take(kept).with_valid(None), values.take(kept), len(kept)
