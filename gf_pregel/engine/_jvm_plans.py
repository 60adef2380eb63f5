"""Works on Catalyst's plans directly, for ``JvmStore``. All of it is private API."""

from __future__ import annotations

import re
from typing import Any

from pyspark.sql import DataFrame, SparkSession

#: A node, and for each child either such a pair or, where nothing below it changes, the child itself.
_Branch = tuple[Any, "list[Any] | None"]


class JvmPlans:
    """Makes frames of the private session from JVM plans."""

    def __init__(self, session: SparkSession) -> None:
        jvm: Any = session._jvm
        sql = jvm.org.apache.spark.sql
        self._session = session
        self._none = getattr(getattr(jvm.scala, "None$"), "MODULE$")
        self._nil = getattr(getattr(jvm.scala.collection.immutable, "Nil$"), "MODULE$")
        self._logical_rdd = sql.execution.LogicalRDD
        self._of_rows = (sql.classic if session.version >= "4" else sql).Dataset.ofRows
        probe = session.range(1)._jdf.localCheckpoint(False).logicalPlan()
        drop_blocks(probe.rdd())
        self._arity = probe.productArity()
        # Spark 4.3 has a last parameter which says that the rows come from a checkpoint.
        self._trailing = [True] * (probe.getClass().getConstructors()[0].getParameterCount() - self._arity - 3)
        self.without_statistics(probe)

    def frame(self, plan: Any, session: SparkSession | None = None) -> DataFrame:
        """Return the plan as a frame of the private session, or of another."""
        session = session or self._session
        return DataFrame(self._of_rows(session._jsparkSession, plan), session)

    def without_statistics(self, leaf: Any) -> DataFrame:
        """Return a checkpoint's frame with no size estimate, which a join would square each superstep."""
        return self.frame(self._leaf(self._fields(leaf)))

    def template(self, frame: DataFrame, source: DataFrame) -> Template | None:
        """Return the frame's optimised plan with a hole for the stored ``source``; None if it cannot be reused."""
        execution = frame._jdf.queryExecution()
        plan, hole = execution.optimizedPlan(), source._jdf.logicalPlan().rdd().id()
        # Optimising fixes random seeds and the time, which must be new in each superstep.
        if not plan.deterministic() or re.search(
            r"current_\w+\(|now\(|unix_timestamp\(", execution.analyzed().toString()
        ):
            return None
        root = self._branch(plan, hole)
        return Template(self, root) if isinstance(root, tuple) else None

    def filled(self, branch: _Branch, rdd: Any) -> Any:
        """Return the branch's plan, reading ``rdd`` at its holes."""
        node, children = branch
        if children is None:
            return self._leaf([node[0], rdd, *node[2:]])
        listed = self._nil
        for child in reversed(children):
            listed = getattr(listed, "$colon$colon")(self.filled(child, rdd) if isinstance(child, tuple) else child)
        return node.withNewChildren(listed)

    def _branch(self, node: Any, hole: int) -> Any:
        if node.nodeName() == "LogicalRDD" and node.rdd().id() == hole:
            return self._fields(node), None
        listed = node.children()
        children = [self._branch(listed.apply(index), hole) for index in range(listed.size())]
        return (node, children) if any(isinstance(child, tuple) for child in children) else node

    def _fields(self, leaf: Any) -> list[Any]:
        return [leaf.productElement(index) for index in range(self._arity)]

    def _leaf(self, fields: list[Any]) -> Any:
        return self._logical_rdd(*fields, self._session._jsparkSession, self._none, self._none, *self._trailing)


class Template:
    """A plan that can be put on any stored frame of the same ``shape`` as the one it was made on."""

    def __init__(self, plans: JvmPlans, root: _Branch) -> None:
        self._plans, self._root = plans, root

    def __call__(self, source: DataFrame) -> DataFrame:
        return self._plans.frame(self._plans.filled(self._root, source._jdf.logicalPlan().rdd()))


def shape(stored: DataFrame) -> str:
    """Return all that a plan assumes of a stored frame: its schema, partitioning and order."""
    leaf = stored._jdf.logicalPlan()
    layout = (
        f"{leaf.outputPartitioning().toString()} {leaf.outputOrdering().toString()} {leaf.rdd().getNumPartitions()}"
    )
    return f"{stored.schema.json()} {re.sub(r'#[0-9]+', '', layout)}"


def drop_blocks(rdd: Any) -> None:
    """Free the blocks of a JVM RDD."""
    try:
        rdd.context().unpersistRDD(rdd.id(), False)
    except Exception:
        rdd.unpersist(False)  # The same, with a warning in the log for every superstep.


def source_bytes(frame: DataFrame) -> int | None:
    """Return the size of what the frame reads, as far as Spark knows it without a job."""
    leaves = frame._jdf.queryExecution().optimizedPlan().collectLeaves()
    total = 0
    for leaf in map(leaves.apply, range(leaves.size())):
        size = int(str(leaf.stats().sizeInBytes()))
        if size >= 2**62 and leaf.nodeName() == "LogicalRDD" and leaf.rdd().getNumPartitions() <= 64:
            continue  # Rows from Python lists have no size, and are few.
        if size >= 2**62:
            return None
        total += size
    return total
