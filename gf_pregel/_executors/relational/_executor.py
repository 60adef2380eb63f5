"""One superstep after another, each as one query."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors.relational._addresses import HASH, address_column
from gf_pregel._executors.relational._messages import Mail
from gf_pregel._executors.relational._state import States
from gf_pregel._executors.relational._surveys import Survey, Surveys
from gf_pregel._graphs import Snapshot
from gf_pregel._lazy import cached_property
from gf_pregel._program import ACTIVE, CHANGED, MESSAGE, RECEIVED, Analysis, Moment, Scope, Stage, types_of
from gf_pregel.engine import Table, column_of, lost_its_blocks, named


class RelationalExecutor:
    """Runs a program on a snapshot. ``initial_messages`` is the stored reading of the program's, if it has any."""

    name = "relational"
    _names_senders = False

    def __init__(self, analysis: Analysis, snapshot: Snapshot, initial_messages: Table | None, reason: str) -> None:
        self._analysis, self._snapshot, self._workspace = analysis, snapshot, snapshot.workspace
        self._initial_messages, self.reason = initial_messages, reason
        self._superstep, self._has_warned = 0, False
        self._state: Table | None = None
        #: None until the aggregators are taken on an initial state.
        self._survey: Survey | None = None
        self._mails: dict[str, Mail] = {}

    def description(self) -> str:
        """Say how it runs."""
        return f"relational, since {self.reason}"

    def start(self) -> None:
        """Make the state that precedes superstep 1."""
        reads, snapshot, states = self._analysis.reads, self._snapshot, self._states
        vertices = snapshot.with_degrees(snapshot.vertices.frame.select(*map(named, reads.inputs)), reads.degrees)
        self._become(0, self._stored(states.first(states.placed(vertices), self.first_survey.moment)))
        if self._analysis.program.initial_message is not None:
            self._become(0, self._stored(states.after_initial_message(self._current, self._stage, self._moment(0))))
        elif self._initial_messages is not None:
            messages = snapshot.layout.gather(self._initial_messages.frame)
            messages = messages if self._stage.phase.keep_null_messages else messages.where(f"{MESSAGE} IS NOT NULL")
            kind = self._initial_messages.schema[MESSAGE].dataType
            self._become(0, self._stored(states.following(self._current, messages, self._stage, self._moment(0), kind)))

    def restore(self, superstep: int, state: DataFrame, master: DataFrame | None) -> Outcome:
        """Go on from a state, to which any missing column is added: one that never changes, or one that is newer."""
        reads, snapshot = self._analysis.reads, self._snapshot
        missing = [name for name in reads.carried if name not in state.columns]
        inputs = [name for name in missing if name in reads.inputs]
        if inputs:
            constant = snapshot.vertices.frame.select("id", *map(named, inputs))
            state = snapshot.layout.gather(state).join(snapshot.layout.lookup(constant, snapshot.vertices.bytes), "id")
        state = snapshot.with_degrees(state, [name for name in missing if name not in inputs])
        added = [column for column in self._analysis.program.columns if column.name not in state.columns]
        state = state.withColumns({column.name: column_of(column.initial) for column in added}) if added else state
        names = dict.fromkeys([*reads.carried, *self._analysis.flags, *reads.state])
        self._become(superstep, self._stored(self._states.placed(state.select(*map(named, names)))))
        self._survey = self._survey_of(self._current, superstep, master)
        return self._outcome(self._stage)

    def warn_of_rounding(self, stage: Stage) -> None:
        """Warn, once in a run, if a superstep of this stage rounds decimals."""
        if stage.rounding and not self._has_warned:
            self._has_warned = True
            warnings.warn(stage.rounding, stacklevel=2)

    def advance(self, limit: int, stops: StopRule) -> tuple[list[Outcome], bool]:
        """Run one superstep."""
        began, stage, moment = time.perf_counter(), self._stage, self._moment(self._superstep + 1)
        stops_early = self._analysis.program.early_stopping and stage.phase.sends
        self.warn_of_rounding(stage)
        messages, stored = self._messages(moment) if stage.phase.sends else (None, [])
        try:
            following = self._stored(self._states.following(self._current, messages, stage, moment))
        except Exception as error:
            # The update is computed with the messages, to save a pass. If there were none, it was not due.
            if stops_early and messages is not None and not lost_its_blocks(error) and self._reach_nobody(messages):
                return [], True
            raise
        finally:
            self._workspace.free(*stored)
        if stops_early and not following.measures[RECEIVED]:
            self._workspace.free(following)
            return [], True
        self._become(
            moment.superstep, following, self._surveys.after(self.survey, following, stage.master, moment.superstep)
        )
        return [self._outcome(stage)._replace(seconds=time.perf_counter() - began)], False

    def state(self) -> Table:
        """Return the vertices' state with its flags."""
        return self._current if self._address == "id" else self._current.viewed(self._current.frame.drop(HASH))

    def master(self) -> DataFrame:
        """Return one row with the aggregators, the variables and the next phase."""
        return self.survey.row(self._workspace.session)

    def next_superstep(self) -> DataFrame:
        """Return the next state, planned and not computed."""
        moment, stage = self._moment(self._superstep + 1), self._stage
        return self._states.following(self._current, self._sent(moment) if stage.phase.sends else None, stage, moment)

    def result_columns(self, state: Table, master: DataFrame, superstep: int) -> DataFrame:
        """Return ``id`` and the program's result columns, on the last state of any executor."""
        program = self._analysis.program
        scope = Scope(program, list(program.results.values()), self._analysis.reads.state, state.rows)
        survey = self._surveys.restored(master) if scope.reads_globals else None
        moment = replace(survey.moment, superstep=superstep) if survey else Moment(superstep)
        trees = self._analysis.stages.results(types_of(state.frame.schema), survey.types if survey else {})
        return scope.enter(state.frame, moment).select(
            "id", *(scope.column(t, moment).alias(n) for n, t in trees.items())
        )

    @cached_property
    def first_survey(self) -> Survey:
        """The variables' first values."""
        return self._surveys.first()

    @property
    def survey(self) -> Survey:
        """What the master has found on the current state."""
        self._survey = self._survey or self._survey_of(self._current, 0, None)
        return self._survey

    @cached_property
    def _address(self) -> str:
        return address_column(self._analysis, self._snapshot)

    @cached_property
    def _states(self) -> States:
        address = self._address  # It reads the graph, in the order in which errors are expected.
        return States(self._analysis, self._snapshot, address)

    @cached_property
    def _surveys(self) -> Surveys:
        return Surveys(self._analysis, self._workspace, self._snapshot.unchecked_vertices.rows)

    @property
    def _current(self) -> Table:
        assert self._state is not None
        return self._state

    @property
    def _stage(self) -> Stage:
        return self._analysis.stages.of(self.survey.turn.phase, types_of(self._current.schema), self.survey.types)

    @property
    def _mail(self) -> Mail:
        phase = self._stage.phase
        if phase.name not in self._mails:
            self._mails[phase.name] = Mail(
                self._analysis, phase, self._snapshot, self._current, self._address, self._names_senders
            )
        return self._mails[phase.name]

    def _sent(self, moment: Moment) -> DataFrame:
        state, flags = self._current, self._stage.flags
        if self.survey.turn.is_entering and flags:
            frame = state.frame.withColumns(dict.fromkeys(flags, F.lit(True)))
            state = replace(state, frame=frame, measures={**state.measures, **dict.fromkeys(flags, state.rows)})
        return self._mail.sent(state, self._stage, moment)

    def _messages(self, moment: Moment) -> tuple[DataFrame, list[Table]]:
        messages = self._sent(moment)
        stored = [self._workspace.materialize(messages)] if self._mail.has_unsteady_keys else []
        return self._snapshot.layout.gather(stored[0].frame) if stored else messages, stored

    def _stored(self, frame: DataFrame) -> Table:
        workspace, flags = self._workspace, self._analysis.flags
        table = (
            workspace.following(frame, self._state, flags) if self._state else workspace.materialize(frame, flags=flags)
        )
        if table.rows != self._snapshot.vertices.rows:
            raise OSError(
                f"A stored state has {table.rows:,} rows for {self._snapshot.vertices.rows:,} vertices. Were scratch "
                "files deleted, or is the scratch folder one that the executors do not share?"
            )
        return table

    def _become(self, superstep: int, state: Table, survey: Survey | None = None) -> None:
        earlier = self._survey.stored if self._survey else None
        self._workspace.free(*filter(None, [self._state, None if survey and survey.stored is earlier else earlier]))
        self._superstep, self._state, self._survey = superstep, state, survey

    def _survey_of(self, state: Table, superstep: int, row: DataFrame | None) -> Survey:
        """Without a master's row, the state is initial or the program remembers nothing else."""
        if row is not None:
            return self._surveys.restored(row)
        stages, phase = self._analysis.stages, self._analysis.program.phases[0] if superstep else None
        master = stages.master(phase, types_of(state.schema), stages.first_globals)
        return self._surveys.after(self.first_survey, state, master, superstep)

    def _moment(self, superstep: int) -> Moment:
        return replace(self.survey.moment, superstep=superstep)

    def _outcome(self, stage: Stage) -> Outcome:
        state, survey = self._current, self.survey
        known = {flag: state.measures[flag] or 0 for flag in (ACTIVE, *stage.flags) if flag in state.measures}
        active, changed, received = map(known.get, (ACTIVE, CHANGED, RECEIVED))
        values = {name: row.asDict() for name, row in survey.values.items()}
        return Outcome(
            self._superstep, state.rows, active, changed, received, values, survey.turn.stops, stage.phase.name
        )

    def _reach_nobody(self, messages: DataFrame) -> bool:
        try:
            addresses = self._current.frame.select(F.col(self._address).alias("id"))
            return not self._workspace.collect(messages.join(addresses, "id", "left_semi").selectExpr("count(1)"))[0][0]
        except Exception:
            return False
