"""A query that cannot run is refused before any job, at its place."""

import random
import re

import pytest
from support.graphs import graph
from support.plain_matching import RandomQuery

from gf_pregel._query import parameters_of
from gf_pregel.engine._workspace import Workspace

#: The sign § marks where the error must point.
MISTAKES = {
    "§": "expected MATCH",
    "MATCH (a)§": "expected RETURN",
    "MATCH (a)-[e§*1..3]->(b) RETURN a": r"Cypher's range.* -\[e\]->\{1,3\}.*TRAIL",
    "MATCH (a)-[§*]->(b) RETURN a": r"->\{1,\}",
    "MATCH (a)-[§*2]->(b) RETURN a": r"->\{2,2\}",
    "MATCH (a)§-->(b)\nRETURN a": "-- starts a comment",
    "MATCH (a)\n§DETACH DELETE a": "DETACH would change the graph",
    "§CREATE (a)": "CREATE would change",
    "MATCH (a) WHERE a.id = 1 §SET a.id = 2": "SET would change",
    "MATCH (a) §WITH a RETURN a": "there is no WITH",
    "MATCH (a) RETURN a.id, count(*) §GROUP BY a.id": "grouped by the other items",
    "MATCH (a)§->+(b) RETURN a": "has no end.*TRAIL",
    "MATCH (a)->§{3,2}(b) RETURN a": "no less than the least",
    "MATCH (a)->{§1000000}(b) RETURN a": "at most 100,000",
    "MATCH §ANY CHEAPEST (a)->+(b) RETURN a": "needs an edge with a cost",
    "MATCH (a)-[e COST §e.w]->(b) RETURN a": "needs ANY CHEAPEST",
    "MATCH ANY CHEAPEST (a)-[e COST §a.id]->(b) RETURN a": "reads its own edge alone",
    "MATCH ANY CHEAPEST (a)-[e COST §string(e.w)]->(b) RETURN a": "a cost is a number",
    "MATCH §SHORTEST (a)->+(b) RETURN a": "a selector is ANY SHORTEST",
    "MATCH (§(a)->(b))+ RETURN a": "only a single edge can be repeated",
    "MATCH (a)§-[a]->(b) RETURN a": "taken by a vertex",
    "MATCH (a)->§(A) RETURN a": "differ only in case",
    "MATCH ()-[e]->{2}()§-[e]->{2}() RETURN 1": "taken by a repeated edge",
    "MATCH (a)-[e WHERE §PREV(e.w) > 1]->(b) RETURN a": "only in the WHERE of a repeated edge",
    "MATCH (a)-[e WHERE PREV(§a.id) > 1]->{2}(b) RETURN a": "on the repeated edge alone",
    "MATCH ANY SHORTEST (a)-[e WHERE §e.w < b.id]->+(b) RETURN a": "reads only its own vertex or edge and the first",
    "MATCH (a) RETURN §path_length(a)": "takes a path's name",
    "MATCH (a)-[e]->(b) RETURN e.§wait": "no column wait. The choices are: src, dst, w",
    "MATCH (a) WHERE §id = 1 RETURN a": "id is no name here; a column is read as a.id",
    "MATCH (a) WHERE §a.id RETURN a": "true or false, and this is bigint",
    "MATCH (a) WHERE §count(*) > 1 RETURN a": "aggregate",
    "MATCH (a) RETURN §a.id +": "cannot run",
    "MATCH §(a:Person) RETURN a": "a label is the column label, and the vertices have only id",
    "MATCH (a {id: §:one}) RETURN a": ":one has no value",
    "MATCH (a {id: §$one}) RETURN a": "written :one",
    "MATCH (a) RETURN a.id, §a.id": "two columns are named a.id",
    "MATCH (a)->(b) RETURN DISTINCT a.id ORDER BY §b.id": "reads only what is returned",
    "MATCH (a) RETURN a LIMIT §-1": "expected a whole number",
    "MATCH (a) RETURN §'a": "never closed",
    "MATCH (a§] RETURN a": r"expected \)",
    "MATCH (§_pregel_id0) RETURN 1": "reserved",
    "MATCH () RETURN §*": "needs a pattern with a name",
    f"MATCH (a) RETURN {'(' * 40}§(1{')' * 41}": "nested at most 40",
    f"MATCH (){'->()' * 49}->§() RETURN 1": "at most 100 vertices and edges",
    f"MATCH (a) RETURN 1{' ' * 19_982}§ ": "at most 20,000 characters",
}


@pytest.mark.parametrize("marked", MISTAKES, ids=lambda text: text[:60])
def test_a_mistake_is_refused_at_its_place(spark, monkeypatch, marked):
    g, before = graph(spark, [1], [(1, 1, 1)], "w int"), marked.partition("§")[0].split("\n")
    monkeypatch.delattr(Workspace, "_stored")
    with pytest.raises(ValueError, match=f"line {len(before)}, column {len(before[-1]) + 1}: .*{MISTAKES[marked]}"):
        g.query(marked.replace("§", ""))


@pytest.mark.once
def test_the_parser_takes_or_refuses_any_text():
    chance, outcomes = random.Random(1), set()
    queries = [re.findall(r"\w+|\s+|.", RandomQuery(seed).text) for seed in range(50)]
    pieces = [
        *(piece for query in queries for piece in query),
        *"'\"`\\$*;.\0é😀²",
        "--",
        "/*",
        "CASE",
        "END",
        "9" * 5000,
    ]
    for _ in range(4000):
        parts = list(chance.choice(queries))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(parts))
            parts[place : place + chance.choice([0, 1, 1, 5, 30])] = chance.choices(pieces, k=chance.randrange(3))
            parts = parts or [""]
        try:
            outcomes.add(type(parameters_of("".join(parts))))
        except ValueError as error:
            assert str(error).startswith("Bad query at line")
            outcomes.add(ValueError)
    assert outcomes == {set, ValueError}


@pytest.mark.once
def test_tests_nested_to_the_limit_are_read():
    text = "MATCH (a) WHERE " + "true OR EXISTS { (a) WHERE " * 39 + ":deep" + "}" * 39 + " RETURN a"
    assert parameters_of(text) == {"deep"}
