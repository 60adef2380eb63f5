"""The master: aggregators of a whole graph or from a part of each partition, then variables, then rules."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._plan import Aggregation, BlockOrder, Kind, MasterPlan, Plan, Position, SuperstepPlan
from gf_pregel._executors.arrays.kernels._arrow import to_arrow
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import evaluate
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._marks import graph_for
from gf_pregel._executors.arrays.kernels._reductions import REDUCERS, tallied
from gf_pregel._executors.arrays.kernels._values import Values, is_true, known, nulls, order_keys, spread, take
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowTable

# The driver merges the counts behind a mode.
_MOST_DISTINCT = 1 << 16
_ROLES = ("active", "changed", "received")


def master_of(plan: Plan, position: Position, step: SuperstepPlan | None) -> MasterPlan:
    """Return what follows a superstep; or for None, what is still to do at this position."""
    if step is not None:
        return step.master
    return MasterPlan(None, None, (), (position.branch,)) if position.superstep else plan.opening


def survey(graph: Graph, position: Position, step: SuperstepPlan | None) -> tuple[Position, Outcome]:
    """Return where a whole graph stands after the superstep from this position, or for None before it."""
    plan, rows = master_of(graph.plan, position, step).aggregators, graph.rows({}, {"vertex": None}, None)
    graph.set_superstep(position.superstep + (step is not None))
    totals = [_total(graph, how, evaluate(op, rows), graph.size) for how, op in plan.reductions] if plan else []
    counts = {role: graph.count(graph.plan.flags[role]) for role in (step.counted if step else ())}
    return _decided(graph, position, step, totals, counts)


def partial_survey(graph: Graph, plan: Aggregation | None) -> list[ArrowTable]:
    """Return a table for each reduction: its ``value`` here; for a mode, each ``value`` and its ``votes``."""
    rows, tables = graph.rows({}, {"vertex": None}, None), []
    for how, op in plan.reductions if plan else ():
        values, columns, count = evaluate(op, rows), {}, 1
        if how == "mode":
            route, columns["votes"] = tallied(values, Route(numpy.zeros(graph.size, "int64")).only(known(values)))
            values, count = take(values, route.via), len(route.recipients)
            if count > _MOST_DISTINCT:
                raise Unfit("an aggregator takes the mode of too many distinct values")
        else:
            values = _total(graph, how, values, graph.size)
        column = to_arrow(values, "int64" if how == "count" else op.kind, count, graph.words)
        tables.append(pyarrow.table({"value": column, **columns}))
    return tables


def merged_survey(
    order: BlockOrder, step: SuperstepPlan | None, parts: list[list[Any]], counts: dict[str, int]
) -> tuple[Position, Outcome] | str:
    """Return the same as ``survey`` from the partitions' parts and counts; or else why it cannot."""
    plan = master_of(order.plan, order.position, step).aggregators
    tables = list(map(pyarrow.concat_tables, zip(*parts, strict=True)))
    try:
        with numpy.errstate(all="ignore"):
            graph = graph_for(order, 1, [table["value"] for table in tables])
            graph.set_superstep(order.position.superstep + (step is not None))
            pairs = zip(plan.reductions if plan else (), tables, strict=True)
            totals = [_merged(graph, how, op.kind, table) for (how, op), table in pairs]
            return _decided(graph, order.position, step, totals, counts)
    except Unfit as reason:
        return str(reason)


def _total(graph: Graph, how: str, values: Values, count: int) -> Values:
    reducer, route = REDUCERS[how], Route(numpy.zeros(count, "int64"))
    state = reducer.state(graph.rows({}, {}, None), values, [route], 1, numpy.full(1, count > 0))
    return take(reducer.finished(state), 0)


def _merged(graph: Graph, how: str, kind: Kind, table: ArrowTable) -> Values:
    values = graph.values(table["value"], "int64" if how == "count" else kind)
    if how != "mode":
        return _total(graph, "sum" if how == "count" else how, values, len(table))
    if not len(table):
        return nulls(kind)
    keys = numpy.stack([spread(key, len(table)).astype("int64") for key in order_keys(values)], axis=1)
    _, firsts, groups = numpy.unique(keys, axis=0, return_index=True, return_inverse=True)
    return take(values, firsts[numpy.bincount(groups.ravel(), table["votes"].to_numpy()).argmax()])


def _decided(
    graph: Graph, position: Position, step: SuperstepPlan | None, totals: list[Values], counts: dict[str, int]
) -> tuple[Position, Outcome]:
    master, superstep = master_of(graph.plan, position, step), position.superstep + (step is not None)
    graph.constants["changed_count"] = Values(numpy.array(counts.get("changed", 0), "int64"))
    if master.aggregators:
        rows = graph.rows({("reduction", place): total for place, total in enumerate(totals)}, {}, None)
        graph.constants["agg"] = evaluate(master.aggregators.result, rows)
    if master.variables:
        graph.constants["var"] = evaluate(master.variables, graph.rows({}, {}, None))
    rows, pairs = graph.rows({}, {}, None), zip(master.conditions, master.branches, strict=False)
    branch = next((branch for op, branch in pairs if is_true(evaluate(op, rows))), master.branches[-1])
    values, phase = graph.globals(branch.stage), graph.plan.stages[position.branch.stage].phase
    vertices, (active, changed, received) = int(graph.constants["vertex_count"].data), map(counts.get, _ROLES)
    return Position(superstep, branch, values), Outcome(
        superstep, vertices, active, changed, received, values, branch.stops, phase
    )
