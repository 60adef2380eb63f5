"""A copy of a classic session, with confs of its own, that executes queries on our own tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from gf_pregel.engine._private._handles import drop_checkpoint, set_level


class OwnSession:
    """Its constructor tries every private call, and raises if one is missing."""

    def __init__(self, spark: SparkSession, confs: Mapping[str, str]) -> None:
        jvm: Any = spark._jvm
        sql = jvm.org.apache.spark.sql
        self._users, self._own = spark, SparkSession(spark.sparkContext, spark._jsparkSession.cloneSession())
        for key, value in confs.items():
            self.set(key, value)
        self._none = getattr(getattr(jvm.scala, "None$"), "MODULE$")
        self._logical_rdd = sql.execution.LogicalRDD
        self._of_rows = (sql.classic if spark.version >= "4" else sql).Dataset.ofRows
        patterns = sql.catalyst.trees.TreePattern
        self._users_patterns = (patterns.CURRENT_LIKE(), patterns.PLAN_EXPRESSION())
        probe = self.adopted(spark.range(1)).localCheckpoint(False)
        try:
            set_level(probe, StorageLevel.DISK_ONLY)
        finally:
            drop_checkpoint(probe)
        leaf = probe._jdf.logicalPlan()
        self._arity = leaf.productArity()
        # Spark 4.3 has a last parameter which says that the rows come from a checkpoint.
        self._trailing = [True] * (leaf.getClass().getConstructors()[0].getParameterCount() - self._arity - 3)
        self.without_statistics(probe)

    def set(self, key: str, value: str) -> None:
        """Set a conf of the copy."""
        self._own.conf.set(key, value)

    def adopted(self, frame: DataFrame) -> DataFrame:
        """Return a query that the user's session has analysed, to be executed by the copy.

        One with a subquery, or one that asks for the current catalog or the like, stays the user's.
        """
        plan = frame._jdf.queryExecution().analyzed()
        if any(plan.containsPattern(pattern) for pattern in self._users_patterns):
            return frame
        return DataFrame(self._of_rows(self._own._jsparkSession, plan), self._own)

    def without_statistics(self, cut: DataFrame) -> DataFrame:
        """Return a checkpoint in the user's session with no size estimate, which a join would square each superstep."""
        leaf, session = cut._jdf.logicalPlan(), self._users._jsparkSession
        fields = (leaf.productElement(index) for index in range(self._arity))
        plan = self._logical_rdd(*fields, session, self._none, self._none, *self._trailing)
        return DataFrame(self._of_rows(session, plan), self._users)
