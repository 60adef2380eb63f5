"""A column of values with nulls, and Spark's order on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy

from gf_pregel._executors.arrays._plan import Kind
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask, Selection

_GREATEST = numpy.iinfo("int64").max


class Values(NamedTuple):
    """One value for each row. Wherever there is an array, a single value may stand for all rows."""

    #: An array; or a ``Values`` for each field of a struct, or for each item of arrays of one length.
    #: Text is held as its place among all the run's words in order. What stands under a null means nothing.
    data: Any
    #: False for a null; None if there is no null.
    valid: Mask | None = None


def dtype_of(kind: str) -> str:
    """Return the NumPy type that holds a kind."""
    return {"string": "int32", "void": "bool"}.get(kind, kind)


def nulls(kind: Kind) -> Values:
    """Return a null for every row."""
    if isinstance(kind, str):
        return Values(numpy.zeros((), dtype_of(kind)), numpy.False_)
    return Values(list(map(nulls, kind[2])) if kind[0] == "struct" else [], numpy.False_)


def both(first: Any, second: Any) -> Any:
    """Return where two masks hold. None holds everywhere."""
    return second if first is None else first if second is None else first & second


def known(values: Values) -> Mask:
    """Return where the values are not null."""
    return numpy.True_ if values.valid is None else values.valid


def is_true(values: Values) -> Any:
    """Return where booleans are true, and not false or null."""
    return both(values.data, values.valid)


def part(values: Values, place: int) -> Values:
    """Return a field or an item, which is null where the whole is."""
    return Values(values.data[place].data, both(values.valid, values.data[place].valid))


def parts(values: Values) -> list[Values]:
    """Return all fields or items."""
    return [part(values, place) for place in range(len(values.data))]


def take(values: Values, rows: Selection) -> Values:
    """Return these rows; all of them for None."""

    def taken(array: Any) -> Any:
        if array is None or not numpy.ndim(array):
            return array
        return array[rows] if isinstance(rows, slice) else array.take(rows)

    if rows is None:
        return values
    data = [take(inner, rows) for inner in values.data] if isinstance(values.data, list) else taken(values.data)
    return Values(data, taken(values.valid))


def spread(array: Any, size: int) -> Array:
    """Return an array with a value for each row, which must not be written to."""
    return array if numpy.ndim(array) else numpy.broadcast_to(array, size)


def writable(values: Values, size: int) -> Values:
    """Return a copy in which each row has a value and a mask of its own."""
    is_nested = isinstance(values.data, list)
    data = [writable(inner, size) for inner in values.data] if is_nested else spread(values.data, size).copy()
    return Values(data, spread(known(values), size).copy())


def put(target: Values, rows: Selection, values: Values) -> bool:
    """Write these rows of a ``writable``. Return False, perhaps half done, if arrays differ in length."""
    assert isinstance(target.valid, numpy.ndarray)
    target.valid[rows] = known(values)
    if not isinstance(target.data, list):
        target.data[rows] = values.data
        return True
    if len(target.data) != len(values.data):
        return not known(values).any()
    return all(put(old, rows, new) for old, new in zip(target.data, values.data, strict=True))


def alike(columns: Sequence[Values]) -> list[Values]:
    """Return columns of one type with the same length in all their arrays, or raise ``Unfit``."""
    if not isinstance(columns[0].data, list):
        return list(columns)
    real = [values for values in columns if known(values).any()] or [max(columns, key=lambda values: len(values.data))]
    if len({len(values.data) for values in real}) > 1:
        raise Unfit("arrays differ in length")
    filled = [values if len(values.data) == len(real[0].data) else _blank(real[0]) for values in columns]
    inner = [alike([part(values, place) for values in filled]) for place in range(len(real[0].data))]
    return [Values([place[index] for place in inner], values.valid) for index, values in enumerate(filled)]


def _blank(like: Values) -> Values:
    data = list(map(_blank, like.data)) if isinstance(like.data, list) else numpy.zeros((), like.data.dtype)
    return Values(data, numpy.False_)


def choose(condition: Mask, first: Values, second: Values) -> Values:
    """Return ``first`` where the mask holds, and ``second`` elsewhere."""
    first, second = alike([first, second])
    valid = (
        None
        if first.valid is None and second.valid is None
        else (condition & known(first)) | (~condition & known(second))
    )
    if isinstance(first.data, list):
        return Values([choose(condition, *pair) for pair in zip(first.data, second.data, strict=True)], valid)
    for kept, other in ((first, second), (second, first)):
        if other.valid is numpy.False_:
            return Values(kept.data, valid)
    return Values(numpy.where(condition, first.data, second.data), valid)


def joined(columns: Sequence[Values], sizes: Sequence[int]) -> Values:
    """Return columns of these sizes one after another."""
    if len(columns) == 1:
        return columns[0]
    columns = alike(columns)

    def chained(arrays: list[Array | Mask]) -> Array:
        return numpy.concatenate(list(map(spread, arrays, sizes)))

    valid = None if all(values.valid is None for values in columns) else chained(list(map(known, columns)))
    if isinstance(columns[0].data, list):
        return Values([joined(inner, sizes) for inner in zip(*(values.data for values in columns), strict=True)], valid)
    return Values(chained([values.data for values in columns]), valid)


def leaves(values: Values) -> list[Values]:
    """Return the plain columns at the bottom of structs and arrays."""
    return [leaf for inner in parts(values) for leaf in leaves(inner)] if isinstance(values.data, list) else [values]


def order_keys(values: Values) -> list[Any]:
    """Return integers and masks that order rows, one key after another, as Spark does.

    A null comes first, NaN equals NaN and comes last, and the two zeros are equal.
    """
    if isinstance(values.data, list):
        return [known(values), *(key for inner in parts(values) for key in order_keys(inner))]
    key = values.data
    if key.dtype.kind == "f":
        bits = numpy.asarray(key + key.dtype.type(0), "float64").view("int64")
        key = numpy.where(numpy.isnan(key), _GREATEST, bits ^ ((bits >> numpy.int64(63)) & numpy.int64(_GREATEST)))
    return [known(values), key if values.valid is None else key * values.valid]


def less_and_equal(first: Values, second: Values) -> tuple[Mask, Mask]:
    """Return where the first is less than the second and where they are equal, with null as the least value."""
    less, equal = numpy.False_, numpy.True_
    for left, right in zip(*map(order_keys, alike([first, second])), strict=True):
        less, equal = less | (equal & (left < right)), equal & (left == right)
    return less, equal
