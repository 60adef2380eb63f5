"""The second half of a superstep: aggregating messages, and updating the vertices' state."""

from __future__ import annotations

import operator
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors.relational._addresses import HASH
from gf_pregel._executors.relational._aggregating import aggregated
from gf_pregel._graphs import Snapshot
from gf_pregel._program import (
    ACTIVE,
    CHANGED,
    MESSAGE,
    RECEIVED,
    VOTES,
    Analysis,
    Moment,
    Scope,
    Stage,
    Update,
    types_of,
)
from gf_pregel._syntax import Node, is_pure
from gf_pregel.engine import Table, calls_python, comparable, converted, has_fixed_width, in_pairs, named

#: The inbox's recipient, which is null after a left join for a vertex that got nothing.
_RECIPIENT = "_pregel_recipient_"
_OLD = "_pregel_old_"


class States:
    """Plans the first state, and each next one."""

    def __init__(self, analysis: Analysis, snapshot: Snapshot, address: str = "id") -> None:
        self._program = program = analysis.program
        self._analysis, self._snapshot, self._layout, self._address = analysis, snapshot, snapshot.layout, address
        self._scope = partial(Scope, program, vertex_count=snapshot.unchecked_vertices.rows)
        self._inbox_scopes = {phase: self._scope([phase.aggregate], []) for phase in program.phases}
        self._update_scopes = {
            phase: self._scope([*phase.updates.values(), phase.update_active], analysis.reads.state)
            for phase in program.phases
        }
        self._carried = list(dict.fromkeys([*analysis.reads.carried, address]))
        self._got_message = F.col(_RECIPIENT).isNotNull()
        self._splits_update: dict[str, bool] = {}

    def first(self, vertices: DataFrame, moment: Moment) -> DataFrame:
        """Return the initial state, in which every vertex counts as changed and as having got a message.

        ``vertices`` has the program's inputs. It may lack degrees that no initial expression reads.
        """
        program, start = self._program, self._analysis.stages.start(types_of(self._snapshot.unchecked_vertices.schema))
        scope = self._scope([*(column.initial for column in program.columns), program.initial_active], vertices.columns)
        values = dict.fromkeys(self._analysis.flags, F.lit(True))
        if start.active is not None:
            values[ACTIVE] = scope.column(start.active, moment).cast("boolean")
        values |= {name: scope.column(tree, moment) for name, tree in start.values.items()}
        carried = (named(name) for name in self._carried if name in vertices.columns)
        return scope.enter(vertices, moment).select(*carried, *(value.alias(name) for name, value in values.items()))

    def placed(self, frame: DataFrame) -> DataFrame:
        """Return vertices with their address, and arranged by it."""
        addressed = frame if self._address == "id" else frame.withColumn(HASH, F.xxhash64("id"))
        return self._layout.arrange(addressed, self._address)

    def after_initial_message(self, state: Table, stage: Stage, moment: Moment) -> DataFrame:
        """Return the state after superstep 0, in which every vertex gets the initial message."""
        tree = stage.initial_message
        scope = self._scope([self._program.initial_message], self._analysis.reads.state)
        delivered = scope.enter(state.frame, moment).select(
            *map(named, state.schema.names), F.col("id").alias(_RECIPIENT), scope.column(tree, moment).alias(MESSAGE)
        )
        return self._updated(delivered, stage, stage.update_by(tree.type), moment)

    def following(
        self,
        state: Table,
        messages: DataFrame | None,
        stage: Stage,
        moment: Moment,
        message_type: T.DataType | None = None,
    ) -> DataFrame:
        """Return the state after these messages, which have the stage's message type unless another is given."""
        aggregate = stage.aggregate if message_type is None else stage.aggregate_of(message_type)
        if messages is None or aggregate is None:
            nothing = dict.fromkeys((_RECIPIENT, MESSAGE), F.lit(None).cast("boolean"))
            return self._updated(state.frame.withColumns(nothing), stage, stage.update, moment)
        update = stage.update if message_type is None else stage.update_by(aggregate.type)
        inbox = self._inbox(messages, stage, aggregate, moment, state.rows)
        return self._updated(
            state.frame.join(inbox, F.col(self._address) == F.col(_RECIPIENT), "left"), stage, update, moment
        )

    def _inbox(
        self, messages: DataFrame, stage: Stage, aggregate: Node, moment: Moment, vertex_count: int
    ) -> DataFrame:
        if stage.phase.tally:
            messages = messages.groupBy("id", MESSAGE).agg(F.count(F.lit(1)).alias(VOTES))
        scope = self._inbox_scopes[stage.phase]
        inbox = aggregated(scope, messages, moment, ["id"], {MESSAGE: aggregate}, has_message=True)
        size = 64 * vertex_count if has_fixed_width(aggregate.type) else None
        return self._layout.beside(inbox.toDF(_RECIPIENT, MESSAGE), size)

    def _updated(self, delivered: DataFrame, stage: Stage, update: Update, moment: Moment) -> DataFrame:
        phase, declared = stage.phase, [column.name for column in self._program.columns]
        scope, only_receivers = self._update_scopes[phase], phase.update_only_on_message
        frame = scope.enter(delivered, moment, partial(self._layout.varying, never_null="id"), has_message=True)
        new = {name: scope.column(tree, moment) for name, tree in update.values.items()}
        old = {name: converted(named(name), stage.types[name], kind) for name, kind in update.common.items()}
        compares = CHANGED in stage.flags and moment.superstep > 0
        flags = {
            ACTIVE: F.lit(True) if moment.superstep and not phase.name else F.col(ACTIVE),
            RECEIVED: self._got_message,
            CHANGED: F.lit(True),
        }
        if update.active is not None:
            flags[ACTIVE] = scope.column(update.active, moment).cast("boolean")

        def projected(rows: DataFrame, values: dict[str, Column]) -> DataFrame:
            # Aliases are made anew each time. Spark 3.5 would take a reused one for the old state's column.
            return rows.select(
                *map(named, self._carried),
                *(flags[flag].alias(flag) for flag in self._analysis.flags),
                *(values[name].alias(name) if name in values else named(name) for name in declared),
                *(value.alias(f"{_OLD}{index}") for index, value in enumerate(old.values()) if compares),
            )

        if only_receivers:
            new = {name: converted(new[name], update.values[name].type, kind) for name, kind in update.common.items()}
            if phase.name not in self._splits_update:
                is_plain = all(map(is_pure, update.values.values()))
                self._splits_update[phase.name] = not is_plain and calls_python(projected(frame, new))
        if not only_receivers:
            updated = projected(frame, new)
        elif self._splits_update[phase.name]:
            # Python UDFs run on every row, whatever CASE they stand in.
            both = projected(frame.where(self._got_message), new).union(projected(frame.where(~self._got_message), old))
            updated = self._layout.arrange(both, self._address)
        else:
            updated = projected(
                frame, {name: F.when(self._got_message, new[name]).otherwise(old[name]) for name in new}
            )
        return self._with_changes(updated, update) if compares else updated

    def _with_changes(self, updated: DataFrame, update: Update) -> DataFrame:
        differences = [
            ~comparable(converted(named(name), update.types[name], kind), kind).eqNullSafe(
                comparable(F.col(f"{_OLD}{i}"), kind)
            )
            for i, (name, kind) in enumerate(update.common.items())
        ] or [F.lit(False)]
        has_changed = in_pairs(operator.or_, differences)
        names = [*self._carried, *self._analysis.flags, *(column.name for column in self._program.columns)]
        return updated.select(*(has_changed.alias(name) if name == CHANGED else named(name) for name in names))
