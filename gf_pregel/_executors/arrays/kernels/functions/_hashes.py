"""Collet's XXH64, on all rows at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.kernels.functions._rows import Rows
from gf_pregel._executors.arrays.kernels.values import Plain, Text, spread
from gf_pregel._graphs import longs_in, text_parts

if TYPE_CHECKING:
    from gf_pregel._task_types import Array

_PRIMES = (0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5)
_FIRST, _SECOND, _THIRD, _FOURTH, _FIFTH = map(numpy.uint64, _PRIMES)
_STRIPE = 32


def xxhash64(rows: Rows, op: Op, *args: Plain) -> Plain:
    """Return the hash of each int, long or text in turn, seeded by the hash so far. A null is passed over."""
    seed = numpy.array(42, "uint64")
    for values in args:
        if isinstance(values, Text):
            mixed = _of_bytes(spread(seed, rows.size), *text_parts(values.spread(rows.size).words()))
        else:
            size = values.data.dtype.itemsize
            bits = values.data.astype(f"uint{8 * size}").astype("uint64")
            mixed = _with_tail(seed + _FIFTH + numpy.uint64(size), bits, size)
        for shift, factor in ((33, _SECOND), (29, _THIRD), (32, numpy.uint64(1))):
            mixed = (mixed ^ (mixed >> numpy.uint64(shift))) * factor
        seed = numpy.where(values.known, mixed, seed)
    return Plain(seed.astype("int64"))


def _of_bytes(seed: Array, offsets: Array, data: Array) -> Array:
    longs = longs_in(data)
    places, ends = offsets[:-1].copy(), offsets[1:]
    mixed, striped = seed + _FIFTH, numpy.flatnonzero(ends - places >= _STRIPE)
    lanes = seed[striped, None] + numpy.array([_FIRST + _SECOND, _SECOND, 0, ~_FIRST + numpy.uint64(1)], "uint64")
    going = numpy.arange(len(striped))
    while len(going):
        own = striped[going]
        lanes[going] = _round(lanes[going], longs[places[own, None] + numpy.arange(0, _STRIPE, 8)])
        places[own] += _STRIPE
        going = going[ends[own] - places[own] >= _STRIPE]
    merged = numpy.add.reduce([_turned(lane, turn) for lane, turn in zip(lanes.T, (1, 7, 12, 18), strict=True)])
    for lane in lanes.T:
        merged = (merged ^ _round(None, lane)) * _FIRST + _FOURTH
    mixed[striped] = merged
    mixed += numpy.diff(offsets).astype("uint64")
    for size in (8, 4, 1):
        while len(own := numpy.flatnonzero(ends - places >= size)):
            mixed[own] = _with_tail(mixed[own], longs[places[own]] & numpy.uint64(2 ** (8 * size) - 1), size)
            places[own] += size
    return mixed


def _with_tail(mixed: Array, bits: Array, size: int) -> Array:
    if size == 8:
        return _turned(mixed ^ _round(None, bits), 27) * _FIRST + _FOURTH
    if size == 4:
        return _turned(mixed ^ (bits * _FIRST), 23) * _SECOND + _THIRD
    return _turned(mixed ^ (bits * _FIFTH), 11) * _FIRST


def _round(lane: Array | None, bits: Array) -> Array:
    return _turned(bits * _SECOND if lane is None else lane + bits * _SECOND, 31) * _FIRST


def _turned(bits: Array, places: int) -> Array:
    return (bits << numpy.uint64(places)) | (bits >> numpy.uint64(64 - places))
