"""The rows that an expression is evaluated on, and what an error among them means."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._plan import Dialect, Op
from gf_pregel._executors.arrays.kernels.values import (
    Heap,
    Lists,
    Plain,
    Struct,
    Values,
    both,
    joined,
    nulls,
    spread,
)
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask, Selection

#: Takes the rows, an operation and its arguments' values.
Function = Callable[..., Values]
OVERFLOW = "a number overflows"
# A function sees about so many items of lists at a time, which bounds what it holds on the way.
_ITEMS_AT_ONCE = 1 << 19


class Rows:
    """``read`` gives the column of a "read" or a "constant".

    A cheap branch is computed for all rows, so an error counts only in those that all ``masks`` let reach it.
    """

    def __init__(
        self, read: Callable[[Op], Values], size: int, heap: Heap, dialect: Dialect, masks: tuple[Mask, ...] = ()
    ) -> None:
        self._read, self.size, self.heap, self.dialect, self._masks = read, size, heap, dialect, masks
        self._columns: dict[object, Values] = {}
        #: How many variables the lambdas around it have.
        self._depth = 0

    def column(self, op: Op) -> Values:
        """Return what a "read" stands for."""
        if op.value not in self._columns:
            self._columns[op.value] = self._read(op)
        return self._columns[op.value]

    def constant(self, op: Op) -> Values:
        """Return what a "constant" stands for."""
        return self._read(op)

    def where(self, mask: Mask | None) -> Rows:
        """Return the same rows inside a branch that ``mask`` leads to."""
        if mask is None:
            return self
        inner = Rows(self._read, self.size, self.heap, self.dialect, (*self._masks, mask))
        inner._columns, inner._depth = self._columns, self._depth
        return inner

    def at(self, places: Selection | Callable[[], Array], size: int, *variables: Values) -> Rows:
        """Return ``size`` of these rows, all reached and perhaps repeated, with the variables of a lambda."""
        found: list[Selection] = []

        def read(op: Op) -> Values:
            if op.name == "constant":
                return self._read(op)
            values = self.column(op)
            if not found and not values.is_single:
                found.append(places() if callable(places) else places)
            return values.take(found[0]) if found else values

        inner = Rows(read, size, self.heap, self.dialect)
        inner._columns = {("variable", place): values for place, values in enumerate(variables, self._depth)}
        inner._depth = self._depth + len(variables)
        return inner

    def reached(self, mask: Mask | None) -> Mask | None:
        """Return the rows of the mask that this branch is taken for."""
        for own in self._masks:
            mask = both(mask, own)
        return mask

    @property
    def minds_errors(self) -> bool:
        """Whether overflow must be looked for. Otherwise it wraps."""
        return self.dialect.on_error != "continue"

    @property
    def is_unsure(self) -> bool:
        """Whether the engine may not follow Spark in the corners."""
        return self.dialect.on_error == "unsure"

    @property
    def follows_java(self) -> bool:
        """Whether the engine's functions are the JVM's."""
        return not self.is_unsure

    def fail(self, bad: Mask, valid: Mask | None, words: str) -> None:
        """Leave it to the engine to report an error, if one is an error here."""
        if self.minds_errors:
            self.refuse(bad, valid, words)

    def doubt(self, odd: Mask, valid: Mask | None, words: str) -> None:
        """Leave a corner case to an engine that may have a rule of its own for it."""
        if self.is_unsure:
            self.refuse(odd, valid, words)

    def doubt_order(self, *columns: Values) -> None:
        """Do that for a NaN with a sign, which Sail orders before all numbers."""
        for values in columns if self.is_unsure else ():
            if isinstance(values, Struct):
                self.doubt_order(*values.parts())
            elif isinstance(values, Plain) and values.data.dtype.kind == "f":
                if (is_nan := numpy.isnan(values.data)).any():
                    self.refuse(is_nan & numpy.signbit(values.data), values.valid, "a NaN is compared")
            elif isinstance(values, Lists) and has_doubles(values) and self.size:
                items, sizes = values.where(self.reached(None)).spread(self.size).flattened()
                self.at(None, int(sizes.sum())).doubt_order(items)

    def refuse(self, bad: Mask, valid: Mask | None, words: str) -> None:
        """Raise ``Unfit`` if any row that is reached and not null is bad."""
        if bad.any() and numpy.any(self.reached(both(bad, valid))):
            raise Unfit(words)


def has_doubles(values: Values) -> bool:
    """Say whether a column has floating point numbers at any depth."""
    if isinstance(values, Struct):
        return any(map(has_doubles, values.fields))
    if isinstance(values, Lists):
        return has_doubles(values.buffer.items)
    return isinstance(values, Plain) and values.data.dtype.kind == "f"


def on_known(function: Function, strict: int | None = None, *, reads_rows: bool = False) -> Function:
    """Return a function that is null where any of its first ``strict`` arguments is, or any at all for None.

    The given one sees only the other rows that are reached, with a value for each. It ``reads_rows`` through a lambda.
    """

    def run(rows: Rows, op: Op, *args: Values) -> Values:
        mask = rows.reached(None)
        for values in args[:strict]:
            mask = both(mask, values.valid)
        if not rows.size or (mask is not None and not mask.any()):
            return nulls(op.kind, rows.heap)
        count = len(args[:strict])
        args = (*(values.with_valid(None) for values in args[:count]), *args[count:])
        if not reads_rows and all(values.is_single for values in args):
            return function(rows.at(None, 1), op, *(values.spread(1) for values in args)).take(0).where(mask)
        if mask is None or mask.all():
            return _in_pieces(function, rows, op, args, None, rows.size)
        places = numpy.flatnonzero(mask)
        found, ranks = _in_pieces(function, rows, op, args, places, len(places)), numpy.zeros(rows.size, "int64")
        ranks[places] = numpy.arange(len(places))
        return found.take(ranks).where(mask)

    return run


def doubting_nulls(function: Function) -> Function:
    """Return the function such that it leaves to Sail a row in which an argument after the first is null."""

    def run(rows: Rows, op: Op, first: Values, *others: Values) -> Values:
        for values in others:
            rows.doubt(~values.known, first.valid, f"an argument of {op.name} is null")
        return function(rows, op, first, *others)

    return run


def _in_pieces(
    function: Function, rows: Rows, op: Op, args: tuple[Values, ...], places: Array | None, size: int
) -> Values:
    own, cuts = [values.take(places) for values in args], [0, size]
    lengths = [spread(values.sizes, size) for values in own if isinstance(values, Lists) and values.starts.ndim]
    if lengths and (ends := numpy.cumsum(sum(lengths)))[-1] > 2 * _ITEMS_AT_ONCE:
        cuts = sorted({0, size, *numpy.searchsorted(ends, numpy.arange(0, ends[-1], _ITEMS_AT_ONCE)).tolist()})
    found = []
    for start, end in pairwise(cuts):
        piece = None if len(cuts) == 2 else slice(start, end)
        inner = rows.at(piece if places is None else places[start:end], end - start)
        found.append(function(inner, op, *(values.take(piece).spread(end - start) for values in own)))
    return joined(found, numpy.diff(cuts).tolist())
