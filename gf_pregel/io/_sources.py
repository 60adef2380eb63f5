"""Finds the files behind a path, and gives their first lines to the driver and all their lines to the engine."""

from __future__ import annotations

import atexit
import bz2
import codecs
import glob
import gzip
import io
import os
import re
import shutil
import tempfile
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from gf_pregel import engine
from gf_pregel._text import encoding_of
from gf_pregel.engine import union_of
from gf_pregel.io import _decoding as decoding
from gf_pregel.io._decoding import LONGEST_LINE

#: The most that is parsed in this process.
MOST_DOCUMENT_BYTES = 64 << 20

_HEAD_BYTES = 1 << 16
_MOST_HEAD_BYTES = 8 << 20
_HEAD_LINES = 300
_MOST_INSPECTED_FILES = 200
_COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Callable[..., Any]]] = {
    ".gz": (re.compile(b"\x1f\x8b"), gzip.open),
    ".bz2": (re.compile(b"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open),
}
_UNREAD_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
# Engines pass over names that begin so, and read these signs as parts of a URL or a pattern.
_AWKWARD_PATH = re.compile(r"[#?%:*{}\\\[\],]|/[_.][^/]*$")


@dataclass(frozen=True)
class Head:
    """The first lines of a file."""

    lines: list[str]
    encoding: str = "utf-8"


class Source:
    """A file, a folder or a glob, on this machine or wherever the engine can reach."""

    def __init__(self, spark: SparkSession, path: str | os.PathLike[str]) -> None:
        self.spark, self.name = spark, os.fspath(path)
        self.local = engine.local_path(spark, engine.absolute(spark, path))
        #: Empty when the files are not on this machine.
        self.files = [] if self.local is None else _listed(self.local, self.name)

    @property
    def suffix(self) -> str:
        """The first file's suffix, in lower case and without that of its compression."""
        name = (str(self.files[0]) if self.files else self.name.rstrip("/")).lower()
        return os.path.splitext(name.removesuffix(".gz").removesuffix(".bz2"))[1]

    def start(self) -> bytes:
        """Return the first bytes, unpacked. Of a remote source only those of a small first file are fetched."""
        if self.files:
            return _unpacked(self.files[0], _HEAD_BYTES)
        if self.suffix in (".parquet", ".pq"):
            return b"PAR1"
        files = self._remote_files()
        for path, length in files.select("path", "length").take(1):
            if path.endswith(".parquet"):
                return b"PAR1"
            if length <= MOST_DOCUMENT_BYTES and self.suffix not in (".csv", ".tsv"):
                content = files.where(F.col("path") == path).select("content").collect()[0][0]
                return _unpacked(bytes(content), _HEAD_BYTES)
        return b""

    def contents(self, what: str) -> list[bytes]:
        """Return each file whole and unpacked, if together they are small enough to be parsed in this process."""
        files: list[Path | bytes] = [*self.files]
        if not files and self._remote_files().agg(F.sum("length")).collect()[0][0] <= MOST_DOCUMENT_BYTES:
            files = [bytes(row[0]) for row in self._remote_files().select("content").collect()]
        found, room = [], MOST_DOCUMENT_BYTES if files else -1
        for file in files:
            found.append(_unpacked(file, room + 1))
            if (room := room - len(found[-1])) < 0:
                break
        if room < 0:
            raise ValueError(
                f"{self.name} is {what} and so is read in one process, which takes at most "
                f"{MOST_DOCUMENT_BYTES >> 20} MB, unpacked. Save it as CSV or Parquet, which have no limit."
            )
        return found

    def content(self, what: str) -> bytes:
        """Return the one file of a document."""
        first, *others = self.contents(what)
        if others:
            raise ValueError(f"{self.name} has several files, but {what} is a whole graph; name one.")
        return first

    def first_remote_file(self) -> str:
        """Return the URL of one file of a remote source; empty if it has none."""
        return next((row[0] for row in self._remote_files().select("path").take(1)), "")

    def _remote_files(self) -> DataFrame:
        return self.spark.read.format("binaryFile").load(self.name)

    def parquet(self) -> DataFrame:
        """Return its rows, read as Parquet."""
        if self.local is not None and self.local.is_dir() and not _is_awkward(self.local):
            return self.spark.read.parquet(
                engine.on_our_disk(self.spark, self.local)
            )  # The folder, for its partition columns.
        return self.spark.read.parquet(*([self._engine_path(file, ".parquet") for file in self.files] or [self.name]))

    def heads(self, encoding: str | None) -> list[Head]:
        """Return the head of each file that has lines; of a remote source, its first lines."""
        if self.files:
            for file in self.files:
                _require_short_lines(file, str(file))
            heads = [_local_head(file, encoding) for file in self.files[:_MOST_INSPECTED_FILES]]
            return [head for head in heads if any(map(str.strip, head.lines))]
        for content in self._small_packed_files():
            _require_short_lines(content, self.name)
        try:
            lines = self._first_lines(None) if encoding is None else ["\0"]
        except Exception as error:
            if not decoding.is_not_utf8(error):
                raise
            lines = ["\0"]
        if any("\0" in line or "\ufffd" in line for line in lines):
            encoding = encoding or decoding.DETECT
            lines = self._first_lines(encoding)
        return [Head([line.removeprefix("\ufeff") for line in lines], encoding or "utf-8")] if lines else []

    def _first_lines(self, encoding: str | None) -> list[str]:
        rows = self.lines(encoding).limit(_HEAD_LINES).select(F.substring("value", 1, LONGEST_LINE + 1)).collect()
        if any(len(row[0]) > LONGEST_LINE for row in rows):
            raise ValueError(f"{self.name}: {decoding.TOO_LONG}.")
        return [row[0] for row in rows]

    def _small_packed_files(self) -> list[bytes]:
        if not self.name.lower().endswith(tuple(_COMPRESSIONS)):
            return []
        small = self._remote_files().where(F.col("length") <= _MOST_HEAD_BYTES)
        return [bytes(row[0]) for row in small.select("content").take(4)]

    def lines(self, encoding: str | None, open_quote: str | None = None) -> DataFrame:
        """Return its lines as ``value``. With an ``encoding``, each file is decoded whole, inside one task."""
        groups: dict[str, list[str]] = {} if self.files else {"": [self.name]}
        for file in self.files:
            compression = _compression(file)
            groups.setdefault(compression, []).append(self._engine_path(file, compression))
        if encoding is None:
            frames = [self.spark.read.text(paths).select("value") for paths in groups.values()]
        else:
            contents = (self.spark.read.format("binaryFile").load(paths) for paths in groups.values())
            frames = [decoding.decoded_lines(content, encoding, open_quote) for content in contents]
        return union_of(frames)

    def _engine_path(self, file: Path, suffix: str) -> str:
        """Return a name under which the engine reads the file rightly: it tells formats by their suffix."""
        is_misnamed = not file.name.endswith(suffix) or (not suffix and file.suffix.lower() in _COMPRESSIONS)
        if (is_misnamed or _is_awkward(file)) and engine.runs_on_this_machine(self.spark):
            folder = tempfile.mkdtemp(prefix="gf-pregel-link-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            link = Path(folder, f"input{suffix or '.txt'}")
            try:
                link.symlink_to(file)
            except OSError:  # Windows lets few users make one.
                shutil.copyfile(file, link)
            return engine.on_our_disk(self.spark, link)
        return engine.as_pattern(self.spark, engine.on_our_disk(self.spark, file))


def _is_awkward(path: PurePath) -> bool:
    return bool(_AWKWARD_PATH.search(path.as_posix()[len(path.drive) :]))


def _listed(path: Path, name: str) -> list[Path]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"{name} is a pipe or a device, which the engine cannot read twice; save it to a file.")
    matches = [path] if path.exists() else [Path(match) for match in sorted(glob.glob(str(path)))]
    found = []
    for match in matches:
        if match.is_dir():
            inside = (file for file in sorted(match.rglob("*")) if file.is_file())
            found += [file for file in inside if not any(part[0] in "._" for part in file.relative_to(match).parts)]
        elif match == path or match.name[0] not in "._":
            found.append(match)
    if not found:
        raise ValueError(f"{name} holds no files." if matches else f"{name} does not exist; check the path.")
    return found


def _unpacked(file: Path | bytes, most: int) -> bytes:
    compression = _compression(file)
    try:
        with io.BytesIO(file) if isinstance(file, bytes) else open(file, "rb") as raw:
            data: bytes = (_COMPRESSIONS[compression][1](raw, "rb") if compression else raw).read(most)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{_named(file)} is damaged or cut short ({error}); fetch it again.") from None
    return data


def _require_short_lines(file: Path | bytes, name: str) -> None:
    """An engine holds a whole line, so one that is far too long is looked for here first."""
    compression = _compression(file)
    with io.BytesIO(file) if isinstance(file, bytes) else open(file, "rb") as raw:
        try:
            if compression:
                deque(decoding.short_lines(_COMPRESSIONS[compression][1](raw, "rb")), 0)
                return
            # Such a line covers one of these places and much of what follows.
            for place in range(0, raw.seek(0, os.SEEK_END), 2 * decoding.LONGEST_LINE_BYTES):
                raw.seek(place)
                if not re.search(b"[\r\n]", raw.read(4096)):
                    deque(islice(decoding.short_lines(raw), 5), 0)
        except (EOFError, zlib.error, OSError) as error:
            raise ValueError(f"{name} is damaged or cut short ({error}); fetch it again.") from None
        except ValueError as error:
            raise ValueError(f"{name}: {error}.") from None


def _named(file: Path | bytes) -> str:
    return "The file" if isinstance(file, bytes) else str(file)


def _compression(file: Path | bytes) -> str:
    with io.BytesIO(file) if isinstance(file, bytes) else open(file, "rb") as stream:
        start = stream.read(16)
    for mark, kind in _UNREAD_KINDS.items():
        if start.startswith(mark):
            raise ValueError(
                f"{_named(file)} is {kind}; unpack it, or save it as CSV. gzip and bzip2 are read as they are."
            )
    return next((suffix for suffix, (mark, _) in _COMPRESSIONS.items() if mark.match(start)), "")


def _local_head(file: Path, encoding: str | None) -> Head:
    size = _HEAD_BYTES
    while True:
        data = _unpacked(file, size)
        is_whole = len(data) < size
        found = encoding or encoding_of(data, is_whole=is_whole)
        try:
            text = codecs.getincrementaldecoder(found)().decode(data, final=is_whole)
        except UnicodeError:
            raise ValueError(f"{file} is not text in {found}; name its encoding with --encoding.") from None
        if "\0" in text.rstrip("\0"):
            raise ValueError(
                f"{file} holds binary data, and is not Parquet. If it is text, name its encoding with --encoding."
            )
        lines = re.split(r"\r\n|\r|\n", text.removeprefix("\ufeff"))
        longest = max(lines, key=len)
        if len(longest) > LONGEST_LINE:
            raise ValueError(f"{file}: {decoding.TOO_LONG}. It begins {longest[:60]!r}.")
        lines = lines if is_whole else lines[:-1]
        is_enough = sum(line[:1] not in "#%" and not line.startswith("c ") for line in lines) >= 20
        if is_whole or is_enough or size >= _MOST_HEAD_BYTES:
            return Head(lines, found)
        size *= 4
