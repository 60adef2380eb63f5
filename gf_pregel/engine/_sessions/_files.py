"""Listing and deleting files wherever the engine can reach them."""

from __future__ import annotations

import os
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote
from weakref import WeakKeyDictionary

from pyspark.sql import SparkSession

from gf_pregel.engine._private import hadoop_path
from gf_pregel.engine._sessions._capabilities import (
    core_count,
    is_one_process,
    is_sail,
    read_conf,
    shares_our_disk,
    spark_context,
)

_MOST_PROBING_TASKS = 256
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
_shared_folders: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()


def is_url(path: str) -> bool:
    """Say whether the path names its file system, as ``s3a://bucket/key`` does."""
    return bool(_URL.match(path))


def absolute(spark: SparkSession, path: str | os.PathLike[str]) -> str:
    """Return a path that means the same to the engine as it does to this process."""
    text = os.fspath(path)
    if is_url(text) or not _bare_paths_are_ours(spark):
        return text.rstrip("/") or text
    return os.path.abspath(os.path.expanduser(text))


def local_path(spark: SparkSession, path: str) -> Path | None:
    """Return the path on this process's disk, or None if it lies elsewhere."""
    if path.startswith("file:"):
        return path_of_url(path) if shares_our_disk(spark) else None
    if is_url(path):
        return None
    # A Databricks volume is mounted under the same name for the client and the engine.
    is_volume = path.startswith("/Volumes/") and os.path.isdir(os.path.dirname(path))
    return Path(path) if is_volume or _bare_paths_are_ours(spark) else None


def path_of_url(url: str) -> Path:
    """Return the path that a ``file:`` URL names."""
    path = unquote(re.sub(r"^file:(//(localhost)?(?=/))?", "", url))
    return Path(path[1:] if os.name == "nt" and re.match("/[A-Za-z]:", path) else path)


def on_our_disk(spark: SparkSession, path: PurePath) -> str:
    """Return a path of this process as the engine must be told it, whose default file system may be another."""
    text = path.as_posix()
    # A Databricks volume is no file to the engine.
    return text if text.startswith("/Volumes/") or _bare_paths_are_ours(spark) else f"file:///{text.lstrip('/')}"


def as_pattern(spark: SparkSession, path: str) -> str:
    """Return the glob that matches exactly ``path``: readers take every path as a glob."""
    path = path.replace(os.sep, "/")
    if is_sail(spark):
        return re.sub(r"([\[\]*?{}])", r"[\1]", path)
    return re.sub(r"([\[\]*?{}\\])", r"\\\1", path)


def remove_tree(spark: SparkSession, path: str) -> None:
    """Delete a folder that we wrote.

    Spark Connect has no call that deletes, so a remote folder is overwritten with no rows.
    """
    local = local_path(spark, path)
    if local is not None:
        shutil.rmtree(local, ignore_errors=True)
        return
    hadoop = _hadoop_path(spark, path)
    if hadoop is not None:
        file_system, location = hadoop
        file_system.delete(location, True)
    else:
        spark.range(0, numPartitions=1).write.mode("overwrite").parquet(path)


def require_shared(spark: SparkSession, folder: str, role: str) -> None:
    """Raise ``OSError`` unless what any task writes in the folder can be read back. It asks once a folder."""
    is_on_disk = folder.startswith("file:") or not is_url(folder)
    if (
        not is_on_disk
        or (is_one_process(spark) and shares_our_disk(spark))
        or folder in _shared_folders.setdefault(spark, set())
    ):
        return
    # Several tasks a core, so that each executor gets one.
    tasks, path = (
        min(4 * core_count(spark), _MOST_PROBING_TASKS),
        f"{folder}/gf-pregel-scratch-probe-{uuid.uuid4().hex[:16]}",
    )
    complaint = (
        f"The {role} {folder} is not one that the driver and all executors can write and read. Name a folder on "
        "shared storage, such as HDFS, an object store or a volume."
    )
    try:
        spark.range(tasks, numPartitions=tasks).write.parquet(path)
        found = spark.read.schema("id long").parquet(as_pattern(spark, path)).selectExpr("count(id)").collect()[0][0]
    except Exception as error:
        raise OSError(complaint) from error
    finally:
        with suppress(Exception):
            remove_tree(spark, path)
    if found != tasks:
        raise OSError(complaint)
    _shared_folders[spark].add(folder)


def _bare_paths_are_ours(spark: SparkSession) -> bool:
    context = spark_context(spark)
    default = read_conf(spark, "spark.hadoop.fs.defaultFS", "file:")
    if context is not None:
        hadoop = _hadoop_path(spark, "/")
        default = default if hadoop is None else hadoop[0].getUri().toString()
    return default.startswith("file:") and shares_our_disk(spark, by_bare_paths=True)


def _hadoop_path(spark: SparkSession, path: str) -> tuple[Any, Any] | None:
    try:
        return hadoop_path(spark_context(spark), path)
    except Exception:
        return None
