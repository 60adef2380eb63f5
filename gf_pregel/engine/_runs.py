"""Runs one computation from start to result: its workspace, checkpoints, recovery and cleaning up."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypedDict, TypeVar

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from gf_pregel.engine._checkpoints import Journal, lost_its_blocks, must_surface
from gf_pregel.engine._plans import cause
from gf_pregel.engine._report import Report, combined
from gf_pregel.engine._results import owning
from gf_pregel.engine._sessions import SCRATCH_VARIABLE, Budget, Jobs, checkpoint_directory, kernel_failed
from gf_pregel.engine._workspace import Table, Workspace

EXECUTORS = ("auto", "relational", "arrays")

_MOST_RECOVERIES = 3

Found = TypeVar("Found")

_log = logging.getLogger("gf_pregel")


class RunOptions(TypedDict, total=False):
    """The keyword arguments that every algorithm takes. None of them changes a result."""

    checkpoint_dir: str | os.PathLike[str] | None
    resume: bool
    checkpoint_interval: int
    use_local_checkpoints: bool
    storage_level: StorageLevel | None
    num_partitions: int | None
    executor: str


@dataclass(frozen=True)
class Settings:
    """``RunOptions`` with their defaults, checked."""

    checkpoint_dir: str | os.PathLike[str] | None = None
    resume: bool = False
    checkpoint_interval: int = 2
    use_local_checkpoints: bool = False
    storage_level: StorageLevel | None = None
    num_partitions: int | None = None
    executor: str = "auto"

    def check(self) -> None:
        """Raise ``ValueError`` for a setting, or a pair of them, that makes no sense."""
        if not isinstance(self.checkpoint_interval, int) or self.checkpoint_interval < 0:
            raise ValueError(f"The checkpoint interval must be 0 or more, not {self.checkpoint_interval!r}.")
        if self.checkpoint_dir is not None and not os.fspath(self.checkpoint_dir):
            raise ValueError("The checkpoint directory is empty text; name a folder.")
        if self.checkpoint_dir is not None and self.checkpoint_interval == 0:
            raise ValueError(
                "A checkpoint directory with a checkpoint interval of 0 would never be written; set 1 or more."
            )
        if self.resume and self.checkpoint_dir is None:
            raise ValueError("resume needs the checkpoint directory of the run to go on from.")
        if self.storage_level is not None and not isinstance(self.storage_level, StorageLevel):
            raise ValueError(f"The storage level must be a pyspark.StorageLevel, not {self.storage_level!r}.")
        if self.num_partitions is not None and (not isinstance(self.num_partitions, int) or self.num_partitions < 1):
            raise ValueError(f"The number of partitions must be 1 or more, not {self.num_partitions!r}.")
        if self.executor not in EXECUTORS:
            raise ValueError(f"The executor must be one of {', '.join(EXECUTORS)}, not {self.executor!r}.")

    def changed(self, options: RunOptions, owner: str) -> Settings:
        """Return the settings with these options, which were given to ``owner``."""
        for name in options.keys() - RunOptions.__annotations__.keys():
            raise TypeError(f"{owner} has no argument {name!r}.")
        return replace(self, **options)


@dataclass(frozen=True)
class Run:
    """What a computation works with."""

    title: str
    workspace: Workspace
    journal: Journal
    jobs: Jobs
    settings: Settings
    #: Where its checkpoints go; empty if nowhere.
    folder: str = ""
    #: One for each program, loop or kernel that has finished in it.
    reports: list[Report] = field(default_factory=list)
    #: What to call before it starts again for a lost executor.
    on_loss: list[Callable[[], None]] = field(default_factory=list)
    #: Why a built-in's own kernel was not used.
    spared: list[str] = field(default_factory=list)

    def inner(self) -> Run:
        """Return the run for a loop nested in another, whose checkpoints are the outer loop's job."""
        return replace(self, journal=Journal(self.workspace.session, self.title))

    def durable_workspace(self) -> Workspace:
        """Return a workspace whose tables outlive a lost executor, if the run has a place for them."""
        return self.workspace.in_folder(self.folder) if self.folder else self.workspace


def execute(
    spark: SparkSession, title: str, settings: Settings, compute: Callable[[Run], Table | DataFrame]
) -> DataFrame:
    """Return what ``compute`` gives, stored and with its report, and free all else that it stored."""

    def stored(run: Run) -> DataFrame:
        result, workspace = compute(run), run.workspace
        if not isinstance(result, Table) or not workspace.owns(result):
            run.jobs.describe("storing the result")
            result = workspace.materialize(result.frame if isinstance(result, Table) else result)
        return owning(workspace.hand_over(result), workspace.close, combined(run.reports, run.spared))

    return _recovering(spark, title, settings, stored)


def perform(spark: SparkSession, title: str, settings: Settings, compute: Callable[[Run], Found]) -> Found:
    """Return what ``compute`` finds out, and free all that it stored."""

    def found(run: Run) -> Found:
        result = compute(run)
        run.workspace.close()
        return result

    return _recovering(spark, title, settings, found)


def _recovering(spark: SparkSession, title: str, settings: Settings, compute: Callable[[Run], Found]) -> Found:
    """``compute`` starts again when an executor is lost, and then finds its last checkpoint in the journal."""
    settings.check()
    is_temporary = settings.checkpoint_dir is None
    if settings.checkpoint_dir is not None:
        directory: str | None = os.fspath(settings.checkpoint_dir)
    else:
        directory = None if settings.use_local_checkpoints else checkpoint_directory(spark)
    journal = Journal(spark, title, directory, settings.checkpoint_interval, settings.resume, is_temporary)
    try:
        for recoveries in range(_MOST_RECOVERIES + 1):
            try:
                return _with_or_without_kernels(partial(_attempt, spark, title, settings, journal, compute), title)
            except Exception as error:
                if not lost_its_blocks(error):
                    raise
                lost = error
                if recoveries < _MOST_RECOVERIES:
                    _log.warning("%s lost stored data with an executor; going on from the last durable state", title)
        raise RuntimeError(
            f"{title} lost stored data {_MOST_RECOVERIES + 1} times. Either executors keep dying, or an input is a "
            "result that was released or died with its executor. To keep state off the executors, name a folder "
            f"with gf_pregel.session(scratch=...) or {SCRATCH_VARIABLE}."
        ) from lost
    finally:
        if is_temporary:
            journal.discard()


def _with_or_without_kernels(attempt: Callable[[bool], Found], title: str) -> Found:
    try:
        return attempt(True)
    except Exception as error:
        if not kernel_failed(error) or must_surface(error):
            raise
        failure = cause(error)
    result = attempt(False)
    _log.warning("%s ran as joins alone, since a Python task failed: %s", title, failure)
    return result


def _attempt(
    spark: SparkSession,
    title: str,
    settings: Settings,
    journal: Journal,
    compute: Callable[[Run], Found],
    allows_kernels: bool,
) -> Found:
    budget = Budget(spark, allows_kernels, allows_libraries=settings.executor != "relational")
    workspace = Workspace(spark, settings.storage_level, settings.num_partitions, budget=budget)
    on_loss: list[Callable[[], None]] = []
    try:
        with Jobs(spark, title) as jobs:
            return compute(Run(title, workspace, journal, jobs, settings, journal.directory, [], on_loss))
    except BaseException as error:
        workspace.close()
        for forget in on_loss if lost_its_blocks(error) else ():
            forget()
        raise
