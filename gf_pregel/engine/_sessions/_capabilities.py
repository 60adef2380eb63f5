"""What a session is and what it allows, found by asking it."""

from __future__ import annotations

import os
import re
import tempfile
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal
from weakref import WeakKeyDictionary

from pyspark.sql import SparkSession

_DEFAULT_BROADCAST_BYTES = 10 << 20
_MOST_CORES_HOPED_FOR = 1000
_KEYWORDS = ("and", "or", "not", "in")
_LAKE_FORMATION_CONFS = ("spark.emr-serverless.lakeformation.enabled", "spark.emr-containers.lakeformation.enabled")
_sail_sessions: WeakKeyDictionary[SparkSession, bool] = WeakKeyDictionary()
_shared_disks: WeakKeyDictionary[SparkSession, dict[bool, bool]] = WeakKeyDictionary()


def read_conf(spark: SparkSession, key: str, default: str = "") -> str:
    """Return a conf, or ``default`` when it is unset or the platform refuses to show it."""
    try:
        return spark.conf.get(key, None) or default
    except Exception:
        return default


def spark_context(spark: SparkSession) -> Any:
    """Return the session's ``SparkContext``, or None where it has none or refuses it."""
    try:
        return spark.sparkContext
    except Exception:
        return None


def is_connect(spark: SparkSession) -> bool:
    """Say whether the session speaks Spark Connect, as Sail's does too."""
    return any(kind.__module__.startswith("pyspark.sql.connect") for kind in type(spark).__mro__)


def is_sail(spark: SparkSession) -> bool:
    """Say whether Sail serves the session."""
    if not is_connect(spark):
        return False
    if spark not in _sail_sessions:
        # Spark answers with its release and a revision, Sail with its release alone.
        _sail_sessions[spark] = " " not in spark.sql("SELECT version()").collect()[0][0]
    return _sail_sessions[spark]


def shares_our_disk(spark: SparkSession, *, by_bare_paths: bool = False) -> bool:
    """Say whether the engine's driver sees this process's files; on Spark Connect, perhaps by paths with no scheme."""
    if not is_connect(spark):
        return True
    known = _shared_disks.setdefault(spark, {})
    if by_bare_paths not in known:
        token = uuid.uuid4().hex
        with tempfile.TemporaryDirectory(prefix="gf-pregel-probe-") as folder:
            marker = Path(folder, "marker.txt")
            marker.write_text(token)
            try:
                found = spark.read.text(marker.as_posix() if by_bare_paths else marker.as_uri()).collect()
                known[by_bare_paths] = [row[0] for row in found] == [token]
            except Exception:
                known[by_bare_paths] = False
    return known[by_bare_paths]


def runs_on_this_machine(spark: SparkSession) -> bool:
    """Say whether the driver and every task see this process's files."""
    is_local = is_sail(spark) or read_conf(spark, "spark.master").startswith("local")
    return is_local and shares_our_disk(spark)


def is_one_process(spark: SparkSession) -> bool:
    """Say whether the engine's driver runs the tasks itself, so that both surely see one disk."""
    return is_sail(spark) or bool(re.fullmatch(r"local(\[.*\])?", read_conf(spark, "spark.master")))


def can_checkpoint_locally(spark: SparkSession) -> bool:
    """Say whether ``persist`` and ``localCheckpoint`` are both allowed. No job runs."""
    try:
        probe = spark.range(1).toDF(f"probe_{uuid.uuid4().hex}")
        probe.localCheckpoint(eager=False)
        # A plan of its own, so that unpersist cannot touch anything the user cached.
        spark.range(uuid.uuid4().int >> 80).persist().unpersist()
    except Exception:
        return False
    return True


def is_under_lake_formation(spark: SparkSession) -> bool:
    """Say whether Lake Formation's access control is on, which allows one session and no RDDs."""
    return any(read_conf(spark, key).lower() == "true" for key in _LAKE_FORMATION_CONFS)


def executor_remover(spark: SparkSession) -> str | None:
    """Return the name of what may remove an executor although it holds stored blocks, if anything may."""
    if read_conf(spark, "spark.databricks.clusterUsageTags.clusterScalingType") == "autoscaling":
        return "Databricks' autoscaling"
    timeout = "spark.dynamicAllocation.cachedExecutorIdleTimeout"
    dynamic = read_conf(spark, "spark.dynamicAllocation.enabled").lower() == "true"
    return timeout if dynamic and read_conf(spark, timeout) else None


def on_arithmetic_error(spark: SparkSession) -> Literal["raise", "continue", "unsure"]:
    """Say what overflow and division by zero do. Sail has rules of its own for them, and for NaN."""
    if is_sail(spark):
        return "unsure"
    try:
        return "raise" if str(spark.conf.get("spark.sql.ansi.enabled")).lower() == "true" else "continue"
    except Exception:
        return "unsure"


def size_of_null(spark: SparkSession) -> int | None:
    """Return what ``size`` gives for a null list or map."""
    is_legacy = read_conf(spark, "spark.sql.legacy.sizeOfNull", "true").lower() == "true"
    return -1 if on_arithmetic_error(spark) == "continue" and is_legacy else None


def quotes_csv_cells(spark: SparkSession) -> bool:
    """Say whether the engine's writer can quote a cell that is padded, or looks like a comment. Sail's cannot."""
    return not is_sail(spark)


def has_vector_type(spark: SparkSession) -> bool:
    """Say whether a query can make ML vectors. On Sail it cannot."""
    return not is_sail(spark)


def checkpoint_directory(spark: SparkSession) -> str | None:
    """Return the session's own checkpoint directory, if it has one."""
    directory = None
    with suppress(Exception):
        directory = spark_context(spark).getCheckpointDir()
    return directory or read_conf(spark, "spark.checkpoint.dir") or None


def core_count(spark: SparkSession) -> int:
    """Return how many tasks the session can run at once, as far as it tells; if it grows, the most."""
    return max(_cores_now(spark), _cores_at_most(spark))


def _cores_at_most(spark: SparkSession) -> int:
    if read_conf(spark, "spark.dynamicAllocation.enabled").lower() != "true" or is_one_process(spark):
        return 0
    with suppress(ValueError):
        executors = int(read_conf(spark, "spark.dynamicAllocation.maxExecutors", str(_MOST_CORES_HOPED_FOR)))
        each = int(read_conf(spark, "spark.executor.cores", "1")) // int(read_conf(spark, "spark.task.cpus", "1"))
        return min(executors * each, int(read_conf(spark, "spark.cores.max", "0")) or _MOST_CORES_HOPED_FOR)
    return 0


def _cores_now(spark: SparkSession) -> int:
    with suppress(Exception):
        return int(spark_context(spark).defaultParallelism)
    if runs_on_this_machine(spark) and read_conf(spark, "spark.master") in ("", "local[*]"):
        return os.cpu_count() or 1
    stated = read_conf(spark, "spark.default.parallelism") or read_conf(spark, "spark.master")
    found = re.fullmatch(r"(?:local\[)?(\d+)\]?", stated)
    return int(found[1]) if found else 16


def broadcast_limit(spark: SparkSession) -> int:
    """Return the session's broadcast threshold in bytes; 0 when broadcasting is off."""
    text = read_conf(spark, "spark.sql.autoBroadcastJoinThreshold").strip().lower()
    found = re.fullmatch(r"(-?\d+)\s*([kmgt]?)b?", text)
    if not found:
        return _DEFAULT_BROADCAST_BYTES
    return max(0, int(found[1]) << 10 * " kmgt".index(found[2] or " "))


def name_key(spark: SparkSession) -> Callable[[str], str]:
    """Return the function under which two column names are the same to this session."""
    sensitive = read_conf(spark, "spark.sql.caseSensitive").lower() == "true" and not is_sail(spark)
    return str if sensitive else str.lower


def shadowed(spark: SparkSession, names: Iterable[str]) -> list[str]:
    """Return those of these built-in functions in whose place the session would call one of the user's."""
    names = sorted(name for name in names if name.isidentifier() and name not in _KEYWORDS)
    found = []
    if names and is_sail(spark):
        own = {row[0].lower() for row in spark.sql("SHOW USER FUNCTIONS").collect()}
        return [name for name in names if name in own]
    for name in names:
        with suppress(Exception):  # A platform may refuse the catalog.
            found += [name] * (".expressions." not in (spark.catalog.getFunction(name).className or ""))
    return found
