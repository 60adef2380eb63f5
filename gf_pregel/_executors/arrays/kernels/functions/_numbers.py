"""Arithmetic by Spark's rules. Each function takes the rows, the operation, and its arguments' values."""

from __future__ import annotations

from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from typing import TYPE_CHECKING, Any

import numpy

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._powers import exactly
from gf_pregel._executors.arrays.kernels.functions._rows import OVERFLOW, Function, Rows
from gf_pregel._executors.arrays.kernels.values import Plain, both, choose

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

_UFUNCS = {
    **{name: name for name in ("sqrt", "expm1", "rint", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: name for name in ("sign", "hypot", "degrees", "radians")},
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan"},
    **{"&": "bitwise_and", "|": "bitwise_or", "^": "bitwise_xor", "~": "invert", "not": "logical_not"},
}
#: Each logarithm, and the number at and below which it is null.
_LOGARITHMS = {"ln": ("log", 0), "log2": ("log2", 0), "log10": ("log10", 0), "log1p": ("log1p", -1)}


def converted(rows: Rows, values: Plain, source: str, target: str) -> Plain:
    """Return a cast among numbers and booleans."""
    if target == "bool":
        return Plain(values.data != 0, values.valid)
    if target.startswith("int") and source.startswith("float"):
        return Plain(_truncated(rows.fail, values, target), values.valid)
    data = values.data.astype(target)
    if target.startswith("int") and data.dtype.itemsize < values.data.dtype.itemsize:
        rows.fail(data != values.data, values.valid, OVERFLOW)
    return Plain(data, values.valid)


def _truncated(complain: Callable[[Any, Any, str], None], values: Plain, target: str) -> Array:
    # Java saturates to an int or a long, and wraps that to anything narrower.
    whole, wide = numpy.trunc(values.data.astype("float64")), numpy.iinfo("int64" if target == "int64" else "int32")
    own = numpy.iinfo(target)
    complain(~((whole >= own.min) & (whole < float(own.max + 1))), values.valid, OVERFLOW)
    inside = numpy.where(numpy.abs(whole) < float(wide.max + 1), whole, 0).astype(wide.dtype)
    return numpy.where(whole >= float(wide.max + 1), wide.max, numpy.where(whole <= wide.min, wide.min, inside)).astype(
        target
    )


def add(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    """Return a sum or a difference."""
    a, b, valid = left.data, right.data, both(left.valid, right.valid)
    data = a - b if op.name == "-" else a + b
    if data.dtype.kind == "i" and rows.minds_errors:
        rows.fail(((a ^ data) & (a ^ b if op.name == "-" else b ^ data)) < 0, valid, OVERFLOW)
    return Plain(data, valid)


def _multiply(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    data, valid = left.data * right.data, both(left.valid, right.valid)
    if data.dtype.kind == "i" and rows.minds_errors:
        # A product that has wrapped is off by at least half the type's range, far more than a double is.
        error = numpy.abs(left.data.astype("float64") * right.data - data)
        rows.fail(error > float(numpy.iinfo(data.dtype).max), valid, OVERFLOW)
    return Plain(data, valid)


def _divide(rows: Rows, op: Op, left: Plain, right: Plain) -> Plain:
    a, b, valid = left.data, right.data, both(left.valid, right.valid)
    if (is_zero := b == 0).any():
        if op.name != "try_divide":
            rows.fail(is_zero, right.valid if rows.is_unsure else valid, "a number is divided by zero")
        b, valid = numpy.where(is_zero, b.dtype.type(1), b), both(valid, ~is_zero)
    if op.name in ("/", "try_divide"):
        return Plain(a / b, valid)
    if a.dtype.kind == "i":
        complain = rows.fail if op.name == "div" else rows.doubt
        complain((b == -1) & (a == numpy.iinfo(a.dtype).min), valid, OVERFLOW)
    rest = numpy.fmod(a, b)
    if op.name == "pmod":
        rows.doubt(b < 0, valid, "a modulus is negative")
        # Java adds bytes and shorts as ints.
        wide = rest.astype("int32") if rest.dtype.itemsize < 4 else rest
        rest = numpy.where(rest < 0, numpy.fmod(wide + b, b).astype(rest.dtype), rest)
    return Plain((a - rest) // b if op.name == "div" else rest, valid)


def _signed(rows: Rows, op: Op, values: Plain) -> Plain:
    if values.data.dtype.kind == "i":
        rows.fail(values.data == numpy.iinfo(values.data.dtype).min, values.valid, OVERFLOW)
    return Plain(numpy.abs(values.data) if op.name == "abs" else -values.data, values.valid)


def _plain(rows: Rows, op: Op, *args: Plain) -> Plain:
    function = getattr(numpy, _UFUNCS[op.name])
    return Plain(function(*(values.data for values in args)), both(args[0].valid, args[-1].valid))


def _logarithm(rows: Rows, op: Op, *args: Plain) -> Plain:
    if op.name == "log":
        base, number = (_logarithm(rows, op._replace(name="ln"), values) for values in args)
        rows.doubt(~base.known | ~number.known | (base.data == 0), None, "a logarithm has no value")
        return Plain(number.data / base.data, both(base.valid, number.valid))
    name, least = _LOGARITHMS[op.name]
    data = numpy.log1p(args[0].data) if name == "log1p" else exactly(name, rows.follows_java, args[0].data)
    return Plain(data, both(args[0].valid, ~(args[0].data <= least)))


def _exponential(rows: Rows, op: Op, values: Plain) -> Plain:
    return Plain(exactly("exp", rows.follows_java, values.data), values.valid)


def _cube_root(rows: Rows, op: Op, values: Plain) -> Plain:
    root = numpy.cbrt(values.data)
    whole = numpy.rint(root)
    return Plain(numpy.where(whole * whole * whole == values.data, whole, root), values.valid)


def _power(rows: Rows, op: Op, base: Plain, exponent: Plain) -> Plain:
    valid = both(base.valid, exponent.valid)
    # Java has no value for these, and C has 1.
    is_odd = (numpy.abs(base.data) == 1) & ~numpy.isfinite(exponent.data)
    rows.doubt(is_odd | ((base.data == 0) & (exponent.data < 0)), valid, "a power has no value")
    return Plain(numpy.where(is_odd, numpy.nan, exactly("power", rows.follows_java, base.data, exponent.data)), valid)


def _angle(rows: Rows, op: Op, y: Plain, x: Plain) -> Plain:
    valid = both(y.valid, x.valid)
    rows.doubt(
        ((y.data == 0) & numpy.signbit(y.data)) | ((x.data == 0) & numpy.signbit(x.data)), valid, "a zero has a sign"
    )
    return Plain(numpy.arctan2(y.data + 0.0, x.data + 0.0), valid)


def _whole(rows: Rows, op: Op, values: Plain) -> Plain:
    return Plain(
        _truncated(rows.doubt, Plain(getattr(numpy, op.name)(values.data), values.valid), "int64"), values.valid
    )


def _round(rows: Rows, op: Op, values: Plain) -> Plain:
    numbers, scale = numpy.atleast_1d(values.data), 10.0**op.value
    scaled = numbers * scale
    data, rest = numpy.rint(scaled) / scale + 0.0, numpy.abs(scaled - numpy.trunc(scaled))
    if op.value == 0 and op.name == "round":
        data = numpy.where(rest == 0.5, numpy.trunc(scaled) + numpy.sign(scaled), data)
    elif op.value:
        # Spark rounds the digits that a double prints as. Near a tie, only they can tell which way.
        is_close = numpy.isfinite(numbers) & ~(numpy.abs(rest - 0.5) > numpy.abs(scaled) * 1e-15)
        rows.doubt(is_close.reshape(numpy.shape(values.data)), values.valid, "a number is rounded at a tie")
        context = Context(prec=400, rounding=ROUND_HALF_UP if op.name == "round" else ROUND_HALF_EVEN)
        last = Decimal(1).scaleb(-op.value)
        data[is_close] = [float(context.quantize(Decimal(repr(x)), last)) + 0.0 for x in numbers[is_close].tolist()]
    return Plain(data.reshape(numpy.shape(values.data)), values.valid)


def _shift(rows: Rows, op: Op, values: Plain, count: Plain) -> Plain:
    data, valid = numpy.asarray(values.data), both(values.valid, count.valid)
    places = numpy.asarray(count.data & data.dtype.type(8 * data.dtype.itemsize - 1))
    if op.name == "shiftrightunsigned":
        unsigned = f"u{data.dtype}"
        return Plain((data.view(unsigned) >> places.astype(unsigned)).astype(data.dtype), valid)
    return Plain(data << places if op.name == "shiftleft" else data >> places, valid)


def _bit_count(rows: Rows, op: Op, values: Plain) -> Plain:
    bits = values.data.astype("uint64")
    if hasattr(numpy, "bitwise_count"):
        return Plain(numpy.bitwise_count(bits).astype("int32"), values.valid)
    for width, mask in ((1, 0x5555555555555555), (2, 0x3333333333333333), (4, 0x0F0F0F0F0F0F0F0F)):
        bits = (bits & numpy.uint64(mask)) + (bits >> numpy.uint64(width) & numpy.uint64(mask))
    return Plain((bits * numpy.uint64(0x0101010101010101) >> numpy.uint64(56)).astype("int32"), values.valid)


def _is_nan(rows: Rows, op: Op, values: Plain) -> Plain:
    return Plain(numpy.isnan(values.data) & values.known)


def _unless_nan(rows: Rows, op: Op, values: Plain, other: Plain) -> Plain:
    return choose(numpy.isnan(values.data) & values.known, other, values)


_BY_FUNCTION: dict[Function, tuple[str, ...]] = {
    add: ("+", "-"),
    _multiply: ("*",),
    _divide: ("/", "try_divide", "%", "pmod", "div"),
    _signed: ("negative", "abs"),
    _plain: tuple(_UFUNCS),
    _logarithm: (*_LOGARITHMS, "log"),
    _exponential: ("exp",),
    _cube_root: ("cbrt",),
    _power: ("pow",),
    _angle: ("atan2",),
    _whole: ("floor", "ceil"),
    _round: ("round", "bround"),
    _shift: ("shiftleft", "shiftright", "shiftrightunsigned"),
    _bit_count: ("bit_count",),
    _is_nan: ("isnan",),
    _unless_nan: ("nanvl",),
}
ARITHMETIC = {name: function for function, names in _BY_FUNCTION.items() for name in names}
