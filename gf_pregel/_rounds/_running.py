"""Runs an algorithm with recovery and cleaning up, and its rounds with checkpoints and progress."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame

from gf_pregel._executors import Needs, decide
from gf_pregel._graphs import Graph, PreparedForRun, Snapshot, id_type, run_on
from gf_pregel._show import Progress
from gf_pregel.engine import End, Format1, Identity, Report, Run, RunOptions, Settings, Step, Table, table_behind

Tables = dict[str, Table]


def computed(
    graph: Graph,
    title: str,
    options: RunOptions,
    compute: Callable[[Graph], DataFrame],
    edge_columns: Sequence[str] = (),
    by: End = "src",
) -> DataFrame:
    """Return what ``compute`` makes of the graph, prepared with these columns of numbers on its edges.

    Programs and algorithms on that graph, or on one derived from it, take the ``options``. What they store is freed at
    the end. ``compute`` starts again if an executor is lost. ``by`` is the end whose columns most messages read.
    """

    def prepared(run: Run) -> Table | DataFrame:
        result = compute(prepared_in(run, graph, edge_columns, by))
        return table_behind(result) or result

    return in_workspace(graph, title, options, prepared)


def in_workspace(
    graph: Graph, title: str, options: RunOptions, compute: Callable[[Run], Table | DataFrame]
) -> DataFrame:
    """Return the same for an algorithm that plans its own joins. It reads the graph through a ``Snapshot``."""
    id_type(graph)
    return run_on(graph, title, Settings().changed(options, title), compute)


def prepared_in(run: Run, graph: Graph, edge_columns: Sequence[str] = (), by: End = "src") -> Graph:
    """Return the graph prepared for programs that are part of this run."""
    return PreparedForRun(Snapshot(run, graph, edge_columns, by, decide(run, graph, Needs()).way != "joins")).graph


def rounds(
    run: Run,
    inputs: Callable[[], Sequence[DataFrame]],
    start: Callable[[], Tables],
    remaining: Callable[[Tables, int], int],
    advance: Callable[[Tables, int], Tables],
    arguments: tuple[object, object] = ((), ()),
) -> Tables:
    """Replace the tables by ``advance`` until no work is ``remaining``.

    The ``inputs`` and ``arguments`` tell its checkpoints from others: first today's arguments, then format 1's.
    """
    now, before = (f"{run.title} {value!r}" for value in arguments)
    resumed = run.journal.restore(run.workspace, lambda: Identity(now, inputs(), Format1(before, [inputs()])))
    run.journal.name_now()
    number, tables = resumed or (0, start())
    steps = []
    with Progress(run.title, None, "round") as progress:
        while remaining(tables, number):
            began, number = time.perf_counter(), number + 1
            run.jobs.describe(progress.label(number))
            old, tables = tables, advance(tables, number)
            kept = {table.key for table in tables.values()}
            run.workspace.free(*(table for table in old.values() if table.key not in kept))
            run.journal.record(number, tables)
            steps.append(Step(number, remaining(tables, number), {}, time.perf_counter() - began))
            progress.show(number, steps[-1].active, steps[-1].seconds)
    run.reports.append(Report(number, "finished", tuple(steps), "relational", "it is rounds of joins"))
    return tables
