"""Evaluates an operation on rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._casts import cast
from gf_pregel._executors.arrays.kernels.functions._decimals import DECIMALS
from gf_pregel._executors.arrays.kernels.functions._hashes import xxhash64
from gf_pregel._executors.arrays.kernels.functions._lambdas import LAMBDAS
from gf_pregel._executors.arrays.kernels.functions._lists import LISTS
from gf_pregel._executors.arrays.kernels.functions._numbers import ARITHMETIC
from gf_pregel._executors.arrays.kernels.functions._rows import Function, Rows, on_known
from gf_pregel._executors.arrays.kernels.functions._sets import SETS
from gf_pregel._executors.arrays.kernels.functions._text import TEXT
from gf_pregel._executors.arrays.kernels.functions._times import TIMES
from gf_pregel._executors.arrays.kernels.values import (
    Plain,
    Struct,
    Values,
    both,
    choose,
    is_number_like,
    less_and_equal,
    nulls,
    plain,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import Mask

_COMPARISONS = {"=": "equal", "<=>": "equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}


def evaluate(op: Op, rows: Rows) -> Values:
    """Return the operation's values, or raise ``Unfit``."""
    if op.name in _BRANCHING:
        return _BRANCHING[op.name](rows, op)
    return _STRICT[op.name](rows, op, *(evaluate(argument, rows) for argument in op.args))


def holds(op: Op, rows: Rows) -> Mask:
    """Return where a condition is true, and not false or null."""
    return plain(evaluate(op, rows)).is_true


def extreme(name: str, first: Values, second: Values) -> Values:
    """Return the "least" or "greatest" of two, passing over a null."""
    is_better = _compared("<" if name == "least" else ">", second, first)
    if first.valid is not None or second.valid is not None:
        is_better = second.known & (is_better | ~first.known)
    return choose(is_better, second, first)


def _compared(name: str, left: Values, right: Values) -> Mask:
    """Return the comparison where neither side is null."""
    if is_number_like(left):
        sides = plain(left).data, plain(right).data
        if not any(data.dtype.kind == "f" and numpy.isnan(data).any() for data in sides):
            return numpy.asarray(getattr(numpy, _COMPARISONS[name])(*sides))
    less, equal = less_and_equal(left, right, needs_less=name not in ("=", "<=>"))
    return {"<": less, "<=": less | equal, ">": ~(less | equal), ">=": ~less}.get(name, equal)


def _comparison(rows: Rows, op: Op, left: Values, right: Values) -> Values:
    rows.doubt_order(left, right)
    found, valid = _compared(op.name, left, right), both(left.valid, right.valid)
    if op.name != "<=>" or valid is None:
        return Plain(found, valid)
    return Plain((found & valid) | ~(left.known | right.known))


def _case(rows: Rows, op: Op) -> Values:
    branches, last = [], op.args[-1]
    for test, value in zip(op.args[::2], op.args[1::2], strict=False):
        mask = holds(test, rows)
        # A test of the superstep or of a parameter picks one branch for all rows.
        if mask.ndim:
            branches.append((mask, evaluate(value, rows.where(mask))))
            rows = rows.where(~mask)
        elif mask:
            last = value
            break
    found = evaluate(last, rows)
    for mask, values in reversed(branches):
        found = choose(mask, values, found)
    return found


def _coalesce(rows: Rows, op: Op) -> Values:
    found = evaluate(op.args[0], rows)
    for argument in op.args[1:]:
        if found.valid is not None:
            other = evaluate(argument, rows.where(~found.valid))
            valid = None if other.valid is None else found.valid | other.valid
            found = choose(found.valid, found.with_valid(None), other.with_valid(None)).with_valid(valid)
    return found


def _logic(rows: Rows, op: Op) -> Values:
    """Return AND or OR. One argument may decide a row, and then no later one is reached there."""
    decided: Mask = numpy.False_
    valid = None
    for place, argument in enumerate(op.args):
        # Sail may evaluate both sides whatever the first says.
        values = plain(evaluate(argument, rows if rows.is_unsure or not place else rows.where(~decided)))
        decided = decided | (values.is_true if op.name == "or" else Plain(~values.data, values.valid).is_true)
        valid = both(valid, values.valid)
    return Plain(decided if op.name == "or" else ~decided, None if valid is None else valid | decided)


def _with_lambda(rows: Rows, op: Op) -> Values:
    """Its last argument is the lambda's body, which the function gets as a function of rows."""
    function = partial(LAMBDAS[op.name], partial(evaluate, op.args[-1]))
    args = [evaluate(argument, rows) for argument in op.args[:-1]]
    return on_known(function, 1 if op.name == "aggregate" else None, reads_rows=True)(rows, op, *args)


def _raise_error(rows: Rows, op: Op) -> Values:
    rows.refuse(numpy.True_, None, "the program raises an error")
    return nulls(op.kind, rows.heap)


def _picked(rows: Rows, op: Op, *candidates: Values) -> Values:
    rows.doubt_order(*candidates)
    return reduce(partial(extreme, op.name), candidates)


def _field(rows: Rows, op: Op, values: Struct) -> Values:
    return values.fields[op.value].where(values.valid)


_BRANCHING: dict[str, Callable[[Rows, Op], Values]] = {
    **{"case": _case, "coalesce": _coalesce, "and": _logic, "or": _logic},
    **{"read": lambda rows, op: rows.column(op), "constant": lambda rows, op: rows.constant(op)},
    **dict.fromkeys(LAMBDAS, _with_lambda),
}
_STRICT: dict[str, Function] = {
    **ARITHMETIC,
    **DECIMALS,
    **TIMES,
    **TEXT,
    **LISTS,
    **SETS,
    **dict.fromkeys(_COMPARISONS, _comparison),
    **{"least": _picked, "greatest": _picked, "raise_error": _raise_error, "cast": cast, "field": _field},
    "xxhash64": xxhash64,
    "null": lambda rows, op: nulls(op.kind, rows.heap),
    "same": lambda rows, op, values: values,
    "isnull": lambda rows, op, values: Plain(~values.known),
    "pack": lambda rows, op, *args: Struct(list(args)),
}
