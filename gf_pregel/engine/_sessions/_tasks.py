"""Running Python on executors that have neither this package nor, perhaps, the libraries it would like."""

from __future__ import annotations

import json
import logging
import mmap
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata, util
from typing import Any
from weakref import WeakKeyDictionary

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine._plans import cause
from gf_pregel.engine._sessions._shipping import ship_by_value
from gf_pregel.engine._sessions._stalls import never_stalled

_KERNEL_LIBRARIES = ("numpy", "pandas", "pyarrow")
_LIBRARIES = (*_KERNEL_LIBRARIES, "scipy")
_OLDEST_PYARROW = 11
# What an idle worker takes of a limit on its address space, and what must be left for a kernel to be worth trying.
_IDLE_ADDRESSES, _LEAST_ADDRESSES = 480 << 20, 256 << 20
_KERNEL_FAILED = "A kernel of gf-pregel failed"

_log = logging.getLogger("gf_pregel")


@dataclass(frozen=True)
class _Workers:
    """What the Python workers were found to be."""

    libraries: Collection[str] = ()
    #: Why they can run no kernel, with the cure; empty if they can.
    obstacle: str = ""
    #: The bytes of address space that one has left, if it has a limit.
    addresses: int | None = None
    has_disk: bool = False


_found: WeakKeyDictionary[SparkSession, _Workers] = WeakKeyDictionary()


@dataclass(frozen=True)
class Kernel:
    """A function from a task's Arrow batches to batches of ``schema``."""

    function: Callable[[Iterable[Any]], Iterator[Any]]
    schema: T.StructType

    def on(self, frame: DataFrame) -> DataFrame:
        """Return the function's output on the frame."""
        ship_by_value(__name__)
        return mapped_batches(partial(_marking_errors, self.function), frame, self.schema)


def mapped_batches(
    function: Callable[[Iterable[Any]], Iterator[Any]], frame: DataFrame, schema: T.StructType | str
) -> DataFrame:
    """Return ``mapInArrow`` for a function that writes while there is more to read."""
    ship_by_value(never_stalled.__module__)
    return frame.mapInArrow(partial(never_stalled, function), schema)


def kernel_failed(error: BaseException) -> bool:
    """Say whether a job failed inside a ``Kernel``, or lost its Python worker."""
    return _KERNEL_FAILED in str(error) or "Python worker exited unexpectedly" in str(error)


def task_obstacle(spark: SparkSession, *libraries: str) -> str:
    """Return why tasks cannot run Arrow kernels with these libraries too, and the cure; empty if they can."""
    workers = _workers(spark)
    return workers.obstacle or _lack(
        [name for name in libraries if name not in workers.libraries], "the Python workers lack"
    )


def addresses_left(spark: SparkSession) -> int | None:
    """Return how far a worker may grow, where ``spark.executor.pyspark.memory`` or the like limits that."""
    return _workers(spark).addresses


def workers_have_disks(spark: SparkSession) -> bool:
    """Say whether Spark gives a task a folder of its executor's that it can write to."""
    return _workers(spark).has_disk


def _workers(spark: SparkSession) -> _Workers:
    if spark not in _found:
        ship_by_value(__name__)
        try:
            found = _probed(spark)
        except Exception as error:
            is_mismatch = re.search("PYTHON_VERSION_MISMATCH|different version|Python version", str(error))
            words = "the workers run another Python than this process; use one minor version on both"
            found = _Workers(obstacle=words if is_mismatch else f"Python tasks fail here: {cause(error)}")
        _found[spark] = found
        if obstacle := task_obstacle(spark, "scipy"):
            _log.info("Slower joins are used, since %s", obstacle)
    return _found[spark]


def _probed(spark: SparkSession) -> _Workers:
    if obstacle := _obstacle(json.loads(_described())["versions"], "this process lacks"):
        return _Workers(obstacle=obstacle)
    # A plain UDF needs no library, so where one is missing no task fails and fills the user's log.
    row = spark.range(1, numPartitions=1)
    found = json.loads(row.select(F.udf(_described, T.StringType(), useArrow=False)()).collect()[0][0])
    versions, limit = found["versions"], found["limit"]
    if obstacle := _obstacle(versions, "the Python workers lack"):
        return _Workers(obstacle=obstacle)
    left = None
    if limit is None or limit >= _IDLE_ADDRESSES + _LEAST_ADDRESSES:
        libraries = (
            []
            if limit is None
            else [name for name in ("pandas", "scipy.sparse.csgraph") if name.split(".")[0] in versions]
        )
        taken = row.mapInArrow(partial(_addresses_taken, libraries), "id long").collect()[0][0]
        left = None if limit is None else limit - taken
    if limit is not None and (left or 0) < _LEAST_ADDRESSES:
        words = f"a Python worker may address only {limit >> 20:,} MB; raise spark.executor.pyspark.memory, or unset it"
        return _Workers(obstacle=words)
    return _Workers(versions, "", left, found["has_disk"])


def _obstacle(versions: dict[str, str], who_lacks: str) -> str:
    arrow = re.match(r"\d+", versions.get("pyarrow", ""))
    is_old = arrow is not None and int(arrow[0]) < _OLDEST_PYARROW
    lacking = [name for name in _KERNEL_LIBRARIES if name not in versions]
    return _lack(lacking + [f"pyarrow {_OLDEST_PYARROW} or later"] * is_old, who_lacks)


def _lack(names: list[str], who_lacks: str) -> str:
    return f"{who_lacks} {' and '.join(names)}; install that there" if names else ""


def _described() -> str:
    versions, limit = {}, -1
    for name in filter(util.find_spec, _LIBRARIES):
        versions[name] = ""
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    has_disk = os.access(os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0], os.W_OK)
    return json.dumps({"versions": versions, "limit": limit if 0 < limit < 1 << 60 else None, "has_disk": has_disk})


def _addresses_taken(libraries: list[str], batches: Iterable[Any]) -> Iterator[Any]:
    import pyarrow

    list(batches)
    for name in libraries:
        import_module(name)
    taken = _IDLE_ADDRESSES
    with suppress(OSError), open("/proc/self/statm") as sizes:
        taken = int(sizes.read().split()[0]) * mmap.PAGESIZE
    yield pyarrow.RecordBatch.from_pydict({"id": [taken]})


def _marking_errors(function: Callable[[Iterable[Any]], Iterator[Any]], batches: Iterable[Any]) -> Iterator[Any]:
    try:
        yield from function(batches)
    except Exception as error:
        raise RuntimeError(f"{_KERNEL_FAILED}: {error!r}") from error
