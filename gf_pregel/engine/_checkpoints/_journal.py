"""Durable checkpoints of a run: writing them whole, and finding the one to go on from."""

from __future__ import annotations

import logging
import re
import uuid
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from gf_pregel.engine._checkpoints import _manifests as manifests
from gf_pregel.engine._checkpoints._identity import Identity, digest
from gf_pregel.engine._checkpoints._manifests import FORMAT, Manifest, UnusableCheckpoint
from gf_pregel.engine._plans import cause, quiet_analysis
from gf_pregel.engine._sessions import absolute, as_pattern, remove_tree, require_shared
from gf_pregel.engine._stores import decode, encode, encoded_schema
from gf_pregel.engine._workspace import Table, Workspace

# The second newest is what a resume falls back on when the newest is damaged.
_KEPT_CHECKPOINTS = 2

_log = logging.getLogger("gf_pregel")


class Journal:
    """The checkpoints of one run. With no directory it writes and finds nothing.

    Those that are ``temporary`` serve only this run, if it loses an executor.
    """

    def __init__(
        self,
        spark: SparkSession,
        title: str,
        directory: str | None = None,
        interval: int = 0,
        resume: bool = False,
        temporary: bool = False,
    ) -> None:
        self._spark = spark
        self._title = title
        self._directory = absolute(spark, directory) if directory and interval else ""
        self._interval = interval
        self._resume, self._is_temporary = resume, temporary
        self._identify: Callable[[], Identity] | None = None
        self._last_step = 0
        self._run = uuid.uuid4().hex[:16]
        self._program = self._graph = ""
        self._written: list[Manifest] = []

    @property
    def is_kept(self) -> bool:
        """Whether checkpoints are written for a later run to resume from."""
        return bool(self._directory) and not self._is_temporary

    @property
    def directory(self) -> str:
        """Where checkpoints are written; empty if none are."""
        return self._directory

    def restore(
        self, workspace: Workspace, identify: Callable[[], Identity], last_step: int | None = None
    ) -> tuple[int, dict[str, Table]] | None:
        """Name the run's program and graph, and return the step and tables to go on from, if any."""
        if not self._directory:
            return None
        require_shared(self._spark, self._directory, "checkpoint directory")
        self._last_step, self._identify = 0, identify
        if not self._resume and not self._written:
            return None
        identity = self._named()
        # After a lost executor, an input that is not deterministic may have been read differently.
        if self._written and self._written[0].graph != self._graph:
            self.discard()
        found, problems = manifests.find(self._spark, self._directory) if self._resume else (self._written[::-1], [])
        others = []
        for manifest in found:
            writers = partial(identity.that_wrote, manifest.program, manifest.format)
            if not any(writers()):
                others.append(f"{manifest.folder} is of another program ({manifest.title})")
            elif not any(writer.has_graph(manifest.graph, manifest.format) for writer in writers()):
                others.append(f"{manifest.folder} is of another graph")
            elif last_step is not None and manifest.step > last_step:
                others.append(f"{manifest.folder} lies past this run's limit of {last_step} supersteps")
            else:
                try:
                    tables = self._load(workspace, manifest)
                except UnusableCheckpoint as problem:
                    problems.append(f"{manifest.folder} {problem}")
                    continue
                if problems:
                    warnings.warn(f"Resuming from {manifest.folder}, because {'; '.join(problems)}.", stacklevel=2)
                if manifest.format < FORMAT and identity.format_1.doubt:
                    warnings.warn(f"Resuming from {manifest.folder}. {identity.format_1.doubt}", stacklevel=2)
                _log.info("%s: resuming after step %d", self._title, manifest.step)
                self._last_step = manifest.step
                return manifest.step, tables
        if self._resume and (problems or others):
            raise ValueError(
                f"Cannot resume from {self._directory}: {'; '.join((problems + others)[:4])}. "
                "Run without resume to start again, or name another checkpoint directory."
            )
        return None

    def name_now(self) -> None:
        """Take the graph's checksum, if that is still to do. It cannot wait once the graph's tables may be freed."""
        if self._identify is not None:
            self._named()

    def steps_until_due(self, step: int) -> int | None:
        """Return after how many more steps a checkpoint must be written; None if it can wait."""
        return self._interval - step % self._interval if self.is_kept else None

    def is_due(self, step: int, *, is_last: bool = False) -> bool:
        """Say whether a checkpoint is due after ``step``."""
        if not self._directory or (is_last and self._is_temporary):
            return False
        return step // self._interval > self._last_step // self._interval

    def record(self, step: int, tables: Mapping[str, Table]) -> None:
        """Write a checkpoint if one is due after ``step``, and only then drop the oldest."""
        if not self.is_due(step):
            return
        self.name_now()
        self._last_step = step
        self._written = [manifest for manifest in self._written if manifest.step != step]
        folder = f"{self._directory}/{manifests.step_folder(self._run, step)}"
        try:
            entries = {}
            for name, table in tables.items():
                schema = table.frame.schema
                encode(table.frame, schema).write.mode("overwrite").parquet(f"{folder}/{name}")
                entries[name] = {"schema": schema.jsonValue(), "rows": table.rows, "digest": digest(table.frame)}
            manifest = Manifest(self._run, step, self._title, self._program, self._graph, entries)
            manifests.write(self._spark, self._directory, manifest)
        except BaseException as error:
            with suppress(Exception):
                remove_tree(self._spark, folder)
            if not isinstance(error, Exception) or lost_its_blocks(error):
                raise
            raise OSError(
                f"Could not write the checkpoint {folder}: {cause(error)}. Earlier checkpoints are whole; "
                "make the directory writable and resume."
            ) from error
        self._written.append(manifest)
        while len(self._written) > _KEPT_CHECKPOINTS:
            remove_tree(self._spark, f"{self._directory}/{self._written.pop(0).folder}")

    def discard(self) -> None:
        """Delete all that this run wrote."""
        if self._program:
            self._written = []
            with suppress(Exception):
                remove_tree(self._spark, f"{self._directory}/gf-pregel-{self._run}")

    def _named(self) -> Identity:
        # That takes a pass over the graph, so it waits until a checkpoint is read or written.
        assert self._identify is not None
        identity, self._identify = self._identify(), None
        self._program, self._graph = identity.program_hash(), identity.graph_hash
        return identity

    def _load(self, workspace: Workspace, manifest: Manifest) -> dict[str, Table]:
        tables: dict[str, Table] = {}
        try:
            for name, entry in manifest.tables.items():
                schema = T.StructType.fromJson(entry["schema"])
                path = as_pattern(self._spark, f"{self._directory}/{manifest.folder}/{name}")
                with quiet_analysis():
                    written = encoded_schema(schema, renames_fields=manifest.format > 1)
                    frame = decode(self._spark.read.schema(written).parquet(path), written, schema)
                    tables[name] = workspace.read(frame)
                if tables[name].rows != entry["rows"] or digest(tables[name].frame, manifest.format) != entry["digest"]:
                    raise ValueError(f"the table {name} is not what was written")
        except Exception as error:
            workspace.free(*tables.values())
            if lost_its_blocks(error):
                raise
            raise UnusableCheckpoint(f"is damaged: {cause(error)}") from error
        return tables


def lost_its_blocks(error: BaseException) -> bool:
    """Say whether a job failed because a local checkpoint died with its executor."""
    text = str(error)
    return "CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND" in text or "Checkpoint block rdd_" in text


def must_surface(error: BaseException) -> bool:
    """Say whether another way of doing the work would not cure an error: data is lost, or somebody stopped the job."""
    return lost_its_blocks(error) or bool(re.search(r"(?i)cancell?ed|interrupted|shut down", cause(error)))
