"""Picks a run's executor: arrays where they are sure to give the relational answer."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame

from gf_pregel._executors._interface import Executor
from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors.arrays import BlockExecutor, GaveWay, NotCompiled, OneTaskExecutor, Plan, compiled
from gf_pregel._executors.relational import RelationalExecutor
from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis
from gf_pregel.engine import TASK_MEMORY_VARIABLE, Table, cause, must_surface

_log = logging.getLogger("gf_pregel")


class Choice:
    """What can be decided from the program at once, and the rest when the graph's size is known."""

    def __init__(self, analysis: Analysis, wish: str) -> None:
        self._analysis, self._wish = analysis, wish
        self._plan: Plan | None = None
        self._words = "relational, as was asked"
        if wish != "relational":
            try:
                self._plan = compiled(analysis)
            except NotCompiled as reason:
                self._refuse(reason)

    def executors(self, snapshot: Snapshot, initial_messages: Table | None) -> tuple[Executor, RelationalExecutor]:
        """Return the executor that runs the program, and the one that defines it."""
        definition = RelationalExecutor(self._analysis, snapshot, initial_messages)
        arrays = self._arrays(snapshot, definition)
        return definition if arrays is None else _WhileSure(arrays, definition, snapshot), definition

    def description(self, snapshot: Snapshot, initial_messages: Table | None) -> str:
        """Say which executor runs, and why."""
        arrays = self._arrays(snapshot, RelationalExecutor(self._analysis, snapshot, initial_messages))
        try:
            return self._words if arrays is None else arrays.description()
        except GaveWay as reason:
            return f"relational, since {reason}"

    def _arrays(self, snapshot: Snapshot, definition: RelationalExecutor) -> OneTaskExecutor | BlockExecutor | None:
        if self._plan is None or not snapshot.may_use_arrays:
            return None
        excess = snapshot.excess_over_task(self._plan.vertex_bytes, self._plan.edge_bytes)
        if snapshot.wants_blocks(is_too_large=bool(excess), has_gate=self._plan.has_gate):
            return BlockExecutor(self._analysis, self._plan, snapshot, definition)
        if not excess:
            return OneTaskExecutor(self._analysis, self._plan, snapshot, definition)
        needed, allowed = (size >> 20 for size in excess)
        words = f"the graph needs {needed:,} MB in one task, which has {allowed:,} MB; raise {TASK_MEMORY_VARIABLE}"
        self._refuse(NotCompiled(words))
        return None

    def _refuse(self, reason: NotCompiled) -> None:
        if self._wish == "arrays":
            raise ValueError(
                f'This program cannot run on arrays, since {reason}. Or choose the executor "auto".'
            ) from None
        self._words = f"relational, since {reason}"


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
        except Exception as error:
            if must_surface(error) or self._current is self._definition:
                raise
            failure = cause(error)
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
