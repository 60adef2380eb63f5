"""What a user chooses once for a session, and what a run may use of it: a scratch place, memory and cores."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

from pyspark.sql import SparkSession

from gf_pregel._lazy import cached_property
from gf_pregel.engine._sessions._capabilities import (
    core_count,
    is_one_process,
    is_sail,
    read_conf,
    runs_on_this_machine,
)
from gf_pregel.engine._sessions._tasks import addresses_left, task_obstacle, workers_have_disks

SCRATCH_VARIABLE = "GF_PREGEL_SCRATCH"
TASK_MEMORY_VARIABLE = "GF_PREGEL_TASK_MEMORY"
_CACHE_VARIABLE = "GF_PREGEL_WORKER_CACHE"

_SCHEMA_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))?")
_MEMORY_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LEAST_TASK_MEMORY = 1 << 20
# What a cluster that tells nothing surely has: Spark's least overhead is 384 MB, and an idle worker takes a third.
_SAFE_TASK_MEMORY = 256 << 20
_IDLE_WORKER_BYTES = 128 << 20
_LEAST_DEFAULT = 64 << 20
_MOST_GROUP_BYTES = 1 << 30
# Beyond these, memory is what a sweep waits for.
_MOST_THREADS = 8

_named_scratch: WeakKeyDictionary[SparkSession, str] = WeakKeyDictionary()
_task_memory: WeakKeyDictionary[SparkSession, int] = WeakKeyDictionary()


def name_scratch(spark: SparkSession, scratch: str) -> None:
    """Make every later run of the session cut lineage in ``scratch``."""
    is_folder(scratch)
    _named_scratch[spark] = scratch


def scratch_place(spark: SparkSession) -> str | None:
    """Return the folder or schema that the user named."""
    return _named_scratch.get(spark) or os.environ.get(SCRATCH_VARIABLE) or None


def is_folder(scratch: str) -> bool:
    """Say whether a scratch place is a folder, rather than a schema."""
    if "/" in scratch or os.sep in scratch:
        return True
    if _SCHEMA_NAME.fullmatch(scratch):
        return False
    raise ValueError(f"The scratch place {scratch!r} is neither a path, which has a slash, nor a schema name.")


def parsed_size(size: str | int, name: str) -> int:
    """Return a size such as ``512m`` in bytes."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?", str(size).strip().lower())
    count = int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " ")) if found else 0
    if count < _LEAST_TASK_MEMORY:
        raise ValueError(f"{name} must be a size of 1m or more, such as 512m or 2g, not {size!r}.")
    return count


def set_task_memory(spark: SparkSession, size: int) -> None:
    """Set the bytes that a Python task of every later run may hold."""
    _task_memory[spark] = size


class Budget:
    """What one run may use. Each figure is read once, since a plan that is made for one must not meet another."""

    def __init__(self, spark: SparkSession, allows_kernels: bool = True, allows_libraries: bool = True) -> None:
        self._spark, self.allows_kernels, self._allows_libraries = spark, allows_kernels, allows_libraries

    def has_kernels(self, *libraries: str) -> bool:
        """Say whether tasks can run Arrow kernels with these libraries too. Workers may run another Python."""
        return not self.obstacle(*libraries)

    def obstacle(self, *libraries: str) -> str:
        """Return why they cannot; empty if they can."""
        if not self.allows_kernels:
            return "a Python task failed"
        return task_obstacle(self._spark, *libraries) if self._allows_libraries or not libraries else "that was asked"

    @cached_property
    def cores(self) -> int:
        """The most tasks that can run at once."""
        return core_count(self._spark)

    @cached_property
    def threads(self) -> int:
        """The cores of a task that is the run's only one."""
        spark = self._spark
        if addresses_left(spark) is not None:
            return 1  # Each thread would reserve addresses of its own.
        if is_one_process(spark) and runs_on_this_machine(spark):
            return min(self.cores, os.cpu_count() or 1, _MOST_THREADS)
        return min(int(read_conf(spark, "spark.task.cpus", "1")), _MOST_THREADS)

    @cached_property
    def spread(self) -> int:
        """The cores that only many tasks can use; 0 where one task has them all."""
        return 0 if is_one_process(self._spark) else self.cores

    @cached_property
    def has_cache(self) -> bool:
        """Whether a task may write files, and map them into memory."""
        spark = self._spark
        is_there = runs_on_this_machine(spark) if is_sail(spark) else workers_have_disks(spark)
        return is_there and addresses_left(spark) is None and self.cache_limit != 0

    @cached_property
    def cache_limit(self) -> int | None:
        """The most bytes that the user allows an executor's cache."""
        text = os.environ.get(_CACHE_VARIABLE, "").strip()
        return None if not text else 0 if text == "0" else parsed_size(text, f"{_CACHE_VARIABLE}, unless 0,")

    @property
    def lone_task(self) -> int:
        """The bytes that a Python task may hold beyond an idle worker's, if it is the run's only one."""
        return self._memory[0]

    @property
    def each_task(self) -> int:
        """The same if one runs on every core."""
        return self._memory[1]

    @cached_property
    def group_bytes(self) -> int:
        """How many bytes the engine can hand to a Python task in one piece."""
        spark = self._spark
        if is_sail(spark):
            return _MOST_GROUP_BYTES
        is_local = is_one_process(spark)
        text = read_conf(spark, "spark.driver.memory" if is_local else "spark.executor.memory", "1g")
        cores = self.cores if is_local else int(read_conf(spark, "spark.executor.cores", "1"))
        # The JVM sorts the piece, and then copies it to a buffer that doubles as it grows.
        return min(_MOST_GROUP_BYTES, parsed_size(f"{text}m" if text.isdigit() else text, "The heap") // cores // 6)

    @cached_property
    def _memory(self) -> list[int]:
        spark = self._spark
        if spark in _task_memory:
            sizes = [_task_memory[spark]] * 2
        elif os.environ.get(TASK_MEMORY_VARIABLE):
            sizes = [parsed_size(os.environ[TASK_MEMORY_VARIABLE], TASK_MEMORY_VARIABLE)] * 2
        elif runs_on_this_machine(spark) and not read_conf(spark, "spark.master").startswith("local-cluster"):
            # Half is left for the engine to grow into.
            free = _free_memory() // 2
            sizes = [max(_LEAST_DEFAULT, free // at_once) for at_once in (min(self.cores, 2), self.cores)]
        else:
            sizes = [_share_of_overhead(spark)] * 2
        # Allocators and threads reserve addresses that they never use.
        left = addresses_left(spark)
        return sizes if left is None else [min(size, left // 2) for size in sizes]


def machine_memory() -> int:
    """Return the bytes of this machine, or of its container."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = 8 << 30
    for name in _MEMORY_LIMIT_FILES:
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(name).read_text()))
    return memory


def _free_memory() -> int:
    with suppress(OSError, IndexError):
        available = int(re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0]) << 10
        return min(available, machine_memory())
    return machine_memory() // 2


def _share_of_overhead(spark: SparkSession) -> int:
    def size(key: str) -> int:
        text = read_conf(spark, key)
        return parsed_size(f"{text}m" if text.isdigit() else text, key) if text.strip("0") else 0

    with suppress(ValueError):
        heap, cores = size("spark.executor.memory"), int(read_conf(spark, "spark.executor.cores", "0"))
        factor = float(read_conf(spark, "spark.executor.memoryOverheadFactor", "0.1"))
        overhead = size("spark.executor.pyspark.memory") or size("spark.executor.memoryOverhead") or heap * factor
        if overhead and cores:
            return max(_LEAST_DEFAULT, int(overhead / cores) - _IDLE_WORKER_BYTES)
    return _SAFE_TASK_MEMORY
