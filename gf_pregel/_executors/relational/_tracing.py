"""The relational executor, keeping what a few vertices held and got in every superstep."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors.relational._executor import RelationalExecutor
from gf_pregel._executors.relational._messages import SENDER
from gf_pregel._executors.relational._surveys import Survey
from gf_pregel._graphs import Snapshot, VertexId
from gf_pregel._program import ACTIVE, MESSAGE, SUPERSTEP, Analysis, Moment
from gf_pregel.engine import Table, converted, literal, named, wider_type

_PHASE = "_pregel_phase_"


class TracingExecutor(RelationalExecutor):
    """Its ``rows`` have a row for each message to one of ``ids``, or for none, beside the state after it."""

    _names_senders = True

    def __init__(
        self, analysis: Analysis, snapshot: Snapshot, initial_messages: Table | None, ids: Sequence[VertexId]
    ) -> None:
        super().__init__(analysis, snapshot, initial_messages, "it is traced")
        self._ids, self._address = ids, "id"
        self._shown = [*(column.name for column in analysis.program.columns), *[ACTIVE] * analysis.program.votes]
        self._got: Table | None = None
        self._rows: Table | None = None

    def start(self) -> None:
        super().start()
        self._record()

    def rows(self) -> DataFrame:
        """Return ``superstep``, ``id``, the state, ``sender`` and ``message``. A state column keeps its name."""
        assert self._rows is not None
        taken, ours = (
            {name.lower() for name in self._shown},
            {SUPERSTEP: "superstep", _PHASE: "phase", SENDER: "sender", MESSAGE: "message"},
        )
        names = {old: new + "_" * (new in taken) for old, new in ours.items()}
        ordered = self._rows.frame.coalesce(1).sortWithinPartitions(SUPERSTEP, "id", SENDER)
        return ordered.toDF(*(names.get(name, name) for name in ordered.columns))

    def _messages(self, moment: Moment) -> tuple[DataFrame, list[Table]]:
        # Stored, a random message is the same in the trace as in the update.
        self._got = self._workspace.materialize(self._sent(moment))
        return self._snapshot.layout.gather(self._got.frame.drop(SENDER)), []

    def _become(self, superstep: int, state: Table, survey: Survey | None = None) -> None:
        phase = self.survey.turn.phase if superstep else None
        super()._become(superstep, state, survey)
        if superstep:
            self._record(phase)

    def _record(self, phase: str | None = None) -> None:
        state = self._current.frame.where(F.col("id").isin(*self._ids))
        phases = [literal(phase, T.StringType()).alias(_PHASE)] if self._analysis.program.added else []
        rows = state.select(F.lit(self._superstep).alias(SUPERSTEP), *phases, "id", *map(named, self._shown))
        if self._got is None:
            rows = rows.withColumns({SENDER: literal(None, self._snapshot.id_type), MESSAGE: F.lit(None)})
        else:
            got = self._got.frame.where(F.col("id").isin(*self._ids))
            rows = rows.join(got, "id", "left").select(*map(named, rows.columns), SENDER, MESSAGE)
        earlier = self._rows
        self._rows = self._workspace.materialize(_united(earlier.frame, rows) if earlier else rows, after=earlier)
        self._workspace.free(*filter(None, [earlier, self._got]))
        self._got = None


def _united(earlier: DataFrame, later: DataFrame) -> DataFrame:
    """A state may change its type between supersteps. Where no type holds both, it is shown as text."""
    kinds = [(a.dataType, b.dataType) for a, b in zip(earlier.schema, later.schema, strict=True)]
    wide = [wider_type(list(pair)) or T.StringType() for pair in kinds]
    first, second = (
        frame.select(
            *(converted(named(f.name), f.dataType, w).alias(f.name) for f, w in zip(frame.schema, wide, strict=True))
        )
        for frame in (earlier, later)
    )
    return first.union(second).coalesce(1)
