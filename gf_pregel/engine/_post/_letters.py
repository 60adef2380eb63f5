"""Letters, and their form as rows. These functions are pickled by value."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch, ArrowColumn, ArrowTable

_BYTES_TOLD_APART = 1 << 14
COLUMNS = ("box", "tag", "sender", "cell")


class Letter(NamedTuple):
    """Some Arrow tables for the task that opens ``box``. What the two other numbers mean is up to its user."""

    box: int
    tag: int
    sender: int
    tables: list[ArrowTable]

    def cell(self) -> Any:
        """Return the tables as one buffer."""
        return as_cell(self.tables)


def as_cell(tables: list[ArrowTable]) -> Any:
    """Return one buffer with an Arrow stream for each of ``tables``."""
    import pyarrow

    def write(sink: Any) -> Any:
        for table in tables:
            with pyarrow.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
        return sink

    # Measured first, since a buffer that grows takes up to twice the memory.
    buffer = pyarrow.allocate_buffer(write(pyarrow.MockOutputStream()).size())
    write(pyarrow.FixedSizeBufferWriter(buffer))
    return buffer


def tables_in(cell: Any) -> list[ArrowTable]:
    """Undo ``as_cell``, with no copy."""
    import pyarrow

    source, tables = pyarrow.BufferReader(cell), []
    while source.tell() < source.size():
        tables.append(pyarrow.ipc.open_stream(source).read_all())
    return tables


def cells_of(column: ArrowColumn) -> list[Any]:
    """Return the buffer of each value of a binary Arrow column that is not null. Arrow's own scalars would copy it."""
    import pyarrow

    cells = []
    for chunk in getattr(column, "chunks", [column]):
        places = chunk.is_valid().to_numpy(zero_copy_only=False).nonzero()[0].tolist()
        if places and chunk.type == pyarrow.binary():
            _, offsets, data = chunk.buffers()
            starts = memoryview(offsets)[4 * chunk.offset :][: 4 * len(chunk) + 4].cast("i")
            cells += [data[starts[place] : starts[place + 1]] for place in places]
        else:
            cells += [chunk[place].as_buffer() for place in places]
    return cells


def sealed(letters: Iterable[Letter]) -> Iterator[ArrowBatch]:
    """Yield a batch of one row for each letter."""
    import pyarrow

    for letter in letters:
        data = letter.cell()
        offsets = pyarrow.array([0, data.size], "int32").buffers()[1]
        cell = pyarrow.Array.from_buffers(pyarrow.binary(), 1, [None, offsets, data])
        numbers = (pyarrow.array([int(number)], "int32") for number in letter[:3])
        yield pyarrow.RecordBatch.from_arrays([*numbers, cell], list(COLUMNS))


def opened(rows: ArrowBatch | ArrowTable) -> list[Letter]:
    """Return the letters in an Arrow batch or table, or in a pandas frame, ordered by their numbers."""
    if hasattr(rows, "iloc"):
        numbers, cells = [rows[name].tolist() for name in COLUMNS[:3]], rows["cell"]
    else:
        numbers = [rows.column(name).to_pylist() for name in COLUMNS[:3]]
        cells = cells_of(rows.column("cell"))
    # Letters with the same numbers are ordered by their content, and never by which was fetched first.
    marks = [zlib.crc32(memoryview(cell)[-_BYTES_TOLD_APART:]) for cell in cells]
    ordered = sorted(zip(*numbers, map(len, cells), marks, cells, strict=True), key=lambda row: row[:-1])
    return [Letter(box, tag, sender, tables_in(cell)) for box, tag, sender, *_, cell in ordered]


def on_box(function: Callable[..., Iterable[Letter]], sides: int, takes_pandas: bool) -> Callable[..., Any]:
    """Return a function of all the letters in a box as one of the engine's groups, or of two of them."""

    def answer(*groups: Any) -> Any:
        import pyarrow

        batches = list(sealed(function([letter for group in groups for letter in opened(group)])))
        schema = pyarrow.schema(zip(COLUMNS, ["int32", "int32", "int32", "binary"], strict=True))
        table = pyarrow.Table.from_batches(batches, schema)
        if takes_pandas:
            return table.to_pandas()
        # A session may ask for Arrow's large types.
        is_large = any(pyarrow.types.is_large_binary(group.schema.field("cell").type) for group in groups)
        return table.set_column(3, "cell", table["cell"].cast("large_binary")) if is_large else table

    # The engine counts the parameters.
    return (lambda group: answer(group)) if sides == 1 else (lambda left, right: answer(left, right))


def writing(
    function: Callable[..., Iterable[Letter]], reads_letters: bool, batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Yield the letters that a function makes of batches, or of the letters in them."""
    yield from sealed(function(each_letter(batches) if reads_letters else batches))


def reading(
    function: Callable[[Iterable[Letter]], Iterator[Any]], batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Yield the batches that a function makes of letters."""
    yield from function(each_letter(batches))


def each_letter(batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Yield the letters in batches."""
    for batch in batches:
        yield from opened(batch)
