"""The superstep loop.

Start. The initial expressions make the state, and the aggregators are taken on it. With initial
messages, superstep 0 updates that state, and the aggregators are taken again.

Superstep k = 1, 2, ...
1. Send: the edges and vertices that ``senders`` lets through evaluate their messages on the state
   of superstep k - 1. Null is no message.
2. With early stopping, if no vertex gets a message, stop. This superstep updates nothing.
3. Update: all state columns and the active flag at once, from the old state and the aggregated message.
4. Take the aggregators on the new state, write a checkpoint if one is due, and report the superstep.
5. Stop if no vertex is active, nothing changed, the stop condition holds, or k is the limit.

All that a superstep needs is in the state and k, which is why a run can resume from them alone.
Where steps 2, 4 and 5 look at nothing but k, several supersteps share one job and its time.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._journal import lost_its_blocks
from gf_pregel.engine._runs import Run
from gf_pregel.engine._store import Table
from gf_pregel.pregel._addresses import HASH, address_column
from gf_pregel.pregel._checks import Analysis
from gf_pregel.pregel._graphs import as_id
from gf_pregel.pregel._messages import Mail
from gf_pregel.pregel._program import ACTIVE, CHANGED, MESSAGE, RECEIVED, Program
from gf_pregel.pregel._progress import Progress
from gf_pregel.pregel._report import Report, Step
from gf_pregel.pregel._scope import Moment
from gf_pregel.pregel._snapshot import Snapshot
from gf_pregel.pregel._state import States, Survey

_MOST_NARROW_FIELDS = 4
_MOST_SUPERSTEPS_A_JOB = 10


class Loop:
    """Runs a program on a snapshot, from ``vertices``: the snapshot's own, or a frame with their ids."""

    def __init__(self, run: Run, program: Program, analysis: Analysis, snapshot: Snapshot, vertices: DataFrame) -> None:
        self._run, self._program, self._snapshot, self._vertices = run, program, snapshot, vertices
        self._workspace = run.workspace
        self._plan_key = object()
        if analysis.inbox_fields > _MOST_NARROW_FIELDS:
            self._workspace.expect_wide_groups()
        self._address = address_column(program, analysis.reads, snapshot)
        self._mail = Mail(program, analysis, snapshot, self._address)
        self._states = States(program, analysis.reads, snapshot, self._address)

    def finish(self, identity: str, listeners: Sequence[Callable[[Step], object]] = ()) -> tuple[Table, Report]:
        """Return the last state and the report. ``identity`` names the program in checkpoints."""
        superstep, state = self._start(identity)
        survey = self._states.survey(state, superstep)
        steps: list[Step] = []
        with Progress(self._run.title, self._program.max_iter) as progress:
            while not (reason := self._reason_to_stop(state, survey, superstep)):
                began = time.perf_counter()
                count = 1 if listeners else self._supersteps_in_one_job(state, superstep)
                self._run.jobs.describe(progress.label(superstep + count))
                following = self._advance(state, Moment(superstep + 1, survey.constant), count)
                if following is None:
                    reason = "no_messages"
                    break
                self._workspace.free(state)
                superstep, state = superstep + count, following
                survey = self._states.survey(state, superstep)
                self._checkpoint(superstep, state)
                seconds = (time.perf_counter() - began) / count
                for number in range(superstep - count + 1, superstep + 1):
                    steps.append(Step(number, self._states.active_count(state), survey.values, seconds))
                    for listener in (progress.show, *listeners):
                        listener(steps[-1])
        return state, Report(superstep, reason, tuple(steps))

    def first_superstep(self) -> DataFrame:
        """Return the state after superstep 1, planned and not computed."""
        _, state = self._start("")
        return self._following(state, Moment(1, self._states.survey(state, 0).constant))

    def _checkpoint(self, superstep: int, state: Table) -> None:
        if self._run.journal.is_kept:
            self._run.journal.record(superstep, {"state": state.viewed(state.frame.drop(HASH))})

    def _following(self, state: Table, moment: Moment) -> DataFrame:
        inbox = self._mail.inbox(self._mail.sent(state, moment), moment, state.rows)
        return self._states.following(state, inbox, moment)

    def _supersteps_in_one_job(self, state: Table, superstep: int) -> int:
        """Return how many can run before anything must be known of their states."""
        limit = self._program.max_iter
        is_watched = self._states.is_measured or self._run.journal.is_kept
        if limit is None or is_watched or not self._workspace.postpones(state) or not self._states.keeps_size(state):
            return 1
        return min(_MOST_SUPERSTEPS_A_JOB, limit - superstep)

    def _planned(self, state: Table, moment: Moment) -> DataFrame:
        # A superstep is planned anew only if it reads a changing constant, or if its joins may change.
        is_steady = not (self._mail.reads_moment or self._states.reads_moment)
        key = (self._plan_key, self._mail.join_sizes(state))
        return self._workspace.planned(key, state, partial(self._following, state, moment), is_steady=is_steady)

    def _advance(self, state: Table, moment: Moment, count: int) -> Table | None:
        """Return the state ``count`` supersteps on, or None when early stopping ends the run."""
        between = []
        planned = self._planned(state, moment)
        for _ in range(count - 1):
            state = self._workspace.postponed(planned, state)
            between.append(state)
            moment = Moment(moment.superstep + 1)
            planned = self._planned(state, moment)
        try:
            following = self._states.stored(planned, state)
        except Exception as error:
            # The update is computed with the messages, to save a pass. If there were none, it was not due.
            if self._program.early_stopping and not lost_its_blocks(error) and self._reaches_nobody(state, moment):
                return None
            raise
        self._workspace.free(*between)
        if self._program.early_stopping and not following.measures[RECEIVED]:
            self._workspace.free(following)
            return None
        return following

    def _reason_to_stop(self, state: Table, survey: Survey, superstep: int) -> str:
        program = self._program
        if superstep == 0:
            return ""
        if program.stop_if_all_inactive and not state.measures.get(ACTIVE, state.rows):
            return "all_inactive"
        if program.send_only_if_changed and not state.measures[CHANGED]:
            return "no_change"
        if survey.says_stop or (program.stop_condition is not None and state.rows == 0):
            return "stop_condition"
        return "max_iter" if superstep == program.max_iter else ""

    def _start(self, identity: str) -> tuple[int, Table]:
        program, workspace, states = self._program, self._workspace, self._states
        inputs = [self._vertices, self._snapshot.edges] if self._run.journal.is_kept else []
        if program.initial_messages is not None:
            given = program.initial_messages
            recipient = as_id(F.col("id"), given.schema["id"].dataType, self._snapshot.id_type)
            messages = workspace.materialize(given.select(recipient.alias("id"), F.col("msg").alias(MESSAGE)))
            inputs.append(messages.frame)
        if resumed := self._run.journal.restore(workspace, identity, inputs, program.max_iter):
            superstep, tables = resumed
            state = states.stored(states.placed(tables["state"].frame))
            workspace.free(tables["state"])
            return superstep, state
        first = state = states.first(self._vertices)
        if program.initial_message is not None:
            state = states.after_initial_message(first, Moment(0, states.survey(first, 0).constant))
        elif program.initial_messages is not None:
            moment = Moment(0, states.survey(first, 0).constant)
            inbox = self._mail.inbox(
                workspace.gather(messages.frame).where(f"{MESSAGE} IS NOT NULL"), moment, first.rows
            )
            state = states.stored(states.following(first, inbox, moment), first)
        if state is not first:
            workspace.free(first)
        return 0, state

    def _reaches_nobody(self, state: Table, moment: Moment) -> bool:
        try:
            return (
                self._mail.sent(state, moment)
                .join(state.frame.select(F.col(self._address).alias("id")), "id", "left_semi")
                .count()
                == 0
            )
        except Exception:
            return False
