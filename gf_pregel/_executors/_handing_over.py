"""Sets up a program's executor as was chosen: arrays for as long as they are sure of the relational answer."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame

from gf_pregel._executors._choosing import Needs, decide, warn_if_slow
from gf_pregel._executors._interface import Executor
from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors.arrays import (
    BlockExecutor,
    CompiledProgram,
    GaveWay,
    NotCompiled,
    OneTaskExecutor,
    compiled,
    with_derived,
)
from gf_pregel._executors.relational import RelationalExecutor
from gf_pregel._graphs import Appetite, Blocks, Graph, Snapshot, operator, with_edges
from gf_pregel._program import Analysis
from gf_pregel._syntax import Node
from gf_pregel.engine import Run, Table, cause, must_surface

# About those of PageRank.
_PLAIN = Needs(vertex_bytes=320, edge_bytes=36)

_log = logging.getLogger("gf_pregel")


class Compilation:
    """A checked program, compiled if it can be. The executor "arrays" makes it an error that it cannot."""

    def __init__(self, analysis: Analysis, wish: str) -> None:
        self._analysis, self._wish = analysis, wish
        self._program: CompiledProgram | None = None
        self._needs = Needs()
        if wish != "relational":
            try:
                self._program = compiled(analysis)
                plan = self._program.plan
                self._needs = Needs(plan.vertex_bytes, plan.edge_bytes, has_gate=plan.has_gate)
            except NotCompiled as reason:
                self._needs = Needs(obstacle=str(reason), has_cure=reason.has_cure)
                self._insist(str(reason))

    def snapshot(self, run: Run, graph: Graph) -> Snapshot:
        """Return the graph, to be read in the form that suits the executor."""
        for_arrays = decide(run, graph, self._needs).way != "joins"
        columns = self._analysis.reads.edge_attributes
        if for_arrays and self._program and (derived := self._program.of_edges):
            graph, columns = _with_derived_edges(graph, self._analysis, derived), [*columns, *derived]
        return Snapshot(run, graph, columns, self._analysis.near_end(), for_arrays)

    def executors(self, snapshot: Snapshot, initial_messages: Table | None) -> tuple[Executor, RelationalExecutor]:
        """Return the executor that runs the program, and the one that defines it."""
        decision = decide(snapshot.run, snapshot.graph, self._needs, snapshot)
        definition = RelationalExecutor(self._analysis, snapshot, initial_messages, decision.reason)
        if decision.way == "joins" or self._program is None:
            if snapshot.budget.allows_kernels:
                self._insist(decision.reason)
            warn_if_slow(decision, snapshot)
            return definition, definition
        kind = BlockExecutor if decision.way == "blocks" else OneTaskExecutor
        return _WhileSure(
            kind(self._analysis, self._program, snapshot, definition, decision), definition, snapshot
        ), definition

    def _insist(self, reason: str) -> None:
        if self._wish == "arrays":
            raise ValueError(
                f'This program cannot run on arrays, since {reason}. Or choose the executor "auto".'
            ) from None


@operator
def _with_derived_edges(graph: Graph, analysis: Analysis, trees: dict[str, Node]) -> Graph:
    return with_edges(graph, with_derived(analysis, graph.edges, trees))


def lay_out(run: Run, graph: Graph) -> None:
    """Make a prepared graph's layout for a plain program on arrays, which reads no column of the edges."""
    if decide(run, graph, _PLAIN).way != "joins":
        snapshot = Snapshot(run, graph, for_arrays=True)
        decision = decide(run, graph, _PLAIN, snapshot)
        if decision.way == "one task":
            snapshot.for_one_task(graph.vertices)
        elif decision.blocks:
            Blocks(snapshot, run.workspace, Appetite(*_PLAIN[:2], a_copy=64), decision.blocks)


class _WhileSure:
    """Runs on arrays until they give way, as on an error, and on the definition from the last state before that."""

    def __init__(
        self, arrays: OneTaskExecutor | BlockExecutor, definition: RelationalExecutor, snapshot: Snapshot
    ) -> None:
        self._arrays, self._definition, self._snapshot = arrays, definition, snapshot
        self._current: Executor = arrays

    @property
    def name(self) -> str:
        return self._current.name

    @property
    def reason(self) -> str:
        return self._current.reason

    def description(self) -> str:
        try:
            return self._current.description()
        except GaveWay as reason:
            return f"relational, since {reason}"

    def start(self) -> None:
        self._current.start()

    def restore(self, superstep: int, state: DataFrame, master: DataFrame | None) -> Outcome:
        return self._current.restore(superstep, state, master)

    def advance(self, limit: int, stops: StopRule) -> tuple[list[Outcome], bool]:
        failure = ""
        try:
            return self._current.advance(limit, stops)
        except GaveWay as reason:
            _log.info("%s: going on with the relational executor, since %s", self._snapshot.run.title, reason)
            self._definition.reason = f"arrays gave way: {reason}"
        except Exception as error:
            if must_surface(error) or isinstance(error, Warning) or self._current is self._definition:
                raise
            failure = cause(error)
            self._definition.reason = f"a Python task failed: {failure}"
        self._current = self._definition
        self._arrays.hand_back()
        found = self._current.advance(limit, stops)
        # Only now is it sure that the error was not the program's own.
        if failure:
            _log.warning("%s goes on as joins, since a Python task failed: %s", self._snapshot.run.title, failure)
        return found

    def state(self) -> Table:
        return self._current.state()

    def master(self) -> DataFrame:
        return self._current.master()
