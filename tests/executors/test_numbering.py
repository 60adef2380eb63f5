"""Ids get the same dense numbers whether they are hashed or sorted."""

import numpy
import pyarrow
import pytest

from gf_pregel._graphs import Unfit, _numbering, numbered, places_among

SPANS = {
    "int8": (-128, 127),
    "int32": (-(2**31), 2**31 - 1),
    "int64": (-(2**63), -(2**63) + 2**41),
    "wide": (-(2**63), 2**63 - 1),
}


@pytest.fixture(autouse=True, params=["hashed", "sorted", "sorted in pieces"])
def _way(request, monkeypatch):
    if request.param != "hashed":
        monkeypatch.setattr(_numbering, "_MOST_IDS_HASHED", 0)
    if request.param == "sorted in pieces":
        monkeypatch.setattr(_numbering, "_PIECE_BITS", 4)


def drawn(span):
    random = numpy.random.default_rng(1)
    pool = [*SPANS[span], *random.integers(*SPANS[span], 60).tolist()]
    return [pool[place] for place in [0, 1, *random.integers(len(pool), size=300)]]


def chunks(ids, span):
    kind = "int64" if span == "wide" else span
    return [pyarrow.array(part, kind) for part in (ids[:7], [], ids[7:])]


@pytest.mark.parametrize("span", SPANS)
def test_each_id_is_listed_once_and_found_at_its_place(span):
    ids = drawn(span)
    distinct, codes = numbered(chunks(ids, span), len(ids))
    assert (len(distinct), distinct.type) == (len(set(ids)), chunks(ids, span)[0].type)
    assert distinct.take(codes).to_pylist() == ids


@pytest.mark.parametrize("span", SPANS)
def test_an_absent_id_is_placed_after_the_vertices(span):
    ids = drawn(span)
    vertices = list(dict.fromkeys(ids))[3:]
    found = places_among(pyarrow.chunked_array(chunks(vertices, span)), chunks(ids, span))
    assert found.tolist() == [vertices.index(each) if each in vertices else len(vertices) for each in ids]


@pytest.mark.parametrize(
    ("vertices", "words"), [([1, 2, 1], "repeated"), ([1, None], "null"), (["a", "a"], "repeated")]
)
def test_a_bad_vertex_is_noticed(vertices, words):
    with pytest.raises(Unfit, match=words):
        places_among(pyarrow.chunked_array([vertices]), [pyarrow.array(vertices[:1])])
