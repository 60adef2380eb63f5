"""Picks the store that a session allows."""

from __future__ import annotations

import logging
import tempfile
import warnings
from pathlib import Path

import pyspark
from pyspark import StorageLevel
from pyspark.sql import SparkSession

from gf_pregel.engine import _sessions as sessions
from gf_pregel.engine._sessions import SCRATCH_VARIABLE
from gf_pregel.engine._stores._checkpoint_store import CheckpointStore
from gf_pregel.engine._stores._jvm_store import JvmStore
from gf_pregel.engine._stores._scratch_store import FolderStore, SailFolderStore, SchemaStore
from gf_pregel.engine._stores._store import Store

_log = logging.getLogger("gf_pregel")


def open_store(spark: SparkSession, level: StorageLevel | None, folder: str = "") -> Store:
    """Return a new store for one run: in ``folder``, if that is given."""
    in_folder = SailFolderStore if sessions.is_sail(spark) else FolderStore
    if folder:
        return in_folder(spark, folder)
    if scratch := sessions.scratch_place(spark):
        is_folder = sessions.is_folder(scratch)
        return in_folder(spark, sessions.absolute(spark, scratch)) if is_folder else SchemaStore(spark, scratch)
    # Sail keeps its own checkpoints until the session ends, and a Connect 3.5 client has none.
    wants_files = sessions.is_sail(spark) or (sessions.is_connect(spark) and pyspark.__version__ < "4")
    if wants_files and sessions.runs_on_this_machine(spark):
        return in_folder(spark, sessions.on_our_disk(spark, Path(tempfile.gettempdir())))
    allows_blocks, remover = not sessions.is_under_lake_formation(spark), sessions.executor_remover(spark)
    if (remover or not allows_blocks) and (directory := sessions.checkpoint_directory(spark)):
        return in_folder(spark, directory)
    store = _in_blocks(spark, level) if allows_blocks else None
    if store is None:
        raise ValueError(
            "This session allows neither caching nor checkpoints, so gf-pregel needs a place for scratch tables. Name "
            'a folder or a schema that you can write to, once: gf_pregel.session(scratch="/Volumes/main/tmp/graphs") '
            f'or gf_pregel.session(scratch="main.tmp"), or set the environment variable {SCRATCH_VARIABLE}.'
        )
    if remover:
        warnings.warn(
            f"{remover} may remove executors that hold this run's state and its result. Name a scratch folder with "
            f"gf_pregel.session(scratch=...) or {SCRATCH_VARIABLE}.",
            stacklevel=2,
        )
    return store


def _in_blocks(spark: SparkSession, level: StorageLevel | None) -> Store | None:
    if not sessions.is_connect(spark):
        try:
            return JvmStore(spark, level)
        except Exception as error:
            _log.info("This Spark's private API is not as expected, so the public one is used: %s", error)
    return CheckpointStore(spark) if sessions.can_checkpoint_locally(spark) else None
