"""Seeded random queries against a matcher that tries every path."""

from collections import Counter

import pytest
from support.plain_matching import random_multigraph, telling_query

from gf_pregel import release


@pytest.mark.seeds(sail=60, classic=8, connect=4)
def test_a_random_query_equals_brute_force(spark, seed):
    graph, vertices, edges = random_multigraph(spark, seed)
    query, wanted = telling_query(seed, vertices, edges)
    result = graph.query(query.text, most=2)
    found = [tuple(tuple(value) if isinstance(value, list) else value for value in row) for row in result.collect()]
    release(result)
    if query.has_a_choice:
        assert set(found) <= set(wanted), query.text
        found, wanted = [row[:2] for row in found], {row[:2] for row in wanted}
    assert Counter(found) == Counter(wanted), query.text
