"""What stands behind a frame or a session, where no public call reaches it. Each caller has a fallback."""

from __future__ import annotations

import atexit
from collections.abc import Callable
from typing import Any
from weakref import WeakSet, ref

from pyspark import StorageLevel

_remote_checkpoints: WeakSet[Any] = WeakSet()


def drop_checkpoint(cut: Any) -> None:
    """Free a local checkpoint, which ``unpersist`` does not."""
    if "_jdf" not in vars(cut):
        cut._plan.__del__()
        cut._plan._spark_session = None
        return
    rdd = cut._jdf.logicalPlan().rdd()
    try:
        rdd.context().unpersistRDD(rdd.id(), False)
    except Exception:
        rdd.unpersist(False)  # The same, with a warning in the log for every superstep.


def set_level(cut: Any, level: StorageLevel) -> None:
    """Set the storage level of a lazy local checkpoint on classic. Spark 3.5 has no parameter for it."""
    levels = cut.sparkSession._jvm.org.apache.spark.storage.StorageLevel
    flags = (level.useDisk, level.useMemory, level.useOffHeap, level.deserialized)
    cut._jdf.logicalPlan().rdd().persist(levels.apply(*flags, level.replication))


def spare_at_exit(cut: Any) -> None:
    """See that a checkpoint of Spark Connect is not finalised while Python exits, where gRPC hangs."""
    if "_jdf" not in vars(cut):
        _remote_checkpoints.add(cut._plan)


@atexit.register
def _disarm() -> None:
    # The server frees them with the session.
    for relation in list(_remote_checkpoints):
        relation._spark_session = None


def watch(frame: Any) -> Callable[[], bool]:
    """Return a test of whether the frame and all derived from it are garbage. They share its plan's top node."""
    if "_jdf" not in vars(frame):
        node = ref(frame._plan)
        return lambda: node() is None
    references = frame.sparkSession._jvm.java.lang.ref
    queue = references.ReferenceQueue()
    weak = references.WeakReference(frame._jdf.queryExecution().analyzed(), queue)
    return lambda: bool(weak.isEnqueued())


def hadoop_path(context: Any, path: str) -> tuple[Any, Any]:
    """Return Hadoop's file system for a path, and the path as Hadoop's."""
    location = context._jvm.org.apache.hadoop.fs.Path(path)
    return location.getFileSystem(context._jsc.hadoopConfiguration()), location


def plan_string(frame: Any) -> str:
    """Return the frame's physical plan without printing it."""
    if "_jdf" in vars(frame):
        return str(frame._jdf.queryExecution().executedPlan().toString())
    return str(frame._explain_string())
