"""Spark classic's fast store: local checkpoints that keep their partitioning and carry no size estimate."""

from __future__ import annotations

import copy

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from gf_pregel.engine._private import OwnSession, drop_checkpoint, set_level
from gf_pregel.engine._stores._store import OnFree, Store, Stored

_OWN_CONFS = {
    # Adaptive plans forget their partitioning at a checkpoint, and cost a job for each stage.
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.requireAllClusterKeysForCoPartition": "false",
    # Stored tables carry no size estimate, which would otherwise make a lone partition shuffle.
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
    "spark.sql.optimizer.runtime.bloomFilter.enabled": "false",
    "spark.sql.optimizer.dynamicPartitionPruning.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
}


class JvmStore(Store):
    """Executes queries on our own tables under our confs. The constructor raises if Spark's classes have changed."""

    keeps_partitioning = True

    def __init__(self, spark: SparkSession, level: StorageLevel | None) -> None:
        super().__init__(spark)
        self._own = OwnSession(spark, _OWN_CONFS)
        self._level = level

    def put(self, frame: DataFrame, on_free: OnFree, generation: int, *, is_ours: bool) -> Stored:
        # A frame remembers how it was first executed, so the user's own would give stale rows.
        frame = self._own.adopted(frame) if is_ours else frame.select("*")
        cut = frame.localCheckpoint(False)
        on_free(lambda: drop_checkpoint(cut))
        if self._level:
            set_level(cut, self._level)
        stored = self._own.without_statistics(cut)
        return Stored(stored, stored.schema)

    def off_the_heap(self) -> Store:
        twin, asked = copy.copy(self), self._level or StorageLevel.DISK_ONLY
        twin._level = asked if asked.useOffHeap else StorageLevel(True, False, False, False, asked.replication)
        return twin

    def as_executed(self, frame: DataFrame) -> DataFrame:
        return self._own.adopted(frame)

    def tune(self, partitions: int) -> None:
        self._own.set("spark.sql.shuffle.partitions", str(partitions))
