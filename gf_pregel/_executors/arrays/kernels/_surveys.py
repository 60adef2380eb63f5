"""The master: aggregators of a whole graph or from a part of each partition, then variables, then rules."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._plan import (
    Aggregation,
    BlockOrder,
    MasterPlan,
    Plan,
    Position,
    Reduction,
    SuperstepPlan,
)
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._marks import graph_for
from gf_pregel._executors.arrays.kernels._reductions import reducer_of
from gf_pregel._executors.arrays.kernels._routes import Route
from gf_pregel._executors.arrays.kernels.functions import evaluate, holds
from gf_pregel._executors.arrays.kernels.values import Plain, Values, plain, to_arrow
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowTable

# The driver merges the parts of an aggregator, such as the counts behind a mode.
_MOST_BYTES_A_PART = 1 << 22
_ROLES = ("active", "changed", "received")


def master_of(plan: Plan, position: Position, step: SuperstepPlan | None) -> MasterPlan:
    """Return what follows a superstep; or for None, what is still to do at this position."""
    if step is not None:
        return step.master
    return MasterPlan(None, None, (), (position.branch,)) if position.superstep else plan.opening


def survey(graph: Graph, position: Position, step: SuperstepPlan | None) -> tuple[Position, Outcome]:
    """Return where a whole graph stands after the superstep from this position, or for None before it."""
    graph.set_superstep(position.superstep + (step is not None))
    totals = _totals(graph, master_of(graph.plan, position, step).aggregators)
    counts = {role: graph.count(graph.plan.flags[role]) for role in (step.counted if step else ())}
    return _decided(graph, position, step, totals, counts)


def partial_survey(graph: Graph, plan: Aggregation | None) -> list[ArrowTable]:
    """Return a table for each reduction, with its ``value`` here."""
    pairs = zip(plan.reductions if plan else (), _totals(graph, plan), strict=True)
    tables = [pyarrow.table({"value": to_arrow(total, reduction.kind, 1)}) for reduction, total in pairs]
    if any(table.nbytes > _MOST_BYTES_A_PART for table in tables):
        raise Unfit("an aggregator gathers too many values for the driver")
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
            totals = [
                _total(graph, own.merging(own.argument), graph.values(table["value"], own.kind), len(table))
                for own, table in pairs
            ]
            return _decided(graph, order.position, step, totals, counts)
    except Unfit as reason:
        return str(reason)


def _totals(graph: Graph, plan: Aggregation | None) -> list[Values]:
    rows = graph.vertex_rows(graph.size, {}, None, None)
    return [_total(graph, own, evaluate(own.argument, rows), graph.size) for own in plan.reductions] if plan else []


def _total(graph: Graph, reduction: Reduction, values: Values, count: int) -> Values:
    reducer = reducer_of(reduction, graph.one_row())
    reducer.update(values, count, [Route(numpy.zeros(count, "int64"))], numpy.full(1, count > 0))
    return reducer.finish().take(0)


def _decided(
    graph: Graph, position: Position, step: SuperstepPlan | None, totals: list[Values], counts: dict[str, int]
) -> tuple[Position, Outcome]:
    master, superstep = master_of(graph.plan, position, step), position.superstep + (step is not None)
    graph.constants["changed_count"] = Plain(numpy.array(counts.get("changed", 0), "int64"))
    if master.aggregators:
        rows = graph.one_row({("reduction", place): total for place, total in enumerate(totals)})
        graph.constants["agg"] = evaluate(master.aggregators.result, rows).take(0)
    if master.variables:
        graph.constants["var"] = evaluate(master.variables, graph.one_row()).take(0)
    rows, pairs = graph.one_row(), zip(master.conditions, master.branches, strict=False)
    branch = next((branch for op, branch in pairs if holds(op, rows).all()), master.branches[-1])
    values, phase = graph.globals(branch.stage), graph.plan.stages[position.branch.stage].phase
    vertices, (active, changed, received) = int(plain(graph.constants["vertex_count"]).data), map(counts.get, _ROLES)
    return Position(superstep, branch, values), Outcome(
        superstep, vertices, active, changed, received, values, branch.stops, phase
    )
