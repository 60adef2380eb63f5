"""Writes a result as one file or as a folder, and replaces an earlier one only when the new is whole."""

from __future__ import annotations

import fnmatch
import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from gf_pregel import engine
from gf_pregel._graphs import Graph
from gf_pregel.io import _csv_lines as csv_lines
from gf_pregel.io._graphml_writer import write_graphml

_BATCH_ROWS = 65_536
_PART_FILE = re.compile(r"\.?(_SUCCESS|part-\d+[\w.-]*|[A-Za-z0-9]{16}_\d+\.[\w.]*)(\.crc)?")

PathLike = str | os.PathLike[str]


def write_result(frame: DataFrame, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write ``x.csv`` or ``x.parquet`` as one file on this machine, or ``x/`` as a folder of parts.

    A folder, which a URL always is, is written by the engine at any size: as CSV if its name ends in
    ``.csv``, else as Parquet. A failure leaves what was there, and none of ``inputs`` is ever replaced.
    """
    name = os.fspath(path)
    check_output(name, inputs)
    if is_graphml(name):
        raise ValueError(f"{name} needs the edges too; use gf_pregel.io.write_graph(GraphFrame(result, edges), path).")
    is_csv = name.rstrip("/" + os.sep).lower().endswith(".csv")
    target = Path(name).expanduser()
    if _is_folder(name):
        local = engine.local_path(frame.sparkSession, engine.absolute(frame.sparkSession, name))
        if local is None:
            _write_parts(frame, name, is_csv)  # It fails if the folder exists, since we could not put it back.
            if name.startswith("file:") or not engine.is_url(name):
                _require_rows(frame, _rows_in(frame, name, is_csv), name)
            return
        target = local
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="gf-pregel-writing-", dir=target.parent) as staging:
        new = Path(staging, "new")
        if _is_folder(name) and (not is_csv or engine.quotes_csv_cells(frame.sparkSession)):
            _write_parts(frame, engine.on_our_disk(frame.sparkSession, new), is_csv)
            new.mkdir(exist_ok=True)  # Sail writes nothing for no rows.
            _require_whole(frame, new, is_csv, name)
        elif is_csv:
            part = new / "part-00000.csv" if _is_folder(name) else new
            part.parent.mkdir(exist_ok=True)
            with open(part, "w", encoding="utf-8", newline="") as file:
                write_csv(frame, file)
        else:
            _write_parquet_file(frame, new)
        _replace(new, target, Path(staging, "old"))


def write_graph(graph: Graph, path: PathLike, *, undirected: bool = False) -> None:
    """Write the graph with its columns as ``x.graphml``, for Gephi. A failure leaves what was there.

    ``undirected`` marks the edges so; each must then be listed once.
    """
    name = os.fspath(path)
    if not is_graphml(name):
        raise ValueError(f"The output {name} must be a file on this machine that ends in .graphml.")
    check_output(name, ())
    target = Path(name).expanduser().resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="gf-pregel-writing-", dir=target.parent) as staging:
        write_graphml(graph, Path(staging, "new"), undirected=undirected)
        _replace(Path(staging, "new"), target, Path(staging, "old"))


def is_graphml(name: str) -> bool:
    """Say whether an output is for ``write_graph``."""
    return name.lower().endswith(".graphml") and not _is_folder(name)


def write_csv(frame: DataFrame, file: TextIO) -> None:
    """Stream the frame to an open file, a partition at a time."""
    file.write(csv_lines.line(frame.columns))
    file.writelines(map(csv_lines.line, frame.toLocalIterator()))


def check_output(name: str, inputs: Iterable[PathLike]) -> None:
    """Raise ``ValueError`` if the output cannot be written, or would touch an input."""
    is_remote = engine.is_url(name) and not name.startswith("file:")
    for source in inputs:
        if _overlaps(name, os.fspath(source)):
            raise ValueError(f"The output {name} is, holds or lies in the input {source}; choose another place.")
    if is_remote:
        return
    target = Path(_resolved(name))
    if not _is_folder(name) and target.suffix.lower() not in (".csv", ".parquet", ".graphml"):
        raise ValueError(f"The output {name} must end in .csv, .parquet or .graphml, or in / for a folder.")
    if _is_folder(name) and target.is_file():
        raise ValueError(f"The output {name} is a file, but the / asks for a folder.")
    if target.is_dir() and not all(part.is_file() and _PART_FILE.fullmatch(part.name) for part in target.iterdir()):
        raise ValueError(f"The output folder {name} holds more than an earlier result; name a new or empty one.")
    nearest = next(parent for parent in target.parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"The output {name} cannot be written, since {nearest} is no writable folder.")


def _is_folder(name: str) -> bool:
    return name.endswith(("/", os.sep)) or engine.is_url(name) or os.path.isdir(name)


def _resolved(name: str) -> str:
    if engine.is_url(name) and not name.startswith("file:"):
        return name.rstrip("/")
    return os.path.realpath(engine.path_of_url(name) if name.startswith("file:") else os.path.expanduser(name))


def _overlaps(output: str, source: str) -> bool:
    output, source = (os.path.normcase(_resolved(name)).replace(os.sep, "/") for name in (output, source))
    with suppress(OSError):
        if os.path.samefile(output, source):
            return True
    is_matched = fnmatch.fnmatchcase(output, source) and output.count("/") == source.count("/")
    return is_matched or f"{output}/".startswith(f"{source}/") or f"{source}/".startswith(f"{output}/")


def _write_parts(frame: DataFrame, path: str, is_csv: bool) -> None:
    if not is_csv:
        frame.write.parquet(path)
        return
    fields = list(frame.schema)
    renamed = frame.toDF(*(f"c{index}" for index in range(len(fields))))
    cells = renamed.select(
        *(csv_lines.as_text(F.col(f"c{i}"), f.dataType).alias(csv_lines.guarded(f.name)) for i, f in enumerate(fields))
    )
    keeps_text = {"ignoreLeadingWhiteSpace": "false", "ignoreTrailingWhiteSpace": "false"}
    cells.write.options(header="true", quoteAll="true", escape='"', **keeps_text).csv(path)


def _require_whole(frame: DataFrame, folder: Path, is_csv: bool, name: str) -> None:
    """Raise unless all that was written is here. Spark reports success for parts on an executor's own disk."""
    spark = frame.sparkSession
    has_parts = any(folder.glob("part-*"))
    if not engine.is_one_process(spark) or not (has_parts or any(folder.glob("*_*.parquet"))):
        _require_rows(frame, _rows_in(frame, engine.on_our_disk(spark, folder), is_csv) if has_parts else 0, name)


def _rows_in(frame: DataFrame, path: str, is_csv: bool) -> int:
    reader, pattern = frame.sparkSession.read, engine.as_pattern(frame.sparkSession, path)
    try:
        with engine.quiet_analysis():
            if is_csv:
                return reader.csv(pattern, header=True, multiLine=True, escape='"').count()
            return reader.parquet(pattern).count()
    except Exception:
        return 0


def _require_rows(frame: DataFrame, found: int, name: str) -> None:
    if found != (rows := frame.count()):
        raise OSError(
            f"Only {found:,} of {rows:,} rows can be read back from the output {name}, so nothing was replaced. Do the "
            "executors have disks of their own? Name a folder on shared storage, or one file such as x.parquet."
        )


def _write_parquet_file(frame: DataFrame, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet
    from pyspark.sql.pandas.types import to_arrow_schema

    with tempfile.TemporaryDirectory(prefix="gf-pregel-parts-") as folder, ExitStack() as opened:
        spark = frame.sparkSession
        if engine.is_one_process(spark) and engine.runs_on_this_machine(spark):
            frame.write.parquet(engine.on_our_disk(spark, Path(folder, "parts")))
        # Closed before the folder goes, since Windows deletes no open file.
        files = [opened.enter_context(open(part, "rb")) for part in sorted(Path(folder).glob("parts/*.parquet"))]
        parts = list(map(pyarrow.parquet.ParquetFile, files))
        schema = parts[0].schema_arrow if parts else to_arrow_schema(frame.schema)
        with pyarrow.parquet.ParquetWriter(path, schema) as writer:
            for part in parts:
                for batch in part.iter_batches(_BATCH_ROWS):
                    writer.write_batch(batch)
            rows = iter(()) if parts else frame.toLocalIterator()
            while chunk := [_plain(row) for row in islice(rows, _BATCH_ROWS)]:
                writer.write_table(pyarrow.Table.from_pylist(chunk, schema))


def _plain(value: Any) -> Any:
    """Return a collected value as Arrow takes it. Spark hands out timestamps in local time, with no zone."""
    if isinstance(value, Row):
        return {name: _plain(item) for name, item in value.asDict().items()}
    if isinstance(value, dict):
        return [(_plain(key), _plain(item)) for key, item in value.items()]
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.astimezone() if isinstance(value, datetime) else value


def _replace(new: Path, target: Path, old: Path) -> None:
    if target.is_file():
        shutil.copymode(target, new)
    if not target.is_dir():
        os.replace(new, target)
        return
    target.rename(old)
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
