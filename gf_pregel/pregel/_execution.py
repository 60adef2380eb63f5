"""Takes a program from a graph to its result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._executors import Compilation, TracingExecutor
from gf_pregel._graphs import Graph, Snapshot, VertexId, as_id, checked_id, id_type, run_on, settings_on
from gf_pregel._program import ACTIVE, MESSAGE, Analysis, Program, analyse, identity_of
from gf_pregel.engine import (
    ConvergenceWarning,
    Run,
    Settings,
    Table,
    execute,
    named,
    perform,
    release,
    report,
)
from gf_pregel.pregel._explain import explanation
from gf_pregel.pregel._loop import Listener, run_supersteps


def run_program(graph: Graph, program: Program, settings: Settings, listeners: Sequence[Listener]) -> DataFrame:
    """Return the vertices with their final state."""
    analysis, compilation = _checked(graph, program, settings_on(graph, settings))

    def compute(run: Run) -> Table | DataFrame:
        snapshot = compilation.snapshot(run, graph)
        messages = _initial_messages(snapshot, program)
        executor, definition = compilation.executors(snapshot, messages)
        _require_vertices(snapshot, program)
        identify = partial(identity_of, analysis, snapshot, [messages.frame] if messages else [])
        run.reports.append(run_supersteps(run, program, executor, identify, listeners))
        state = executor.state()
        if not program.results:
            return snapshot.attach(state, *map(named, _shown(analysis)), without=[ACTIVE])
        columns = definition.result_columns(state, executor.master(), run.reports[-1].supersteps)
        is_view = all(tree.kind == "name" for tree in program.results.values())
        return snapshot.attach(state.viewed(columns) if is_view else run.workspace.materialize(columns, after=state))

    result = run_on(graph, program.name or Path(program.origin).stem or "pregel", settings, compute)
    if program.has_stop_rule and program.warns_at_limit and not report(result).converged:
        warn_unconverged(
            result, f"The run did not converge in {program.max_iter} supersteps; raise setMaxIter or pass None."
        )
    return result


def warn_unconverged(result: DataFrame, words: str) -> None:
    """Warn the caller's caller. Where warnings are errors, nobody gets the result, so it is freed."""
    try:
        warnings.warn(words, ConvergenceWarning, stacklevel=4)
    except ConvergenceWarning:
        release(result)
        raise


def explain_program(graph: Graph, program: Program, settings: Settings) -> str:
    """Return the program's explanation. It reads the graph, since the executor and the joins follow its size."""
    analysis, compilation = _checked(graph, program, settings)
    unread = [name for name in graph.vertices.columns if name not in analysis.reads.state]

    def compute(run: Run) -> str:
        snapshot = compilation.snapshot(run.inner(), graph)
        executor, definition = compilation.executors(snapshot, _initial_messages(snapshot, program))
        words = executor.description()
        definition.start()
        plan = run.workspace.plan_of(definition.next_superstep())
        return explanation(analysis, words, unread, str(snapshot.layout), plan)

    return perform(graph.vertices.sparkSession, "explain", settings_on(graph, settings), compute)


def trace_program(graph: Graph, program: Program, ids: Sequence[VertexId]) -> DataFrame:
    """Return what these vertices held and got in each superstep of a relational run that writes no checkpoint."""
    program = replace(program, required_vertices=(*program.required_vertices, *((v, "traced id") for v in ids)))
    settings = Settings(executor="relational", use_local_checkpoints=True)
    analysis, compilation = _checked(graph, program, settings)

    def compute(run: Run) -> DataFrame:
        snapshot = compilation.snapshot(run, graph)
        _require_vertices(snapshot, program)
        traced = [checked_id(vertex, snapshot.id_type, "traced id") for vertex in ids]
        executor = TracingExecutor(analysis, snapshot, _initial_messages(snapshot, program), traced)
        run.reports.append(run_supersteps(run, program, executor, partial(identity_of, analysis, snapshot, []), []))
        return executor.rows()

    return execute(graph.vertices.sparkSession, "trace", settings, compute)


def _require_vertices(snapshot: Snapshot, program: Program) -> None:
    for role in dict.fromkeys(role for _, role in program.required_vertices):
        ids = [checked_id(v, snapshot.id_type, role) for v, its in program.required_vertices if its == role]
        snapshot.require_vertices(ids, role)


def _checked(graph: Graph, program: Program, settings: Settings) -> tuple[Analysis, Compilation]:
    settings.check()
    analysis = analyse(program, graph)
    for vertex, role in program.required_vertices:
        checked_id(vertex, id_type(graph), role)
    return analysis, Compilation(analysis, settings.executor)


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
