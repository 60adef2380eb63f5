"""The rows that an expression is evaluated on, and what an error among them means."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy

from gf_pregel._executors.arrays.kernels._values import Values, both, leaves
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Mask


class Rows:
    """``read`` gives a column by its part and name. ``on_error`` is the plan's.

    Every branch is computed for all rows, so an error counts only in the rows that all ``masks`` let reach it.
    """

    def __init__(self, read: Callable[[str, Any], Values], on_error: str, masks: tuple[Any, ...] = ()) -> None:
        self._read, self._on_error, self._masks = read, on_error, masks
        self._columns: dict[tuple[str, Any], Values] = {}
        self.variables: tuple[Values, ...] = ()

    def column(self, part: str, name: str | int) -> Values:
        """Return a column."""
        if (part, name) not in self._columns:
            self._columns[part, name] = self._read(part, name)
        return self._columns[part, name]

    def where(self, mask: Mask | None, *variables: Values) -> Rows:
        """Return the same rows inside a branch that ``mask`` leads to, or inside a lambda."""
        inner = Rows(self._read, self._on_error, self._masks if mask is None else (*self._masks, mask))
        inner._columns, inner.variables = self._columns, self.variables + variables
        return inner

    @property
    def minds_errors(self) -> bool:
        """Whether overflow must be looked for. Otherwise it wraps."""
        return self._on_error != "continue"

    @property
    def is_unsure(self) -> bool:
        """Whether the engine may not follow Spark in the corners."""
        return self._on_error == "unsure"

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
        for leaf in (leaf for values in columns for leaf in leaves(values)) if self.is_unsure else ():
            if leaf.data.dtype.kind == "f" and (is_nan := numpy.isnan(leaf.data)).any():
                self.refuse(is_nan & numpy.signbit(leaf.data), leaf.valid, "a NaN is compared")

    def refuse(self, bad: Mask, valid: Mask | None, words: str) -> None:
        """Raise ``Unfit`` if any row that is reached and not null is bad."""
        if numpy.any(bad):
            for mask in (valid, *self._masks):
                bad = both(bad, mask)
            if numpy.any(bad):
                raise Unfit(words)
