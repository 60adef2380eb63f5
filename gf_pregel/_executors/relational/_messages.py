"""The first half of a superstep: sending messages."""

from __future__ import annotations

from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors.relational._triplets import END_ID, Triplets, passing
from gf_pregel._graphs import Snapshot, as_id
from gf_pregel._program import (
    MESSAGE,
    OWN_AGGREGATES,
    Analysis,
    Moment,
    PhaseDefinition,
    Scope,
    Stage,
    Sweep,
    vertex_flags,
)
from gf_pregel._syntax import Node, is_pure
from gf_pregel.engine import IN_DEGREE, OUT_DEGREE, End, Table, converted, first_that_holds, named, other_end, union_of

SENDER = "_pregel_sender_"

_WHICH = "_pregel_which_"
_HAS_EDGE = "_pregel_has_edge_"


class Mail:
    """Turns a state like ``first`` into a phase's messages, which have ``SENDER`` too if it ``names_senders``."""

    def __init__(
        self,
        analysis: Analysis,
        phase: PhaseDefinition,
        snapshot: Snapshot,
        first: Table,
        address: str,
        names_senders: bool,
    ) -> None:
        self._senders, self._flags = [SENDER] * names_senders, vertex_flags(analysis.program, phase)
        self._reads, self._snapshot, self._layout, self._address = analysis.reads, snapshot, snapshot.layout, address
        self._sweeps, self._fields = analysis.sweeps[phase.name], analysis.reads.triplets[phase.name]
        self._triplets = Triplets(analysis, phase, snapshot, first, address)
        scope = partial(Scope, analysis.program, vertex_count=first.rows)
        self._edge_scope = scope(phase.along_edges, [])
        self._vertex_scope = scope([part for pair in phase.to_ids for part in pair], self._reads.state)
        keys = [target for target, _ in phase.to_ids]
        if phase.tally or (phase.aggregate and any(node.is_call(*OWN_AGGREGATES) for node in phase.aggregate.walk())):
            keys += [*phase.along_edges, *(message for _, message in phase.to_ids)]
        #: A task that is run again could send these messages elsewhere, so they must be stored before a shuffle.
        self.has_unsteady_keys = not all(map(is_pure, keys))

    def sent(self, state: Table, stage: Stage, moment: Moment) -> DataFrame:
        """Return ``id`` and the message, for every message that is delivered."""
        batches = [batch for sweep in self._sweeps for batch in self._along_edges(sweep, state, stage, moment)]
        batches += [self._addressed(target, message, state, stage, moment) for target, message in stage.addressed]
        batches = batches if stage.phase.keep_null_messages else [b.where(f"{MESSAGE} IS NOT NULL") for b in batches]
        return self._united([batch.select("id", MESSAGE, *self._senders) for batch in batches])

    def _along_edges(self, sweep: Sweep, state: Table, stage: Stage, moment: Moment) -> list[DataFrame]:
        trees = [(end, tree) for end in sweep.recipients for tree in stage.edge_messages[end]]
        messages = [
            (end, converted(self._edge_scope.column(t, moment), t.type, stage.message_type)) for end, t in trees
        ]
        if not (self._senders or stage.phase.keep_null_messages) and self._is_same_on_all_edges(sweep, trees):
            return [self._once_a_sender(sweep, messages[0][1], state, moment)]
        triplets = self._united([self._triplets.of(state, case) for case in sweep.cases])
        triplets = self._edge_scope.enter(triplets, moment, partial(self._layout.varying, never_null=END_ID["src"]))
        if not self._senders and len(messages) > 1 and all(is_pure(tree) for _, tree in trees):
            return [_in_one_pass(triplets, messages)]
        # Each has a query of its own, so that a window sees the triplets once.
        return [
            self._generated(
                triplets.select(F.col(END_ID[end]).alias("id"), m.alias(MESSAGE), *self._from(END_ID[other_end(end)]))
            )
            for end, m in messages
        ]

    def _is_same_on_all_edges(self, sweep: Sweep, trees: list[tuple[End, Node]]) -> bool:
        # It is evaluated before the join, where only the engine's own degree can say that the vertex has an edge.
        reads, far = self._reads, self._triplets.far
        has_degree = self._degree in reads.degrees and self._degree in reads.carried
        is_alone = len(trees) == len(sweep.cases) == 1 and trees[0][0] == far
        reads_sender_alone = not (self._triplets.joins_far or self._fields.edge or self._fields.of(far))
        return has_degree and is_alone and reads_sender_alone and is_pure(trees[0][1])

    @property
    def _degree(self) -> str:
        return OUT_DEGREE if self._triplets.near == "src" else IN_DEGREE

    def _once_a_sender(self, sweep: Sweep, message: Column, state: Table, moment: Moment) -> DataFrame:
        near = self._triplets.near
        senders, size = passing(state, sweep.cases[0], near)
        fields = F.struct(*(named(name).alias(name) for name in self._fields.of(near) or ["id"]))
        senders = senders.select(
            F.col(self._address).alias(f"{near}_id"), fields.alias(near), (F.col(self._degree) > 0).alias(_HAS_EDGE)
        )
        senders = self._edge_scope.enter(senders, moment, partial(self._layout.varying, never_null=f"{near}_id"))
        values = senders.select(f"{near}_id", F.when(F.col(_HAS_EDGE), message).alias(MESSAGE))
        return self._triplets.spread(values.where(f"{MESSAGE} IS NOT NULL"), size)

    def _addressed(self, target: Node, message: Node, state: Table, stage: Stage, moment: Moment) -> DataFrame:
        flags, scope, kind = self._flags, self._vertex_scope, target.type
        senders = state.frame.where(" AND ".join(flags)) if flags else state.frame
        messages = scope.enter(senders, moment, partial(self._layout.varying, never_null="id")).select(
            scope.column(target, moment).alias("id"),
            converted(scope.column(message, moment), message.type, stage.message_type).alias(MESSAGE),
            *self._from("id"),
        )
        if isinstance(kind, T.ArrayType):
            messages, kind = messages.select(F.explode("id").alias("id"), MESSAGE, *self._senders), kind.elementType
        messages = messages.select(
            as_id(F.col("id"), kind, self._snapshot.id_type).alias("id"), MESSAGE, *self._senders
        )
        return self._generated(messages).where("id IS NOT NULL")

    def _united(self, frames: list[DataFrame]) -> DataFrame:
        return frames[0] if len(frames) == 1 else self._layout.gather(union_of(frames))

    def _from(self, column: str) -> list[Column]:
        return [F.col(column).alias(name) for name in self._senders]

    def _generated(self, messages: DataFrame) -> DataFrame:
        # Engines push "is not null" below a join, and would evaluate the message on vertices with no edge.
        # A filter on a generated column stays where it is.
        return messages.selectExpr("id", f"explode(array({MESSAGE})) AS {MESSAGE}", *self._senders)


def _in_one_pass(triplets: DataFrame, messages: list[tuple[End, Column]]) -> DataFrame:
    def chosen(columns: list[Column]) -> Column:
        return first_that_holds([(F.col(_WHICH) == i, column) for i, column in enumerate(columns[:-1])], columns[-1])

    recipient, message = chosen([F.col(END_ID[end]) for end, _ in messages]), chosen([own for _, own in messages])
    numbered = triplets.selectExpr("*", f"explode(array({', '.join(map(str, range(len(messages))))})) AS {_WHICH}")
    return numbered.select(recipient.alias("id"), message.alias(MESSAGE))
