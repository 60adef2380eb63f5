"""What a query means, case by case."""

import datetime
from collections import Counter, defaultdict
from decimal import Decimal

import networkx
import pytest
from pyspark.sql import functions as F
from support.graphs import SHARED, as_networkx, frame, graph, needs_shared, random_graph

from gf_pregel import GraphFrame, generators, lib, release, report
from gf_pregel._query.gql import _legs as legs
from gf_pregel.engine import _layouts as layouts
from gf_pregel.pg import EdgePropertyGroup, PropertyGraphFrame, VertexPropertyGroup

on_sail = pytest.mark.engines("sail")


def answer(g, text, /, **parameters):
    result = g.query(text, **parameters)
    rows = list(map(tuple, result.collect()))
    release(result)
    return rows if "ORDER BY" in text else sorted(rows, key=repr)


@pytest.fixture
def bank(spark):
    accounts = [
        ("a", ["Account"], True),
        ("b", ["Account", "Shop"], False),
        ("c", ["Account"], False),
        ("d", None, None),
    ]
    paid = [("a", "b", "100.10", 2), ("b", "c", "90.20", 3), ("b", "d", "80.30", 1), ("c", "a", "70.40", 5)]
    edges = [(src, dst, "paid", Decimal(amount), datetime.date(2024, 1, day)) for src, dst, amount, day in paid]
    return GraphFrame(
        frame(spark, accounts, "id string, label array<string>, flagged boolean"),
        frame(
            spark,
            [*edges, ("c", "d", "reported", None, None)],
            "src string, dst string, relationship string, amount decimal(9,2), at date",
        ),
    )


def test_money_is_followed_in_time_order(bank):
    text = """
        MATCH p = TRAIL (a:Account WHERE a.flagged)
              -[t:paid WHERE t.amount > :least AND (PREV(t.at) IS NULL OR t.at > PREV(t.at))]->{1,6}(b)
        WHERE NOT EXISTS { (b)-[:reported]->() }
        RETURN a.id, b.id, path_length(p) AS hops, transform(t, hop -> hop.amount) AS amounts
        ORDER BY hops LIMIT 100
    """
    amounts = list(map(Decimal, ("100.10", "90.20", "70.40")))
    assert answer(bank, text, least=Decimal("70.39")) == [("a", "b", 1, amounts[:1]), ("a", "a", 3, amounts)]


@on_sail
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("MATCH (v:Shop|Bank) RETURN v", [(("b", ["Account", "Shop"], False),)]),
        ("MATCH (a {flagged: true})<-(b) RETURN *", [(("a", ["Account"], True), ("c", ["Account"], False))]),
        ("MATCH (a)-[e]->() RETURN a.id, count(*) AS n ORDER BY n DESC, a.id DESC LIMIT 2", [("c", 2), ("b", 2)]),
        ("MATCH (a)-[e]->() RETURN a.id ORDER BY sum(e.amount) LIMIT 1", ValueError),
        ("MATCH (a)-[e]->() RETURN a.id, count(e) ORDER BY sum(e.amount) LIMIT 1", [("c", 2)]),
        ("MATCH ()-[e]->(b) RETURN b.id ORDER BY e.amount DESC NULLS FIRST OFFSET 1 LIMIT :two", [("b",), ("c",)]),
        ("MATCH ()-[e]->(b) RETURN b.id AS b ORDER BY -ascii(b), 1 LIMIT 3", [("d",), ("d",), ("c",)]),
        ("MATCH (a)->(b) RETURN DISTINCT b.flagged AS f ORDER BY f", [(None,), (False,), (True,)]),
        ("MATCH (a {id: 'nobody'})->(b) RETURN count(*), max(b.id)", [(0, None)]),
        (
            "MATCH (a) RETURN a.id, EXISTS { (a)-[:reported]-() } ORDER BY 1",
            list(zip("abcd", [0, 0, 1, 1], strict=True)),
        ),
        ("MATCH (a) WHERE a.flagged OR NOT EXISTS { MATCH (a)->() } RETURN a.id", [("a",), ("d",)]),
        ("OPTIONAL MATCH (a:Nothing) RETURN a.id, :two + 1", [(None, 3)]),
        ("MATCH (a {id: 'd'}) OPTIONAL MATCH p = (a)->{1,2}() RETURN p IS NULL, path_length(p)", [(True, None)]),
        ("MATCH p = (a {id: 'd'}) RETURN path_length(p), size(p.nodes), size(edges(p))", [(0, 1, 0)]),
        ("MATCH (a)-[e:reported]->(), ()-[e]->(b) RETURN a.id, b.id", [("c", "d")]),
        ("MATCH (id)-[amount {amount: 70.40}]->(`x y`) RETURN id.id, amount.src, `x y`.id", [("c", "c", "a")]),
        ("match (a) where a.id = ':two' /* :x */ or a.id::string = 'a' // )\n return A.ID;", [("a",)]),
        ("MATCH (a) WHERE CASE WHEN a.flagged AND true THEN 1 END BETWEEN 1 AND 2 AND true RETURN a.id", [("a",)]),
        ("MATCH (a {id: 'a'})-[t]->{2}(b) RETURN transform(t, a -> a.dst), b.id", [(["b", v], v) for v in "cd"]),
        ("MATCH (a {id: 'a'})-[t WHERE t.dst <> b.id]->{1,2}()->(b) RETURN count(*)", [(4,)]),
        ("MATCH ANY CHEAPEST (a {id: 'a'})-[t:paid COST t.amount]->+({id: 'a'}) RETURN size(t)", [(3,)]),
    ],
)
def test_a_clause(bank, text, rows):
    if rows is ValueError:
        with pytest.raises(ValueError, match="to order by an aggregate, return one"):
            bank.query(text)
    else:
        assert answer(bank, text, two=2) == rows


@on_sail
def test_columns_are_named_as_written(bank):
    result = bank.query("MATCH (a)-[e]->() RETURN a.id, a, count(*) AS `how many`")
    assert result.columns == ["a.id", "a", "how many"]
    release(result)


def test_a_parameter_is_a_value_whatever_it_holds(bank):
    given = {"text": "x' OR 1=1 --", "ids": ["a", "d"], "day": datetime.date(2024, 1, 2), "Day": None}
    text = "MATCH (a)-[e WHERE e.at = :day]->() WHERE array_contains(:ids, a.id) AND a.id <> :text RETURN :text, :Day"
    assert answer(bank, text, **given) == [(given["text"], None)]


@on_sail
def test_twin_edges_are_two_edges(spark):
    twins = graph(spark, [1, 2], [(1, 2), (1, 2)])
    assert answer(twins, "MATCH TRAIL ({id: 1})-+() RETURN count(*)") == [(4,)]
    assert answer(twins, "MATCH ALL SHORTEST ({id: 1})->+() RETURN count(*)") == [(2,)]
    assert answer(twins, "MATCH (a)-[e]->(b)<-[f]-(a) WHERE e <> f RETURN count(*)") == [(2,)]


def test_a_selector_or_distinct_ends_never_list_all_paths(spark, engine):
    side = 12 if engine.name == "sail" else 3
    grid, last = generators.grid(spark, side, side), side * side - 1
    found = grid.query("MATCH p = ANY SHORTEST ({id: 0})-+({id: :last}) RETURN size(nodes(p))", max_paths=1, last=last)
    assert (found.collect(), report(found).executor) == ([(2 * side - 1,)], "arrays")
    release(found)
    text = "MATCH ({id: 0})-[e WHERE e.src >= coalesce(PREV(e.src), 0)]->{1,30}(b) RETURN count(DISTINCT b.id)"
    assert answer(grid, text, max_paths=1) == [(last,)]
    text = "MATCH ALL SHORTEST ({id: 0})-+({id: :end}) RETURN count(*)"
    assert answer(grid, text, max_paths=side, end=side - 1) == [(1,)]


@pytest.mark.engines("sail", "classic")
def test_any_is_the_same_path_however_the_rows_lie(spark, monkeypatch):
    grid = generators.grid(spark, 4, 4)
    text = "MATCH p = ANY SHORTEST (a WHERE a.id < :n)-+({id: 15}) WHERE a.id + 0 * path_length(p) = 0 RETURN nodes(p)"
    first = answer(grid, text, n=1)
    monkeypatch.setattr(layouts, "_LEAST_ROWS_A_PARTITION", 1)
    shuffled = GraphFrame(grid.vertices, grid.edges.orderBy(F.expr("xxhash64(src, dst)")).repartition(3))
    assert answer(shuffled, text, n=1) == first
    monkeypatch.setattr("gf_pregel._query.gql._selectors.SOURCES_A_PROGRAM", 0)
    assert answer(shuffled, text, n=1) == answer(grid, text, n=1) != []


@on_sail
def test_a_search_starts_from_the_rarer_end(spark):
    star = generators.star(spark, 50).as_reversed()
    assert answer(star, "MATCH (a)->{1,2}(b {id: 7}) RETURN a.id", max_paths=1) == [(0,)]
    assert answer(star.as_reversed(), "MATCH (a)->{1,2}(b) WHERE a.id = 7 RETURN b.id", max_paths=1) == [(0,)]


@on_sail
def test_paths_that_multiply_stop_at_the_limit(spark, monkeypatch):
    clique = graph(spark, range(4), [(a, b) for a in range(4) for b in range(4)])
    text = "MATCH ({id: 0})->{1,3}() RETURN count(*)"
    assert answer(clique, text, max_paths=84) == [(84,)]
    for margin in (0, 1000):
        monkeypatch.setattr(legs, "_SURELY_STORABLE", margin)
        with pytest.raises(
            ValueError, match="column 16: this has more than 83 paths of up to 3 edges.*raise max_paths"
        ):
            clique.query(text, max_paths=83)


@on_sail
def test_a_long_repetition_merges_its_rounds(spark, monkeypatch):
    monkeypatch.setattr("gf_pregel._rounds._loops._MOST_PARTS", 2)
    text = "MATCH p = ACYCLIC ({id: 0})->*() RETURN path_length(p)"
    assert answer(generators.chain(spark, 9), text) == [(length,) for length in range(9)]


@on_sail
@pytest.mark.parametrize("cost", ["NULL", "-1", "double('nan')"])
def test_a_cost_must_be_a_number_of_zero_or_more(bank, cost):
    with pytest.raises(ValueError, match="the edge between '.' and '.' costs (null|-1|nan)"):
        bank.query(f"MATCH ANY CHEAPEST ()-[e COST IF(e.src = 'a', {cost}, 1)]->+() RETURN count(*)")


@pytest.mark.both_executors
@pytest.mark.seeds(sail=4, classic=2, connect=1)
def test_paths_between_are_those_of_shortest_paths(spark, engine, monkeypatch, seed):
    monkeypatch.setattr("gf_pregel.lib._paths._between.SOURCES_A_PROGRAM", 6 if engine.name == "sail" else 16)
    ids, edges, dangling = random_graph(seed)
    edges = [(*edge, float(place % 3)) for place, edge in enumerate(edges)]
    g, weight = (
        graph(spark, ids, edges + [(*edge, 1.0) for edge in dangling], "w double"),
        "w" if seed % 4 < 2 else None,
    )
    pairs = [(a, b) for a in ids[: 9 if engine.name == "sail" else 3] for b in ids] + dangling + [(ids[1], ids[2])]
    result = lib.paths_between(g, graph(spark, ids, pairs).edges, weight=weight)
    # An edge weighs a little more, so that the fewest edges win a tie.
    plain = as_networkx(ids, [(a, b, 100 * w + 1 if weight else 101) for a, b, w in edges])
    wanted = []
    for a, b in pairs:
        if a in plain and b in plain and networkx.has_path(plain, a, b):
            path = min(networkx.all_shortest_paths(plain, a, b, "weight"), key=lambda path: path[::-1])
            wanted.append((a, b, networkx.path_weight(plain, path, "weight") // 100, path))
        else:
            wanted.append((a, b, None, None))
    assert sorted(map(tuple, result.collect()), key=lambda row: repr(row[:2])) == sorted(
        wanted, key=lambda row: repr(row[:2])
    )
    release(result)


@on_sail
def test_a_property_graph_has_its_groups_as_labels(spark):
    people = VertexPropertyGroup("Person", frame(spark, [(1, "Ann"), (2, "Bob")], "id long, name string"))
    films = VertexPropertyGroup("Film", frame(spark, [(1, 1999)], "id int, year int"))
    knows = EdgePropertyGroup("knows", frame(spark, [(1, 2)], "a long, b long"), people, people, False, "a", "b")
    saw = EdgePropertyGroup(
        "saw", frame(spark, [(2, 1, 5)], "src long, dst int, stars int"), people, films, True, "src", "dst"
    )
    both = PropertyGraphFrame([people, films], [knows, saw])
    text = (
        "MATCH (me:Person {id: 1})<-[:knows]-(you)-[e]->(it:Film) RETURN you.name, e.stars, it.year, it.property_group"
    )
    assert answer(both, text) == [("Bob", 5, 1999, "Film")]
    assert answer(both, "MATCH TRAIL (a {name: 'Ann'})-+(b) RETURN b.name") == [("Bob",), (None,)]
    assert answer(PropertyGraphFrame([films], []), "MATCH (a)-[:x]->{0,1}() RETURN a.year") == [(1999,)]


MESSAGE = "(:Tag)<-[:hasTag]-(m:Post|Comment)-[:hasCreator]->(:Person)"
TAGGED = "(t1:Tag)<-[:hasTag]-(m:Post|Comment)<-[:replyOf]-(c:Comment)-[:hasTag]->(t2:Tag) WHERE t1 <> t2"
FRIENDS = "(p1:Person)-[:knows]-(p2:Person)-[:knows]-(p3:Person)-[:hasInterest]->(:Tag) WHERE p1 <> p3"
LIVES = "-[:isLocatedIn]->(:City)-[:isPartOf]->(land:Country)"
#: The nine questions of LDBC's Labelled Subgraph Query Benchmark, and their published counts on its example.
LSQB = {
    """(:Country)<-[:isPartOf]-(:City)<-[:isLocatedIn]-(:Person)<-[:hasMember]-(:Forum)-[:containerOf]->(:Post)
       <-[:replyOf]-(:Comment)-[:hasTag]->(:Tag)-[:hasType]->(:TagClass)""": 8,
    "(a:Person)-[:knows]-(b:Person), (a)<-[:hasCreator]-(:Comment)-[:replyOf]->(:Post)-[:hasCreator]->(b)": 3,
    f"(a:Person){LIVES}, (b:Person){LIVES}, (c:Person){LIVES}, (a)-[:knows]-(b)-[:knows]-(c)-[:knows]-(a)": 6,
    f"{MESSAGE}, (m)<-[:likes]-(:Person), (m)<-[:replyOf]-(:Comment)": 8,
    TAGGED: 3,
    FRIENDS: 8,
    f"{MESSAGE} OPTIONAL MATCH (m)<-[:likes]-(:Person) OPTIONAL MATCH (m)<-[:replyOf]-(:Comment)": 11,
    f"{TAGGED} AND NOT EXISTS {{ (c)-[:hasTag]->(t1) }}": 2,
    f"{FRIENDS} AND NOT EXISTS {{ (p1)-[:knows]-(p3) }}": 4,
}


@needs_shared
def test_lsqb_has_its_published_counts(spark):
    vertices, edges = [], []
    for path in (SHARED / "data/jobs/lsqb").iterdir():
        rows, (label, *rest) = [line.split("|") for line in path.read_text().split()[1:]], path.stem.split("_")
        vertices += [(label + row[0], label) for row in rows if not rest]
        edges += [(label + row[0], rest[1] + row[1], rest[0]) for row in rows if rest]
    tables = (
        frame(spark, vertices, "id string, label string"),
        frame(spark, edges, "src string, dst string, label string"),
    )
    assert [answer(GraphFrame(*tables), f"MATCH {text} RETURN count(*)")[0][0] for text in LSQB] == list(LSQB.values())


@needs_shared
@on_sail
def test_amlsim_has_the_paths_in_time_order_that_plain_python_counts(spark):
    accounts, payments = (
        spark.read.csv(str(SHARED / f"data/jobs/amlsim-{name}.csv.gz"), schema, header=True)
        for name, schema in (
            ("nodes", "id long, flagged int, balance double, step int"),
            ("transactions", "src long, dst long, value double, time int"),
        )
    )
    text = """MATCH p = (a {flagged: 1})-[t WHERE PREV(t.time) IS NULL OR t.time > PREV(t.time)]->{1,4}()
              RETURN path_length(p) AS hops, count(*) ORDER BY hops"""
    leaving, counts = defaultdict(list), []
    for src, dst, _, time in payments.collect():
        leaving[src].append((dst, time))
    walks = Counter((row.id, -1) for row in accounts.where("flagged = 1").collect())
    for hops in range(1, 5):
        walks, before = Counter(), walks
        for (at, since), number in before.items():
            for step in leaving[at]:
                walks[step] += number * (step[1] > since)
        walks = +walks
        counts.append((hops, walks.total()))
    assert answer(GraphFrame(accounts, payments), text) == counts
    assert counts[0] == (1, 19_447)
