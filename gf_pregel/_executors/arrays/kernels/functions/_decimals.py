"""Decimal arithmetic: exact, and then rounded to the type that the engine has given the result."""

from __future__ import annotations

from decimal import ROUND_HALF_UP, Decimal
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import MOST_DIGITS, DecimalKind, Kind
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._rows import OVERFLOW, Function, Rows, on_known
from gf_pregel._executors.arrays.kernels.values import Plain

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

# Two such numbers can be added, or one doubled, in a long.
_ROOMY = 2**62
_UNSURE = "the engine may round a decimal twice"


def greatest_size(digits: Array) -> int:
    """Return the greatest absolute value."""
    return max(int(digits.max(initial=0)), -int(digits.min(initial=0)))


def narrowed(digits: Array) -> Array:
    """Return longs if they hold all the numbers."""
    return digits.astype("int64") if digits.dtype == object and greatest_size(digits) < _ROOMY else digits


def fitted(rows: Rows, digits: Array, kind: DecimalKind) -> Plain:
    """Return numbers in a type. One that is too large is an error or null."""
    if (size := greatest_size(digits)) < 10**kind.precision:
        return Plain(digits.astype("int64", copy=False) if size < _ROOMY else digits)
    fits = numpy.abs(digits.astype(object)) < 10**kind.precision
    rows.fail(~fits, None, OVERFLOW)
    return Plain(narrowed(digits * fits), fits)


def rescaled(digits: Array, places: int, how: str = "round") -> Array:
    """Return numbers with so many more places. For fewer it may "round", "bround", "floor", "ceil" or "cut"."""
    if places >= 0:
        return _held(digits, max(greatest_size(digits), 1) * 10**places) * 10**places if places else digits
    unit = 10**-places
    digits = _held(digits, greatest_size(digits) + unit)
    if how in ("floor", "ceil"):
        return (digits + (unit - 1) * (how == "ceil")) // unit
    size = numpy.abs(digits)
    if how == "bround":
        size = size - (size // unit % 2 == 0)
    found = (size + unit // 2 * (how != "cut")) // unit
    return numpy.where(digits < 0, -found, found)


def as_double(rows: Rows, digits: Array, scale: int, *, is_explicit: bool) -> Array:
    """Return the nearest doubles."""
    if greatest_size(digits) < 2**53 and scale <= 22:
        return digits.astype("float64") / 10.0**scale
    rows.doubt(numpy.bool_(not is_explicit), None, "a long decimal becomes a double with no cast")
    return (digits.astype(object) / 10**scale).astype("float64")


def of_double(rows: Rows, numbers: Array, kind: DecimalKind) -> Plain:
    """Return doubles as decimals. Spark rounds the digits that a double prints as."""
    scaled = numbers * 10.0**kind.scale
    rows.refuse(~(numpy.abs(scaled) < 1e15), None, "a double is cast to more places than it has")
    is_close = ~(numpy.abs(numpy.abs(scaled - numpy.trunc(scaled)) - 0.5) > numpy.abs(scaled) * 1e-15)
    rows.doubt(is_close, None, "a number is rounded at a tie")
    digits = numpy.rint(scaled).astype("int64")
    printed = (Decimal(repr(number)).scaleb(kind.scale) for number in numbers[is_close].tolist())
    digits[is_close] = [int(number.to_integral_value(ROUND_HALF_UP)) for number in printed]
    return fitted(rows, digits, kind)


def _held(digits: Array, size: int) -> Array:
    """Return the numbers in a form that has room for results of this size."""
    return digits.astype(object, copy=False) if size >= _ROOMY else digits


def _kind(kind: Kind) -> DecimalKind:
    assert isinstance(kind, DecimalKind)
    return kind


def _aligned(op: Op, left: Plain, right: Plain) -> tuple[Array, Array, int]:
    scales = [_kind(argument.kind).scale for argument in op.args]
    first, second = (rescaled(side.data, max(scales) - own) for side, own in zip((left, right), scales, strict=True))
    size = greatest_size(first) + greatest_size(second)
    return _held(first, size), _held(second, size), max(scales)


def _result(rows: Rows, op: Op, digits: Array, scale: int) -> Plain:
    return fitted(rows, rescaled(digits, _kind(op.kind).scale - scale), _kind(op.kind))


def _add(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    first, second, scale = _aligned(op, left, right)
    return _result(rows, op, first - second if op.name == "decimal -" else first + second, scale)


def _multiply(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    size, scale = greatest_size(left.data) * greatest_size(right.data), sum(_kind(arg.kind).scale for arg in op.args)
    product = _held(left.data, size) * _held(right.data, size)
    if size >= 10**MOST_DIGITS and (unit := 10 ** (scale - _kind(op.kind).scale)) > 1:
        # Spark 3.5.0 first rounds to 38 digits, which can carry a number that is just short of a tie over it.
        short = unit // 2 - numpy.abs(product) % unit
        rows.refuse((short > 0) & (2 * short * 10 ** (MOST_DIGITS - 1) <= numpy.abs(product)), None, _UNSURE)
    return _result(rows, op, product, scale)


def _divide(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    kind, (mine, theirs) = _kind(op.kind), (_kind(argument.kind).scale for argument in op.args)
    places = kind.scale + theirs - mine
    top, bottom = rescaled(left.data, max(places, 0)), rescaled(_not_zero(rows, op, right.data), max(-places, 0))
    size = greatest_size(top) + greatest_size(bottom)
    top, bottom = _held(top, size), _held(bottom, size)
    dividend, divisor = numpy.abs(top), numpy.abs(bottom)
    if rows.dialect.is_sail:
        rows.refuse(numpy.bool_(size >= 2**127), None, OVERFLOW)
        quotient = dividend // divisor
    else:
        quotient = (dividend + divisor // 2) // divisor
        # Spark 3.5.0 first rounds to 38 places.
        if greatest_size(bottom) >= (spare := 10 ** (MOST_DIGITS - kind.scale)) > 1:
            short = (divisor - 2 * (dividend % divisor)).astype(object)
            rows.refuse((short > 0) & (short * spare <= divisor), None, _UNSURE)
    is_negative = (left.data < 0) != (right.data < 0)
    found = numpy.where(is_negative, -quotient, quotient) if is_negative.any() else quotient
    return fitted(rows, found, kind).where(None if right.data.all() else right.data != 0)


def _not_zero(rows: Rows, op: Op, divisors: Array) -> Array:
    if not (is_zero := divisors == 0).any():
        return divisors
    if op.name != "decimal try_divide":
        rows.fail(is_zero, None, "a number is divided by zero")
    return divisors + is_zero


def _remainder(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    first, second, scale = _aligned(op, left, right)
    rows.refuse(numpy.bool_(max(map(greatest_size, (first, second))) >= 10**MOST_DIGITS), None, OVERFLOW)
    rest = numpy.abs(first) % numpy.abs(_not_zero(rows, op, second))
    return _result(rows, op, numpy.where(first < 0, -rest, rest), scale).where(second != 0)


def _signed(rows: Rows, op: Op, values: Plain) -> Plain:
    digits = _held(values.data, greatest_size(values.data))
    return Plain(numpy.abs(digits) if op.name == "decimal abs" else -digits)


def _round(rows: Rows, op: Op, values: Plain) -> Plain:
    """``op.value`` is the places that are kept."""
    places = min(op.value, scale := _kind(op.args[0].kind).scale)
    return _result(rows, op, rescaled(values.data, places - scale, op.name.removeprefix("decimal ")), places)


def _exactly(rows: Rows, op: Op, values: Plain) -> Plain:
    """Return decimals at another scale, to be compared. The engine may do that with just ``op.value`` places."""
    scale, kind = _kind(op.args[0].kind).scale, _kind(op.kind)
    digits = rescaled(values.data, kind.scale - scale)
    is_rounded = op.value < scale and (
        rescaled(rescaled(values.data, op.value - scale), scale - op.value) != values.data
    )
    rows.refuse(numpy.bool_(numpy.any(is_rounded) or greatest_size(digits) >= 10**MOST_DIGITS), None, _UNSURE)
    return Plain(digits)


_BY_FUNCTION: dict[Function, tuple[str, ...]] = {
    _add: ("+", "-"),
    _multiply: ("*",),
    _divide: ("/", "try_divide"),
    _remainder: ("%",),
    _signed: ("negative", "abs"),
    _round: ("round", "bround", "floor", "ceil"),
    _exactly: ("compared",),
}
DECIMALS = {f"decimal {name}": on_known(function) for function, names in _BY_FUNCTION.items() for name in names}
