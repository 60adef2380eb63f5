"""One task: it reads the state and the edges, runs supersteps, and gives back the state with a report."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy
import pyarrow

from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._plan import REPORT, Order, StagePlan
from gf_pregel._executors.arrays.kernels._arrow import arrow_type, to_arrow, whole
from gf_pregel._executors.arrays.kernels._edges import Edges
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._sending import sent
from gf_pregel._executors.arrays.kernels._superstep import Supersteps
from gf_pregel._executors.arrays.kernels._surveys import says_stop, survey
from gf_pregel._executors.arrays.kernels._values import Values
from gf_pregel._graphs import NumberedGraph, Unfit, in_batches, numbered_graph


def supersteps(order: Order, batches: Iterable[Any]) -> Iterator[Any]:
    """Yield the new state, or one row whose report says why there is none.

    Two attempts of the task may both be kept, so no clock and no lack of memory may decide what it yields.
    """
    try:
        graph, ids = _loaded(numbered_graph(batches, order.vertex_count, order.edge_count), order)
        with numpy.errstate(all="ignore"):
            report = _run(graph, order)
        columns, size = _state(graph, ids, order, report["stage"]), graph.size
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
    given = dict(zip(order.inputs, numbered.vertices.columns, strict=True))
    if not order.plan.reads_id:
        del given["id"]
    attributes = numbered.attributes.columns if numbered.attributes is not None else []
    graph = Graph(order.plan, order.vertex_count, order.memory, [*given.values(), *attributes])
    graph.set_state(given, order.stage)
    graph.set_edges(Edges(numbered.src, numbered.dst, graph.size), attributes)
    for name in order.plan.degrees:
        graph.columns[name] = Values(graph.edges.degrees("src" if name == "out_degree" else "dst"))
    return graph, numbered.vertices["id"]


def _run(graph: Graph, order: Order) -> dict[str, Any]:
    stages, stage, stepper = order.plan.stages, order.stage, Supersteps(graph)
    steps: list[tuple[int, Outcome]] = []
    last = time.perf_counter()
    graph.constants["superstep"] = Values(numpy.array(order.superstep, "int32"))
    survey(graph, stages[stage])
    for superstep in range(order.superstep + 1, order.superstep + order.limit + 1):
        plan = stages[stage].superstep
        if plan is None:
            raise Unfit("the state has types that were not planned for")
        graph.constants["superstep"] = Values(numpy.array(superstep, "int32"))
        if not stepper.run(plan, sent(graph, plan), keeps_types=plan.next_stage == stage):
            return {"stage": stage, "steps": steps, "fell_silent": True, "work": stepper.work}
        stage = plan.next_stage
        outcome = _outcome(graph, stages[stage], superstep)
        seconds, last = time.perf_counter() - last, time.perf_counter()
        steps.append((stage, outcome._replace(seconds=seconds)))
        if order.stops(outcome) or stepper.work > order.work:
            break
    return {"stage": stage, "steps": steps, "fell_silent": False, "work": stepper.work}


def _outcome(graph: Graph, stage: StagePlan, superstep: int) -> Outcome:
    aggregated, flags = survey(graph, stage), graph.plan.flags
    active, changed, received = (
        graph.count(flags[r]) if r in flags else None for r in ("active", "changed", "received")
    )
    return Outcome(superstep, graph.size, active, changed, received, aggregated, says_stop(graph, stage))


def _state(graph: Graph, ids: Any, order: Order, stage: int) -> dict[str, Any]:
    return {
        place: whole(ids).cast(arrow_type(order.output_kinds[place]))
        if name == "id"
        else to_arrow(graph.columns[name], order.output_kinds[place], graph.size, graph.words)
        for name, place in order.outputs[stage].items()
    }
