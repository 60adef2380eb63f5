"""Takes a program from a graph to its result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._executors import Choice, TracingExecutor
from gf_pregel._graphs import Graph, Snapshot, StoredGraph, VertexId, as_id, checked_id, id_type
from gf_pregel._program import ACTIVE, MESSAGE, Analysis, Program, analyse, identity_of
from gf_pregel.engine import Run, Settings, Table, execute, named, release
from gf_pregel.pregel._explain import explanation
from gf_pregel.pregel._loop import Listener, run_supersteps
from gf_pregel.pregel._report import ConvergenceWarning, Report


def run_program(
    graph: Graph, program: Program, settings: Settings, listeners: Sequence[Listener]
) -> tuple[DataFrame, Report]:
    """Return the vertices with their final state, and the run's report."""
    settings = graph.snapshot.run.settings if isinstance(graph, StoredGraph) else settings
    analysis, choice = _checked(graph, program, settings)
    reports: list[Report] = []

    def compute(snapshot: Snapshot) -> Table | DataFrame:
        messages = _initial_messages(snapshot, program)
        executor, definition = choice.executors(snapshot, messages)
        _require_vertices(snapshot, program)
        identify = partial(identity_of, analysis, snapshot, [messages.frame] if messages else [])
        reports.append(run_supersteps(snapshot.run, program, executor, identify, listeners))
        state = executor.state()
        if not program.results:
            return snapshot.attach(state, *map(named, _shown(analysis)), without=[ACTIVE])
        columns = definition.result_columns(state, executor.master(), reports[-1].supersteps)
        is_view = all(tree.kind == "name" for tree in program.results.values())
        return snapshot.attach(
            state.viewed(columns) if is_view else snapshot.workspace.materialize(columns, after=state)
        )

    if isinstance(graph, StoredGraph):
        found = compute(graph.snapshot)
        graph.results.append(found if isinstance(found, Table) else graph.snapshot.workspace.materialize(found))
        return graph.results[-1].frame, reports[-1]
    title = program.name or Path(program.origin).stem or "pregel"
    result = execute(graph.vertices.sparkSession, title, settings, lambda run: compute(_snapshot(run, graph, analysis)))
    if program.has_stop_rule and program.warns_at_limit and not reports[-1].converged:
        warn_unconverged(
            result, f"The run did not converge in {program.max_iter} supersteps; raise setMaxIter or pass None."
        )
    return result, reports[-1]


def warn_unconverged(result: DataFrame, words: str) -> None:
    """Warn the caller's caller. Where warnings are errors, nobody gets the result, so it is freed."""
    try:
        warnings.warn(words, ConvergenceWarning, stacklevel=4)
    except ConvergenceWarning:
        release(result)
        raise


def explain_program(graph: Graph, program: Program, settings: Settings) -> str:
    """Return the program's explanation. It reads the graph, since the executor and the joins follow its size."""
    analysis, choice = _checked(graph, program, settings)
    unread = [name for name in graph.vertices.columns if name not in analysis.reads.state]
    texts = []

    def compute(run: Run) -> Table:
        snapshot = _snapshot(run.inner(), graph, analysis)
        messages = _initial_messages(snapshot, program)
        words, (_, definition) = choice.description(snapshot, messages), choice.executors(snapshot, messages)
        definition.start()
        plan = run.workspace.plan_of(definition.next_superstep())
        texts.append(explanation(analysis, words, unread, str(snapshot.layout), plan))
        return snapshot.vertices

    release(execute(graph.vertices.sparkSession, "explain", settings, compute))
    return texts[-1]


def trace_program(graph: Graph, program: Program, ids: Sequence[VertexId]) -> DataFrame:
    """Return what these vertices held and got in each superstep of a relational run that writes no checkpoint."""
    program = replace(program, required_vertices=(*program.required_vertices, *((v, "traced id") for v in ids)))
    settings = Settings(executor="relational", use_local_checkpoints=True)
    analysis, _ = _checked(graph, program, settings)

    def compute(run: Run) -> DataFrame:
        snapshot = _snapshot(run, graph, analysis)
        _require_vertices(snapshot, program)
        traced = [checked_id(vertex, snapshot.id_type, "traced id") for vertex in ids]
        executor = TracingExecutor(analysis, snapshot, _initial_messages(snapshot, program), traced)
        run_supersteps(run, program, executor, partial(identity_of, analysis, snapshot, []), [])
        return executor.rows()

    return execute(graph.vertices.sparkSession, "trace", settings, compute)


def _require_vertices(snapshot: Snapshot, program: Program) -> None:
    for role in dict.fromkeys(role for _, role in program.required_vertices):
        ids = [checked_id(v, snapshot.id_type, role) for v, its in program.required_vertices if its == role]
        snapshot.require_vertices(ids, role)


def _checked(graph: Graph, program: Program, settings: Settings) -> tuple[Analysis, Choice]:
    settings.check()
    analysis = analyse(program, graph)
    for vertex, role in program.required_vertices:
        checked_id(vertex, id_type(graph), role)
    return analysis, Choice(analysis, settings.executor)


def _snapshot(run: Run, graph: Graph, analysis: Analysis) -> Snapshot:
    return Snapshot(run, graph, analysis.reads.edge_attributes, by=analysis.near_end())


def _initial_messages(snapshot: Snapshot, program: Program) -> Table | None:
    """Return the stored initial messages, if there are any."""
    if (given := program.initial_messages) is None:
        return None
    recipient = as_id(F.col("id"), given.schema["id"].dataType, snapshot.id_type)
    return snapshot.workspace.read(given.select(recipient.alias("id"), F.col("msg").alias(MESSAGE)))


def _shown(analysis: Analysis) -> list[str]:
    reads = analysis.reads
    hidden = {"id", *(set(reads.degrees) & set(reads.carried)), *([] if analysis.program.votes else [ACTIVE])}
    return [name for name in reads.state if name not in hidden]
