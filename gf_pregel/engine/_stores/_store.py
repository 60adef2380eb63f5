"""The contract of a place that holds computed tables with their lineage cut."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

#: Takes what frees a table.
OnFree = Callable[[Callable[[], object]], None]


@dataclass(frozen=True)
class Stored:
    """A frame with its lineage cut. It is computed at the latest by its first action."""

    frame: DataFrame
    schema: T.StructType
    #: Returns its rows and how many have each of some flags, where that is quicker than a query.
    counter: Callable[[Sequence[str]], list[int]] | None = None
    #: It is computed already, and a read of it fails rather than miss a row.
    is_whole: bool = False


class Store(ABC):
    """Computes frames once and frees them on request. All frames, in and out, are of the user's session."""

    #: A stored frame remembers how it was partitioned, so later joins need no shuffle.
    keeps_partitioning = False
    #: Its tables outlive a lost executor.
    is_durable = False

    def __init__(self, spark: SparkSession) -> None:
        self.session = spark

    @abstractmethod
    def put(self, frame: DataFrame, on_free: OnFree, generation: int, *, is_ours: bool) -> Stored:
        """Store a frame, which ``is_ours`` if it reads nothing but stored tables.

        What frees it goes to ``on_free`` before any work starts, so that a failure leaves nothing.
        ``generation`` counts the tables of a loop that came before this one.
        """

    def off_the_heap(self) -> Store:
        """Return this store such that it keeps no table in a JVM's heap, where that can be had."""
        return self

    def put_partitioned(self, frame: DataFrame, count: int, key: str, on_free: OnFree) -> DataFrame:
        """Return a stored frame that joins on ``key`` with no further shuffle, where that can be had."""
        # Under adaptive execution a checkpoint forgets its partitioning and a cache does not.
        cached = frame.repartition(count, key).sortWithinPartitions(key)
        try:
            self._cache(cached)
        except Exception:
            return frame  # The platform allows no cache.
        on_free(cached.unpersist)
        cached.count()
        return cached

    def as_executed(self, frame: DataFrame) -> DataFrame:
        """Return a query on stored tables as the store would execute it."""
        return frame

    def tune(self, partitions: int) -> None:  # noqa: B027
        """Prepare for this many partitions, if that needs none of the user's confs."""

    def hand_over(self, frame: DataFrame, rows: int, on_free: OnFree) -> DataFrame:
        """Return a stored frame as a run's result. If that is a copy, what frees it goes to ``on_free``."""
        return frame

    def close(self) -> None:  # noqa: B027
        """Remove what the store itself made, once all its tables are freed."""

    def _cache(self, frame: DataFrame) -> DataFrame:
        return frame.persist()
