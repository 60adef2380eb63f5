"""The manifest of a durable checkpoint: its format, and writing and finding it."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from gf_pregel.engine._sessions import as_pattern, local_path

FORMAT = 2


class UnusableCheckpoint(Exception):
    """Says why a checkpoint cannot be resumed from."""


@dataclass(frozen=True)
class Manifest:
    """What a checkpoint holds. It is written last, so a checkpoint that has one is whole."""

    run: str
    step: int
    title: str
    program: str
    graph: str
    tables: dict[str, dict[str, Any]]
    format: int = FORMAT

    @property
    def folder(self) -> str:
        """The checkpoint's place inside the checkpoint directory."""
        return step_folder(self.run, self.step)


def step_folder(run: str, step: int) -> str:
    """Return where a run keeps its checkpoint of a step."""
    return f"gf-pregel-{run}/step-{step:08d}"


def write(spark: SparkSession, directory: str, manifest: Manifest) -> None:
    """Make the checkpoint count."""
    text = json.dumps(asdict(manifest), sort_keys=True)
    folder = f"{directory}/{manifest.folder}/manifest"
    local = local_path(spark, folder)
    if local is None:
        spark.range(1, numPartitions=1).select(F.lit(text)).write.text(folder, compression="none")
        return
    local.mkdir(parents=True, exist_ok=True)
    with open(local / "_unfinished", "w", encoding="utf-8") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    os.replace(local / "_unfinished", local / "manifest.txt")


def find(spark: SparkSession, directory: str) -> tuple[list[Manifest], list[str]]:
    """Return the directory's manifests, newest step first, and a sentence on each that cannot be read."""
    manifests, problems = [], []
    for place, text in _texts(spark, directory):
        try:
            manifests.append(_parse(text))
        except UnusableCheckpoint as problem:
            problems.append(f"{place} {problem}")
    return sorted(manifests, key=lambda manifest: (-manifest.step, manifest.run)), problems


def _texts(spark: SparkSession, directory: str) -> list[tuple[str, str]]:
    # A session that compresses its output may have added a suffix, and only its engine can unpack that.
    pattern = "gf-pregel-*/step-*/manifest/*.txt*"
    local = local_path(spark, directory)
    if local is not None and all(path.suffix in (".txt", ".crc") for path in local.glob(pattern)):
        found = []
        for path in sorted(local.glob(pattern.rstrip("*"))):
            try:
                found.append((str(path.parent.parent.relative_to(local)), path.read_text("utf-8", "replace")))
            except FileNotFoundError:
                continue  # Another run has just replaced it.
        return found
    try:
        reader = spark.read.options(ignoreCorruptFiles="true", ignoreMissingFiles="true")
        return [("a checkpoint", row[0]) for row in reader.text(f"{as_pattern(spark, directory)}/{pattern}").collect()]
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return []
        raise


def _parse(text: str) -> Manifest:
    try:
        fields = json.loads(text)
        if fields["format"] > FORMAT:
            raise UnusableCheckpoint(f"has the newer format {fields['format']}; upgrade gf-pregel to read it")
        manifest = Manifest(**fields)
        if not (manifest.run.isalnum() and manifest.step >= 0 and all(name.isalnum() for name in manifest.tables)):
            raise ValueError(text)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UnusableCheckpoint("is damaged: its manifest cannot be read") from None
    return manifest
