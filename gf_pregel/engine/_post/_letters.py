"""Letters, and their form as rows. These functions are pickled by value."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch, ArrowColumn, ArrowTable
    from gf_pregel.engine._post._cache import WorkerCache

_BYTES_TOLD_APART = 1 << 14
COLUMNS = ("box", "tag", "sender", "cell")
#: Tags of our own. A CALL opens a box that may get no mail. POISON fails any task that reads it: it marks the output
#: of an attempt that missed, which Spark may keep beside that of one that did not.
CALL, MISSED, POISON = -1, -2, -3
# With a blank row for so many bytes, neither an Arrow batch nor the rows that Spark's serializer holds grow large.
_BYTES_A_BLANK = 1 << 13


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


def as_column(cell: Any) -> ArrowColumn:
    """Return a binary column of one row, with no copy."""
    import pyarrow

    offsets = pyarrow.array([0, cell.size], "int32").buffers()[1]
    return pyarrow.Array.from_buffers(pyarrow.binary(), 1, [None, offsets, cell])


def tables_in(cell: Any) -> list[ArrowTable]:
    """Undo ``as_cell``, with no copy."""
    import pyarrow

    source, tables = pyarrow.BufferReader(pyarrow.py_buffer(cell)), []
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


def sealed(letters: Iterable[Letter], is_padded: bool = False) -> Iterator[ArrowBatch]:
    """Yield a batch of one row for each letter; if it ``is_padded``, with blank rows in proportion to its size."""
    import pyarrow

    for letter in letters:
        cell = letter.cell() if letter.tables else pyarrow.py_buffer(b"0")
        numbers = (pyarrow.array([int(number)], "int32") for number in letter[:3])
        yield pyarrow.RecordBatch.from_arrays([*numbers, as_column(cell)], list(COLUMNS))
        if is_padded and (count := cell.size // _BYTES_A_BLANK):
            blanks = (pyarrow.repeat(pyarrow.scalar(int(number), "int32"), count) for number in (letter.box, CALL, 0))
            yield pyarrow.RecordBatch.from_arrays([*blanks, pyarrow.nulls(count, "binary")], list(COLUMNS))


def opened(rows: ArrowBatch | ArrowTable) -> list[Letter]:
    """Return the letters in an Arrow batch or table, or in a pandas frame, ordered by their numbers."""
    if hasattr(rows, "iloc"):
        rows = rows[rows["cell"].notna()]
        numbers, cells = [rows[name].tolist() for name in COLUMNS[:3]], rows["cell"]
    else:
        numbers = [rows.column(name).filter(rows.column("cell").is_valid()).to_pylist() for name in COLUMNS[:3]]
        cells = cells_of(rows.column("cell"))
    if POISON in numbers[1]:
        raise RuntimeError("Spark has kept the output of a task that missed its cache")
    # Letters with the same numbers are ordered by their content, and never by which was fetched first.
    marks = [zlib.crc32(memoryview(cell)[-_BYTES_TOLD_APART:]) for cell in cells]
    ordered = sorted(zip(*numbers, map(len, cells), marks, cells, strict=True), key=lambda row: row[:-1])
    return [
        Letter(box, tag, sender, tables_in(cell) if size > 1 else []) for box, tag, sender, size, _, cell in ordered
    ]


def filling(
    cache: WorkerCache | None,
    tags: Collection[int],
    function: Callable[[Any], Iterable[Letter]],
    mail: Iterable[Letter],
) -> Iterator[Letter]:
    """Yield the function's answers, and copy those with these tags to the cache."""
    spare = 0
    for letter in function(mail):
        if cache and spare >= 0 and letter.tag in tags:
            spare = cache.put(_name(*letter[:3]), letter.cell(), spare)
        yield letter


def with_kept(
    cache: WorkerCache,
    tags: Collection[int],
    cached: Mapping[int, list[tuple[int, int, int]]],
    function: Callable[[list[Letter]], Iterable[Letter]],
    mail: list[Letter],
) -> Iterable[Letter]:
    """Return the function's answers to the mail and to its box's ``cached`` letters: their tags, senders and sizes."""
    box, kept = mail[0].box, []
    for tag, sender, size in cached.get(box, ()):
        if (cell := cache.get(_name(box, tag, sender), size)) is None:
            kept = [Letter(box, MISSED, 0, [])]
            break
        kept.append(Letter(box, tag, sender, tables_in(cell)))
    return function([*kept, *filling(cache, tags, iter, mail)])


def dropping(cache: WorkerCache, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Delete a cache's files on this worker."""
    list(batches)
    cache.drop()
    yield from ()


def _name(box: int, tag: int, sender: int) -> str:
    return f"{box}-{tag}-{sender}"


def on_box(
    function: Callable[..., Iterable[Letter]], sides: int, takes_pandas: bool, is_padded: bool
) -> Callable[..., Any]:
    """Return a function of all the letters in a box as one of the engine's groups, or of two of them."""

    def answer(*groups: Any) -> Any:
        import pyarrow

        mail = [letter for group in groups for letter in opened(group)]
        batches = list(sealed(function(mail) if mail else (), is_padded))
        schema = pyarrow.schema(zip(COLUMNS, ["int32", "int32", "int32", "binary"], strict=True))
        table = pyarrow.Table.from_batches(batches, schema)
        if takes_pandas:
            return table.to_pandas()
        # A session may ask for Arrow's large types.
        is_large = any(pyarrow.types.is_large_binary(group.schema.field("cell").type) for group in groups)
        return table.set_column(3, "cell", table["cell"].cast("large_binary")) if is_large else table

    # The engine counts the parameters.
    return (lambda group: answer(group)) if sides == 1 else (lambda left, right: answer(left, right))


def box_by_box(function: Callable[[list[Letter]], Iterable[Any]], batches: Iterable[ArrowBatch]) -> Iterator[Any]:
    """Yield what a function makes of the letters of each box in a task's batches."""
    import pyarrow

    if batches := list(batches):
        for _, mail in groupby(opened(pyarrow.Table.from_batches(batches)), lambda letter: letter.box):
            yield from function(list(mail))


def wrapped(function: Callable[[list[Letter]], Iterable[ArrowBatch]], mail: list[Letter]) -> Iterator[Letter]:
    """Yield a letter for each batch that a function makes."""
    import pyarrow

    for batch in function(mail):
        yield Letter(0, 0, 0, [pyarrow.Table.from_batches([batch])])


def unwrapped(mail: Iterable[Letter]) -> Iterator[ArrowBatch]:
    """Undo ``wrapped``, in batches that each own their memory."""
    import pyarrow

    for rows in (letter.tables[0] for letter in mail):
        yield pyarrow.RecordBatch.from_arrays(
            [pyarrow.concat_arrays(c.chunks) for c in rows.columns], rows.column_names
        )


def writing(
    function: Callable[..., Iterable[Letter]], reads_letters: bool, is_padded: bool, batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Yield the letters that a function makes of batches, or of the letters in them."""
    yield from sealed(function(each_letter(batches) if reads_letters else batches), is_padded)


def reading(
    function: Callable[[Iterable[Letter]], Iterator[Any]], batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Yield the batches that a function makes of letters."""
    yield from function(each_letter(batches))


def each_letter(batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Yield the letters in batches."""
    for batch in batches:
        yield from opened(batch)
