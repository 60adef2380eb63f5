"""One run's stored tables."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine._layouts import layout_for
from gf_pregel.engine._plans import plan_text
from gf_pregel.engine._sessions import Budget, Kernel, unweighed_batches
from gf_pregel.engine._stores import open_store
from gf_pregel.engine._types import has_fixed_width

_MOST_ROWS_A_COUNTING_TASK = 250_000

_log = logging.getLogger("gf_pregel")
#: No two workspaces share a key, so freeing another's table does nothing.
_keys = count()


@dataclass(frozen=True, eq=False)
class Table:
    """A computed frame with what was measured on it."""

    frame: DataFrame
    rows: int
    #: About what it takes in a hash table; 0 on an engine that needs no such estimate.
    bytes: int
    key: int
    #: The stored schema, known without asking the engine. A view does not change it.
    schema: T.StructType
    generation: int = 0
    measures: dict[str, Any] = field(default_factory=dict)

    def viewed(self, frame: DataFrame) -> Table:
        """Return the same stored rows seen through ``frame``, a projection of this table."""
        return replace(self, frame=frame)


class Workspace:
    """Computes tables for one run, and frees every one of them at its end.

    A user's frame must pass through ``read`` before it meets a stored table or a shuffle of ours.
    """

    def __init__(
        self,
        spark: SparkSession,
        level: StorageLevel | None = None,
        partitions: int | None = None,
        folder: str = "",
        budget: Budget | None = None,
    ) -> None:
        self.session, self.budget = spark, budget or Budget(spark)
        self._store = open_store(spark, level, folder)
        self.layout = layout_for(spark, self._store, partitions, self.budget)
        self._frees: dict[int, list[Callable[[], object]]] = {}
        self._is_guest = False
        #: The rounds that loops have begun. It is the generation of a table that succeeds no one table.
        self.rounds = 0
        self._known_aggregates: dict[tuple[str, tuple[str, ...]], list[Column]] = {}

    def read(self, frame: DataFrame, measures: Mapping[str, str] | None = None) -> Table:
        """Have the user's session compute a frame once, as it would for the user, and store it."""
        return self._stored(frame, measures or {}, (), 0, is_ours=False)

    def materialize(
        self,
        frame: DataFrame,
        measures: Mapping[str, str] | None = None,
        after: Table | None = None,
        flags: Sequence[str] = (),
    ) -> Table:
        """Compute a query on stored tables and cut its lineage. In a loop, ``after`` is the table that it succeeds.

        On the way it takes the SQL aggregates ``measures``, and counts where each of the ``flags`` is true.
        """
        return self._stored(frame, measures or {}, flags, after.generation + 1 if after else self.rounds, is_ours=True)

    def packed(self, kernel: Kernel, edges: DataFrame, measures: Mapping[str, str], *, is_ours: bool) -> Table:
        """Store what a kernel makes of edges, whose first two columns are their ends."""
        is_narrow = all(has_fixed_width(field.dataType) for field in edges.schema.fields[2:])
        with unweighed_batches(edges) if is_narrow else nullcontext():
            return self._stored(kernel.on(edges), measures, (), 0, is_ours=is_ours)

    def following(self, frame: DataFrame, after: Table, flags: Sequence[str]) -> Table:
        """Materialize a query that has a row for each of those of ``after``, which it succeeds."""
        return self._stored(frame, {}, flags, after.generation + 1, is_ours=True, like=after)

    def collect(self, frame: DataFrame) -> list[Row]:
        """Return the rows of a small query on stored tables."""
        return self._store.as_executed(frame).collect()

    def plan_of(self, frame: DataFrame) -> str:
        """Return the plan by which a query on stored tables would be computed."""
        return plan_text(self._store.as_executed(frame))

    def pinned(self, frame: DataFrame, key: str, partitions: int) -> Table:
        """Store a query so that, if possible, joins and groupings on ``key`` do not shuffle it."""
        if self._store.keeps_partitioning:
            return self.materialize(frame.repartition(partitions, key).sortWithinPartitions(key))
        table = self.materialize(frame)
        return table.viewed(self._store.put_partitioned(table.frame, partitions, key, self._frees[table.key].append))

    def in_folder(self, folder: str) -> Workspace:
        """Return a workspace that keeps its tables in files, and is closed with this one. That may be this one."""
        if self._store.is_durable:
            return self
        other = Workspace(self.session, folder=folder, budget=self.budget)
        self.on_free(other.close)
        return other

    def for_large_cells(self) -> Workspace:
        """Return this workspace such that it stores on disk. Either of the two frees the tables of both.

        Java rounds a large array up to whole regions of the heap. Spark does not count that, and so overfills it.
        """
        twin = copy.copy(self)
        twin._store = self._store.off_the_heap()
        return twin

    def storing_in(self, keeper: Workspace) -> Workspace:
        """Return this workspace, with its layout and budget, such that its tables are ``keeper``'s and outlive it."""
        if keeper._frees is self._frees:
            return self
        twin = copy.copy(self)
        twin._store, twin._frees, twin._is_guest = keeper._store, keeper._frees, keeper._store is not self._store
        return twin

    def on_free(self, action: Callable[[], object], table: Table | None = None) -> None:
        """Call the action just before the table is freed, or else when one that was stored just now would be."""
        self._frees.setdefault(table.key if table else next(_keys), []).append(action)

    def compartment(self) -> Workspace:
        """Return a workspace whose tables are all freed when one that was stored here just now would be."""
        twin = copy.copy(self)
        twin._frees = {}
        self.on_free(twin._free_all)
        return twin

    @property
    def is_durable(self) -> bool:
        """Whether its tables outlive a lost executor."""
        return self._store.is_durable

    @staticmethod
    def next_key() -> int:
        """Return a key above those of all tables so far, and below those to come."""
        return next(_keys)

    def owns(self, table: Table) -> bool:
        """Say whether the table is stored here, and not freed."""
        return table.key in self._frees

    def free(self, *tables: Table) -> None:
        """Free tables that nothing will read again."""
        for table in tables:
            self._free(table.key)

    @contextmanager
    def temporaries(self) -> Iterator[Callable[[Table], Table]]:
        """Free, on leaving, every table made inside that was not passed to the function it yields."""
        spared = set(self._frees)

        def keep(table: Table) -> Table:
            spared.add(table.key)
            return table

        yield keep
        for key in set(self._frees) - spared:
            self._free(key)

    def for_users(self, table: Table) -> Table:
        """Return the table in a form that suits any query, and raises if it is read once freed."""
        key = next(_keys)
        frame = self._store.hand_over(table.frame, table.rows, self._frees.setdefault(key, []).append)
        is_copied = bool(self._frees[key])
        self._free(table.key if is_copied else key)
        return replace(table, frame=frame, key=key if is_copied else table.key)

    def hand_over(self, table: Table) -> DataFrame:
        """Free all but ``table``, and return it as the run's result."""
        result = self.for_users(table)
        for key in [key for key in self._frees if key != result.key]:
            self._free(key)
        return result.frame

    def close(self) -> None:
        """Free everything. It never raises, so that a run's own error is the one that surfaces."""
        self._free_all()
        _quietly(self._store.close)

    def _free_all(self) -> None:
        for key in list(self._frees):
            self._free(key)

    def _stored(
        self,
        frame: DataFrame,
        measures: Mapping[str, str],
        flags: Sequence[str],
        generation: int,
        *,
        is_ours: bool,
        like: Table | None = None,
    ) -> Table:
        key = next(_keys)
        if self._is_guest:
            self._store.tune(self.layout.partitions)
        stored = self._store.put(frame, self._frees.setdefault(key, []).append, generation, is_ours=is_ours)
        wanted = {**{flag: f"count_if({flag})" for flag in flags}, **measures}
        if stored.counter and not measures:
            size_in_bytes, counts = 0, stored.counter(flags)
        elif (
            like and stored.is_whole and not wanted and has_fixed_width(stored.schema) and like.schema == stored.schema
        ):
            size_in_bytes, counts = like.bytes, [like.rows]
        else:
            # One task counts a small table sooner than a shuffle is set up.
            is_small = like and stored.is_whole and like.rows <= _MOST_ROWS_A_COUNTING_TASK
            query = (stored.frame.coalesce(1) if is_small else stored.frame).agg(
                *self._aggregates(stored.schema, tuple(wanted.values()))
            )
            size_in_bytes, *counts = self.collect(query)[0]
        found = dict(zip(wanted, counts[1:], strict=True))
        return Table(stored.frame, counts[0], size_in_bytes or 0, key, stored.schema, generation, found)

    def _aggregates(self, schema: T.StructType, measures: tuple[str, ...]) -> list[Column]:
        # Building a column costs calls into the JVM, and a loop asks for the same ones each round.
        signature = (schema.json(), measures)
        if signature not in self._known_aggregates:
            columns = [F.sum(self.layout.row_bytes(schema)), F.expr("count(1)"), *map(F.expr, measures)]
            self._known_aggregates[signature] = [column.alias(f"m{i}") for i, column in enumerate(columns)]
        return self._known_aggregates[signature]

    def _free(self, key: int) -> None:
        for action in reversed(self._frees.pop(key, [])):
            _quietly(action)


def _quietly(action: Callable[[], object]) -> None:
    try:
        action()
    except Exception as error:
        _log.debug("Could not free a table: %s", error)
