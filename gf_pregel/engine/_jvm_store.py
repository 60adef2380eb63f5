"""Spark classic's fast store: local checkpoints, planned in a private copy of the session.

It builds on private JVM classes. Its constructor tries them, and raises if one is missing; the
workspace then takes ``CheckpointStore``, which needs public API alone.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from gf_pregel.engine import _csv_scans as csv_scans
from gf_pregel.engine import _jvm_plans as jvm_plans
from gf_pregel.engine._shipping import Kernel
from gf_pregel.engine._store import Store

_PRIVATE_CONFS = {
    # Adaptive plans forget their partitioning at a checkpoint, and cost a job for each stage.
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.analyzer.failAmbiguousSelfJoin": "false",
    "spark.sql.requireAllClusterKeysForCoPartition": "false",
    # Stored tables carry no size estimate, which would otherwise make a lone partition shuffle.
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
    "spark.sql.optimizer.runtime.bloomFilter.enabled": "false",
    "spark.sql.optimizer.dynamicPartitionPruning.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
}
_SHUFFLE_PARTITIONS = "spark.sql.shuffle.partitions"
_MOST_GROUP_BITS = 21
_SOURCE_BYTES_A_PARTITION = 4 << 20


class JvmStore(Store):
    """Keeps tables in executor memory and disk, with their partitioning and without statistics."""

    keeps_partitioning = True
    infers_filters = False

    def __init__(self, spark: SparkSession, level: StorageLevel | None) -> None:
        super().__init__(spark)
        self.session = _cloned(spark, _PRIVATE_CONFS)
        self._level = level if spark.version >= "4" else None
        self._plans = jvm_plans.JvmPlans(self.session)
        self._templates: dict[Hashable, jvm_plans.Template | None] = {}

    def put(self, frame: DataFrame, on_free: Callable[[Callable[[], object]], None], generation: int) -> DataFrame:
        cut = frame.localCheckpoint(False, self._level) if self._level else frame.localCheckpoint(False)
        leaf = cut._jdf.logicalPlan()
        blocks = leaf.rdd()
        on_free(lambda: jvm_plans.drop_blocks(blocks))
        return self._plans.without_statistics(leaf)

    def tune(self, partitions: int, groups: int) -> None:
        self.session.conf.set(_SHUFFLE_PARTITIONS, str(partitions))
        # Spark's first-level hash map holds 65,536 rows. As columns, and large enough, it saves a third of a superstep.
        bits = min(groups.bit_length(), _MOST_GROUP_BITS) if groups else 16
        self.session.conf.set("spark.sql.codegen.aggregate.fastHashMap.capacityBit", str(max(bits, 10)))
        self.session.conf.set("spark.sql.codegen.aggregate.map.vectorized.enable", str(bits > 16).lower())
        self.session.conf.set("spark.sql.codegen.aggregate.map.twolevel.partialOnly", str(bits <= 16).lower())

    def for_user_session(self, frame: DataFrame) -> DataFrame:
        return self._plans.frame(frame._jdf.queryExecution().analyzed(), self.user_session)

    def for_reading(self, frame: DataFrame) -> tuple[DataFrame, int | None]:
        with suppress(Exception):
            size = jvm_plans.source_bytes(frame)
            if size is not None and frame.sparkSession is not self.session:
                useful = max(2 * self.user_session.sparkContext.defaultParallelism, size // _SOURCE_BYTES_A_PARTITION)
                count = min(useful, int(str(self.user_session.conf.get(_SHUFFLE_PARTITIONS))))
                reader = _cloned(self.user_session, {_SHUFFLE_PARTITIONS: str(count)})
                return self._plans.frame(frame._jdf.queryExecution().analyzed(), reader), size
        return frame, None

    def read_into(self, frame: DataFrame, kernel: Kernel) -> DataFrame | None:
        with suppress(Exception):
            return csv_scans.read_into(frame, kernel, self.session)
        return None

    def can_postpone(self, frame: DataFrame) -> bool:
        # Until its lineage is cut, a lost block is computed again, and must come out the same.
        with suppress(Exception):
            return bool(frame._jdf.queryExecution().analyzed().deterministic())
        return False

    def planned(self, key: Hashable, source: DataFrame, plan: Callable[[], DataFrame], is_steady: bool) -> DataFrame:
        if not is_steady:
            return plan()
        try:
            key = (key, jvm_plans.shape(source))
            template = self._templates.get(key)
            if template is not None:
                return template(source)
        except Exception:
            return plan()
        frame = plan()
        if key not in self._templates:
            self._templates[key] = None
            with suppress(Exception):
                self._templates[key] = self._plans.template(frame, source)
        return frame

    def close(self) -> None:
        self._templates.clear()


def _cloned(spark: SparkSession, confs: dict[str, str]) -> SparkSession:
    private = spark._jsparkSession.cloneSession()
    for key, value in confs.items():
        private.conf().set(key, value)
    return SparkSession(spark.sparkContext, private)
