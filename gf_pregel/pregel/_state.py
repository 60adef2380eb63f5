"""The second half of a superstep: the vertices' state, its updates, and what is measured on it."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine._columns import comparable, contains_type, has_fixed_width, literal, named
from gf_pregel.engine._plans import calls_python
from gf_pregel.engine._store import Table
from gf_pregel.pregel._addresses import with_hashes
from gf_pregel.pregel._messages import RECIPIENT
from gf_pregel.pregel._program import ACTIVE, AGGREGATORS, CHANGED, MESSAGE, RECEIVED, Program
from gf_pregel.pregel._reads import Reads
from gf_pregel.pregel._scope import Moment, Scope, compiled
from gf_pregel.pregel._snapshot import Snapshot

_OLD = "_pregel_old_"


@dataclass(frozen=True)
class Survey:
    """The aggregators taken on a state, and the stop condition's verdict on them."""

    values: dict[str, Any]
    constant: Column | None
    says_stop: bool


class States:
    """Makes the first state, and each next one from an inbox."""

    def __init__(self, program: Program, reads: Reads, snapshot: Snapshot, address: str) -> None:
        self._address = address
        self._program, self._reads, self._snapshot = program, reads, snapshot
        self._workspace = snapshot.workspace
        self._vary = partial(self._workspace.varying, never_null="id")
        self._scope = partial(Scope, program, vertex_count=snapshot.vertices.rows)
        self._update_scope = self._scope([*(c.update for c in program.columns), program.update_active], reads.state)
        self._survey_scope = self._scope(list(program.aggregators.values()), reads.state)
        self._stop_scope = self._scope([program.stop_condition], [])
        self.reads_moment = self._update_scope.reads_moment
        wanted = {
            ACTIVE: ACTIVE in reads.state,
            RECEIVED: program.early_stopping or program.active_direction is not None,
            CHANGED: program.send_only_if_changed,
        }
        self._flags = [flag for flag, is_wanted in wanted.items() if is_wanted]
        #: Something is counted or tested on each state, so it must be computed before the next is planned.
        self.is_measured = bool(self._flags or program.aggregators) or program.stop_condition is not None
        self._carried = [named(name) for name in dict.fromkeys([*reads.carried, address])]
        self._got_message = F.col(RECIPIENT).isNotNull()
        self._match = F.col(address) == F.col(RECIPIENT)
        self._projections: dict[tuple[str, bool], dict[str, Column]] = {}
        self._aggregator_types: dict[str, T.DataType] = {}
        self._comparisons: dict[str, tuple[list[str], Column]] = {}
        self._splits_update: bool | None = None if program.update_only_on_message else False
        self._aggregators = [compiled(e).alias(f"a{index}") for index, e in enumerate(program.aggregators.values())]

    def first(self, vertices: DataFrame) -> Table:
        """Return the initial state, in which every vertex counts as changed and as having got a message."""
        program = self._program
        frame = self._snapshot.with_degrees(vertices, self._reads.degrees)
        frame = self.placed(frame)
        scope = self._scope([*(c.initial for c in program.columns), program.initial_active], frame.columns)
        flags = dict.fromkeys(self._flags, F.lit(True))
        if program.initial_active is not None:
            flags[ACTIVE] = compiled(program.initial_active).cast("boolean")
        values = {**flags, **{column.name: compiled(column.initial) for column in program.columns}}
        return self.stored(
            scope.enter(frame, Moment(0)).select(*self._carried, *(v.alias(n) for n, v in values.items()))
        )

    def placed(self, frame: DataFrame) -> DataFrame:
        """Return vertices with their address, and arranged by it."""
        return self._workspace.arrange(frame if self._address == "id" else with_hashes(frame), self._address)

    def after_initial_message(self, state: Table, moment: Moment) -> Table:
        """Return the state after superstep 0, in which every vertex gets the initial message."""
        assert self._program.initial_message is not None
        frame = self._scope([self._program.initial_message], self._reads.state).enter(state.frame, moment)
        message = compiled(self._program.initial_message).alias(MESSAGE)
        delivered = frame.select(*map(named, state.frame.columns), F.col("id").alias(RECIPIENT), message)
        return self.stored(self._updated(delivered, moment, state.signature), state)

    def following(self, state: Table, inbox: DataFrame, moment: Moment) -> DataFrame:
        """Return the next state, not yet computed."""
        return self._updated(state.frame.join(inbox, self._match, "left"), moment, state.signature)

    def stored(self, frame: DataFrame, previous: Table | None = None) -> Table:
        """Compute a state, and count its flags on the way."""
        return self._workspace.materialize(frame, after=previous, flags=self._flags)

    def keeps_size(self, state: Table) -> bool:
        """Say whether every later state takes as much room as this one."""
        kinds = (state.frame.schema[column.name].dataType for column in self._program.columns)
        return all(has_fixed_width(kind) and not contains_type(kind, T.NullType) for kind in kinds)

    def active_count(self, state: Table) -> int:
        """Return how many vertices are at work, by the first of these that the program tracks."""
        tracked = [ACTIVE] if self._program.votes else []
        tracked += [flag for flag in (CHANGED, RECEIVED) if flag in self._flags]
        return int(state.measures[tracked[0]] or 0) if tracked else state.rows

    def survey(self, state: Table, superstep: int) -> Survey:
        """Take the aggregators and test the stop condition, in one query on the vertices alone."""
        program, names = self._program, list(self._program.aggregators)
        tests_stop = program.stop_condition is not None and superstep > 0
        if not names and not tests_stop:
            return Survey({}, None, False)
        if names:
            taken = self._survey_scope.grouped(state.frame, Moment(superstep), [], self._aggregators)
            values = F.struct(*(F.col(f"a{index}").alias(name) for index, name in enumerate(names)))
        else:
            taken, values = self._workspace.session.range(1, numPartitions=1), None
        stop = compiled(program.stop_condition) if tests_stop and program.stop_condition is not None else F.lit(False)
        frame = self._stop_scope.enter(taken, Moment(superstep, values)).select(
            stop.alias("stop"), (F.lit(0) if values is None else values).alias(AGGREGATORS)
        )
        # Grouped by constants, a graph with no vertices gives no row.
        says_stop, row = next(iter(frame.collect()), (tests_stop, [None] * len(names)))
        if not names:
            return Survey({}, None, bool(says_stop))
        if state.signature not in self._aggregator_types:
            self._aggregator_types[state.signature] = frame.schema[AGGREGATORS].dataType
        constant = literal(row, self._aggregator_types[state.signature])
        return Survey(dict(zip(names, row, strict=True)), constant, bool(says_stop))

    def _updated(self, delivered: DataFrame, moment: Moment, signature: str) -> DataFrame:
        frame = self._update_scope.enter(delivered, moment, self._vary, has_message=True)
        is_start = moment.superstep == 0
        if self._splits_update is None:
            self._splits_update = calls_python(
                self._update_scope.enter(delivered, moment, has_message=True).select(*self._projection("all", is_start))
            )
        if self._splits_update:
            # Python UDFs run on every row, whatever CASE they stand in.
            receivers = frame.where(self._got_message).select(*self._projection("all", is_start))
            others = frame.where(~self._got_message).select(*self._projection("none", is_start))
            updated = self._workspace.arrange(receivers.union(others), self._address)
        else:
            updated = frame.select(
                *self._projection("receivers" if self._program.update_only_on_message else "all", is_start)
            )
        if CHANGED not in self._flags or is_start:
            return updated
        if signature not in self._comparisons:
            self._comparisons[signature] = self._comparison(updated.schema)
        names, changed = self._comparisons[signature]
        return updated.select(*(changed.alias(name) if name == CHANGED else named(name) for name in names))

    def _projection(self, who: str, is_start: bool) -> list[Column]:
        """Return the one simultaneous projection that updates ``who``: "all", "receivers" or "none"."""
        if (who, is_start) not in self._projections:
            self._projections[who, is_start] = self._new_values(who, is_start)
        # Spark 3.5 gives an alias its identity when it is made. Reused, it would be taken for the
        # old state's column, and the update would be dropped as doing nothing.
        return [*self._carried, *(value.alias(name) for name, value in self._projections[who, is_start].items())]

    def _new_values(self, who: str, is_start: bool) -> dict[str, Column]:
        program = self._program
        flags = {ACTIVE: F.col(ACTIVE) if is_start else F.lit(True), RECEIVED: self._got_message, CHANGED: F.lit(True)}
        if program.update_active is not None:
            flags[ACTIVE] = compiled(program.update_active).cast("boolean")
        values = {flag: flags[flag] for flag in self._flags}
        for index, column in enumerate(program.columns):
            old, new = named(column.name), compiled(column.update)
            values[column.name] = (
                {"all": new, "none": old}[who] if who != "receivers" else F.when(self._got_message, new).otherwise(old)
            )
            if CHANGED in self._flags and not is_start:
                values[f"{_OLD}{index}"] = old
        return values

    def _comparison(self, schema: T.StructType) -> tuple[list[str], Column]:
        """Return the state's column names, and whether any of them changed."""
        differences = []
        for index, column in enumerate(self._program.columns):
            new, old, kind = named(column.name), F.col(f"{_OLD}{index}"), schema[column.name].dataType
            if contains_type(kind, T.MapType) or contains_type(schema[f"{_OLD}{index}"].dataType, T.NullType):
                new, old = comparable(new, kind), comparable(old.cast(kind), kind)
            differences.append(~new.eqNullSafe(old))
        return [name for name in schema.names if not name.startswith(_OLD)], reduce(operator.or_, differences)
