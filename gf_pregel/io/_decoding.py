"""Decoding and parsing that the engines cannot do themselves, run in their tasks.

These functions are pickled by value, so an executor needs pyarrow but not this package.
"""

from __future__ import annotations

import bz2
import gzip
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from pyspark.sql import DataFrame

from gf_pregel import _text as text
from gf_pregel._text import encoding_of
from gf_pregel.engine import mapped_batches, ship_by_value

LONGEST_LINE = 1_000_000
LONGEST_LINE_BYTES = 4 * LONGEST_LINE
TOO_LONG = f"a line is longer than {LONGEST_LINE:,} characters; split it"
_PIECE_BYTES = 1 << 20
#: In place of an encoding: find each file's own.
DETECT = "detect"

_BATCH_LINES = 20_000


def is_not_utf8(error: Exception) -> bool:
    """Say whether reading lines failed on their bytes: in Sail's reader, or in a Spark Connect client."""
    return isinstance(error, UnicodeDecodeError) or "invalid UTF-8" in str(error)


def decoded_lines(contents: DataFrame, encoding: str, open_quote: str | None) -> DataFrame:
    """Return the lines of whole files. One that matches ``open_quote`` goes on into the next."""
    ship_by_value(__name__)
    ship_by_value(text.__name__)
    return mapped_batches(partial(_lines_of_files, encoding, open_quote), contents.select("content"), "value string")


def json_cells(lines: DataFrame, keys: Sequence[str]) -> DataFrame:
    """Return ``line`` and ``cells``, the values of these keys as text; null for a line that is no JSON object."""
    ship_by_value(__name__)
    return mapped_batches(
        partial(_cells_of_lines, list(keys)), lines.select("line"), "line string, cells array<string>"
    )


def _lines_of_files(encoding: str, open_quote: str | None, batches: Iterable[Any]) -> Iterator[Any]:
    import pyarrow

    for batch in batches:
        for content in batch.column(0):
            parts = re.split(r"(\r\n|\r|\n)", _decoded(content.as_py(), encoding))
            lines = _joined(parts, re.compile(open_quote)) if open_quote else iter(parts[::2])
            while chunk := list(islice(lines, _BATCH_LINES)):
                yield pyarrow.RecordBatch.from_arrays([pyarrow.array(chunk, pyarrow.string())], ["value"])


def _decoded(data: bytes, encoding: str) -> str:
    if data.startswith(b"\x1f\x8b") or re.match(b"BZh[1-9]1AY&SY", data):
        data = b"".join(short_lines((gzip if data[0] == 0x1F else bz2).open(io.BytesIO(data))))
    if encoding == DETECT:
        encoding = encoding_of(data, is_whole=True)
        if encoding == "cp1252" and not data.decode("utf-8", "ignore").isascii():
            raise UnicodeError("it mixes UTF-8 with another encoding")
    return data.decode(encoding).removeprefix("\ufeff")


def short_lines(stream: Any) -> Iterator[bytes]:
    """Yield a stream's bytes in pieces, or raise at a line that is too long in any encoding, before it is all read."""
    unbroken = 0
    while piece := stream.read(_PIECE_BYTES):
        unbroken = 0 if b"\n" in piece or b"\r" in piece else unbroken + len(piece)
        if unbroken > LONGEST_LINE_BYTES:
            raise ValueError(TOO_LONG)
        yield piece


def _joined(parts: list[str], open_quote: re.Pattern[str]) -> Iterator[str]:
    """Yield the rows of lines and the breaks between them. Inside quotes a break is kept as it is."""
    start = 0
    while start < len(parts):
        end, length = start, len(parts[start])
        is_open: object = length <= LONGEST_LINE and '"' in parts[start] and open_quote.match(parts[start])
        while is_open and length <= LONGEST_LINE and end + 2 < len(parts):
            end += 2
            length += 1 + len(parts[end])
            is_open = '"' not in parts[end] or open_quote.match(f'" {parts[end]}')
        yield "".join(parts[start : end + 1])
        start = end + 2


def _cells_of_lines(keys: list[str], batches: Iterable[Any]) -> Iterator[Any]:
    import pyarrow

    for batch in batches:
        lines = batch.column(0).to_pylist()
        cells = pyarrow.array([_json_values(line, keys) for line in lines], pyarrow.list_(pyarrow.string()))
        yield pyarrow.RecordBatch.from_arrays([pyarrow.array(lines, pyarrow.string()), cells], ["line", "cells"])


def _json_values(line: str, keys: list[str]) -> list[str] | None:
    try:
        # Numbers stay as written, so that no id is rounded.
        record = json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
        values = [record.get(key) for key in keys]
    except (ValueError, AttributeError, RecursionError):
        return None
    if any(isinstance(value, dict | list) for value in values):
        plain = json.loads(line)
        values = [plain[key] if isinstance(v, dict | list) else v for key, v in zip(keys, values, strict=True)]
    return ["" if v is None else v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values]
