"""Aggregators: of a whole graph, or in a part from each partition."""

from __future__ import annotations

from typing import Any

import numpy
import pyarrow

from gf_pregel._executors.arrays._plan import Aggregation, BlockOrder, StagePlan
from gf_pregel._executors.arrays.kernels._arrow import as_python, to_arrow
from gf_pregel._executors.arrays.kernels._edges import Route
from gf_pregel._executors.arrays.kernels._evaluation import evaluate
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._marks import graph_for
from gf_pregel._executors.arrays.kernels._reductions import REDUCERS, tallied
from gf_pregel._executors.arrays.kernels._values import Values, is_true, known, nulls, order_keys, spread, take
from gf_pregel._graphs import Unfit
from gf_pregel.engine import Letter

# The driver merges the counts behind a mode.
_MOST_DISTINCT = 1 << 16


def survey(graph: Graph, stage: StagePlan) -> Any:
    """Take the aggregators, and return them as Python values."""
    if stage.aggregators is None:
        return {}
    rows = graph.rows({}, {"vertex": None}, None)
    totals = [_total(graph, how, evaluate(op, rows), graph.size) for how, op in stage.aggregators.reductions]
    return _finished(graph, stage.aggregators, totals)


def says_stop(graph: Graph, stage: StagePlan) -> bool:
    """Return the stop condition's verdict on the last survey."""
    return stage.stop_condition is not None and bool(is_true(evaluate(stage.stop_condition, graph.rows({}, {}, None))))


def partial_survey(graph: Graph, plan: Aggregation | None) -> list[Any]:
    """Return a table for each reduction: its ``value`` here; for a mode, each ``value`` and its ``votes``."""
    rows, tables = graph.rows({}, {"vertex": None}, None), []
    for how, op in plan.reductions if plan else ():
        values, columns, count = evaluate(op, rows), {}, 1
        if how == "mode":
            route, columns["votes"] = tallied(values, Route(numpy.zeros(graph.size, "int64")).only(known(values)))
            values, count = take(values, route.via), len(route.via)
            if count > _MOST_DISTINCT:
                raise Unfit("an aggregator takes the mode of too many distinct values")
        else:
            values = _total(graph, how, values, graph.size)
        column = to_arrow(values, "int64" if how == "count" else op.kind, count, graph.words)
        tables.append(pyarrow.table({"value": column, **columns}))
    return tables


def merged_survey(order: BlockOrder, parts: list[list[Any]]) -> tuple[bytes, Any, bool] | str:
    """Return the aggregators for the next order and as Python values, with the verdict; or else why it cannot."""
    stage, tables = order.plan.stages[order.stage], list(map(pyarrow.concat_tables, zip(*parts, strict=True)))
    graph, cell, values = graph_for(order._replace(aggregated=b""), 1, [t["value"] for t in tables]), b"", {}
    try:
        with numpy.errstate(all="ignore"):
            if plan := stage.aggregators:
                totals = [_merged(graph, how, op.kind, t) for (how, op), t in zip(plan.reductions, tables, strict=True)]
                values = _finished(graph, plan, totals)
                column = to_arrow(graph.constants["aggregated"], plan.result.kind, 1, graph.words)
                cell = Letter(0, 0, 0, [pyarrow.table({"aggregated": column})]).cell().to_pybytes()
            return cell, values, order.superstep > 0 and says_stop(graph, stage)
    except Unfit as reason:
        return str(reason)


def _total(graph: Graph, how: str, values: Values, count: int) -> Values:
    reducer, route = REDUCERS[how], Route(numpy.zeros(count, "int64"))
    state = reducer.state(graph.rows({}, {}, None), values, [route], 1, numpy.full(1, count > 0))
    return take(reducer.finished(state), 0)


def _merged(graph: Graph, how: str, kind: Any, table: Any) -> Values:
    values = graph.values(table["value"], "int64" if how == "count" else kind)
    if how != "mode":
        return _total(graph, "sum" if how == "count" else how, values, len(table))
    if not len(table):
        return nulls(kind)
    keys = numpy.stack([spread(key, len(table)).astype("int64") for key in order_keys(values)], axis=1)
    _, firsts, groups = numpy.unique(keys, axis=0, return_index=True, return_inverse=True)
    return take(values, firsts[numpy.bincount(groups.ravel(), table["votes"].to_numpy()).argmax()])


def _finished(graph: Graph, plan: Aggregation, totals: list[Values]) -> Any:
    rows = graph.rows({("reduction", place): total for place, total in enumerate(totals)}, {}, None)
    graph.constants["aggregated"] = evaluate(plan.result, rows)
    return as_python(graph.constants["aggregated"], plan.result.kind, graph.words)
