"""Reads a task's share of CSV files with pyarrow, several times faster than Spark's parser.

It accepts only text on which the two cannot differ: printable ASCII with no quote, escape, padding or
empty cell, and numbers of digits alone. The functions are pickled by value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

_CHUNK_BYTES = 4 << 20
_LONGEST_LINE = 1 << 20
_PLAIN = bytes(range(0x21, 0x7F)).translate(None, b'"\\') + b"\r\n"
_SIGNS = {"int32": b"-0123456789", "int64": b"-0123456789", "float64": b"-.0123456789"}


def through(
    kernel: Callable[[Iterable[Any]], Iterator[Any]],
    schema: Any,
    layout: dict[str, Any],
    files: list[tuple[str, int]],
    task_count: int,
    tasks: Iterable[Any],
) -> Iterator[Any]:
    """Yield the kernel's output on the shares that ``tasks`` number, and a row of nulls if one is not plain."""
    import pyarrow

    numbers = [number for batch in tasks for number in batch.column(0).to_pylist()]
    total = sum(size for _, size in files)
    try:
        for number in numbers:
            yield from kernel(_batches(layout, files, total * number // task_count, total * (number + 1) // task_count))
    except (ValueError, OSError):
        yield pyarrow.RecordBatch.from_arrays([pyarrow.nulls(1, field.type) for field in schema], schema.names)


def _batches(layout: dict[str, Any], files: list[tuple[str, int]], start: int, stop: int) -> Iterator[Any]:
    """Yield the lines that begin between ``start`` and ``stop``, counted over all the files."""
    for path, size in files:
        if start < size and stop > 0:
            with open(path, "rb") as file:
                if file.seek(0, 2) != size:
                    raise ValueError("the file has changed")
                file.seek(0)
                first = _first_row(file, layout)
                if start > first:
                    file.seek(start - 1)
                    _line(file)
                while (left := min(stop, size) - file.tell()) > 0:
                    chunk = file.read(min(left, _CHUNK_BYTES))
                    if not chunk:
                        raise ValueError("the file has changed")
                    yield from _parsed(chunk if chunk.endswith(b"\n") else chunk + _line(file), layout)
        start, stop = start - size, stop - size


def _line(file: BinaryIO) -> bytes:
    line = file.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise ValueError("the line is too long")
    return line


def _first_row(file: BinaryIO, layout: dict[str, Any]) -> int:
    """Go past the leading comments and the header."""
    comment, has_header = layout["comment"].encode(), layout["header"]
    while True:
        place, line = file.tell(), _line(file).rstrip(b"\r\n")
        is_comment = bool(comment) and line.startswith(comment)
        if not is_comment and not has_header:
            return file.seek(place)
        if b"\r" in line or not (is_comment or line[:1].isalnum() or line[:1] in (b'"', b"_")):
            raise ValueError("the header is unusual")
        if not is_comment:
            return file.tell()


def _parsed(chunk: bytes, layout: dict[str, Any]) -> list[Any]:
    import pyarrow
    import pyarrow.csv

    delimiter, columns = layout["delimiter"], layout["columns"]
    if chunk.translate(None, _PLAIN.translate(None, layout["comment"].encode()) + delimiter.encode()):
        raise ValueError("the text is not plain")
    if not chunk.strip(b"\r\n"):
        return []
    wanted = {str(place): pyarrow.string() for _, place, _ in columns}
    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(chunk),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(chunk) + 1, column_names=list(map(str, range(layout["width"])))
        ),
        pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=wanted,
            include_columns=list(wanted),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    names = [name for name, _, _ in columns]
    return [
        pyarrow.RecordBatch.from_arrays([_typed(batch.column(str(place)), kind) for _, place, kind in columns], names)
        for batch in table.to_batches()
        if batch.num_rows
    ]


def _typed(cells: Any, kind: str) -> Any:
    if cells.null_count or (kind in _SIGNS and cells.buffers()[2].to_pybytes().translate(None, _SIGNS[kind])):
        raise ValueError("a cell is not plain")
    return cells.cast(kind)
