"""The first half of a superstep: sending messages, and aggregating them by recipient."""

from __future__ import annotations

from functools import partial, reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine._columns import named
from gf_pregel.engine._plans import calls_python
from gf_pregel.engine._store import Table
from gf_pregel.pregel._checks import Analysis
from gf_pregel.pregel._graphs import as_id
from gf_pregel.pregel._program import MESSAGE, VOTES, Program
from gf_pregel.pregel._reads import is_arithmetic
from gf_pregel.pregel._scope import Moment, Scope, compiled
from gf_pregel.pregel._senders import Sweep, edge_sweeps, vertex_flags
from gf_pregel.pregel._snapshot import IN_DEGREE, OUT_DEGREE, End, Snapshot, other_end
from gf_pregel.pregel._triplets import END_ID, NEVER, SENDER, Gate, Triplets

#: The inbox's recipient, which is null after a left join for a vertex that got nothing.
RECIPIENT = "_pregel_recipient_"
_WHICH = "_pregel_which_"
_HAS_EDGE = "_pregel_has_edge_"
_MANY_SUPERSTEPS = 5


class Mail:
    """Turns a state into each vertex's aggregated message."""

    def __init__(self, program: Program, analysis: Analysis, snapshot: Snapshot, address: str) -> None:
        self._address = address
        self._program, self._analysis, self._snapshot = program, analysis, snapshot
        self._workspace = snapshot.workspace
        self._sweeps = edge_sweeps(program, analysis.reads_dst_state)
        self._sweep_columns = {sweep: self._recipient_and_message(sweep) for sweep in self._sweeps}
        self._to_ids = [(compiled(to).alias("id"), compiled(m).alias(MESSAGE)) for to, m in program.to_ids]
        self._triplets: Triplets | None = None
        self._near = snapshot.packed_by or analysis.near_end(program)
        far = other_end(self._near)
        tests_far = any(test.end == far for sweep in self._sweeps for test in sweep.tests)
        self._may_join_far = tests_far or bool(set(analysis.reads.of(far)) - {"id"})
        self._per_sender = self._message_per_sender()
        self._is_cheap: bool | None = (
            None if analysis.has_narrow_messages and not self._workspace.infers_filters else False
        )
        scope = partial(Scope, program, vertex_count=snapshot.vertices.rows)
        self._edge_scope = scope([*program.to_dst, *program.to_src], [])
        self._vertex_scope = scope([part for pair in program.to_ids for part in pair], analysis.reads.state)
        self._inbox_scope = scope([program.aggregate], [])
        self.reads_moment = any(s.reads_moment for s in (self._edge_scope, self._vertex_scope, self._inbox_scope))
        assert program.aggregate is not None
        self._aggregate = compiled(program.aggregate).alias(MESSAGE)

    def sent(self, state: Table, moment: Moment) -> DataFrame:
        """Return ``id`` and the message, for every message that is not null."""
        batches = [self._along_edges(sweep, state, moment) for sweep in self._sweeps]
        batches += [self._addressed(target, message, state, moment) for target, message in self._to_ids]
        return batches[0] if len(batches) == 1 else self._workspace.gather(reduce(_union, batches))

    def join_sizes(self, state: Table) -> tuple[int, ...]:
        """Return roughly how many vertices pass each gate, where that decides how a join is done."""
        if self._workspace.partitions == 1 or self._workspace.fits_broadcast(state.bytes):
            return ()
        return tuple(gate.rows.bit_length() for sweep in self._sweeps for gate in _gates(sweep, state).values())

    def inbox(self, messages: DataFrame, moment: Moment, vertex_count: int) -> DataFrame:
        """Return the recipient and its aggregated message, ready to be joined to the state."""
        if self._program.tally:
            messages = messages.groupBy("id", MESSAGE).agg(F.count(F.lit(1)).alias(VOTES))
        inbox = self._inbox_scope.grouped(messages, moment, ["id"], [self._aggregate], has_message=True)
        size = 64 * vertex_count if self._analysis.has_narrow_inbox else None
        return self._workspace.beside(inbox.toDF(RECIPIENT, MESSAGE), size)

    def _message_per_sender(self) -> tuple[list[Column], Column] | None:
        """Return a sender's columns and its message, if all its edges carry the same one.

        It is evaluated before the join, where only the engine's own degree can say that the vertex has an edge.
        """
        reads, near = self._analysis.reads, self._near
        degree = OUT_DEGREE if near == "src" else IN_DEGREE
        if len(self._sweeps) != 1 or self._may_join_far or self._to_ids or reads.edge or reads.of(other_end(near)):
            return None
        (recipient, message), *others = self._sweeps[0].messages
        if others or recipient == near or degree not in reads.degrees or degree not in reads.carried:
            return None
        if not is_arithmetic(message):
            return None
        fields = F.struct(*(named(name).alias(name) for name in reads.of(near) or ["id"]))
        columns = [F.col(self._address).alias(SENDER), fields.alias(near), (F.col(degree) > 0).alias(_HAS_EDGE)]
        return columns, F.when(F.col(_HAS_EDGE), compiled(message)).alias(MESSAGE)

    def _of_senders(self, gate: Gate | None, state: Table, moment: Moment) -> DataFrame:
        assert self._per_sender is not None
        columns, message = self._per_sender
        senders = (state.frame.where(gate.condition) if gate else state.frame).select(*columns)
        vary = partial(self._workspace.varying, never_null=SENDER)
        return _not_null(self._edge_scope.enter(senders, moment, vary).select(SENDER, message))

    def _along_edges(self, sweep: Sweep, state: Table, moment: Moment) -> DataFrame:
        if self._per_sender is not None:
            values = self._of_senders(_gates(sweep, state).get(self._near), state, moment)
            # Only the first plan is looked at. A Python function may have any name, and Spark calls it on every row.
            if self._triplets is not None or not calls_python(values):
                return self._laid_out(state).spread(values, state.bytes)
            self._per_sender = None
        vary = partial(self._workspace.varying, never_null=END_ID["src"])
        triplets = self._edge_scope.enter(self._laid_out(state).of(state, _gates(sweep, state)), moment, vary)
        columns = self._sweep_columns[sweep]
        # Engines push "is not null" below a join, and would evaluate the message on vertices with no edge.
        # A filter on a generated column stays where it is. One that reads both sides of the join is quicker,
        # but evaluates the message twice, and holds only where no filters are inferred from it.
        if len(sweep.messages) > 1:
            numbers = ", ".join(map(str, range(len(sweep.messages))))
            return _not_null(triplets.selectExpr("*", f"explode(array({numbers})) AS {_WHICH}").select(*columns))
        messages = triplets.select(*columns, NEVER)
        if self._is_cheap is None:
            self._is_cheap = not calls_python(messages)
        if self._is_cheap:
            return messages.where(f"{MESSAGE} IS NOT NULL OR {NEVER}")
        return _not_null(messages.selectExpr("id", f"explode(array({MESSAGE})) AS {MESSAGE}"))

    def _addressed(self, target: Column, message: Column, state: Table, moment: Moment) -> DataFrame:
        flags = vertex_flags(self._program)
        senders = state.frame.where(" AND ".join(flags)) if flags else state.frame
        vary = partial(self._workspace.varying, never_null="id")
        messages = self._vertex_scope.enter(senders, moment, vary).select(target, message)
        kind = messages.schema["id"].dataType
        if isinstance(kind, T.ArrayType):
            messages, kind = messages.select(F.explode("id").alias("id"), MESSAGE), kind.elementType
        messages = messages.select(
            as_id(F.col("id"), kind, self._snapshot.id_type).alias("id"), F.explode(F.array(MESSAGE)).alias(MESSAGE)
        )
        return _not_null(messages).where("id IS NOT NULL")

    def _laid_out(self, state: Table) -> Triplets:
        if self._triplets is None:
            is_long = (self._program.max_iter or _MANY_SUPERSTEPS) >= _MANY_SUPERSTEPS
            self._triplets = Triplets(
                self._snapshot,
                self._analysis.reads,
                self._near,
                state,
                self._address,
                may_join_far=self._may_join_far,
                is_swept_often=is_long and not any(sweep.tests for sweep in self._sweeps),
            )
        return self._triplets

    @staticmethod
    def _recipient_and_message(sweep: Sweep) -> tuple[Column, Column]:
        *earlier, (end, expression) = sweep.messages
        recipient, message = F.col(END_ID[end]), compiled(expression)
        for index, (end, expression) in enumerate(earlier):
            is_this = F.col(_WHICH) == index
            recipient = F.when(is_this, F.col(END_ID[end])).otherwise(recipient)
            message = F.when(is_this, compiled(expression)).otherwise(message)
        return recipient.alias("id"), message.alias(MESSAGE)


def _gates(sweep: Sweep, state: Table) -> dict[End, Gate]:
    gates: dict[End, Gate] = {}
    for end in sorted({test.end for test in sweep.tests}):
        tests = [test for test in sweep.tests if test.end == end]
        counts = [state.measures[test.flag] or 0 for test in tests]
        passing = (count if test.holds else state.rows - count for test, count in zip(tests, counts, strict=True))
        gates[end] = Gate(" AND ".join(test.sql for test in tests), min(passing))
    return gates


def _not_null(messages: DataFrame) -> DataFrame:
    return messages.where(f"{MESSAGE} IS NOT NULL")


def _union(first: DataFrame, second: DataFrame) -> DataFrame:
    return first.select("id", MESSAGE).union(second.select("id", MESSAGE))
