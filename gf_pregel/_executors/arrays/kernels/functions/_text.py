"""Text as a value. Spark counts code points, as Python does."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._rows import Function, Rows, doubting_nulls, on_known
from gf_pregel._executors.arrays.kernels.values import (
    Lists,
    Plain,
    Text,
    Values,
    lists_of,
    plain,
    sums_in,
)
from gf_pregel._graphs import Unfit, text_array, text_parts

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn

_TRIMS = {"trim": "ascii_trim", "ltrim": "ascii_ltrim", "rtrim": "ascii_rtrim"}
#: Each test by Arrow's name, for one pattern; and in Python, for a pattern in each row.
_TESTS: dict[str, tuple[str, Callable[[str, str], bool]]] = {
    "startswith": ("starts_with", str.startswith),
    "endswith": ("ends_with", str.endswith),
    "contains": ("match_substring", str.__contains__),
    "like": ("match_like", lambda text, pattern: _is_like(text, pattern)),
}


def text_of(rows: Rows, words: ArrowColumn) -> Text:
    """Return new text."""
    return Text(rows.heap.places_of(words.cast(pyarrow.large_string())), None, rows.heap)


def _is_one(text: Text) -> bool:
    return len(text.data) == 1 or not text.data.strides[0]


def _words(text: Text) -> ArrowColumn:
    """Return the words, as Arrow's scalar if all rows have one."""
    return text.take(slice(1)).words()[0] if _is_one(text) else text.words()


def _python(text: Text) -> Iterable[str]:
    return text.words().to_numpy(zero_copy_only=False).tolist()


def _concat(rows: Rows, op: Op, first: Text, *others: Text) -> Text:
    rows.heap.require(sum(rows.heap.lengths(part.data).sum() for part in (first, *others)))
    nothing = pyarrow.scalar("", pyarrow.large_string())
    return text_of(rows, compute.binary_join_element_wise(first.words(), *map(_words, others), nothing))


def _join(rows: Rows, op: Op, parts: Lists, separator: Text) -> Text:
    items, sizes = parts.flattened()
    assert isinstance(items, Text)
    if items.valid is not None:
        items, sizes = items.take(numpy.flatnonzero(items.valid)), sums_in(numpy.asarray(items.valid), sizes)
    rows.heap.require((rows.heap.lengths(separator.data) * sizes).sum())
    words = pyarrow.LargeListArray.from_arrays(numpy.append(0, sizes.cumsum()), items.words())
    return text_of(rows, compute.binary_join(words, _words(separator)))


def _length(rows: Rows, op: Op, text: Text) -> Plain:
    return Plain(compute.utf8_length(text.words()).to_numpy().astype("int32"))


def _substring(rows: Rows, op: Op, text: Text, position: Plain, length: Plain) -> Text:
    offsets, data = text_parts(text.words())
    characters = None if data.max(initial=0) < 0x80 else numpy.append(numpy.flatnonzero(data >> 6 != 2), len(data))
    bounds = offsets if characters is None else numpy.searchsorted(characters, offsets)
    sizes = numpy.diff(bounds)
    start = numpy.where(position.data < 0, sizes + position.data, numpy.maximum(position.data - 1, 0))
    rows.doubt((start < 0) | (length.data < 0), None, "a substring lies before its text")
    low = numpy.clip(start, 0, sizes)
    high = numpy.clip(start + length.data, low, sizes)
    cuts = (numpy.stack([low, high], axis=1) + bounds[:-1, None]).ravel()
    # Every other word between these cuts is wanted.
    pieces = text_array(cuts if characters is None else characters.take(cuts), data)
    return text_of(rows, pieces.take(numpy.arange(0, len(cuts), 2)))


def _trim(rows: Rows, op: Op, text: Text) -> Text:
    return text_of(rows, getattr(compute, _TRIMS[op.name])(text.words(), " "))


def _instr(rows: Rows, op: Op, text: Text, part: Text) -> Plain:
    if _is_one(part) and text_parts(words := text.words())[1].max(initial=0) < 0x80 and _words(part).as_py():
        return Plain(compute.find_substring(words, _words(part).as_py()).to_numpy().astype("int32") + 1)
    return Plain(numpy.fromiter(map(str.find, _python(text), _python(part)), "int32", rows.size) + 1)


def _test(rows: Rows, op: Op, text: Text, pattern: Text) -> Plain:
    name, test = _TESTS[op.name]
    if op.name == "like" and not rows.dialect.is_sail:
        is_wide = text_parts((pattern.take(slice(1)) if _is_one(pattern) else pattern).words())[1] >= 0xF0
        rows.refuse(is_wide.any(), None, "releases of Spark differ on a pattern with a four-byte character")
    if not _is_one(pattern) or "\\" in (one := _words(pattern).as_py()) or not one:
        return Plain(numpy.fromiter(map(test, _python(text), _python(pattern)), bool, rows.size))

    def passing(words: ArrowColumn) -> Array:
        return getattr(compute, name)(words, one).to_numpy(zero_copy_only=False)

    # Along edges, the same few words come again and again.
    return Plain(passing(rows.heap.words).take(text.data) if rows.heap.count < rows.size else passing(text.words()))


def _is_like(text: str, pattern: str) -> bool:
    if pattern[:1] == "%" == pattern[-1:] and not any(sign in pattern[1:-1] for sign in "%_\\"):
        return pattern[1:-1] in text
    pieces = [""]
    for token in re.findall(r"(?s)\\.?|.", pattern):
        if token[0] == "\\" and token[1:] not in ("%", "_", "\\"):
            raise Unfit("a pattern of LIKE has a stray backslash")
        if token == "%":
            pieces.append("")
        else:
            pieces[-1] += "." if token == "_" else re.escape(token[-1])
    # Each piece is taken as early as it can be, so nothing is tried twice.
    pieces[0], start = rf"\A{pieces[0]}", 0
    for piece in (*pieces[:-1], rf"{pieces[-1]}\Z"):
        if (found := re.compile(piece, re.DOTALL).search(text, start)) is None:
            return False
        start = found.end()
    return True


def _split(rows: Rows, op: Op, text: Text) -> Values:
    parts = compute.split_pattern(text.words(), op.value)
    return lists_of(text_of(rows, parts.flatten()), compute.list_value_length(parts).to_numpy(), rows.heap)


def parsed(rows: Rows, text: Values, pattern: str, target: pyarrow.DataType) -> Array:
    """Return text that has the one spelling which every engine reads alike, as longs."""
    assert isinstance(text, Text)
    words = text.words()
    try:
        if compute.all(compute.match_substring_regex(words, f"^{pattern}$")).as_py():
            return words.cast(target).cast("int64").to_numpy()
    except pyarrow.ArrowInvalid:
        pass
    raise Unfit("a text that is cast has an unusual form")


def printed(rows: Rows, values: Values) -> Text:
    """Return whole numbers or booleans as text."""
    return text_of(rows, pyarrow.array(numpy.ascontiguousarray(plain(values).data)))


_BY_NAME: dict[str, Function] = {
    "concat": _concat,
    "array_join": _join,
    "length": _length,
    "substring": _substring,
    "instr": _instr,
    "split": _split,
    **dict.fromkeys(_TRIMS, _trim),
    **dict.fromkeys(_TESTS, _test),
}
TEXT = {name: on_known(function) for name, function in _BY_NAME.items()}
TEXT["substring"] = doubting_nulls(TEXT["substring"])
