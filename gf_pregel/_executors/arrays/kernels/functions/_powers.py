"""Logarithms and powers, equal to the engine's to the last bit, which ``floor`` or ``=`` would show.

NumPy's own follow the processor. Spark's are Java's ``StrictMath``, whose specification fixes every rounding: the
polynomials and the order of operations are those of Sun's fdlibm 5.3. Sail's are the C library's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

_LN2, _LN2_HIGH, _LN2_LOW = 6.93147180559945286227e-01, 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LN_ODD = (6.666666666666735130e-01, 2.857142874366239149e-01, 1.818357216161805012e-01, 1.479819860511658591e-01)
_LN_EVEN = (3.999999999940941908e-01, 2.222219843214978396e-01, 1.531383769920937332e-01)
_EXP = (
    *(1.66666666666666019037e-01, -2.77777777770155933842e-03, 6.61375632143793436117e-05),
    *(-1.65339022054652515390e-06, 4.13813679705723846039e-08),
)
_LOG2 = (
    *(5.99999999999994648725e-01, 4.28571428578550184252e-01, 3.33333329818377432918e-01),
    *(2.72728123808534006489e-01, 2.30660745775561754067e-01, 2.06975017800338417784e-01),
)
# Arrays of this length stay in the processor's cache through the many passes.
_PIECE = 1 << 14


def exactly(name: str, follows_java: bool, *args: Array) -> Array:
    """Return "exp", "log", "log2", "log10" or "power" of arrays of doubles."""
    if name == "power" and follows_java and not numpy.ndim(args[1]) and args[1] == 2:
        return args[0] * args[0]
    shape = numpy.broadcast_shapes(*map(numpy.shape, args))
    # With a single exponent NumPy takes shortcuts, of which one makes the root of minus infinity NaN.
    flat = [numpy.broadcast_to(array, shape).ravel() for array in args]
    found = getattr(numpy, "float_power" if name == "power" else name)(*flat)
    if follows_java or name != "power":
        function = _JAVA[name] if follows_java else _each(getattr(math, name))
        is_ordinary = numpy.all([numpy.isfinite(array) & (array != 0) for array in (found, *flat)], axis=0)
        ordinary = numpy.flatnonzero(is_ordinary)
        for start in range(0, len(ordinary), _PIECE):
            rows = ordinary[start : start + _PIECE]
            found[rows] = function(*(array.take(rows) for array in flat))
    return found.reshape(shape)


def _each(function: Callable[[float], float]) -> Callable[[Any], Any]:
    return lambda numbers: numpy.fromiter(map(function, numbers.tolist()), "float64", len(numbers))


def _horner(x: Array, coefficients: tuple[float, ...]) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total


def _top_word(x: Array) -> Array:
    return numpy.abs(x).view("int64") >> 32


def _head(x: Array) -> Array:
    """Return the numbers with the low half of their bits cleared, so that products of two are exact."""
    return (x.view("int64") >> 32 << 32).view("float64")


def _split(x: Array) -> tuple[Array, Array, Array]:
    """Return a mantissa from 1 to 2, its top twenty bits, and the power of two."""
    half, power = numpy.frexp(x)
    return 2 * half, _top_word(half) & 0xFFFFF, power - 1.0


def _ln(x: Array) -> Array:
    mantissa, bits, power = _split(x)
    is_above_root = bits + 0x95F64 >= 1 << 20
    f, power = numpy.where(is_above_root, mantissa / 2, mantissa) - 1, power + is_above_root
    s, half_square, low = f / (2 + f), 0.5 * f * f, power * _LN2_LOW
    square = s * s
    series = square * _horner(square * square, _LN_ODD) + square * square * _horner(square * square, _LN_EVEN)
    shortfall = numpy.select(
        [(bits + 2) & 0xFFFFF < 3, (bits >= 0x6147A) & (bits <= 0x6B851)],
        [f * f * (0.5 - 0.33333333333333333 * f) - low, half_square - (s * (half_square + series) + low)],
        s * (f - series) - low,
    )
    return power * _LN2_HIGH - (shortfall - f)


def _log10(x: Array) -> Array:
    mantissa, _, power = _split(x)
    mantissa, power = numpy.where(power < 0, mantissa / 2, mantissa), power + (power < 0)
    low = power * 3.69423907715893078616e-13 + 4.34294481903251816668e-01 * _ln(mantissa)
    return low + power * 3.01029995663611771306e-01


def _exp(x: Array) -> Array:
    size = _top_word(x)
    halvings = numpy.trunc(1.44269504088896338700e00 * x + numpy.copysign(0.5, x))
    halvings = numpy.select([size <= 0x3FD62E42, size < 0x3FF0A2B2], [0.0, numpy.sign(x)], halvings)
    high, low = x - halvings * _LN2_HIGH, halvings * _LN2_LOW
    rest = high - low
    c = rest - rest * rest * _horner(rest * rest, _EXP)
    found = numpy.ldexp(1 - ((low - rest * c / (2 - c)) - high), halvings.astype("int32"))
    return numpy.where(size < 0x3E300000, 1 + x, found)


def _power(base: Array, exponent: Array) -> Array:
    log_high, log_low = _log2_in_two(numpy.abs(base), _top_word(exponent) > 0x41E00000)
    head = _head(exponent)
    found = _two_to(head * log_high, (exponent - head) * log_high + exponent * log_low)
    found = numpy.where((base < 0) & (exponent % 2 == 1), -found, found)
    cases = [exponent == simple for simple in (1, -1, 2, 0.5)]
    return numpy.select(cases, [base, 1 / base, base * base, numpy.sqrt(base)], found)


def _log2_in_two(x: Array, is_near_one: Array) -> tuple[Array, Array]:
    """Return the binary logarithm as a head, and what that lacks."""
    mantissa, bits, power = _split(x)
    is_high, is_middle = bits >= 0xBB67A, (bits > 0x3988E) & (bits < 0xBB67A)
    mantissa, power = numpy.where(is_high, mantissa / 2, mantissa), power + is_high
    pivot = 1 + 0.5 * is_middle
    pivot_high, pivot_low = is_middle * 5.84962487220764160156e-01, is_middle * 1.35003920212974897128e-08
    above, inverse = mantissa - pivot, 1 / (mantissa + pivot)
    s = above * inverse
    s_high, square = _head(s), s * s
    sum_high = ((((_top_word(mantissa) >> 1) | 0x20000000) + 0x80000 + (is_middle << 18)) << 32).view("float64")
    s_low = inverse * ((above - s_high * sum_high) - s_high * (mantissa - (sum_high - pivot)))
    series = square * square * _horner(square, _LOG2) + s_low * (s_high + s)
    factor = _head(3 + s_high * s_high + series)
    u, v = s_high * factor, s_low * factor + (series - ((factor - 3) - s_high * s_high)) * s
    product = _head(u + v)
    high = 9.61796700954437255859e-01 * product
    low = -7.02846165095275826516e-09 * product + (v - (product - u)) * 9.61796693925975554329e-01 + pivot_low
    head = _head(high + low + pivot_high + power)
    tail = low - (head - power - pivot_high - high)

    # Under a huge exponent only a base next to 1 has a finite power, and a short series serves.
    t = x - 1
    shortfall = t * t * (0.5 - t * (0.3333333333333333333333 - t * 0.25))
    u, v = 1.44269502162933349609e00 * t, t * 1.92596299112661746887e-08 - shortfall * 1.44269504088896338700e00
    return numpy.where(is_near_one, _head(u + v), head), numpy.where(is_near_one, v - (_head(u + v) - u), tail)


def _two_to(high: Array, low: Array) -> Array:
    total = high + low
    whole = numpy.where(_top_word(total) > 0x3FE00000, numpy.trunc(_head(total) + numpy.copysign(0.5, total)), 0)
    high = high - whole
    t = _head(low + high)
    u, v = t * 6.93147182464599609375e-01, (low - (t - high)) * _LN2 + t * -1.90465429995776804525e-09
    z = u + v
    lost, c = v - (z - u), z - z * z * _horner(z * z, _EXP)
    return numpy.ldexp(1 - ((z * c / (c - 2) - (lost + z * lost)) - z), whole.astype("int32"))


_JAVA: dict[str, Callable[..., Any]] = {
    "log": _ln,
    "log2": lambda x: _ln(x) / _LN2,
    "log10": _log10,
    "exp": _exp,
    "power": _power,
}
