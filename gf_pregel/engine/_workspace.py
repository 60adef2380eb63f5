"""One run's stored tables, partition count and join methods."""

from __future__ import annotations

import logging
import math
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from weakref import WeakKeyDictionary

from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine import _capabilities as capabilities
from gf_pregel.engine import _files as files
from gf_pregel.engine._checkpoint_store import CheckpointStore
from gf_pregel.engine._columns import has_fixed_width, quote, row_bytes
from gf_pregel.engine._jvm_store import JvmStore
from gf_pregel.engine._scratch_store import FolderStore, SchemaStore
from gf_pregel.engine._shipping import Kernel
from gf_pregel.engine._store import Store, Table

SCRATCH_VARIABLE = "GF_PREGEL_SCRATCH"

_LEAST_ROWS_A_PARTITION = 60_000
_MOST_ROWS_A_PARTITION = 16_000_000
_TYPICAL_DEGREE = 8
_MOST_BYTES_A_PARTITION = 256 << 20
_MOST_BYTES_POSTPONED = 16 << 20
_LEAST_ROWS_SORTED = 1_000_000
# Sail sorts in memory, and this many cells take about 3 GB.
_MOST_CELLS_SORTED = 128_000_000
_MOST_BYTES_A_HASH_TABLE = 128 << 20
# Our sizes are those of hash tables, a few times what Spark's threshold has in mind.
_BROADCAST_ALLOWANCE = 4
_LARGE_SOURCE_BYTES = 2 << 20
_SCHEMA_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))?")

_log = logging.getLogger("gf_pregel")
_named_scratch: WeakKeyDictionary[SparkSession, str] = WeakKeyDictionary()


def name_scratch(spark: SparkSession, scratch: str) -> None:
    """Make every later run of the session cut lineage in ``scratch``."""
    _is_folder(scratch)
    _named_scratch[spark] = scratch


class Workspace:
    """Computes tables for one run, and frees every one of them at its end.

    A frame of the user's session must pass through ``materialize`` before it meets a stored table.
    """

    def __init__(self, spark: SparkSession, level: StorageLevel | None = None, partitions: int | None = None) -> None:
        self._store = _open_store(spark, level)
        self._frees: dict[int, list[Callable[[], object]]] = {}
        self._keys = count()
        self._known_aggregates: dict[tuple[str, tuple[str, ...]], list[Column]] = {}
        self._pinned_partitions = partitions
        self._cores = capabilities.core_count(spark)
        self._broadcast_bytes = capabilities.broadcast_limit(spark) * _BROADCAST_ALLOWANCE
        self.session = self._store.session
        self.user_session = spark
        #: Sail picks partitions and join methods for itself, and ignores hints.
        self.plans_itself = capabilities.is_sail(spark)
        self.keeps_partitioning = self._store.keeps_partitioning
        self.infers_filters = self._store.infers_filters and not self.plans_itself
        self.name_key = capabilities.name_key(spark)
        self.partitions = 1
        self.size_for(_LEAST_ROWS_A_PARTITION * self._cores)

    def materialize(
        self,
        frame: DataFrame,
        measures: Mapping[str, str] | None = None,
        after: Table | None = None,
        flags: Sequence[str] = (),
    ) -> Table:
        """Compute ``frame`` once and cut its lineage. In a loop, ``after`` is the table that it succeeds.

        On the way it takes the SQL aggregates ``measures``, and counts where each of the ``flags`` is true.
        """
        key, generation = next(self._keys), after.generation + 1 if after else 0
        stored = self._store.put(frame, self._frees.setdefault(key, []).append, generation)
        schema = self._store.schema_of(stored)
        wanted = {**{flag: f"count_if({flag})" for flag in flags}, **(measures or {})}
        counts = None if measures else self._store.count(stored, flags)
        if counts is None:
            plan = partial(self._measuring, stored, schema, tuple(wanted.values()))
            query = self._store.planned(tuple(wanted.values()), stored, plan, True) if after else plan()
            size_in_bytes, *counts = query.collect()[0]
        else:
            size_in_bytes = 0
        found = dict(zip(wanted, counts[1:], strict=True))
        return Table(stored, counts[0], size_in_bytes or 0, key, schema.json(), generation, found)

    def postpones(self, table: Table) -> bool:
        """Say whether computing several tables like this one in one job saves time and takes little room."""
        return self.keeps_partitioning and table.bytes < _MOST_BYTES_POSTPONED

    def postponed(self, frame: DataFrame, after: Table) -> Table:
        """Return the table that succeeds ``after``, as large as it, left to the next job where that saves one.

        ``after`` must not be freed until a later table is materialised.
        """
        if not self._store.can_postpone(frame):
            return self.materialize(frame, after=after)
        key, generation = next(self._keys), after.generation + 1
        cut = self._store.put(frame, self._frees.setdefault(key, []).append, generation)
        return Table(cut, after.rows, after.bytes, key, cut.schema.json(), generation)

    def read_into(self, frame: DataFrame, kernel: Kernel, measures: Mapping[str, str]) -> Table | None:
        """Return the kernel's output on a user's frame of plain files with no null; None for any other frame."""
        output = self._store.read_into(frame, kernel)
        if output is None:
            return None
        table = self.materialize(output, {**measures, "whole": f"count({quote(kernel.schema.names[0])})"})
        if table.measures["whole"] == table.rows:
            return table
        _log.info("The files are not plain text, so Spark's reader is used")
        self.free(table)
        return None

    def for_reading(self, frame: DataFrame) -> tuple[DataFrame, bool]:
        """Return a user's frame ready for its one reading, and whether it is known to be large."""
        frame, size = self._store.for_reading(frame)
        return frame, size is not None and size > _LARGE_SOURCE_BYTES

    def planned(self, key: Hashable, table: Table, plan: Callable[[], DataFrame], *, is_steady: bool) -> DataFrame:
        """Return ``plan()``, a query on ``table``. Those of one ``key`` differ in constants, or if steady not at all.

        Planning a superstep costs as much as running a small one, so as much as possible is done once.
        """
        key = (key, table.signature, self.partitions, table.bytes.bit_length())
        return self._store.planned(key, table.frame, plan, is_steady)

    def pin_partitioning(self, table: Table, key: str) -> Table:
        """Return the table so that joins on ``key``, by which it was partitioned, do not shuffle it."""
        if self.partitions == 1:
            return table
        return table.viewed(
            self._store.put_partitioned(table.frame, self.partitions, key, self._frees[table.key].append)
        )

    def free(self, *tables: Table) -> None:
        """Free tables that nothing will read again."""
        for table in tables:
            self._free(table.key)

    def borrowed(self, table: Table) -> Table:
        """Return the table such that freeing it does nothing."""
        return replace(table, key=next(self._keys))

    @contextmanager
    def temporaries(self, *also: Table) -> Iterator[Callable[[Table], Table]]:
        """Free, on leaving, ``also`` and every table made inside that was not passed to the function it yields."""
        spared = set(self._frees) - {table.key for table in also}

        def keep(table: Table) -> Table:
            spared.add(table.key)
            return table

        yield keep
        for key in set(self._frees) - spared:
            self._free(key)

    def for_user_session(self, table: Table) -> DataFrame:
        """Return a stored table as a frame that can be joined to the user's own."""
        return self._store.for_user_session(table.frame)

    def hand_over(self, table: Table) -> DataFrame:
        """Free all but ``table``, and return it as a frame of the user's session."""
        for key in [key for key in self._frees if key != table.key]:
            self._free(key)
        return self._store.hand_over(table)

    def close(self) -> None:
        """Free everything. It never raises, so that a run's own error is the one that surfaces."""
        for key in list(self._frees):
            self._free(key)
        _quietly(self._store.close)

    def size_for(self, rows: int, size_in_bytes: int = 0) -> None:
        """Choose the partition count for work on this much data."""
        needed = math.ceil(max(rows / _MOST_ROWS_A_PARTITION, size_in_bytes / _MOST_BYTES_A_PARTITION))
        useful = max(1, needed, rows // _LEAST_ROWS_A_PARTITION)
        whole_waves = math.ceil(max(needed, 1) / self._cores) * self._cores
        self.partitions = self._pinned_partitions or (useful if useful < self._cores else whole_waves)
        self._store.tune(self.partitions, max(int(rows / _TYPICAL_DEGREE), 1))

    def expect_wide_groups(self) -> None:
        """Say that aggregates will have many fields, for which a large hash map would take too much memory."""
        self._store.tune(self.partitions, 0)

    def partition(self, frame: DataFrame, *keys: str) -> DataFrame:
        """Spread ``frame`` by ``keys``, so that joins and groupings on them need no further shuffle."""
        if self.plans_itself:
            return frame
        return frame.coalesce(1) if self.partitions == 1 else frame.repartition(self.partitions, *keys)

    @property
    def keeps_order(self) -> bool:
        """Say whether tables are sorted once, so that a join on their key merges them and builds nothing."""
        return self.keeps_partitioning and self.partitions > 1

    def arrange(self, frame: DataFrame, key: str) -> DataFrame:
        """Spread ``frame`` by ``key``, in order if that is kept, to be stored and joined many times."""
        frame = self.partition(frame, key)
        return frame.sortWithinPartitions(key) if self.keeps_order else frame

    def sorts_for_locality(self, frame: DataFrame, rows: int) -> bool:
        """Say whether rows that are grouped many times should be sorted first, to spare the processor's cache."""
        if not self.plans_itself or rows < _LEAST_ROWS_SORTED:
            return False
        return rows * len(frame.columns) <= _MOST_CELLS_SORTED and all(
            has_fixed_width(f.dataType) for f in frame.schema
        )

    def beside(self, frame: DataFrame, size_in_bytes: int | None) -> DataFrame:
        """Mark ``frame``, partitioned by the join key, as looked up by a table that was arranged by it."""
        return frame.hint("merge") if self.keeps_order else self.lookup(frame, size_in_bytes, aligned=True)

    def gather(self, frame: DataFrame) -> DataFrame:
        """Keep a small graph's work in one task, where Spark shuffles nothing."""
        return frame.coalesce(1) if self.partitions == 1 and not self.plans_itself else frame

    def fits_broadcast(self, size_in_bytes: int) -> bool:
        """Say whether Spark should send a table of this size whole to every task."""
        return not self.plans_itself and size_in_bytes < self._broadcast_bytes

    def lookup(self, frame: DataFrame, size_in_bytes: int | None, *, aligned: bool = False) -> DataFrame:
        """Mark ``frame`` as the side of a join that is looked up, by the method that suits its size.

        ``aligned`` says that both sides are partitioned by the join key. An unknown size is None.
        """
        if self.plans_itself:
            return frame
        if size_in_bytes is None:
            return frame.hint("merge")
        stays_in_place = self.partitions == 1 or (aligned and self.keeps_partitioning)
        if not stays_in_place and self.fits_broadcast(size_in_bytes):
            return frame.hint("broadcast")
        # A hash table cannot spill and a sort can.
        return frame.hint("shuffle_hash" if size_in_bytes / self.partitions < _MOST_BYTES_A_HASH_TABLE else "merge")

    def varying(self, constant: Column, never_null: str) -> Column:
        """Return ``constant``, which differs each superstep, in a form that needs no new code compiled.

        Spark writes a number into the code it generates, but passes an array by reference.
        """
        if self.plans_itself:
            return constant
        return F.array(constant, constant)[F.isnull(never_null).cast("int")]

    def _measuring(self, stored: DataFrame, schema: T.StructType, measures: tuple[str, ...]) -> DataFrame:
        # Building a column costs calls into the JVM, and a loop asks for the same ones each round.
        signature = (schema.json(), measures)
        if signature not in self._known_aggregates:
            size = F.lit(0) if self.plans_itself else row_bytes(schema)
            columns = [F.sum(size), F.expr("count(1)"), *map(F.expr, measures)]
            self._known_aggregates[signature] = [column.alias(f"m{i}") for i, column in enumerate(columns)]
        return stored.agg(*self._known_aggregates[signature])

    def _free(self, key: int) -> None:
        for action in reversed(self._frees.pop(key, [])):
            _quietly(action)


def _quietly(action: Callable[[], object]) -> None:
    try:
        action()
    except Exception as error:
        _log.debug("Could not free a table: %s", error)


def _is_folder(scratch: str) -> bool:
    if "/" in scratch or os.sep in scratch:
        return True
    if _SCHEMA_NAME.fullmatch(scratch):
        return False
    raise ValueError(f"The scratch place {scratch!r} is neither a path, which has a slash, nor a schema name.")


def _open_store(spark: SparkSession, level: StorageLevel | None) -> Store:
    scratch = _named_scratch.get(spark) or os.environ.get(SCRATCH_VARIABLE)
    if scratch:
        return (
            FolderStore(spark, files.absolute(spark, scratch)) if _is_folder(scratch) else SchemaStore(spark, scratch)
        )
    # Sail keeps its own checkpoints until the session ends, and a Connect 3.5 client has none.
    wants_files = capabilities.is_sail(spark) or (capabilities.is_connect(spark) and _client_is_older_than_4())
    if wants_files and capabilities.runs_on_this_machine(spark):
        return FolderStore(spark, tempfile.gettempdir())
    if capabilities.may_drop_cached_blocks(spark):
        directory = capabilities.checkpoint_directory(spark)
        if directory:
            return FolderStore(spark, directory)
        warnings.warn(
            "spark.dynamicAllocation.cachedExecutorIdleTimeout lets Spark remove executors that hold this run's "
            f"state. Name a scratch folder with gf_pregel.session(scratch=...) or {SCRATCH_VARIABLE}.",
            stacklevel=2,
        )
    if not capabilities.is_connect(spark):
        try:
            return JvmStore(spark, level)
        except Exception as error:
            _log.info("This Spark's private API is not as expected, so the public one is used: %s", error)
    if capabilities.can_checkpoint_locally(spark):
        return CheckpointStore(spark)
    raise ValueError(
        "This session allows neither caching nor checkpoints, so gf-pregel needs a place for scratch tables. "
        'Name a folder or a schema that you can write to, once: gf_pregel.session(scratch="/Volumes/main/tmp/graphs") '
        f'or gf_pregel.session(scratch="main.tmp"), or set the environment variable {SCRATCH_VARIABLE}.'
    )


def _client_is_older_than_4() -> bool:
    import pyspark

    return pyspark.__version__ < "4"
