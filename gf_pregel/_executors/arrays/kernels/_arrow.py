"""Between Arrow's columns and ``Values``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._plan import Kind
from gf_pregel._executors.arrays.kernels._values import Values, dtype_of, joined, known, nulls, parts, spread, take
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowColumn


def whole(column: ArrowColumn) -> ArrowColumn:
    """Return a column in one piece, with any text in a type that Arrow's functions take."""
    if "string" in str(column.type) and not pyarrow.types.is_nested(column.type):
        column = column.cast(pyarrow.large_string())
    if not isinstance(column, pyarrow.ChunkedArray):
        return column
    return pyarrow.concat_arrays(column.chunks or [pyarrow.array([], column.type)])


def words_in(columns: Iterable[ArrowColumn], constants: Iterable[str]) -> ArrowColumn:
    """Return all the distinct text of the columns and constants, ordered by its UTF-8 bytes as the engines do."""
    texts = [pyarrow.array(list(constants), pyarrow.large_string()), *(t for column in columns for t in _texts(column))]
    words = pyarrow.chunked_array(texts).unique().drop_null()
    return words.take(compute.sort_indices(words))


def _texts(column: ArrowColumn) -> Iterator[ArrowColumn]:
    if "string" not in str(column.type):
        return
    column = whole(column)
    if not pyarrow.types.is_nested(column.type):
        yield column
        return
    for inner in column.flatten() if pyarrow.types.is_struct(column.type) else [column.flatten()]:
        yield from _texts(inner)


def from_arrow(column: ArrowColumn, kind: Kind, words: ArrowColumn) -> Values:
    """Return a column's values, or raise ``Unfit``."""
    column = whole(column)
    valid = column.is_valid().to_numpy(zero_copy_only=False) if column.null_count else None
    if column.null_count == len(column):
        return nulls(kind)
    if kind == "string":
        column, kind = compute.index_in(column, words), "int32"
    if isinstance(kind, str):
        if column.type != pyarrow.from_numpy_dtype(numpy.dtype(kind)):
            raise Unfit("the engine gave a column another type than it had reported")
        filled = column if valid is None else column.fill_null(False if kind == "bool" else 0)
        return Values(filled.to_numpy(zero_copy_only=False), valid)
    if kind[0] == "struct":
        return Values([from_arrow(*pair, words) for pair in zip(column.flatten(), kind[2], strict=True)], valid)
    shortest, length = compute.min_max(compute.list_value_length(column)).as_py().values()
    if shortest != length:
        raise Unfit("arrays differ in length")
    items = from_arrow(column.flatten(), kind[1], words)
    starts = length * (numpy.arange(len(column)) if valid is None else numpy.maximum(valid.cumsum() - 1, 0))
    return Values([take(items, starts + place) for place in range(length)], valid)


def arrow_type(kind: Kind) -> Any:
    """Return the type in which a kind goes back to the engine."""
    if isinstance(kind, str):
        return pyarrow.string() if kind == "string" else pyarrow.from_numpy_dtype(numpy.dtype(dtype_of(kind)))
    if kind[0] == "struct":
        return pyarrow.struct(list(zip(kind[1], map(arrow_type, kind[2]), strict=True)))
    return pyarrow.list_(pyarrow.field("element", arrow_type(kind[1])))


def to_arrow(values: Values, kind: Kind, size: int, words: ArrowColumn) -> ArrowColumn:
    """Return values as a column of this size."""
    if not size or not known(values).any():
        return pyarrow.nulls(size, arrow_type(kind))
    mask = None if known(values).all() else ~known(values)
    if isinstance(kind, str):
        column = pyarrow.array(numpy.ascontiguousarray(spread(values.data, size)), mask=mask)
        return words.take(column).cast(pyarrow.string()) if kind == "string" else column
    is_null = None if mask is None else pyarrow.array(mask)
    if kind[0] == "struct":
        fields = [to_arrow(inner, own, size, words) for inner, own in zip(parts(values), kind[2], strict=True)]
        return pyarrow.StructArray.from_arrays(fields, fields=list(arrow_type(kind)), mask=is_null)
    length, rows = len(values.data), numpy.flatnonzero(spread(known(values), size))
    items = joined(values.data, [size] * length) if length else nulls(kind[1])
    items = take(items, (rows[:, None] + size * numpy.arange(length)).ravel())
    offsets = numpy.concatenate([[0], length * spread(known(values), size).cumsum()]).astype("int32")
    column = to_arrow(items, kind[1], length * len(rows), words)
    return pyarrow.ListArray.from_arrays(offsets, column, arrow_type(kind), mask=is_null)


def as_python(values: Values, kind: Kind, words: ArrowColumn) -> Any:
    """Return the first row, with a list for a struct or an array."""
    if not known(values).all():
        return None
    if isinstance(kind, str):
        return words[values.data.item()].as_py() if kind == "string" else values.data.item()
    kinds = kind[2] if kind[0] == "struct" else [kind[1]] * len(values.data)
    return [as_python(inner, own, words) for inner, own in zip(values.data, kinds, strict=True)]


def from_python(value: Any, kind: Kind) -> ArrowColumn:
    """Undo ``as_python``, as a column of one row."""

    def typed(inner: Any, own: Kind) -> Any:
        if inner is None or isinstance(own, str):
            return inner
        return tuple(map(typed, inner, own[2])) if own[0] == "struct" else [typed(item, own[1]) for item in inner]

    return pyarrow.array([typed(value, kind)], arrow_type(kind))
