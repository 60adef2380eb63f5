"""Where rows go and how tables meet: a partition count, and a method for each join."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine._columns import row_bytes
from gf_pregel.engine._sessions import Budget, broadcast_limit, is_sail
from gf_pregel.engine._stores import Store

_LEAST_ROWS_A_PARTITION = 60_000
_MOST_PARTITIONS_UNSIZED = 200
_MOST_ROWS_A_PARTITION = 16_000_000
_MOST_BYTES_A_PARTITION = 256 << 20
_MOST_BYTES_A_HASH_TABLE = 128 << 20
# Our sizes are those of hash tables, a few times what Spark's threshold has in mind.
_BROADCAST_ALLOWANCE = 4

_homes: dict[int, str] = {}


class Layout:
    """Leaves all to the engine. That is Sail's: it picks partitions and join methods itself, and ignores hints."""

    partitions = 1
    #: Where only a frontier sends, the engine's own joins beat arrays in blocks.
    favours_joins_under_gates = True
    #: A task can be sent all rows of one ``home``, and no others, batch by batch.
    streams = False

    def size_for(self, rows: int, size_in_bytes: int = 0) -> None:
        """Choose the partition count for work on this much data."""

    def keep_at_least(self, partitions: int) -> None:
        """Go back to this count, if work on less data has lowered it."""

    def partition(self, frame: DataFrame, *keys: str) -> DataFrame:
        """Spread ``frame`` by ``keys``, so that joins and groupings on them need no further shuffle."""
        return frame

    def arrange(self, frame: DataFrame, key: str) -> DataFrame:
        """Spread ``frame`` by ``key``, to be stored and joined on it many times."""
        return self.partition(frame, key)

    def gather(self, frame: DataFrame) -> DataFrame:
        """Keep a small graph's work in one task, where Spark shuffles nothing."""
        return frame

    def lookup(self, frame: DataFrame, size_in_bytes: int | None, *, aligned: bool = False) -> DataFrame:
        """Mark ``frame`` as the side of a join that is looked up, by the method that suits its size.

        ``aligned`` says that both sides are partitioned by the join key. An unknown size is None.
        """
        return frame

    def beside(self, frame: DataFrame, size_in_bytes: int | None) -> DataFrame:
        """Mark ``frame``, partitioned by the join key, as looked up by a table that was arranged by it."""
        return self.lookup(frame, size_in_bytes, aligned=True)

    def home(self, number: str, count: int) -> Column:
        """Return a key by which each value of the SQL ``number``, all below ``count``, has a partition to itself."""
        return F.expr(number)

    def numbered(self, frame: DataFrame, name: str, order: Sequence[Column]) -> DataFrame:
        """Return ``frame`` with a long that differs in each row and rises in this order, to be stored at once."""
        return frame.withColumn(name, F.row_number().over(Window.orderBy(*order or [F.lit(0)])).cast("long"))

    def varying(self, constant: Column, never_null: str) -> Column:
        """Return ``constant``, which differs each superstep, in a form that needs no new code compiled."""
        return constant

    def row_bytes(self, schema: T.StructType) -> Column:
        """Return the estimate of a row's size that this layout goes by."""
        return F.lit(0)

    def fits_broadcast(self, size_in_bytes: int) -> bool:
        """Say whether a table of this size should be sent whole to every task."""
        return False

    def __str__(self) -> str:
        return "chosen by Sail"


class SparkLayout(Layout):
    """Partitions by size, and hints each join."""

    favours_joins_under_gates, streams = False, True

    def __init__(self, store: Store, partitions: int | None, cores: int) -> None:
        self._store, self._pinned_partitions = store, partitions
        self._cores = cores
        self._broadcast_bytes = broadcast_limit(store.session) * _BROADCAST_ALLOWANCE
        self.keeps_partitioning = store.keeps_partitioning
        self.size_for(_LEAST_ROWS_A_PARTITION * min(cores, _MOST_PARTITIONS_UNSIZED))

    def size_for(self, rows: int, size_in_bytes: int = 0) -> None:
        needed = math.ceil(max(rows / _MOST_ROWS_A_PARTITION, size_in_bytes / _MOST_BYTES_A_PARTITION))
        useful = max(1, needed, rows // _LEAST_ROWS_A_PARTITION)
        whole_waves = math.ceil(max(needed, 1) / self._cores) * self._cores
        self.partitions = self._pinned_partitions or (useful if useful < self._cores else whole_waves)
        self._store.tune(self.partitions)

    def keep_at_least(self, partitions: int) -> None:
        self.partitions = max(self.partitions, partitions)
        self._store.tune(self.partitions)

    def partition(self, frame: DataFrame, *keys: str) -> DataFrame:
        return frame.coalesce(1) if self.partitions == 1 else frame.repartition(self.partitions, *keys)

    def arrange(self, frame: DataFrame, key: str) -> DataFrame:
        frame = self.partition(frame, key)
        return frame.sortWithinPartitions(key) if self._keeps_order else frame

    def gather(self, frame: DataFrame) -> DataFrame:
        return frame.coalesce(1) if self.partitions == 1 else frame

    def lookup(self, frame: DataFrame, size_in_bytes: int | None, *, aligned: bool = False) -> DataFrame:
        if size_in_bytes is None:
            return frame.hint("merge")
        stays_in_place = self.keeps_partitioning and (aligned or self.partitions == 1)
        if not stays_in_place and self.fits_broadcast(size_in_bytes):
            return frame.hint("broadcast")
        # A hash table cannot spill and a sort can.
        return frame.hint("shuffle_hash" if size_in_bytes / self.partitions < _MOST_BYTES_A_HASH_TABLE else "merge")

    def beside(self, frame: DataFrame, size_in_bytes: int | None) -> DataFrame:
        return frame.hint("merge") if self._keeps_order else super().beside(frame, size_in_bytes)

    def home(self, number: str, count: int) -> Column:
        if count not in _homes:
            # For each partition, a number that Spark's hash sends there.
            numbers = self._store.session.range(32 * count + 64, numPartitions=1).coalesce(1)
            rows = numbers.groupBy(F.expr(f"pmod(hash(id), {count})")).agg(F.min("id")).collect()
            _homes[count] = ", ".join(f"{row[1]}L" for row in (rows * count)[:count])
        return F.expr(f"array({_homes[count]})[{number}]")

    def numbered(self, frame: DataFrame, name: str, order: Sequence[Column]) -> DataFrame:
        if order:
            spread = frame.repartitionByRange(self.partitions, *order) if self.partitions > 1 else frame.coalesce(1)
            frame = spread.sortWithinPartitions(*order)
        return frame.withColumn(name, F.monotonically_increasing_id())

    def varying(self, constant: Column, never_null: str) -> Column:
        # Spark writes a number into the code it generates, but passes an array by reference.
        return F.array(constant, constant)[F.isnull(never_null).cast("int")]

    def row_bytes(self, schema: T.StructType) -> Column:
        return row_bytes(schema)

    def fits_broadcast(self, size_in_bytes: int) -> bool:
        return size_in_bytes < self._broadcast_bytes

    @property
    def _keeps_order(self) -> bool:
        # Tables that are sorted once merge in each join, and build nothing.
        return self.keeps_partitioning and self.partitions > 1

    def __str__(self) -> str:
        return str(self.partitions)


def layout_for(spark: SparkSession, store: Store, partitions: int | None, budget: Budget) -> Layout:
    """Return the layout of a run, with the user's partition count if there is one."""
    return Layout() if is_sail(spark) else SparkLayout(store, partitions, budget.cores)
