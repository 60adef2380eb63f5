"""One task: it reads the state and the edges, runs supersteps, and gives back the state with a report."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._plan import REPORT, Order
from gf_pregel._executors.arrays.kernels._edges import Edges
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._sending import sent
from gf_pregel._executors.arrays.kernels._superstep import Supersteps
from gf_pregel._executors.arrays.kernels._surveys import survey
from gf_pregel._executors.arrays.kernels.values import arrow_type, to_arrow, whole
from gf_pregel._graphs import NumberedGraph, Unfit, in_batches, numbered_graph

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch, ArrowColumn


def supersteps(order: Order, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Yield the new state, or one row whose report says why there is none.

    Two attempts of the task may both be kept, so no clock and no lack of memory may decide what it yields.
    """
    try:
        with numpy.errstate(all="ignore"):
            graph, ids = _loaded(numbered_graph(batches, order.loading), order)
            report = _run(graph, order)
        columns, size = _state(graph, ids, order, report["position"].branch.stage), graph.size
    except Unfit as reason:
        report, columns, size = {"unfit": str(reason)}, {}, 1
    table = {
        name: columns.get(name) or pyarrow.nulls(size, arrow_type(kind)) for name, kind in order.output_kinds.items()
    }
    # In the last row, since Spark's max copies the text that it holds again for each row that follows.
    table[REPORT] = pyarrow.concat_arrays(
        [pyarrow.nulls(size - 1, pyarrow.string()), pyarrow.array([json.dumps(report)])]
    )
    yield from in_batches(pyarrow.table(table))


def _loaded(numbered: NumberedGraph, order: Order) -> tuple[Graph, Any]:
    given, size = dict(zip(order.inputs, numbered.vertices.columns, strict=True)), order.loading.vertices
    if not order.plan.reads_id:
        del given["id"]
    attributes = numbered.attributes.columns
    graph = Graph(order.plan, order.position, size, size, order.memory, [*given.values(), *attributes])
    edges = Edges(
        numbered.src, numbered.dst, graph.size, numbered.threads, may_sort=not (attributes or numbered.is_in_tiles)
    )
    graph.heap.threads = numbered.threads
    graph.set_edges(edges, attributes)
    names = (order.plan.start if order.position.is_input and order.plan.start else order.plan).degrees
    ends = {"src" if name == "out_degree" else "dst" for name in names}
    graph.set_state(given, order.position, {end: edges.degrees(end) for end in ends})
    return graph, numbered.vertices["id"]


def _run(graph: Graph, order: Order) -> dict[str, Any]:
    stepper, last, earlier, fell_silent = Supersteps(graph), time.perf_counter(), None, False
    steps: list[tuple[int, Outcome]] = []
    position, _ = survey(graph, order.position, None)
    while len(steps) < order.limit:
        stage, is_entering, _ = position.branch
        if (plan := order.plan.stages[stage].superstep) is None:
            raise Unfit("the state has types that were not planned for")
        assert isinstance(graph.edges, Edges)
        graph.edges.tidy()
        graph.set_superstep(position.superstep + 1)
        if is_entering:
            graph.enter_phase()
        is_repeated, earlier = stage == earlier and not is_entering, stage
        if not stepper.run(
            plan, sent(graph, plan), graph.kinds(stage), is_repeated=is_repeated, may_stop=plan.stops_early
        ):
            fell_silent = True
            break
        graph.tidy()
        position, outcome = survey(graph, position, plan)
        seconds, last = time.perf_counter() - last, time.perf_counter()
        steps.append((position.branch.stage, outcome._replace(seconds=seconds)))
        if order.stops(outcome) or stepper.work > order.work:
            break
    return {"position": position, "steps": steps, "fell_silent": fell_silent, "work": stepper.work}


def _state(graph: Graph, ids: ArrowColumn, order: Order, stage: int) -> dict[str, Any]:
    return {
        place: whole(ids).cast(arrow_type(order.output_kinds[place]))
        if name == "id"
        else to_arrow(graph.columns[name], order.output_kinds[place], graph.size)
        for name, place in order.outputs[stage].items()
    }
