"""Runs an algorithm on a graph that is prepared for it, with recovery and cleaning up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

from pyspark.sql import DataFrame

from gf_pregel._executors import Needs, decide
from gf_pregel._graphs import Graph, PreparedForRun, Snapshot, id_type, run_on, snapshot_of
from gf_pregel.engine import End, Run, RunOptions, Settings, Table, framed, table_behind


def computed(
    graph: Graph,
    title: str,
    options: RunOptions,
    compute: Callable[[Graph], DataFrame],
    edge_columns: Sequence[str] = (),
    *,
    first: Literal["program", "kernel", "joins"] = "program",
    by: End | None = None,
) -> DataFrame:
    """Return what ``compute`` makes of the graph, prepared with these columns on its edges.

    Programs and algorithms on that graph, or on one derived from it, take the ``options``. What they store is freed at
    the end, and ``compute`` starts again if an executor is lost. The edges are read in the form that suits what comes
    ``first``, and for joins are listed ``by`` an end.
    """

    def prepared(run: Run) -> Table | DataFrame:
        for_arrays = first != "joins" and decide(run, graph, Needs(is_kernel=first == "kernel")).way != "joins"
        result = compute(PreparedForRun(Snapshot(run, graph, edge_columns, by, for_arrays)))
        return table_behind(result) or result

    id_type(graph)
    return run_on(graph, title, Settings().changed(options, title), prepared)


def stored(graph: Graph, frame: DataFrame) -> DataFrame:
    """Return a query on a prepared graph's frames, computed once. It lasts until the round or the algorithm ends."""
    workspace = snapshot_of(graph).workspace
    if table_behind(frame):
        return frame
    # Spark 3.5.0 cannot join two stored tables that have a column from one source, unless that is named anew.
    return framed(workspace, workspace.materialize(frame.toDF(*frame.columns)))


def row_count(frame: DataFrame) -> int:
    """Return the rows of a frame; with no job, if it is stored."""
    table = table_behind(frame)
    return table.rows if table else frame.count()
