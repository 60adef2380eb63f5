"""Casts between any two kinds that the compiler lets through."""

from __future__ import annotations

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._kinds import (
    FLOATS,
    MOMENTS,
    NUMBERS,
    DecimalKind,
    Kind,
    ListKind,
    StructKind,
    dtype_of,
)
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._decimals import (
    as_double,
    fitted,
    greatest_size,
    of_double,
    rescaled,
)
from gf_pregel._executors.arrays.kernels.functions._numbers import converted
from gf_pregel._executors.arrays.kernels.functions._rows import OVERFLOW, Rows, on_known
from gf_pregel._executors.arrays.kernels.functions._text import parsed, printed, text_of
from gf_pregel._executors.arrays.kernels.functions._times import checked, of_local, to_local
from gf_pregel._executors.arrays.kernels.values import (
    Plain,
    Struct,
    Values,
    fields,
    lists,
    lists_of,
    nulls,
    plain,
    to_arrow,
)

_DAY_FORM = r"[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}"
_TIME_FORM = _DAY_FORM + r"( [0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,6})?)?"


def cast(rows: Rows, op: Op, values: Values) -> Values:
    """Return a cast. ``op.value`` says whether the program spells it out."""
    source, target = op.args[0].kind, op.kind
    if source == target:
        return values
    if source == "void":
        return nulls(target, rows.heap)
    if isinstance(source, StructKind) and isinstance(target, StructKind):
        parts = zip(fields(values), source.kinds, target.kinds, strict=True)
        return Struct([cast(rows, _cast(op, own, new), part) for part, own, new in parts], values.valid)
    if source in ("bool", *NUMBERS) and target in ("bool", *NUMBERS):
        return converted(rows, plain(values), dtype_of(source), dtype_of(target))
    return on_known(_of_known)(rows, op, values)


def _cast(like: Op, source: Kind, target: Kind) -> Op:
    return Op("cast", target, (Op("null", source),), like.value)


def _of_known(rows: Rows, op: Op, values: Values) -> Values:
    source, target = op.args[0].kind, op.kind
    if isinstance(source, ListKind) and isinstance(target, ListKind):
        items, sizes = lists(values).flattened()
        inner = _cast(op._replace(value=False), source.item, target.item)
        return lists_of(cast(rows.at(None, int(sizes.sum())), inner, items), sizes, rows.heap)
    if target == "string":
        return _as_text(rows, values, source)
    if source == "string":
        return _of_text(rows, values, target)
    data = plain(values).data
    if source in MOMENTS:
        local = to_local(rows, data, source)
        if "date" not in (source, target) and source == "timestamp":
            rows.doubt(local != data, None, "a timestamp loses its zone")
        return Plain(of_local(rows, local, target))
    if isinstance(target, DecimalKind):
        if source in FLOATS:
            return of_double(rows, data.astype("float64"), target)
        digits, scale = (data, source.scale) if isinstance(source, DecimalKind) else (data.astype("int64"), 0)
        return fitted(rows, rescaled(digits, target.scale - scale), target)
    assert isinstance(source, DecimalKind)
    if target == "float64":
        return Plain(as_double(rows, data, source.scale, is_explicit=bool(op.value)))
    if target == "bool":
        return Plain(data != 0)
    whole = rescaled(data, -source.scale, "cut")
    rows.refuse(numpy.bool_(greatest_size(whole) > numpy.iinfo(dtype_of(target)).max), None, OVERFLOW)
    return Plain(whole.astype(dtype_of(target)))


def _as_text(rows: Rows, values: Values, source: Kind) -> Values:
    if isinstance(source, DecimalKind):
        return text_of(rows, to_arrow(values, source, rows.size))
    if source not in MOMENTS:
        return printed(rows, values)
    local = checked(rows, to_local(rows, plain(values).data, source), "timestamp_ntz")
    words = pyarrow.array(numpy.ascontiguousarray(local)).view(pyarrow.timestamp("us")).cast("string")
    return text_of(rows, compute.replace_substring_regex(words, " .*" if source == "date" else r"\.?0*$", ""))


def _of_text(rows: Rows, values: Values, target: Kind) -> Values:
    if target in MOMENTS:
        local = parsed(rows, values, _DAY_FORM if target == "date" else _TIME_FORM, pyarrow.timestamp("us"))
        return Plain(of_local(rows, local, target))
    numbers = parsed(rows, values, "-?[0-9]{1,18}", pyarrow.int64())
    rows.refuse(numbers.astype(dtype_of(target)) != numbers, None, OVERFLOW)
    return Plain(numbers.astype(dtype_of(target)))
