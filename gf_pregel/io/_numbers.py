"""Decides whether a column of text holds numbers, and which sign is its decimal mark."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

_PLAIN = {mark: rf"^[+-]?([0-9]+([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][+-]?[0-9]+)?$" for mark in ".,"}
_GROUPED = {mark: rf"^[+-]?[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+([{mark}][0-9]*)?$" for mark, group in (".,", ",.")}
_SHOWN = 200


def is_integer(name: str) -> Column:
    """Say whether the column's text is exactly how a long prints, so that reading it as one alters nothing."""
    return F.expr(f"CAST(try_cast({name} AS BIGINT) AS STRING) <=> {name}")


def example(condition: Column) -> Column:
    """Return an aggregate: the start of one line for which the condition holds, or null."""
    return F.min(F.when(condition, F.substring("line", 1, _SHOWN)))


def evidence(name: str, *, may_be_empty: bool) -> list[Column]:
    """Return the aggregates that ``Evidence`` is made of, for the column ``name``."""
    cell = F.col(name)
    counts = cell != "" if may_be_empty else F.lit(True)
    fits = {mark: cell.rlike(_PLAIN[mark]) | cell.rlike(_GROUPED[mark]) for mark in ".,"}
    return [
        example(counts & ~is_integer(name)),
        example(counts & ~cell.rlike(_PLAIN["."])),
        example(counts & ~fits["."]),
        example(counts & ~fits[","]),
        example(counts & ~fits["."] & ~fits[","]),
        example(cell.rlike("^[+-]?(0[0-9]|[0-9]{16,}$)")),
    ]


@dataclass(frozen=True)
class Evidence:
    """For each reading of a column, one line that it does not fit; None if all do."""

    not_integer: str | None
    not_plain: str | None
    not_point: str | None
    not_comma: str | None
    not_number: str | None
    #: Leading zeros or more digits than a double holds: a code, which as a number would be altered.
    code: str | None

    def decimal_mark(self, stated: str | None) -> str | None:
        """Return the one mark under which every cell is a number, or None."""
        fitting = [mark for mark, misfit in ((".", self.not_point), (",", self.not_comma)) if misfit is None]
        if stated:
            return stated if stated in fitting else None
        return "." if self.not_plain is None else fitting[0] if len(fitting) == 1 else None

    def complaint(self, stated: str | None) -> str:
        """Say why ``decimal_mark`` found none."""
        misfit = self.not_number or (stated and (self.not_point if stated == "." else self.not_comma))
        if misfit:
            return (
                f"the weight is not a number in the row {misfit!r}. Fix the row, or choose another "
                "column with --weight."
            )
        if self.not_point and self.not_comma:
            return (
                f"the weights mix decimal commas, as in {self.not_point!r}, with points, as in "
                f"{self.not_comma!r}. Use one."
            )
        return (
            f"the comma in the weight of {self.not_plain!r} may mark decimals or thousands. Pass "
            "--decimal , or --decimal ."
        )


def as_long(name: str) -> Column:
    """Return the column as a long; an empty cell is null.

    Every cell was checked, but Sail may evaluate a cast on comment lines before it filters them out.
    """
    return F.expr(f"try_cast({name} AS BIGINT)")


def as_double(name: str, mark: str) -> Column:
    """Return the column as a double; an empty cell is null."""
    grouping = "," if mark == "." else "."
    return F.expr(f"try_cast(replace(replace({name}, '{grouping}', ''), ',', '.') AS DOUBLE)")
