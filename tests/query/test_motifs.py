import random
from itertools import product

import pytest
from support.graphs import graph

from gf_pregel.motif._parser import parse
from gf_pregel.motif._shapes import shape_of

IDS = [1, 2, 3, 4]
EDGES = [(1, 2), (1, 2), (2, 1), (2, 3), (3, 3), (3, 1)]
count = EDGES.count


def walks(a, b, length):
    return sum(count((a, via)) * walks(via, b, length - 1) for via in IDS) if length else int(a == b)


#: A pattern, its columns, and how many rows it has for the vertices a and b.
PATTERNS = [
    ("(a)<-[e]-(b)", "b e a", lambda a, b: count((b, a))),
    ("(a)<-[e]->(b)", "a e1 b e2", lambda a, b: count((a, b)) * count((b, a))),
    (" ( a ) - [ ] - ( b ) ", "a b _pattern _direction", lambda a, b: count((a, b)) + count((b, a))),
    ("(a)-[e*3]->(b)", "a _e1 _ab1 _e2 _ab2 _e3 b", lambda a, b: walks(a, b, 3)),
    ("(b)<-[*2]-(a)", "a _ab1 b", lambda a, b: walks(a, b, 2)),
    (
        "(a)-[e*1..2]-(b)",
        "a _e1 _ab1 _e2 b _hop _pattern _direction _ba1",
        lambda a, b: sum(walks(a, b, n) + walks(b, a, n) for n in (1, 2)),
    ),
    ("(a); (b)", "a b", lambda a, b: 1),
    ("!(a)-[]->(b)", "a b", lambda a, b: not count((a, b))),
    ("!(b)-[*2]->(a); (a)-[]->(b)", "b a", lambda a, b: count((a, b)) * (not walks(b, a, 2))),
    ("(a)-[]->(); (b); !()-[]->(b)", "a b", lambda a, b: sum(count((a, x)) for x in IDS) * (b == 4)),
]


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize(("pattern", "columns", "matches"), PATTERNS, ids=[entry[0] for entry in PATTERNS])
def test_a_pattern_matches_what_counting_gives(spark, pattern, columns, matches):
    found = graph(spark, IDS, EDGES).find(pattern)
    assert found.columns == columns.split()
    expected = [(a, b) for a, b in product(IDS, IDS) for _ in range(matches(a, b))]
    assert sorted((row.a.id, row.b.id) for row in found.collect()) == expected


def test_the_empty_pattern_has_no_rows_or_columns(spark):
    found = graph(spark, IDS, EDGES).find("")
    assert (found.columns, found.count()) == ([], 0)


@pytest.mark.once
@pytest.mark.parametrize(
    ("pattern", "position"),
    [
        ("(a)-[e]->(b", 12),
        ("(a) (b)", 5),
        ("()", 1),
        ("()-[]->()", 1),
        ("(a)-[e]->(b); (b)-[e]->(c)", 15),
        ("(a)-[a]->(b)", 1),
        ("(a)<-[e]->(e1)", 1),
        ("!(a)-[e]->(b)", 1),
        ("!(a)-[]-(b)", 1),
        ("(a)-[*0]->(b)", 7),
        ("(a)-[*1..]->(b)", 10),
        ("(a)-[*3..2]->(b)", 7),
        ("(a)-[*1..2]->(b); (c)", 1),
        ("(a)<-[*1..2]-(b)", 1),
        ("(a)-[*1..999999999999]->(b)", 10),
        ("(a)-[*12]->(b);" * 2 + "(c)-[*12]->(d)", 31),
        ("(a);" * 100_000, 2001),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_points_at_its_place(pattern, position):
    with pytest.raises(ValueError, match=f"position {position}: .*\n.*\n +\\^$"):
        shape_of(pattern, parse(pattern))


@pytest.mark.engines("sail")
def test_any_text_gives_a_result_or_an_error_that_points(spark):
    chance, g, outcomes = random.Random(7), graph(spark, IDS, EDGES), {"result": 0, "error": 0}
    pieces = [*"()[]<>-!*;._ ab1e\n\0é٣", "..", "->", "(a)", "()", "-[]->", "_e1", "_hop"]
    for _ in range(1500):
        text = list(chance.choice(PATTERNS)[0])
        for _ in range(chance.randrange(1, 4)):
            place = chance.randrange(len(text) + 1)
            text[place : place + chance.randrange(2)] = [chance.choice([*pieces, ""])]
        try:
            columns = g.find("".join(text)).columns
        except ValueError as error:
            assert str(error).startswith("Bad motif at position")
            assert str(error).endswith("^")
            outcomes["error"] += 1
        else:
            assert len(set(columns)) == len(columns)
            outcomes["result"] += 1
    assert min(outcomes.values()) > 30
