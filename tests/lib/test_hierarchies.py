"""Levels, roll-ups and explosions, against plain Python in exact fractions."""

import random
from decimal import Decimal
from fractions import Fraction
from functools import cache

import networkx
import pytest
from support.graphs import SHARED, as_networkx, frame, graph, needs_shared, random_graph, rows_of, values, ways

from gf_pregel import GraphFrame, generators, lib

on_sail = pytest.mark.engines("sail")
#: The types of the value and of the quantity, what they are drawn from, and the result's.
KINDS = [
    ("decimal(9,2)", "decimal(8,4)", ["1.25", "-0.01", "9999999.99"], ["0.3333", "2", "1.5", "0"], "decimal(38,"),
    ("int", "smallint", [3, -4, 2**31 - 1], [1, 2, 300], "bigint"),
    ("decimal(38,18)", "double", ["0.07", "12.5"], [0.1, 3.0, 2.5e-3], "decimal(38,"),
    ("double", "decimal(5,2)", [0.5, -2.25], ["1.50", "4"], "double"),
]


@ways
@pytest.mark.seeds(sail=3, classic=1, connect=1)
def test_a_level_is_the_longest_path_from_a_root(spark, seed, options):
    ids, edges, dangling = random_graph(seed, 11, 9)
    edges = [tuple(sorted(edge)) for edge in edges if edge[0] != edge[1]] + [(ids[2], ids[3]), (ids[3], ids[2])]
    plain = as_networkx(ids, edges)
    cyclic = {v for group in networkx.strongly_connected_components(plain) if len(group) > 1 for v in group}
    wanted = dict.fromkeys(cyclic.union(*(networkx.descendants(plain, v) for v in cyclic)))
    for level, some in enumerate(networkx.topological_generations(plain.subgraph(set(ids) - set(wanted)))):
        wanted |= dict.fromkeys(some, level)
    assert values(lib.topological_levels(graph(spark, ids, edges + dangling), **options), "level") == wanted


@ways
@pytest.mark.seeds(sail=4, classic=1, connect=1)
def test_totals_and_quantities_are_exact(spark, seed, options):
    chance, (value, quantity, costs, counts, result) = random.Random(seed), KINDS[seed % 4]
    ids = [f"p{n}" for n in range(10)] if seed % 2 else list(range(10))

    def drawn(some):
        return Decimal(found) if isinstance(found := chance.choice(some), str) else found

    own = {id: drawn([*costs, None]) for id in ids}
    edges = [(*sorted(chance.sample(ids, 2)), drawn(counts)) for _ in range(14)]
    kind = "string" if seed % 2 else "long"
    g = GraphFrame(
        frame(spark, own.items(), f"id {kind}, own {value}"), graph(spark, ids, edges, f"`a b` {quantity}").edges
    )

    @cache
    def below(id):
        found = {}
        for _, child, count in (edge for edge in edges if edge[0] == id):
            for part, times in {child: 1, **below(child)}.items():
                found[part] = found.get(part, 0) + Fraction(str(count)) * times
        return found

    totals = lib.roll_up(g, "own", quantity="a b", **options)
    assert dict(totals.dtypes)["total"].startswith(result)
    wanted = {id: sum(Fraction(own[part] or 0) * n for part, n in {id: 1, **below(id)}.items()) for id in ids}
    assert {id: Fraction(total) for id, total in values(totals, "total").items()} == wanted
    roots = ids[1:4] if seed % 3 else None
    parts = rows_of(lib.explode_hierarchy(g, roots, quantity="a b", **options))
    tops = roots or set(ids) - {edge[1] for edge in edges}
    wanted = {(root, part): n for root in tops for part, n in below(root).items()}
    found = {(root, part): Fraction(n) for root, part, n in parts}
    assert (found, len(parts)) == (pytest.approx(wanted) if quantity == "double" else wanted, len(wanted))


@on_sail
def test_paths_beyond_a_long_are_counted_and_not_listed(spark):
    ladder = generators.chain(spark, 8).withEdgeColumn("n", "1000")
    ladder = GraphFrame(ladder.vertices, ladder.edges.union(ladder.edges))
    assert rows_of(lib.explode_hierarchy(ladder, quantity="n"))[-1] == (0, 7, 2000**7)
    assert values(lib.roll_up(ladder, "1"), "total")[0] == 2**8 - 1


@pytest.mark.engines("sail", "classic")
def test_no_digit_is_lost_in_silence(spark):
    deep = generators.chain(spark, 8).withEdgeColumn("n", "0.333333")
    with pytest.warns(UserWarning, match="products were rounded to decimal"):
        total = values(lib.roll_up(deep, "IF(id = 7, 1.00, NULL)", quantity="n"), "total")[0]
    assert 0 < abs(Fraction(total) - Fraction("0.333333") ** 7) < Fraction(1, 10**27)
    with pytest.raises(ValueError, match="do not fit a decimal"):
        lib.roll_up(deep, "1.25", quantity="1000000")


@pytest.mark.parametrize("quantity", [None, pytest.param("0.5D", marks=on_sail)])
def test_a_cycle_is_shown(spark, quantity):
    g = graph(spark, list("abcdez"), [tuple(pair) for pair in ("ab", "bc", "cd", "de", "ec", "ez")])
    for call in (lambda: lib.roll_up(g, "1D", quantity=quantity), lambda: lib.explode_hierarchy(g, quantity=quantity)):
        with pytest.raises(ValueError, match="has a cycle: 'c' -> 'd' -> 'e' -> 'c'. Remove"):
            call()


@on_sail
def test_bad_arguments_are_refused(spark):
    g = generators.chain(spark, 3)
    for words, call in {
        r"The value \(cost\) cannot run": lambda: lib.roll_up(g, "cost"),
        "is string; cast it to a number": lambda: lib.roll_up(g, "id", quantity="'2'"),
        "from 1 to 2 has no quantity": lambda: lib.roll_up(g, "id", quantity="nullif(src, 1)"),
        "which no decimal holds": lambda: lib.roll_up(g, "1.0", quantity="1e-30"),
        "The root 9 is not a vertex": lambda: lib.explode_hierarchy(g, spark.range(9, 10)),
        "roots must be a list": lambda: lib.explode_hierarchy(g, 0),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


@needs_shared
@pytest.mark.engines("classic")
def test_the_bill_of_materials_rolls_up_as_a_recursive_query_does(spark):
    if spark.version < "4.1":
        pytest.skip("this Spark has no WITH RECURSIVE")
    schema = (
        "row int, src int, dst int, since string, until string, unit string, level int, n decimal(8,2), seen string"
    )
    rows = spark.read.csv(str(SHARED / "data/jobs/BillOfMaterials.csv"), schema, sep="\t")
    g = GraphFrame.fromEdges(rows.where("src IS NOT NULL AND until IS NULL"))
    g = g.withVertexColumn("cost", "CAST(id % 97 * 0.37 AS decimal(9,2))")
    below = """WITH RECURSIVE below(root, id, n) AS (
                 SELECT id, id, CAST(1 AS decimal(20,8)) FROM {parts}
                 UNION ALL SELECT root, dst, CAST(below.n * uses.n AS decimal(20,8))
                 FROM below JOIN {uses} uses ON id = src)
               SELECT root, id, sum(n), sum(n * cost) FROM below JOIN {parts} USING (id) GROUP BY root, id"""
    sums, totals = spark.sql(below, parts=g.vertices, uses=g.edges).collect(), {}
    for root, _, _, cost in sums:
        totals[root] = totals.get(root, 0) + cost
    assert (values(lib.roll_up(g, "cost", quantity="n"), "total"), len(totals) > 300) == (totals, True)
    found = rows_of(lib.explode_hierarchy(g, g.vertices, quantity="n"))
    assert sorted(found) == sorted(row[:3] for row in sums if row[0] != row[1])
