"""What a partition of vertices does in a superstep: it updates, and ships what the next one needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._kinds import Kind, dtype_of
from gf_pregel._executors.arrays._plan import (
    ADDRESSED,
    CARGO,
    FIGURES,
    FIXED,
    INBOX,
    ROUTING,
    SHIPPED,
    STATE,
    Aggregation,
    BlockOrder,
    Branch,
    Cargo,
)
from gf_pregel._executors.arrays.kernels._block import combined
from gf_pregel._executors.arrays.kernels._inbox import Batch
from gf_pregel._executors.arrays.kernels._marks import affordable, figures, graph_for, guarded, marked
from gf_pregel._executors.arrays.kernels._patches import Shipment
from gf_pregel._executors.arrays.kernels._routes import Route
from gf_pregel._executors.arrays.kernels._sending import addressed
from gf_pregel._executors.arrays.kernels._superstep import Supersteps
from gf_pregel._executors.arrays.kernels._surveys import partial_survey
from gf_pregel._executors.arrays.kernels.functions import evaluate
from gf_pregel._executors.arrays.kernels.values import joined, plain, ranks, to_arrow, whole
from gf_pregel._graphs import by_box, homes_of
from gf_pregel.engine import MISSED, POISON, Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable


class Partition:
    """``tables`` are its state, and whether each vertex stands at each end of an edge. ``texts`` may hold words."""

    def __init__(
        self,
        order: BlockOrder,
        box: int,
        tables: list[ArrowTable],
        routing: list[Letter],
        texts: Sequence[ArrowColumn] = (),
        degrees: Mapping[str, Array] | None = None,
    ) -> None:
        self._order, self._box, (state, self._has_edge) = order, box, tables
        self.ids, self.routing = whole(state["id"]), {letter.sender: letter.tables[0] for letter in routing}
        given = {name: state[name] for name in state.column_names if name != "id" or order.plan.reads_id}
        self.graph = graph_for(order, len(state), [*given.values(), *texts])
        self.graph.set_state(given, order.position, degrees or {})

    def columns(self, stage: int, is_wanted: Callable[[str], bool]) -> ArrowTable:
        """Return some of the state's columns."""
        graph, kinds = self.graph, {name: kind for name, kind in self.graph.kinds(stage).items() if is_wanted(name)}
        return pyarrow.table(
            {n: self.ids if n == "id" else to_arrow(graph.columns[n], kind, graph.size) for n, kind in kinds.items()}
        )

    def answers(
        self,
        superstep: int,
        branch: Branch,
        aggregators: Aggregation | None,
        before: Sequence[Letter] = (),
        **more: int,
    ) -> Iterator[Letter]:
        """Yield the state after a superstep, its cargo for the branch that may follow, and its figures.

        ``before`` is what it remembers of the cargo that the blocks have.
        """
        graph, step = self.graph, self._order.steps[branch.stage]
        state = self.columns(branch.stage, lambda name: not self._order.is_fixed(name, superstep))
        yield Letter(self._box, STATE, 0, [affordable(self._order, state, 1), self._has_edge])
        graph.set_superstep(superstep)
        parts = partial_survey(graph, aggregators)
        counts = {role: graph.count(flag) for role, flag in graph.plan.flags.items()}
        graph.set_superstep(superstep + 1)
        if branch.is_entering:
            graph.enter_phase()
        reached, same, remembered = [], [], {letter.sender: letter for letter in before}
        cargoes = step.cargoes if step and superstep != graph.plan.max_iter and not branch.stops else ()
        for place, cargo in enumerate(cargoes):
            key, (table, is_due) = branch.stage << 16 | place, self._evaluated(cargo)
            shipment, blocks = Shipment(self._order, key, table, is_due, remembered.get(key)), []
            for block, vertices, places in self._destinations(cargo.end, is_due):
                tables = shipment.tables(block, vertices, places)
                affordable(self._order, tables[1], self._order.partitions)
                blocks.append(block)
                yield Letter(block, CARGO, self._box, tables)
            yield shipment.memory(self._box)
            reached.append(blocks)
            same.append(shipment.counts)
        yield figures(parts, partition=self._box, vertices=graph.size, reached=reached, same=same, **counts, **more)

    def _evaluated(self, cargo: Cargo) -> tuple[ArrowTable, Array]:
        graph, passes = self.graph, numpy.zeros(self.graph.size, bool)
        for case in cargo.cases:
            vertices = graph.passing(case)
            passes[slice(None) if vertices is None else vertices] = True
        is_due = passes & self._has_edge[cargo.end].to_numpy()
        rows, columns = graph.rows(graph.size, {}, {cargo.end: None}, is_due), {}
        for name, op in cargo.columns.items():
            values = evaluate(op, rows)
            is_due = is_due & values.known if cargo.is_message else is_due
            columns[name] = to_arrow(values.where(is_due if graph.plan.has_lists else None), op.kind, graph.size)
        return pyarrow.table(columns), is_due

    def _destinations(self, end: str, is_due: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield each block that gets any cargo, the vertices that it has copies of, and the places of those due."""
        are_all_due = bool((is_due == self._has_edge[end].to_numpy()).all())
        for block, copies in self.routing.items() if is_due.any() else ():
            vertices, is_wanted = copies["vertex"].to_numpy(), copies[end].to_numpy()
            if len(places := numpy.flatnonzero(is_wanted if are_all_due else is_wanted & is_due.take(vertices))):
                yield block, vertices, places


@guarded
def updated(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's answers after the superstep."""
    stage = order.position.branch.stage
    if missed := [letter.sender - 1 for letter in letters if letter.tag == MISSED]:
        own = [letters[0].box] * (-1 in missed)
        yield from (figures(missed=[[block for block in missed if block >= 0], own]), Letter(0, POISON, 0, []))
        return
    step, state = order.steps[stage], next(whole_states(letters), None)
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
    before = [letter for letter in letters if letter.tag == SHIPPED]
    yield from partition.answers(order.position.superstep + 1, step.expected, plan.master.aggregators, before)


@guarded
def shipped_again(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's answers with the cargo for the order's branch, which is not the one that was expected."""
    routing = [letter for letter in letters if letter.tag == ROUTING]
    for state in whole_states(letters):
        yield from Partition(order, state.box, state.tables, routing).answers(*order.position[:2], None)


def whole_states(letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's state, if it has one, with its fixed columns."""
    fixed = [letter.tables[0] for letter in letters if letter.tag == FIXED]
    for state in (letter for letter in letters if letter.tag == STATE):
        columns = {name: table[name] for table in (*fixed, state.tables[0]) for name in table.column_names}
        yield state._replace(tables=[pyarrow.table(columns), state.tables[1]])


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
    sent = [part for pair in step.sending.addressed if (part := addressed(graph, step.sending, *pair))[2]]
    if not sent:
        return
    counts = [count for _, _, count in sent]
    every = joined([plain(ids) for ids, _, _ in sent], counts)
    _, firsts, places = numpy.unique(ranks(every, sum(counts)), return_index=True, return_inverse=True)
    targets, routes = every.take(firsts), map(Route, numpy.split(places, numpy.cumsum(counts)))
    batches = [Batch(values, count, [route]) for (_, values, count), route in zip(sent, routes, strict=False)]
    kind = graph.kinds(branch.stage)["id"]
    own = targets.like(targets.data.astype(dtype_of(kind)), None)
    recipients, table = combined(
        step,
        batches,
        len(firsts),
        lambda size, columns, at, mask: graph.rows(size, {**columns, ("vertex", "id"): own.take(at)}, {}, mask),
    )
    ids = whole(to_arrow(targets.take(recipients), "string" if kind == "string" else "int64", len(recipients)))
    for partition, rows in by_box(table.append_column("id", ids), homes_of(ids, order.partitions)):
        yield Letter(
            partition,
            ADDRESSED,
            state.box,
            [rows.select(["id"]), affordable(order, rows.drop(["id"]), order.partitions)],
        )
