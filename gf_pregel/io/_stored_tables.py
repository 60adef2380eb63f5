"""ORC, and the table formats that must never be taken for bare Parquet."""

from __future__ import annotations

import io
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath

from pyspark.sql import DataFrame

from gf_pregel.engine import absolute, as_pattern, cause, is_url
from gf_pregel.io._conversions import frame_of_rows
from gf_pregel.io._sources import Source

#: The files that mark a folder as a table whose Parquet holds rows that are deleted or not yet committed.
_LOGS = {"Delta": "_delta_log/*.json", "Iceberg": "metadata/*.metadata.json", "Hudi": ".hoodie/hoodie.properties"}
_TABLE_SUFFIXES = (".parquet", ".orc")


def is_delta(source: Source) -> bool:
    """Say whether it is a Delta table. A part of one, or another table with a log, is refused."""
    if source.local is None:
        if _is_remote_table(source, source.name.rstrip("/"), "Delta"):
            return True
        found = ((folder, kind) for folder in _remote_folders(source) for kind in _LOGS)
        tables = ((folder, kind) for folder, kind in found if _is_remote_table(source, folder, kind))
    elif (source.local / "_delta_log").is_dir():
        return True
    else:
        has_parts = any(file.suffix in _TABLE_SUFFIXES for file in source.files)
        folders = sorted({parent for file in source.files for parent in file.parents})
        tables = (
            (str(folder), kind)
            for folder in folders
            for kind in _LOGS
            if (has_parts or folder.is_relative_to(source.local)) and _is_table(folder, kind)
        )
    for folder, kind in tables:
        cure = "Name the table's own folder." if kind == "Delta" else "Only its catalog can read it; pass --table NAME."
        article = "the" if kind == "Delta" else "an" if kind == "Iceberg" else "a"
        raise ValueError(
            f"{source.name} reads files of {article} {kind} table {folder}, which may hold deleted rows. {cure}"
        )
    return False


def _is_table(folder: Path, kind: str) -> bool:
    return any(folder.glob(_LOGS[kind])) if kind == "Iceberg" else (folder / _LOGS[kind]).parent.is_dir()


def _remote_folders(source: Source) -> list[str]:
    """Return the folders above a remote source's first file, if that may be a part of a table."""
    if source.suffix in (".csv", ".tsv", ".txt"):
        return []
    try:
        first = source.first_remote_file()
    except Exception:  # Reading it will say what is wrong.
        return []
    if not first.endswith((*_TABLE_SUFFIXES, ".avro", ".json")):
        return []
    root = re.match(r"([^:/]+:(//[^/]*)?)?", first if is_url(first) else source.name)
    assert root is not None
    # Sail gives the path without the store.
    path = first[root.end() :] if is_url(first) else first
    return [root[0] + str(folder).rstrip("/") for folder in PurePosixPath("/", path).parents]


def _is_remote_table(source: Source, folder: str, kind: str) -> bool:
    with suppress(Exception):
        return bool(source.spark.read.text(f"{as_pattern(source.spark, folder)}/{_LOGS[kind]}").take(1))
    return False


def delta(source: Source) -> DataFrame:
    """Return the table's current rows, through the engine's Delta reader."""
    try:
        frame = source.spark.read.format("delta").load(absolute(source.spark, source.name))
        frame.schema  # noqa: B018
    except Exception as error:
        raise ValueError(
            f"{source.name} is a Delta table, and this engine cannot read it: {cause(error)} Use Sail, or a Spark "
            "with Delta Lake."
        ) from None
    return frame


def orc(source: Source) -> DataFrame:
    """Return the rows through the engine's ORC reader, or else through pyarrow's, in this process."""
    with suppress(Exception):
        frame = source.spark.read.orc(absolute(source.spark, source.name))
        frame.take(1)
        return frame
    import pyarrow.orc

    parts = source.contents("ORC, which this engine has no reader for,")
    table = pyarrow.concat_tables(pyarrow.orc.read_table(io.BytesIO(part)) for part in parts)
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    return frame_of_rows(source.spark, table.column_names, rows, "ORC file")
