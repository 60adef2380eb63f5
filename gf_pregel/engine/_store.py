"""The contract of a place that holds computed tables with their lineage cut."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from gf_pregel.engine._shipping import Kernel


@dataclass(frozen=True, eq=False)
class Table:
    """A computed frame with what was measured on it."""

    frame: DataFrame
    rows: int
    bytes: int
    key: int
    #: Equal for two tables of one schema, and known without asking the engine.
    signature: str
    generation: int = 0
    measures: dict[str, Any] = field(default_factory=dict)

    def viewed(self, frame: DataFrame) -> Table:
        """Return the same stored rows seen through ``frame``, a projection of this table."""
        return replace(self, frame=frame)


class Store(ABC):
    """Computes frames once and frees them on request."""

    #: A stored frame remembers how it was partitioned, so later joins need no shuffle.
    keeps_partitioning = False
    #: The optimiser may derive filters for one side of a join from a condition on both.
    infers_filters = True

    def __init__(self, spark: SparkSession) -> None:
        self.user_session = spark
        self.session = spark

    @abstractmethod
    def put(self, frame: DataFrame, on_free: Callable[[Callable[[], object]], None], generation: int) -> DataFrame:
        """Return ``frame`` with its lineage cut; it is computed at the latest by its first action.

        What frees it goes to ``on_free`` before any work starts, so that a failure leaves nothing.
        ``generation`` counts the tables of a loop that came before this one.
        """

    def put_partitioned(
        self, frame: DataFrame, count: int, key: str, on_free: Callable[[Callable[[], object]], None]
    ) -> DataFrame:
        """Return a stored frame that joins on ``key`` with no further shuffle, where that can be had."""
        return frame

    def schema_of(self, stored: DataFrame) -> T.StructType:
        """Return the schema of the frame that ``put`` has just returned."""
        return stored.schema

    def count(self, stored: DataFrame, flags: Sequence[str]) -> list[int] | None:
        """Return that frame's rows and how many have each flag, if that is quicker than a query."""
        return None

    def tune(self, partitions: int, groups: int) -> None:  # noqa: B027
        """Prepare for this many partitions and narrow groups, if that needs none of the user's confs."""

    def hand_over(self, table: Table) -> DataFrame:
        """Return the table as a run's result."""
        return self.for_user_session(table.frame)

    def for_user_session(self, frame: DataFrame) -> DataFrame:
        """Return a frame of ``session`` as one of the user's session."""
        return frame

    def for_reading(self, frame: DataFrame) -> tuple[DataFrame, int | None]:
        """Return a user's frame, set to shuffle as its size needs, and the bytes it reads if those are known."""
        return frame, None

    def read_into(self, frame: DataFrame, kernel: Kernel) -> DataFrame | None:
        """Return the kernel's output with the frame's files read by the kernel's own tasks, if that can be tried.

        A row of nulls in it says that the attempt failed.
        """
        return None

    def can_postpone(self, frame: DataFrame) -> bool:
        """Say whether the frame, once ``put``, can be left for a later table's job to compute and keep."""
        return False

    def planned(self, key: Hashable, source: DataFrame, plan: Callable[[], DataFrame], is_steady: bool) -> DataFrame:
        """Return ``plan()``, a query on the stored ``source``, with what was learnt from the last of this ``key``.

        Those have one schema. If ``is_steady``, they differ in nothing but the source.
        """
        return plan()

    def close(self) -> None:  # noqa: B027
        """Remove what the store itself made, once all its tables are freed."""
