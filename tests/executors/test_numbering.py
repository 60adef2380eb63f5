"""Ids get dense numbers, and edges are sorted into bands, whatever their types and sizes."""

import bisect
import random
from collections import Counter

import numpy
import pyarrow
import pytest
from support.shipped import seen_by

from gf_pregel._graphs import (
    STRATEGIES,
    Numbering,
    Parcel,
    Unfit,
    _bands,
    _cutting,
    _numbering,
    finder_of,
    numbered,
    parcel_of,
)
from gf_pregel.engine import as_cell, tables_in
from gf_pregel.lib._kernels._ranges import _homes

pytestmark = pytest.mark.engines("sail", "classic")
SPANS = {
    "int8": (-128, 127),
    "int32": (-(2**31), 2**31 - 1),
    "int64": (-(2**63), -(2**63) + 2**41),
    "close": (2**63 - 200, 2**63 - 1),
    "forty": (-5, 2**40 - 6),
    "wide": (-(2**63), 2**63 - 1),
    "string": (0, 10**6),
}


@pytest.fixture(autouse=True, params=["at once", "in pieces", "with digests that clash"])
def _way(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setitem(seen_by(Numbering), "_IDS_AT_ONCE", 16)
    if request.param == "with digests that clash":
        true = _numbering.digests

        def few(ids, salt=0):
            return true(ids, salt) << numpy.uint64(58 if salt < 2 and "string" in str(ids.type) else 0)

        monkeypatch.setitem(seen_by(Numbering), "digests", few)


def drawn(span):
    random = numpy.random.default_rng(1)
    pool = [*SPANS[span], *random.integers(*SPANS[span], 60).tolist()]
    pool = ["", *("é" * (n % 20) + str(n) + "\0" * (n % 3) for n in pool)] if span == "string" else pool
    return [pool[place] for place in [0, 1, *random.integers(len(pool), size=300)]]


def chunks(ids, span):
    kind = "int64" if span in ("wide", "close", "forty") else span
    return [pyarrow.array(part, kind) for part in (ids[:7], [], ids[7:])]


@pytest.mark.parametrize("span", SPANS)
def test_each_id_is_listed_once_and_found_at_its_place(span):
    ids = drawn(span)
    numbering = Numbering()
    grown = numpy.concatenate([numbering.add(chunk) for chunk in chunks(ids, span)])
    for distinct, codes in (numbered(chunks(ids, span)), (numbering.ids, grown)):
        assert (len(distinct), distinct.take(codes).to_pylist()) == (len(set(ids)), ids)
    parcel = Parcel(pyarrow.concat_arrays(chunks(ids, span)), pyarrow.table({}), pyarrow.table({}))
    assert parcel_of(tables_in(as_cell(parcel.tables()))).ids == parcel.ids


@pytest.mark.parametrize("span", SPANS)
def test_an_absent_id_has_no_place(span):
    ids = drawn(span)
    vertices = list(dict.fromkeys(ids))[3:]
    found = finder_of(pyarrow.chunked_array(chunks(vertices, span)))(pyarrow.concat_arrays(chunks(ids, span)))
    assert found.tolist() == [vertices.index(each) if each in vertices else -1 for each in ids]


@pytest.mark.parametrize(
    ("vertices", "words"),
    [([1, 2, 1], "repeated"), ([1, 2**60, 1], "repeated"), ([1, None], "null"), (["a", "a"], "repeated")],
)
def test_a_bad_vertex_is_noticed(vertices, words):
    with pytest.raises(Unfit, match=words):
        finder_of(pyarrow.chunked_array([vertices]))


@pytest.mark.parametrize("has_weights", [False, True])
def test_bands_hold_every_edge_in_tiles_whatever_the_order_and_the_memory(monkeypatch, has_weights):
    monkeypatch.setitem(seen_by(_bands.BandMaker), "_TILE_BITS", 3)
    monkeypatch.setitem(seen_by(_bands.BandMaker), "_MOST_BAND_EDGES", 200)
    edges = numpy.random.default_rng(1).zipf(1.3, (3000, 2)) % 300

    def bands(rows, memory, threads):
        maker = _bands.BandMaker(memory, may_spill=True)
        maker.take_in(
            Parcel(
                pyarrow.array(part.T.ravel()),
                pyarrow.table({}),
                pyarrow.table({"e0": part.sum(1)} if has_weights else {}),
            )
            for part in numpy.array_split(rows, 20)
        )
        maker.count(numpy.asarray(maker.ids) != 7)
        ids = numpy.sort(maker.ids)
        found = [band.to_pandas().to_numpy() for band in maker.bands(numpy.argsort(maker.ids), threads)]
        for band in found:
            keys = list(zip((band[:, 1] - band[:, 1].min()) >> 3, band[:, 0], strict=True))
            assert keys == sorted(keys)
        return [Counter((ids[a], ids[b], *rest) for a, b, *rest in band) for band in found]

    found = bands(edges, 1 << 30, 1)
    assert sum(found, Counter()) == Counter((a, b, *[a + b] * has_weights) for a, b in edges if 7 not in (a, b))
    assert (bands(edges[::-1], 200 * 256, 2), len(found) > 5) == (found, True)


@pytest.mark.parametrize("least", [0, -5, 2**32 - 5, -(2**63), 2**62])
@pytest.mark.parametrize("bits", [3, 32, 39, 40, 47, 48, 61])
def test_a_parcel_keeps_its_ids_whatever_their_range(least, bits):
    ids = [least, least + 2**bits, *(least + random.Random(n).randrange(2**bits) for n in range(50))]
    tables = Parcel(pyarrow.array(ids, "int64"), pyarrow.table({}), pyarrow.table({})).tables()
    assert parcel_of(tables).ids.to_pylist() == ids


@pytest.mark.parametrize("prefix", ["", "é", "https://example.org/"])
@pytest.mark.parametrize("count", [0, 1, 2, 40])
def test_a_text_goes_to_the_partition_between_its_splitters(prefix, count):
    draw = random.Random(count)
    words = [
        prefix[: draw.choice([1, 99, 99])] + "a" * draw.choice([0, 7]) + "".join(draw.choices("\0aéê😀", k=n % 6))
        for n in range(2000)
    ]
    splitters = sorted(draw.sample(sorted({word for word in words if word.startswith(prefix)}), count))
    found = _homes(*(pyarrow.array(own, "large_string") for own in (splitters, words)))
    assert found.tolist() == [bisect.bisect_right(splitters, word) for word in words]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_ids_of_one_block_spread_over_the_whole_hash_table(strategy):
    none, ids = pyarrow.table({}), numpy.random.default_rng(1).permutation(200_000)
    blocks = _cutting._blocks(_cutting.Cut(strategy, 16, 1), Parcel(pyarrow.array(ids), none, none))
    own = pyarrow.array(ids[numpy.tile(blocks == 0, 2)])
    numbering = Numbering(len(own))
    slots = numbering._slots(_numbering.digests(own).view("int64"))
    shares = numpy.bincount(slots * 16 // len(numbering._table)) / len(own)
    assert shares.max() < 1.2 / 16
