"""Evaluates an operation on rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._plan import Kind, Op
from gf_pregel._executors.arrays.kernels._numbers import ARITHMETIC, converted
from gf_pregel._executors.arrays.kernels._rows import Rows
from gf_pregel._executors.arrays.kernels._values import (
    Values,
    both,
    choose,
    is_true,
    known,
    less_and_equal,
    nulls,
    part,
    parts,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import Mask

_COMPARISONS = {"=": "equal", "<=>": "equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}


def evaluate(op: Op, rows: Rows) -> Values:
    """Return the operation's values, or raise ``Unfit``."""
    if op.name in _BRANCHING:
        return _BRANCHING[op.name](rows, op)
    args = [evaluate(argument, rows) for argument in op.args]
    return (_STRICT.get(op.name) or ARITHMETIC[op.name])(rows, op, *args)


def extreme(name: str, first: Values, second: Values) -> Values:
    """Return the "least" or "greatest" of two, passing over a null."""
    is_better = _compared("<" if name == "least" else ">", second, first)
    if first.valid is not None or second.valid is not None:
        is_better = known(second) & (is_better | ~known(first))
    return choose(is_better, second, first)


def _compared(name: str, left: Values, right: Values) -> Mask:
    """Return the comparison where neither side is null."""
    if not isinstance(left.data, list) and not any(
        side.data.dtype.kind == "f" and numpy.isnan(side.data).any() for side in (left, right)
    ):
        return getattr(numpy, _COMPARISONS[name])(left.data, right.data)
    less, equal = less_and_equal(left, right)
    return {"<": less, "<=": less | equal, ">": ~(less | equal), ">=": ~less}.get(name, equal)


def _comparison(rows: Rows, op: Op, left: Values, right: Values) -> Values:
    rows.doubt_order(left, right)
    holds, valid = _compared(op.name, left, right), both(left.valid, right.valid)
    if op.name != "<=>" or valid is None:
        return Values(holds, valid)
    return Values((holds & valid) | ~(known(left) | known(right)))


def _constant(rows: Rows, op: Op) -> Values:
    return rows.column("word", op.value) if op.kind == "string" else Values(numpy.array(op.value, op.kind))


def _case(rows: Rows, op: Op) -> Values:
    branches, last = [], op.args[-1]
    for test, value in zip(op.args[::2], op.args[1::2], strict=False):
        holds = is_true(evaluate(test, rows))
        # A test of the superstep or of a parameter picks one branch for all rows.
        if numpy.ndim(holds):
            branches.append((holds, evaluate(value, rows.where(holds))))
            rows = rows.where(~holds)
        elif holds:
            last = value
            break
    found = evaluate(last, rows)
    for holds, values in reversed(branches):
        found = choose(holds, values, found)
    return found


def _coalesce(rows: Rows, op: Op) -> Values:
    found = evaluate(op.args[0], rows)
    for argument in op.args[1:]:
        if found.valid is not None:
            other = evaluate(argument, rows.where(~found.valid))
            found = Values(
                choose(found.valid, found, other).data, None if other.valid is None else found.valid | other.valid
            )
    return found


def _logic(rows: Rows, op: Op) -> Values:
    """Return AND or OR. One argument may decide a row, and then no later one is reached there."""
    decided, valid = numpy.False_, None
    for argument in op.args:
        # Sail may evaluate both sides whatever the first says.
        values = evaluate(argument, rows if rows.is_unsure else rows.where(~decided))
        decided = decided | both(values.data if op.name == "or" else ~values.data, values.valid)
        valid = both(valid, values.valid)
    return Values(decided if op.name == "or" else ~decided, None if valid is None else valid | decided)


def _item(rows: Rows, op: Op, array: Values, index: Values) -> Values:
    first, fails = op.value
    items, valid = parts(array), both(array.valid, index.valid)
    place = numpy.where(index.data < 0, index.data + len(items), index.data - 1) if first else index.data
    if first:
        rows.refuse(index.data == 0, valid, "an index is 0")
    if fails:
        rows.fail((place < 0) | (place >= len(items)), valid, "an index is out of range")
    found = nulls(op.kind)
    for number in range(len(items)) if numpy.ndim(place) else [int(place)] * (0 <= int(place) < len(items)):
        found = choose(both(place == number, valid), items[number], found)
    return found


def _raise_error(rows: Rows, op: Op) -> Values:
    rows.refuse(numpy.True_, None, "the program raises an error")
    return nulls(op.kind)


def _picked(rows: Rows, name: str, kind: Kind, candidates: Sequence[Values]) -> Values:
    rows.doubt_order(*candidates)
    return reduce(partial(extreme, name), candidates) if candidates else nulls(kind)


def _size(rows: Rows, op: Op, array: Values) -> Values:
    rows.refuse(~known(array), None, "the size of a null depends on the session's confs")
    return Values(numpy.array(len(array.data), op.kind))


def _array_extreme(rows: Rows, op: Op, array: Values) -> Values:
    return _picked(rows, "least" if op.name == "array_min" else "greatest", op.kind, parts(array))


def _mapped(rows: Rows, op: Op) -> Values:
    arrays = [evaluate(argument, rows) for argument in op.args[:-1]]
    valid, length = both(arrays[0].valid, arrays[-1].valid), max(len(array.data) for array in arrays)
    items = []
    for place in range(length):
        own = [
            part(a, place) if place < len(a.data) else nulls(arg.kind[1])
            for a, arg in zip(arrays, op.args, strict=False)
        ]
        variables = [*own, Values(numpy.array(place, "int32"))][:2]
        items.append(evaluate(op.args[-1], rows.where(valid, *variables)))
    return Values(items, valid)


def _folded(rows: Rows, op: Op) -> Values:
    array, found = evaluate(op.args[0], rows), evaluate(op.args[1], rows)
    for item in parts(array):
        found = evaluate(op.args[2], rows.where(array.valid, found, item))
    for finish in op.args[3:]:
        found = evaluate(finish, rows.where(array.valid, found, found))
    return Values(found.data, both(found.valid, array.valid))


_BRANCHING: dict[str, Callable[[Rows, Op], Values]] = {
    **{"case": _case, "coalesce": _coalesce, "and": _logic, "or": _logic},
    **{"transform": _mapped, "zip_with": _mapped, "aggregate": _folded},
}
_STRICT: dict[str, Callable[..., Values]] = {
    **dict.fromkeys(_COMPARISONS, _comparison),
    **dict.fromkeys(("least", "greatest"), lambda rows, op, *args: _picked(rows, op.name, op.kind, args)),
    **{"constant": _constant, "item": _item, "size": _size, "array_min": _array_extreme, "array_max": _array_extreme},
    "raise_error": _raise_error,
    "null": lambda rows, op: nulls(op.kind),
    "read": lambda rows, op: rows.column(*op.value),
    "variable": lambda rows, op: rows.variables[op.value],
    "cast": lambda rows, op, values: converted(rows, values, op.args[0].kind, op.kind),
    "isnull": lambda rows, op, values: Values(~known(values)),
    "pack": lambda rows, op, *args: Values(list(args)),
    "field": lambda rows, op, values: part(values, op.value),
}
