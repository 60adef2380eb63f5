"""What a partition of vertices does in a superstep: it updates, and ships what the next one needs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._plan import (
    ADDRESSED,
    CARGO,
    FIGURES,
    INBOX,
    ROUTING,
    STATE,
    Aggregation,
    BlockOrder,
    Branch,
    Cargo,
    Kind,
)
from gf_pregel._executors.arrays.kernels._arrow import to_arrow, whole
from gf_pregel._executors.arrays.kernels._block import combined
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import evaluate
from gf_pregel._executors.arrays.kernels._inbox import Batch
from gf_pregel._executors.arrays.kernels._marks import figures, graph_for, guarded, marked, marks
from gf_pregel._executors.arrays.kernels._sending import addressed
from gf_pregel._executors.arrays.kernels._superstep import Supersteps
from gf_pregel._executors.arrays.kernels._surveys import partial_survey
from gf_pregel._executors.arrays.kernels._values import Values, both, dtype_of, take
from gf_pregel._graphs import by_box, homes_of
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowColumn, ArrowTable


class Partition:
    """``tables`` are its state, and whether each vertex stands at each end of an edge. ``texts`` may hold words."""

    def __init__(
        self,
        order: BlockOrder,
        box: int,
        tables: list[ArrowTable],
        routing: list[Letter],
        texts: Sequence[ArrowColumn] = (),
    ) -> None:
        self._order, self._box, (state, self._has_edge) = order, box, tables
        self.ids, self.routing = whole(state["id"]), {letter.sender: letter.tables[0] for letter in routing}
        given = {name: state[name] for name in state.column_names if name != "id" or order.plan.reads_id}
        self.graph = graph_for(order, len(state), [*given.values(), *texts])
        self.graph.set_state(given, order.position.branch.stage)

    def answers(self, superstep: int, branch: Branch, aggregators: Aggregation | None, **more: int) -> Iterator[Letter]:
        """Yield the state after a superstep, its cargo for the branch that may follow, and its figures."""
        graph, step = self.graph, self._order.steps[branch.stage]
        kinds = {name: kind for name, kind in graph.kinds(branch.stage).items() if name != "id"}
        state = {name: to_arrow(graph.columns[name], kind, graph.size, graph.words) for name, kind in kinds.items()}
        yield Letter(self._box, STATE, 0, [pyarrow.table({"id": self.ids, **state}), self._has_edge])
        graph.set_superstep(superstep)
        parts = partial_survey(graph, aggregators)
        counts = {role: graph.count(flag) for role, flag in graph.plan.flags.items()}
        graph.set_superstep(superstep + 1)
        if branch.is_entering:
            graph.enter_phase()
        reached: list[list[int]] = []
        for cargo in step.cargoes if step and superstep != graph.plan.max_iter and not branch.stops else ():
            reached.append([])
            for letter in self._shipped(cargo):
                reached[-1].append(letter.box)
                yield letter
        yield figures(parts, partition=self._box, vertices=graph.size, reached=reached, **counts, **more)

    def _shipped(self, cargo: Cargo) -> Iterator[Letter]:
        graph, passes = self.graph, numpy.zeros(self.graph.size, bool)
        for case in cargo.cases:
            vertices = graph.passing(case)
            passes[slice(None) if vertices is None else vertices] = True
        has_edge = self._has_edge[cargo.end].to_numpy()
        is_due = passes & has_edge
        rows, columns = graph.rows({}, {cargo.end: None}, is_due), {}
        for name, op in cargo.columns.items():
            values = evaluate(op, rows)
            is_due = both(is_due, values.valid) if cargo.is_message else is_due
            columns[name] = to_arrow(values, op.kind, graph.size, graph.words)
        table, are_all_due = pyarrow.table(columns), bool((is_due == has_edge).all())
        for block, copies in self.routing.items() if is_due.any() else ():
            vertices, is_wanted = copies["vertex"].to_numpy(), copies[cargo.end].to_numpy()
            places = numpy.flatnonzero(is_wanted if are_all_due else is_wanted & is_due.take(vertices))
            if len(places):
                yield Letter(block, CARGO, self._box, [marks(places, len(copies)), table.take(vertices.take(places))])


@guarded
def updated(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's answers after the superstep."""
    stage = order.position.branch.stage
    step, state = order.steps[stage], next((letter for letter in letters if letter.tag == STATE), None)
    complaints = [letter for letter in letters if letter.tag == FIGURES]
    if complaints or state is None or step is None:
        yield from complaints[:1]
        return
    mail = [letter for letter in letters if letter.tag in (INBOX, ADDRESSED)]
    routing, messages = [letter for letter in letters if letter.tag == ROUTING], [m.tables[1]["message"] for m in mail]
    partition = Partition(order, state.box, state.tables, routing, messages)
    batches = [_inbox(partition, mail, step.kind)] if mail else []
    batches = [batch for batch in batches if len(batch.routes[0].recipients)]
    graph, plan = partition.graph, step.receiving._replace(steady_on=None)
    Supersteps(graph).run(plan, iter(batches), graph.kinds(stage), is_repeated=False, may_stop=False)
    yield from partition.answers(order.position.superstep + 1, step.expected, plan.master.aggregators)


@guarded
def shipped_again(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's answers with the cargo for the order's branch, which is not the one that was expected."""
    routing = [letter for letter in letters if letter.tag == ROUTING]
    for state in (letter for letter in letters if letter.tag == STATE):
        yield from Partition(order, state.box, state.tables, routing).answers(*order.position[:2], None)


def _inbox(partition: Partition, mail: list[Letter], kind: Kind) -> Batch:
    """Return letters from blocks, then those to ids, as one batch."""
    found = [partition.routing[m.sender]["vertex"].to_numpy().take(marked(m.tables[0])) for m in mail if m.tag == INBOX]
    if targets := [chunk for letter in mail if letter.tag == ADDRESSED for chunk in letter.tables[0]["id"].chunks]:
        ids = whole(pyarrow.chunked_array(targets))
        found.append(compute.index_in(ids, partition.ids.cast(ids.type)).fill_null(-1).to_numpy())
    table, recipients = pyarrow.concat_tables(letter.tables[1] for letter in mail), numpy.concatenate(found)
    if targets:
        table, recipients = table.filter(recipients >= 0), recipients[recipients >= 0]
    route = Route(recipients)
    if "votes" in table.column_names:
        via = numpy.repeat(numpy.arange(len(table)), table["votes"].to_numpy())
        route = Route(recipients.take(via), via)
    return Batch(partition.graph.values(table["message"], kind), len(table), [route])


@guarded
def to_ids(order: BlockOrder, letters: Iterable[Letter]) -> Iterator[Letter]:
    """Yield what the vertices of some partitions send to ids, combined for each id."""
    for state in letters:
        yield from _to_ids(order, state)


def _to_ids(order: BlockOrder, state: Letter) -> Iterator[Letter]:
    branch, graph = order.position.branch, Partition(order, state.box, state.tables, []).graph
    step = order.steps[branch.stage]
    assert step is not None
    if branch.is_entering:
        graph.enter_phase()
    sent = [part for pair in step.sending.addressed for part in addressed(graph, step.sending, *pair) if len(part[0])]
    if not sent:
        return
    targets, places = numpy.unique(numpy.concatenate([ids for ids, _ in sent]), return_inverse=True)
    routes = map(Route, numpy.split(places, numpy.cumsum([len(ids) for ids, _ in sent])))
    batches = [Batch(values, len(ids), [route]) for (ids, values), route in zip(sent, routes, strict=False)]
    kind = graph.kinds(branch.stage)["id"]
    own = Values(targets.astype(dtype_of(kind)))
    recipients, table = combined(
        graph,
        step,
        batches,
        len(targets),
        lambda columns, at, mask: graph.rows({**columns, ("vertex", "id"): take(own, at)}, {}, mask),
    )
    chosen = targets.take(recipients)
    ids = graph.words.take(chosen) if kind == "string" else pyarrow.array(chosen.astype("int64"))
    for partition, rows in by_box(table.append_column("id", ids), homes_of(ids, order.partitions)):
        yield Letter(partition, ADDRESSED, state.box, [rows.select(["id"]), rows.drop(["id"])])
