"""Dates, timestamps and intervals, in the session's time zone.

Spark adds the whole days of an interval on the local calendar, and subtracts local times. Sail counts elapsed time.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import Kind, dtype_of
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._rows import OVERFLOW, Function, Rows, on_known
from gf_pregel._executors.arrays.kernels.values import Plain

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

SECOND = 10**6
DAY = 86400 * SECOND
# The years 1 to 9999, in days.
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
_CLOCK_PARTS = {"hour": (3600 * SECOND, 24), "minute": (60 * SECOND, 60), "second": (SECOND, 60)}


def to_local(rows: Rows, moments: Array, kind: Kind) -> Array:
    """Return the microseconds that the session's clock shows."""
    checked(rows, moments, kind)
    return moments * DAY if kind == "date" else moments + _offsets(rows, moments) if kind == "timestamp" else moments


def of_local(rows: Rows, local: Array, kind: Kind, preferred: Array | None = None) -> Array:
    """Undo ``to_local``. A time that the clock shows twice has the ``preferred`` offset, or else is the first."""
    if kind != "timestamp":
        return checked(rows, local // DAY if kind == "date" else local, kind)
    offsets, later = _offsets(rows, local - DAY), _offsets(rows, local + DAY)
    if (offsets != later).any():
        is_first, is_second = (_offsets(rows, local - own) == own for own in (offsets, later))
        rows.doubt((offsets != later) & (is_first == is_second), None, "a time falls in a change of the clocks")
        offsets = numpy.where(is_second & (~is_first | (preferred is not None and later == preferred)), later, offsets)
    return checked(rows, local - offsets, kind)


def checked(rows: Rows, numbers: Array, kind: Kind) -> Array:
    """Return times that lie far from any overflow, or raise ``Unfit``."""
    unit = 1 if kind in ("date", "months") else DAY
    least = _FIRST_DAY if kind not in ("interval", "months") else -_LAST_DAY
    is_far = int(numbers.min()) < least * unit or int(numbers.max()) > _LAST_DAY * unit
    rows.refuse(numpy.bool_(is_far), None, "a time lies beyond the years 1 to 9999")
    return numbers


def _offsets(rows: Rows, instants: Array) -> Array:
    zone = rows.dialect.zone
    assert zone is not None
    if len(zone.offsets) == 1 and not zone.starts:
        return numpy.array(zone.offsets[0])
    places = numpy.searchsorted(numpy.array(zone.starts), instants, "right") - 1
    rows.refuse((places < 0) | (places >= len(zone.offsets)), None, "the time zone's rules are not known for a year")
    return numpy.array(zone.offsets).take(places)


def _shifted(rows: Rows, op: Op, moment: Plain, step: Plain) -> Plain:
    """Return a moment or an interval plus an interval, or a date plus days."""
    kind = op.args[1].kind
    start, length = checked(rows, moment.data, op.kind), checked(rows, step.data, kind if kind != "int64" else "months")
    if op.kind == "date" and kind == "interval":
        rows.refuse(length % DAY != 0, None, "a part of a day is added to a date")
        length = length // DAY
    elif op.kind == "timestamp" and not rows.dialect.is_sail and rows.dialect.zone and rows.dialect.zone.starts:
        days = numpy.sign(length) * (numpy.abs(length) // DAY) * DAY
        if days.any():
            local = to_local(rows, start, op.kind)
            start, length = of_local(rows, local + days, op.kind, local - start), length - days
    return Plain(checked(rows, start + length, op.kind))


def _add_months(rows: Rows, op: Op, moment: Plain, count: Plain) -> Plain:
    local = to_local(rows, moment.data, op.kind)
    days, clock = numpy.divmod(local, DAY)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype("int64")
    rows.refuse(numpy.abs(count.data) > 12 * 10_000, None, OVERFLOW)
    target = month + count.data
    days = numpy.minimum(_first_day(target) + days - _first_day(month), _first_day(target + 1) - 1)
    return Plain(of_local(rows, days * DAY + clock, op.kind, local - moment.data))


def _first_day(months: Array) -> Array:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype("int64")


def _between(rows: Rows, op: Op, end: Plain, start: Plain) -> Plain:
    kind = op.args[0].kind
    if kind == "timestamp" and rows.dialect.is_sail:
        return Plain(checked(rows, end.data, kind) - checked(rows, start.data, kind))
    length = to_local(rows, end.data, kind) - to_local(rows, start.data, kind)
    return Plain(length if op.kind == "interval" else (length // DAY).astype(dtype_of(op.kind)))


def _times(rows: Rows, op: Op, length: Plain, factor: Plain) -> Plain:
    checked(rows, length.data.astype("float64") * factor.data, op.kind)
    return Plain(length.data * factor.data)


def _over(rows: Rows, op: Op, length: Plain, divisor: Plain) -> Plain:
    """Return an interval divided by a whole number, or a time in some unit. ``op.value`` says how it is rounded."""
    rows.refuse((divisor.data == 0) | (numpy.abs(divisor.data // 2) > 2**60), None, "an interval is divided by zero")
    size, by = numpy.abs(checked(rows, length.data, op.args[0].kind)), numpy.abs(divisor.data)
    is_negative = (length.data < 0) != (divisor.data < 0)
    if op.value == "round":
        rows.doubt(size % by != 0, None, "an interval is rounded")
        size = size + by // 2
    elif op.value == "either way" and is_negative.any():
        rows.refuse(is_negative & (size % by != 0), None, "a time before 1970 is rounded")
    return Plain(numpy.where(is_negative, -(size // by), size // by))


def _part(rows: Rows, op: Op, moment: Plain) -> Plain:
    local = to_local(rows, moment.data, op.args[0].kind)
    days = local // DAY
    if op.value in _CLOCK_PARTS:
        unit, count = _CLOCK_PARTS[op.value]
        found = local // unit % count
    elif op.value == "dayofweek":
        found = (days + 4) % 7 + 1
    else:
        month = days.astype("datetime64[D]").astype("datetime64[M]").astype("int64")
        parts = {"year": month // 12 + 1970, "quarter": month % 12 // 3 + 1, "month": month % 12 + 1}
        found = parts[op.value] if op.value in parts else days - _first_day(month) + 1
    return Plain(found.astype(dtype_of(op.kind)))


_BY_NAME: dict[str, Function] = {
    "+": _shifted,
    "+ months": _add_months,
    "-": _between,
    "*": _times,
    "/": _over,
    "part": _part,
}
TIMES = {f"time {name}": on_known(function) for name, function in _BY_NAME.items()}
